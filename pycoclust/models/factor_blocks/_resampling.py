"""Refitting factor blocks on reweighted rows for intervals, and on resampled ones for stability."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from pycoclust._repeats import has_repeats
from pycoclust._typing import Array
from pycoclust.core._labels import ROWS
from pycoclust.core._resampling import with_holes_of
from pycoclust.core._simulation import drawn_like
from pycoclust.core._stability import Resampler
from pycoclust.core._workers import Workers
from pycoclust.data._table import Table
from pycoclust.models.factor_blocks._fit import COLUMNS, FittedFactors
from pycoclust.models.factor_blocks._frames import line_columns, parameter_lines
from pycoclust.models.factor_blocks._prediction import Bootstrap, drawn_cells
from pycoclust.models.factor_blocks._row_clusters import Groups
from pycoclust.models.factor_blocks._segments import best_segments
from pycoclust.models.factor_blocks.em._model import UNKNOWN, FactorModel, Rows
from pycoclust.models.factor_blocks.em._table_rows import first_laws, open_transforms
from pycoclust.models.factor_blocks.search._algorithm import fit_factor_blocks
from pycoclust.models.factor_blocks.search._modes import Density
from pycoclust.models.factor_blocks.search._request import Request


def _replicate(
    fitted: FittedFactors, bootstrap: Bootstrap, rng: np.random.Generator
) -> tuple[Array, Array]:
    estimate, weights = bootstrap.draw(rng)
    clusters = fitted.clusters.refitted(estimate.scores, weights)
    moments = clusters.moments(estimate.model.mixture, estimate.scores, weights)
    lines = parameter_lines(fitted.table, estimate.model, moments)
    return np.array([line[-1] for line in lines]), moments.proportions


def replicates(
    fitted: FittedFactors, method: str, n: int, workers: Workers
) -> list[tuple[Array, Array]]:
    """Every resample would stop at the same limit, so a capped column is given no draws."""
    bootstrap = Bootstrap(fitted.rows(), fitted.factors, fitted.table.source.sampling)
    is_capped = np.append(fitted.is_capped, False)[line_columns(fitted.params())]
    draws = workers.map([partial(_replicate, fitted, bootstrap)] * n)
    return [(np.where(is_capped, np.nan, estimates), shares) for estimates, shares in draws]


def simulated_rows(
    table: Table, rows: Rows, model: FactorModel, scores: Array, rng: np.random.Generator
) -> Rows:
    """With new cells for these scores, in the places of the observed ones."""
    fill, every = (
        partial(drawn_cells, model, scores, rows.sizes, rows.covariates, rng),
        np.arange(len(rows)),
    )
    cells = [
        with_holes_of(known, drawn_like(table, known, every, partial(fill, d)))
        for d, known in enumerate(rows.cells)
    ]
    return replace(rows, cells=tuple(cells), known_labels=np.full(len(rows), UNKNOWN))


@dataclass(frozen=True)
class FactorResampler(Resampler):
    fitted: FittedFactors
    rows: Rows
    known_columns: Array

    @classmethod
    def of(cls, fitted: FittedFactors) -> Self:
        labels = fitted.row_labels, fitted.column_labels
        grids = [(k,) for k in fitted.moments.means.shape]
        return cls(
            labels,
            grids,
            (),
            fitted.row_weights,
            fitted,
            fitted.rows(),
            fitted.known_labels(COLUMNS),
        )

    def labels_afresh(
        self, rows: Array, weights: Array | None, rng: np.random.Generator
    ) -> list[Array]:
        request = Request(
            row_numbers=(self.fitted.factors.n_components,),
            column_numbers=self.grids[COLUMNS],
            covariance=self.fitted.factors.mixture.covariance,
            known_columns=self.known_columns,
            n_init=self.fitted.settings["n_init"],
            n_iter=10,
            criterion="bic",
            needs_verdict=False,
            open_transforms=open_transforms(self.fitted.table),
        )
        every = (
            self.rows
            if weights is None
            else replace(self.rows, weights=weights * (self.rows.weights > 0))
        )
        counts = every.weights * np.bincount(rows, minlength=len(every))
        laws = first_laws(self.fitted.table, every.cells, counts)
        outcome = fit_factor_blocks(every.take(rows), laws, request, Workers(rng, 1, False))
        final, (n_clusters,) = outcome.final, self.grids[ROWS]
        scored, model = final.scored, final.model
        if self.fitted.factors.n_components < n_clusters:
            clusters: Groups = best_segments(
                scored.scores,
                scored.score_variances,
                model.score_strengths,
                final.rows.weights,
                [n_clusters],
                rng,
            )
        else:
            clusters = Groups(
                Density(model.mixture, outcome.chosen.precisions).joined_to(n_clusters)
            )
        memberships = clusters.memberships(
            scored.probabilities, scored.scores, scored.score_variances
        )
        return [memberships.argmax(axis=1), model.column_labels]

    def without_clusters(self, like: Array, rng: np.random.Generator) -> Self:
        """Its columns all measure one score, and its rows form no groups."""
        rows, model = self.rows, self.fitted.factors
        if has_repeats(rows.weights):
            rows = replace(rows.take(like), weights=np.ones(len(like)))
        scores = rng.standard_normal((len(rows), 1)).repeat(model.n_column_clusters, axis=1)
        plain = simulated_rows(self.fitted.table, rows, model, scores, rng)
        return replace(self, rows=plain, known_columns=np.full_like(self.known_columns, UNKNOWN))
