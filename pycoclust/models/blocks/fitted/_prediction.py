"""What a fit of blocks says about rows and cells that it has not seen."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from pycoclust._errors import InputError
from pycoclust._repeats import has_repeats
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.cells._curves import values_and_times, with_values
from pycoclust.core._labels import draw, one_hot, softmax
from pycoclust.core._predictive import AskedRows, Filler, Predictive
from pycoclust.core._resampling import bootstrap_weights, rows_apart
from pycoclust.data._restore import level_scores
from pycoclust.families._adjusted import Adjusted
from pycoclust.models.blocks.engine._model import SetStatistics
from pycoclust.models.blocks.engine._predictive import (
    SetCoclustering,
    best_guesses,
    predictive_loglik,
    with_fitted_effects,
)
from pycoclust.models.blocks.fitted._fit import FittedBlockModel, FittedBlocks, FittedSet
from pycoclust.models.blocks.fitted._new_offsets import (
    averaged_over_clusters,
    in_each_cluster,
    with_new_covariates,
)
from pycoclust.models.blocks.fitted._redrawing import (
    SetBootstrap,
    drawn_labels,
    with_drawn_row_effects,
)


def on_new_rows(fitted: FittedBlocks, rows: AskedRows) -> FittedBlocks:
    """With the families of these rows, and P(row cluster | cells, column labels, parameters)."""
    scores, families = np.log(fitted.row_proportions)[:, None], []
    by_cluster: dict[int, list[Adjusted]] = {}
    for d, (fitted_set, new) in enumerate(zip(fitted.sets, rows.cells, strict=True)):
        family = fitted_set.family.for_new_rows(new, rows.names, rows.effects)
        families.append(family := with_new_covariates(family, rows, d))
        columns = one_hot(fitted_set.labels, fitted_set.n_clusters)
        if isinstance(family, Adjusted) and family.offsets.has_row_effects:
            by_cluster[d], logliks = in_each_cluster(family, new, fitted_set.params, columns)
        else:
            logliks = SetStatistics.of(family, new).row_logliks(fitted_set.params, columns)
        scores = scores + fitted_set.typed.spec.weight * logliks
    probabilities = softmax(scores)[0], *fitted.solution.probabilities[1:]
    for d, each in by_cluster.items():
        families[d] = averaged_over_clusters(each, probabilities[0])
    solution = dataclasses.replace(fitted.solution, probabilities=probabilities)
    return dataclasses.replace(
        fitted, families=tuple(families), solution=solution, coclusterings=()
    )


def drawn_cells(
    fitted_set: FittedSet,
    known: Cells,
    labels: tuple[Array, Array],
    like: Array,
    rng: np.random.Generator,
    i: Array,
    j: Array,
) -> Array:
    """Cells of new rows, each like a fitted one. `labels` are theirs, and the columns'.

    If they are memberships, (clusters, items), each cell draws labels of its own.
    """
    g, h = (
        of_side[at] if of_side.ndim == 1 else draw(of_side[:, each], rng)
        for of_side, at, each in zip(labels, (i, j), np.broadcast_arrays(i, j), strict=True)
    )
    family, params = fitted_set.family, fitted_set.params.reshape(len(fitted_set.params), -1)
    blocks = g * fitted_set.params.shape[-1] + h
    return family.draw(params, blocks, j, family.sizes(known, like[i], j), rng)


class BlockPredictive(Predictive):
    """New rows are placed in the point estimate, so that is what predicts their cells."""

    def __init__(self, fitted: FittedBlockModel, rows: AskedRows) -> None:
        self._cells, self._new = rows.cells, list[FittedBlocks]()
        if rows.are_new:
            if not fitted.grids:
                raise InputError(
                    "An average has no labels for new rows. Impute with one of its fits."
                )
            fitted, cells = dataclasses.replace(fitted, coclusterings=()), iter(rows.cells)
            for grid in fitted.grids:
                of_grid = dataclasses.replace(rows, cells=[next(cells) for _ in grid.sets])
                self._new.append(on_new_rows(grid, of_grid))
        self._fitted, self._sources = fitted, fitted.predicted_sets
        self._targets = [s for grid in self._new for s in grid.predicted_sets] or self._sources
        self._known = [
            c.weighted(fitted.row_weights) for c in (fitted.cells() if self._new else rows.cells)
        ]

    def _moved(self, d: int, coclustering: SetCoclustering, rows: Array) -> SetCoclustering:
        """A co-clustering of the fitted rows, for the new ones."""
        family, cells = self._targets[d].family, self._cells[d]
        moved = dataclasses.replace(coclustering, rows=rows)
        if (seen := family.observed_totals) is None:
            return moved
        of_columns = coclustering.ratios[1] if coclustering.ratios else np.ones(moved.columns.shape)
        return moved.with_ratios(
            SetStatistics.of(family.predictive(cells), cells), seen, of_columns
        )

    def _averaged(self, d: int) -> Sequence[SetCoclustering]:
        source = self._sources[d]
        averaged = with_fitted_effects(source.family, source.coclusterings, self._known[d])
        return (
            [self._moved(d, averaged[0], self._targets[d].coclusterings[0].rows)]
            if self._new
            else averaged
        )

    def guesses(self, d: int, i: Array, j: Array, as_means: bool) -> Array:
        family = self._targets[d].family
        scores = level_scores(self._targets[d].typed) if as_means else None
        rule = partial(family.posterior_mean, scores=scores) if as_means else family.best_guess
        return best_guesses(family, self._averaged(d), self._cells[d], i, j, rule)

    def expected(self, d: int, i: Array, j: Array, as_means: bool) -> Array:
        if not (target := self._targets[d]).typed.spec._has_curves:
            return self.guesses(d, i, j, as_means)

        def rule(expected: Array, columns: Array, curves: Array) -> Array:
            """A guess would pass through the curve's own points."""
            blank = with_values(curves, np.full_like(values_and_times(curves)[0], np.nan))
            return target.family.best_guess(expected, columns, blank)

        return best_guesses(target.family, self._averaged(d), self._cells[d], i, j, rule)

    def loglik(self, held_out: Sequence[Cells]) -> float:
        return sum(
            predictive_loglik(
                s.family,
                self._averaged(d),
                held_out[d],
                s.family.predictive_effects(self._cells[d] if self._new else self._known[d]),
            )
            for d, s in enumerate(self._targets)
        )

    def draws(self, rng: np.random.Generator) -> Iterator[Filler]:
        fitted, rows, bootstraps = self._fitted, rows_apart(self._fitted), []
        for d, source in enumerate(self._sources):
            family, cells = source.family, self._known[d]
            if has_repeats(cells.row_weights):  # each repeat draws a label of its own
                family, cells = family.subset(rows, slice(None)), cells.weighted(None).rows(rows)
            bootstraps.append(
                SetBootstrap(family, cells, () if fitted.coclusterings else fitted.sets[d].grid)
            )
        given = bootstraps[0].cells.row_weights

        def fill(d: int, i: Array, j: Array) -> Array:
            if not len(i):
                return np.zeros((0, *self._cells[d].stored.shape[2:]))
            family, coclustering = bootstraps[d].redrawn(coclusterings[d], weights, rng)
            if new_rows:
                coclustering = self._moved(d, coclustering, new_rows[d])
                if (seen := self._targets[d].family.observed_totals) is not None:
                    coclustering = with_drawn_row_effects(coclustering, seen, rng)
            blocks, ratios = coclustering.drawn_blocks(i, j, rng)
            target = self._targets[d].family
            if isinstance(target, Adjusted) and isinstance(family, Adjusted):
                offsets = target.offsets.with_columns_of(family.offsets, rng)
                target = dataclasses.replace(target, offsets=offsets)
            sizes = target.sizes(self._cells[d], i, j)
            params = coclustering.params.reshape(len(coclustering.params), -1)
            return family.draw_missing(params, blocks, j, (sizes.T * ratios).T, rng)

        while True:
            coclusterings = drawn_labels(fitted, rng, rows)
            new_rows = [c.rows for grid in self._new for c in drawn_labels(grid, rng)]
            weights = np.ones(len(rows)) if given is None else given
            weights = bootstrap_weights(weights, rng, fitted.table.source.sampling)
            yield fill
