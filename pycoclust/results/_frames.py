"""A fit's arrays as pandas objects, under the data's own names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.engine._solution import Trace
from pycoclust.results._fitted import Fitted, FittedSet


def by_column(sets: Sequence[FittedSet], values: Sequence[Array], name: str) -> pd.Series:
    """One value for each column of these sets, in the table's order."""
    positions = np.concatenate([own.positions for own in sets])
    series = pd.Series(np.concatenate(values), sets[0].table.source.columns[positions], name=name)
    return series.iloc[np.argsort(positions)]


def probability_frame(probabilities: Array, index: pd.Index, name: str) -> pd.DataFrame:
    return pd.DataFrame(
        probabilities.T, index, pd.RangeIndex(len(probabilities), name=name), copy=True
    )


def column_probabilities(sets: Sequence[FittedSet]) -> pd.DataFrame:
    most = max(own.n_clusters for own in sets)
    padded = [np.pad(own.probabilities, ((0, most - own.n_clusters), (0, 0))) for own in sets]
    positions = np.concatenate([own.positions for own in sets])
    order = np.argsort(positions)
    columns = sets[0].table.source.columns[positions[order]]
    return probability_frame(np.hstack(padded)[:, order], columns, "column_cluster")


def params(fitted: Fitted) -> pd.DataFrame:
    frames = []
    for own, blocks in zip(fitted.sets, fitted.set_blocks, strict=True):
        reported = own.reported
        estimates = np.stack(list(reported.values()), axis=-1)
        g, h, parameter = np.indices(estimates.shape).reshape(3, -1)
        frame = {
            "set": own.name,
            "row_cluster": g,
            "column_cluster": h,
            "parameter": np.array(list(reported))[parameter],
            "estimate": estimates.ravel(),
        }
        if fitted.is_parameter_wise:
            labels = [own.partitions.get(name, np.arange(own.n_clusters)) for name in reported]
            frame["parameter_cluster"] = np.array(labels)[parameter, h]
        if fitted.blocks:
            frame["block"] = blocks[g, h]
        frames.append(pd.DataFrame(frame))
    return pd.concat(frames, ignore_index=True)


def parameter_paths(fitted: Fitted, chain: Trace, side: int) -> dict[str, Array]:
    """One set's parameters by iteration, (iterations, G, clusters of that parameter)."""
    own = fitted.sets[side - 1]
    path = chain.estimates.params[side - 1][..., own.combinations]
    paths = own.family.report(path, own.levels)
    for name, labels in own.partitions.items():
        paths[name] = paths[name][..., np.unique(labels, return_index=True)[1]]
    return paths


def proportion_paths(fitted: Fitted, chain: Trace, side: int) -> dict[str, Array]:
    """One set's proportions by iteration, (iterations, clusters), for each of its partitions."""
    own, path = fitted.sets[side - 1], chain.estimates.proportions[side]
    if not own.partitions:
        return {"proportion": path}
    table = path.reshape(-1, *own.grid)
    return {
        f"{name}_proportion": table.sum(axis=2 - slot) for slot, name in enumerate(own.partitions)
    }


def trace(fitted: Fitted) -> pd.DataFrame:
    chain = fitted.solution.trace
    assert chain is not None
    paths = {"row_proportion": chain.estimates.proportions[0]}
    for side, own in enumerate(fitted.sets, start=1):
        named = proportion_paths(fitted, chain, side) | parameter_paths(fitted, chain, side)
        paths |= {f"{own.name}.{name}": path for name, path in named.items()}
    iterations = np.arange(len(chain.objective))
    columns = {chain.objective_name: chain.objective, "burn_in": iterations < chain.burn_in}
    for name, path in paths.items():
        for block in np.ndindex(path.shape[1:]):
            columns[f"{name}[{','.join(map(str, block))}]"] = path[:, *block]
    return pd.DataFrame(columns, index=pd.Index(iterations + 1, name="iteration"))
