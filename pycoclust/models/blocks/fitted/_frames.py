"""A fit's arrays as pandas objects, under the data's own names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.models.blocks.engine.em._solution import Trace
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedSet


def by_set_column(sets: Sequence[FittedSet], values: Sequence[Array], name: str) -> pd.Series:
    """One value for each column of these sets, in the table's order."""
    positions = np.concatenate([fitted_set.positions for fitted_set in sets])
    series = pd.Series(np.concatenate(values), sets[0].table.source.columns[positions], name=name)
    return series.iloc[np.argsort(positions)]


def params(fitted: FittedBlocks) -> pd.DataFrame:
    frames = []
    for d, (fitted_set, blocks) in enumerate(zip(fitted.sets, fitted.set_blocks, strict=True)):
        reported = fitted_set.reported
        estimates = np.array(list(reported.values()))
        if fitted.shows_its_blocks:
            estimates = np.where(fitted.unobserved[d], np.nan, estimates)
        estimates = estimates.transpose(1, 2, 0)
        g, h, parameter = np.indices(estimates.shape).reshape(3, -1)
        frame = {
            "set": fitted_set.name,
            "row_cluster": g,
            "column_cluster": h,
            "parameter": np.array(list(reported))[parameter],
            "estimate": estimates.ravel(),
        }
        if fitted.is_parameter_wise:
            labels = [
                fitted_set.partitions.get(name, np.arange(fitted_set.n_clusters))
                for name in reported
            ]
            frame["parameter_cluster"] = np.array(labels)[parameter, h]
        if fitted.blocks:
            frame["block"] = blocks[g, h]
        frames.append(pd.DataFrame(frame))
    return pd.concat(frames, ignore_index=True)


def parameter_paths(fitted: FittedBlocks, chain: Trace, side: int) -> dict[str, Array]:
    """One set's parameters by iteration, (iterations, G, clusters of that parameter)."""
    fitted_set = fitted.sets[side - 1]
    path = chain.estimates.params[side - 1][..., fitted_set.combinations]
    paths = fitted_set.family.report(path, fitted_set.levels)
    for name, labels in fitted_set.partitions.items():
        paths[name] = paths[name][..., np.unique(labels, return_index=True)[1]]
    return paths


def proportion_paths(fitted: FittedBlocks, chain: Trace, side: int) -> dict[str, Array]:
    """One set's proportions by iteration, (iterations, clusters), for each of its partitions."""
    fitted_set, path = fitted.sets[side - 1], chain.estimates.proportions[side]
    if not fitted_set.partitions:
        return {"proportion": path}
    table = path.reshape(-1, *fitted_set.grid)
    return {
        f"{name}_proportion": table.sum(axis=2 - partition)
        for partition, name in enumerate(fitted_set.partitions)
    }


def trace(fitted: FittedBlocks) -> pd.DataFrame:
    chain = fitted.solution.trace
    assert chain is not None
    paths = {"row_proportion": chain.estimates.proportions[0]}
    for side, fitted_set in enumerate(fitted.sets, start=1):
        named = proportion_paths(fitted, chain, side) | parameter_paths(fitted, chain, side)
        paths |= {f"{fitted_set.name}.{name}": path for name, path in named.items()}
    iterations = np.arange(len(chain.objective))
    columns = {chain.objective_name: chain.objective, "burn_in": iterations < chain.burn_in}
    for name, path in paths.items():
        for block in np.ndindex(path.shape[1:]):
            columns[f"{name}[{','.join(map(str, block))}]"] = path[:, *block]
    return pd.DataFrame(columns, index=pd.Index(iterations + 1, name="iteration"))
