"""Refitting on simulated tables for intervals, and on resampled rows for stability."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pycoclust._document import Section, Sectioned, formatted
from pycoclust._typing import Array
from pycoclust.analysis._prediction import simulated_cells
from pycoclust.cells._cells import Cells
from pycoclust.engine._labels import aligned, draw, hardened, one_hot
from pycoclust.engine._model import ROWS, BlockModel, KnownLabels
from pycoclust.engine.em._solution import SufficientStatistics
from pycoclust.engine.em._state import State
from pycoclust.engine.em._variational_em import converge
from pycoclust.engine.starts._best_optimum import polished, short_run
from pycoclust.engine.starts._spectral import embed_rows
from pycoclust.families._family import Family
from pycoclust.fits import _frames
from pycoclust.fits._fit import FittedBlocks
from pycoclust.parallel._workers import Workers


def _model(
    fitted: FittedBlocks, families: Sequence[Family], cells: Sequence[Cells], rows: Array
) -> BlockModel:
    """The fit's own constraints, on a table whose rows are like these fitted ones."""
    known = {}
    for side, given in fitted.known.items():
        items = np.flatnonzero(np.isin(rows, given.items)) if side == ROWS else given.items
        classes = fitted.solution.labels[side][rows[items] if side == ROWS else items]
        known[side] = KnownLabels(items, classes, max(given.numbers) + 1)
    return dataclasses.replace(fitted.engine_model(families, cells), known=known).regularised()


def _with_holes_of(known: Cells, new: Cells) -> Cells:
    if not known.has_missing or (known.is_sparse and np.isnan(known.absent)):
        return new
    return new.without(*known.locate(known.is_missing))


def _replicate(
    fitted: FittedBlocks, known: Sequence[Cells], laws: Sequence[Array], rng: np.random.Generator
) -> Array:
    """The estimates from one simulated table, in the order of `params`."""
    solution, rows = fitted.solution, np.arange(len(fitted.row_labels))
    labels = [draw(membership, rng) for membership in solution.probabilities]
    cells, families = [], []
    for side, (fitted_set, old) in enumerate(zip(fitted.sets, known, strict=True), start=1):
        every = dataclasses.replace(fitted_set, params=laws[side - 1])
        cells.append(
            _with_holes_of(old, simulated_cells(every, old, (labels[0], labels[side]), rows, rng))
        )
        families.append(
            fitted_set.family.rescaled(fitted_set.family.column_totals_of(cells[-1]), len(rows))
        )
    model = _model(fitted, families, cells, rows)
    truth = State.of_labels(model, solution.size, labels)
    state = converge(truth)[0]
    for side, grid in enumerate(solution.size):
        state = state.moved(side, aligned(state.memberships[side], truth.memberships[side], grid))
    params = SufficientStatistics.of(state).estimates(model, solution.size).params
    reported = [
        family.report(new[..., fitted_set.combinations], fitted_set.levels)
        for family, fitted_set, new in zip(families, fitted.sets, params, strict=True)
    ]
    return np.concatenate(
        [np.stack(list(by_name.values()), axis=-1).ravel() for by_name in reported]
    )


def add_intervals(frame: pd.DataFrame, draws: Array, level: float) -> float:
    """Percentiles, widened as a t interval is for having only so many resamples.

    draws : (resamples, lines of the frame). Returns the share of them beyond each end.
    """
    from scipy.special import ndtr, stdtrit

    frame["std_error"] = draws.std(axis=0, ddof=1)
    tail = float(ndtr(stdtrit(len(draws) - 1, (1 - level) / 2)))
    frame["lower"], frame["upper"] = np.quantile(draws, [tail, 1 - tail], axis=0, method="weibull")
    return tail


def conf_int(
    fitted: FittedBlocks, level: float, n_resamples: int, workers: Workers
) -> pd.DataFrame:
    frame, known = _frames.params(fitted), [fitted_set.cells() for fitted_set in fitted.sets]
    solution = fitted.solution
    sums = SufficientStatistics.of(
        State.of(fitted.engine_model((), known), solution.size, solution.probabilities)
    ).sums
    sets = zip(fitted.families, solution.estimates.params, sums, strict=True)
    laws = [
        family.off_boundary(params, np.maximum(block_sums[0], 0))
        for family, params, block_sums in sets
    ]
    draws = np.array(workers.map([partial(_replicate, fitted, known, laws)] * n_resamples))
    tail = add_intervals(frame, draws, level)
    is_mode = (frame.parameter == "mode").to_numpy()
    for end, share, method in (("lower", tail, "lower"), ("upper", 1 - tail, "higher")):
        frame.loc[is_mode, end] = np.quantile(draws[:, is_mode], share, axis=0, method=method)  # type: ignore[call-overload]
    return frame


