"""How well a fit's clusters come back from resampled rows, and how well they would without any."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from pycoclust._document import Section, Sectioned, formatted
from pycoclust._errors import InputError
from pycoclust._repeats import has_repeats, repeats
from pycoclust._typing import Array, Grid
from pycoclust.core._fit import Fit, RowClusteredFit
from pycoclust.core._frames import by_column, set_names
from pycoclust.core._labels import ROWS, aligned, largest_first, one_hot
from pycoclust.core._resampling import resampled_rows, rows_apart
from pycoclust.core._workers import Workers
from pycoclust.data._design import SamplingUnits
from pycoclust.data.sources._batteries import short_names


@dataclass(frozen=True, repr=False)
class Stability(Sectioned):
    """How well a fit's clusters come back when its rows are resampled. 1 is always.

    Attributes
    ----------
    row_clusters, column_clusters : DataFrame
        Each cluster's `size`, and as `stability` its mean Jaccard index with the nearest refitted
        cluster. `without_clusters` is what a cluster of its rank gets in tables that have none.
        Interpret a cluster only if its stability is well above that, and above about 0.6.
    columns : DataFrame
        Each column's `set`, `column_cluster`, and as `stability` the share of refits that keep it
        in that cluster, with `without_clusters` likewise.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.coclust(animals, n_row_clusters=4, n_column_clusters=3, random_state=0)
    >>> list(fit.stability(n_resamples=4, random_state=0).row_clusters)
    ['size', 'stability', 'without_clusters']
    """

    row_clusters: pd.DataFrame
    column_clusters: pd.DataFrame
    columns: pd.DataFrame

    def _sections(self) -> list[Section]:
        columns = self.columns.rename(index=short_names(self.columns.index)[0])
        return [
            Section("Stability of the row clusters", table=formatted(self.row_clusters)),
            Section("Column clusters", table=formatted(self.column_clusters)),
            Section("Least stable columns", table=formatted(columns.nsmallest(10, "stability"))),
        ]


@dataclass(frozen=True)
class Resampler(ABC):
    """A table that a model can fit again, at a fit's numbers of clusters."""

    labels: Sequence[Array]  # the fit's, by side: the rows, and then one or more sides of columns
    grids: Sequence[Grid]  # the numbers of clusters, likewise
    set_names: Sequence[str]  # of the sides of columns, or none if one side has them all
    weights: Array | None

    @abstractmethod
    def labels_afresh(
        self, rows: Array, weights: Array | None, rng: np.random.Generator
    ) -> list[Array]:
        """Of a fit to these rows. Starting at `labels` would make any partition look stable."""

    @abstractmethod
    def without_clusters(self, like: Array, rng: np.random.Generator) -> Self:
        """With rows like these fitted ones, but with no clusters and no known labels."""


def _jaccard_indices(before: Array, after: Array, weights: Array | None = None) -> Array:
    """Each earlier cluster against its nearest later one, both one-hot. NaN for an empty one.

    `weights` count if they are frequencies.
    """
    counts = repeats(weights, before.shape[1])
    shared = (before * counts) @ after.T
    either = (before @ counts)[:, None] + after @ counts - shared
    return np.where(before.any(axis=1), (shared / np.maximum(either, 1)).max(axis=1), np.nan)


def _agreement(
    table: Resampler, design: SamplingUnits | None, rng: np.random.Generator
) -> list[Array]:
    """For each side the clusters' Jaccard indices, then for each of columns which ones stayed."""
    rows, weights = resampled_rows(table.weights, len(table.labels[ROWS]), design, rng)
    labels, indices, stays = [table.labels[ROWS][rows], *table.labels[1:]], [], []
    sides = zip(labels, table.labels_afresh(rows, weights, rng), table.grids, strict=True)
    for side, (old, new, grid) in enumerate(sides):
        before = one_hot(old, math.prod(grid))
        after = aligned(one_hot(new, len(before)), before, grid)
        indices.append(
            _jaccard_indices(before, after, None if side or weights is None else weights[rows])
        )
        stays.append((before * after).sum(axis=0))
    return indices + stays[1:]


def _by_rank(indices: Array, labels: Array, like: Array) -> Array:
    """One partition's figures, in the places of the clusters of `like` of the same rank by size."""
    ranked = np.full(len(indices), np.nan)
    ours, theirs = largest_first(like), largest_first(labels)
    ranked[ours[: len(theirs)]] = indices[theirs[: len(ours)]]
    return ranked


def _agreement_by_chance(fitted: Fit, table: Resampler, rng: np.random.Generator) -> list[Array]:
    """The same, for a table without clusters that is forced into the fit's numbers of them."""
    like, weights = rows_apart(fitted), None if has_repeats(table.weights) else table.weights
    plain = table.without_clusters(like, rng)
    labels = plain.labels_afresh(np.arange(len(like)), weights, rng)
    figures = _agreement(
        replace(plain, labels=labels, weights=weights), fitted.table.source.sampling, rng
    )
    indices = map(_by_rank, figures, labels, [table.labels[ROWS][like], *table.labels[1:]])
    return [*indices, *(np.full(len(stays), stays.mean()) for stays in figures[len(labels) :])]


def stability(fitted: RowClusteredFit, n_resamples: int, workers: Workers) -> Stability:
    if (table := fitted.resampler()) is None:
        raise InputError(f"stability needs fresh fits, which the {fitted.model} model cannot make.")
    # A table without clusters must be fitted twice, so there are half as many of those.
    tasks = {
        "stability": [partial(_agreement, table, fitted.table.source.sampling)] * n_resamples,
        "without_clusters": [partial(_agreement_by_chance, fitted, table)] * -(-n_resamples // 2),
    }
    means = {
        name: [
            pd.DataFrame(runs).mean().to_numpy() for runs in zip(*workers.map(each), strict=True)
        ]
        for name, each in tasks.items()
    }
    ends, frames = np.cumsum([len(labels) for labels in table.labels[1:-1]], dtype=int), []
    for side, shown in enumerate([fitted.row_labels, *np.split(fitted.column_labels, ends)]):
        occupied = table.labels[side][np.unique(shown, return_index=True)[1]]
        figures = {name: by_side[side][occupied] for name, by_side in means.items()}
        frames.append(
            pd.DataFrame({"size": np.bincount(shown) if side else fitted.row_sizes, **figures})
        )
    of_rows, *of_sets = frames
    of_clusters = pd.concat(of_sets, keys=table.set_names or None)
    stays = {name: np.concatenate(by_side[len(frames) :]) for name, by_side in means.items()}
    return Stability(
        of_rows.rename_axis("row_cluster"),
        of_clusters.rename_axis(["set", "column_cluster"][-of_clusters.index.nlevels :]),
        by_column(
            fitted, {"set": set_names(fitted), "column_cluster": fitted.column_labels, **stays}
        ),
    )
