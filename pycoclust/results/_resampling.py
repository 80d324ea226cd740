"""Refitting on simulated tables for intervals, and on resampled rows for stability."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.engine._labels import aligned, draw, hardened, one_hot
from pycoclust.engine._model import ROWS, Known, Model
from pycoclust.engine._optimise import polished, short_run
from pycoclust.engine._solution import Totals
from pycoclust.engine._starts import embed_rows
from pycoclust.engine._state import State
from pycoclust.engine._variational import converge
from pycoclust.engine._workers import Workers
from pycoclust.families._family import Family
from pycoclust.results import _frames
from pycoclust.results._document import Section, Sectioned, formatted
from pycoclust.results._fitted import Fitted
from pycoclust.results._predictive import simulated_cells
from pycoclust.tables._cells import Cells


def _model(
    fitted: Fitted, families: Sequence[Family], cells: Sequence[Cells], rows: Array
) -> Model:
    """The fit's own constraints, on a table whose rows are like these fitted ones."""
    known = {}
    for side, own in fitted.known.items():
        items = np.flatnonzero(np.isin(rows, own.items)) if side == ROWS else own.items
        classes = fitted.solution.labels[side][rows[items] if side == ROWS else items]
        known[side] = Known(items, classes, max(own.numbers) + 1)
    return dataclasses.replace(fitted.engine_model(families, cells), known=known).steered()


def _with_holes_of(known: Cells, new: Cells) -> Cells:
    if not known.has_missing or (known.is_sparse and np.isnan(known.absent)):
        return new
    return new.without(*known.locate(known.is_missing))


def _replicate(
    fitted: Fitted, known: Sequence[Cells], laws: Sequence[Array], rng: np.random.Generator
) -> Array:
    """The estimates from one simulated table, in the order of `params`."""
    solution, rows = fitted.solution, np.arange(len(fitted.row_labels))
    labels = [draw(own, rng) for own in solution.probabilities]
    cells, families = [], []
    for side, (own, old) in enumerate(zip(fitted.sets, known, strict=True), start=1):
        every = dataclasses.replace(own, params=laws[side - 1])
        cells.append(
            _with_holes_of(old, simulated_cells(every, old, (labels[0], labels[side]), rows, rng))
        )
        families.append(own.family.rescaled(own.family.column_totals_of(cells[-1]), len(rows)))
    model = _model(fitted, families, cells, rows)
    truth = State.of_labels(model, solution.size, labels)
    state = converge(truth)[0]
    for side, grid in enumerate(solution.size):
        state = state.moved(side, aligned(state.memberships[side], truth.memberships[side], grid))
    params = Totals.of(state).estimates(model, solution.size).params
    reported = [
        family.report(new[..., own.combinations], own.levels)
        for family, own, new in zip(families, fitted.sets, params, strict=True)
    ]
    return np.concatenate([np.stack(list(own.values()), axis=-1).ravel() for own in reported])


def conf_int(fitted: Fitted, level: float, n_resamples: int, workers: Workers) -> pd.DataFrame:
    from scipy.special import ndtr, stdtrit

    frame, known = _frames.params(fitted), [own.cells() for own in fitted.sets]
    solution = fitted.solution
    sums = Totals.of(
        State.of(fitted.engine_model((), known), solution.size, solution.probabilities)
    ).sums
    sets = zip(fitted.families, solution.estimates.params, sums, strict=True)
    laws = [family.off_boundary(params, np.maximum(own[0], 0)) for family, params, own in sets]
    draws = np.array(workers.map([partial(_replicate, fitted, known, laws)] * n_resamples))
    frame["std_error"] = draws.std(axis=0, ddof=1)
    # Percentiles, widened as a t interval is for having only so many resamples.
    tail = ndtr(stdtrit(n_resamples - 1, (1 - level) / 2))
    frame["lower"], frame["upper"] = np.quantile(draws, [tail, 1 - tail], axis=0, method="weibull")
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


def _refitted(fitted: Fitted, known: Sequence[Cells], rng: np.random.Generator) -> list[Array]:
    """For each side the clusters' Jaccard indices, then for each set which columns stayed."""
    n, size = len(fitted.row_labels), fitted.solution.size
    rows = rng.integers(n, size=n)
    families = [family.subset(rows, slice(None)) for family in fitted.families]
    model = _model(fitted, families, [own.rows(rows) for own in known], rows)
    old = [fitted.row_labels[rows], *fitted.solution.labels[1:]]
    embedding = embed_rows(model, size[ROWS][0], rng)
    fresh = max((short_run(model, size, embedding, rng) for _ in range(2)), key=lambda run: run[0])[
        1
    ]
    # The fit's own labels win only if the resample finds nothing better.
    runs = [polished(State.of_labels(model, size, own), rng, 1) for own in (old, fresh)]
    state = max(runs, key=lambda run: run[1])[0]
    indices, stays = [], []
    for side, (labels, membership) in enumerate(zip(old, state.memberships, strict=True)):
        before = one_hot(labels, len(membership))
        after = aligned(hardened(membership), before, size[side])
        shared = before @ after.T
        either = before.sum(axis=1)[:, None] + after.sum(axis=1) - shared
        own = np.where(before.any(axis=1), (shared / np.maximum(either, 1)).max(axis=1), np.nan)
        indices.append(own if side == ROWS else own[fitted.sets[side - 1].combinations])
        stays.append((before * after).sum(axis=0))
    return indices + stays[1:]


def stability(fitted: Fitted, n_resamples: int, workers: Workers) -> Stability:
    sets = fitted.sets
    runs = workers.map([partial(_refitted, fitted, [own.cells() for own in sets])] * n_resamples)
    means = [pd.DataFrame(own).mean().to_numpy() for own in zip(*runs, strict=True)]
    sides = zip([fitted.row_labels, *(own.labels for own in sets)], means, strict=False)
    rows, *columns = (pd.DataFrame({"size": np.bincount(z), "stability": own}) for z, own in sides)
    by_column = {
        "set": [np.full(len(own.labels), own.name, dtype=object) for own in sets],
        "column_cluster": [own.labels for own in sets],
        "stability": means[len(sets) + 1 :],
    }
    return Stability(
        rows.rename_axis("row_cluster"),
        pd.concat(columns, keys=[own.name for own in sets], names=["set", "column_cluster"]),
        pd.concat([_frames.by_column(sets, own, name) for name, own in by_column.items()], axis=1),
    )