@dataclass(frozen=True, repr=False)
class Stability(Sectioned):
    """How well a fit's clusters come back when its rows are resampled. 1 is always.

    Attributes
    ----------
    row_clusters, column_clusters : DataFrame
        Each cluster's `size`, and as `stability` its mean Jaccard index with the nearest refitted
        cluster. Under about 0.6 a cluster should not be interpreted.
    columns : DataFrame
        Each column's `set`, `column_cluster`, and as `stability` the share of refits that keep it
        in that cluster.
    """

    row_clusters: pd.DataFrame
    column_clusters: pd.DataFrame
    columns: pd.DataFrame

    def _sections(self) -> list[Section]:
        return [
            Section("Stability of the row clusters", table=formatted(self.row_clusters)),
            Section("Column clusters", table=formatted(self.column_clusters)),
            Section(
                "Least stable columns", table=formatted(self.columns.nsmallest(10, "stability"))
            ),
        ]


def jaccard_indices(before: Array, after: Array) -> Array:
    """Each earlier cluster against its nearest later one, both one-hot. NaN for an empty one."""
    shared = before @ after.T
    either = before.sum(axis=1)[:, None] + after.sum(axis=1) - shared
    return np.where(before.any(axis=1), (shared / np.maximum(either, 1)).max(axis=1), np.nan)


def _refitted(
    fitted: FittedBlocks, known: Sequence[Cells], rng: np.random.Generator
) -> list[Array]:
    """For each side the clusters' Jaccard indices, then for each set which columns stayed."""
    n, size = len(fitted.row_labels), fitted.solution.size
    rows = rng.integers(n, size=n)
    families = [family.subset(rows, slice(None)) for family in fitted.families]
    model = _model(fitted, families, [set_cells.rows(rows) for set_cells in known], rows)
    old = [fitted.row_labels[rows], *fitted.solution.labels[1:]]
    embedding = embed_rows(model, size[ROWS][0], rng)
    fresh = max((short_run(model, size, embedding, rng) for _ in range(2)), key=lambda run: run[0])[
        1
    ]
    # The fit's own labels win only if the resample finds nothing better.
    runs = [
        polished(State.of_labels(model, size, first_labels), rng, 1)
        for first_labels in (old, fresh)
    ]
    state = max(runs, key=lambda run: run[1])[0]
    indices, stays = [], []
    for side, (labels, membership) in enumerate(zip(old, state.memberships, strict=True)):
        before = one_hot(labels, len(membership))
        after = aligned(hardened(membership), before, size[side])
        jaccard = jaccard_indices(before, after)
        indices.append(jaccard if side == ROWS else jaccard[fitted.sets[side - 1].combinations])
        stays.append((before * after).sum(axis=0))
    return indices + stays[1:]


def stability(fitted: FittedBlocks, n_resamples: int, workers: Workers) -> Stability:
    sets = fitted.sets
    runs = workers.map(
        [partial(_refitted, fitted, [fitted_set.cells() for fitted_set in sets])] * n_resamples
    )
    means = [pd.DataFrame(by_run).mean().to_numpy() for by_run in zip(*runs, strict=True)]
    sides = zip(
        [fitted.row_labels, *(fitted_set.labels for fitted_set in sets)], means, strict=False
    )
    rows, *columns = (
        pd.DataFrame({"size": np.bincount(z), "stability": mean_index}) for z, mean_index in sides
    )
    by_column = {
        "set": [
            np.full(len(fitted_set.labels), fitted_set.name, dtype=object) for fitted_set in sets
        ],
        "column_cluster": [fitted_set.labels for fitted_set in sets],
        "stability": means[len(sets) + 1 :],
    }
    return Stability(
        rows.rename_axis("row_cluster"),
        pd.concat(
            columns, keys=[fitted_set.name for fitted_set in sets], names=["set", "column_cluster"]
        ),
        pd.concat(
            [_frames.by_column(sets, values, name) for name, values in by_column.items()], axis=1
        ),
    )
