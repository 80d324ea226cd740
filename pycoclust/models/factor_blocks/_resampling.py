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
from pycoclust.models.factor_blocks._frames import parameter_lines
from pycoclust.models.factor_blocks._prediction import Bootstrap, drawn_cells
from pycoclust.models.factor_blocks.em._model import UNKNOWN, Rows
from pycoclust.models.factor_blocks.em._table_rows import first_laws
from pycoclust.models.factor_blocks.search._algorithm import Request, fit_factor_blocks


def _replicate(table: Table, bootstrap: Bootstrap, rng: np.random.Generator) -> tuple[Array, Array]:
    model = bootstrap.draw(rng)
    return np.array([line[-1] for line in parameter_lines(table, model)]), model.mixture.proportions


def replicates(
    fitted: FittedFactors, method: str, n: int, workers: Workers
) -> list[tuple[Array, Array]]:
    bootstrap = Bootstrap(fitted.rows(), fitted.factors)
    return workers.map([partial(_replicate, fitted.table, bootstrap)] * n)


@dataclass(frozen=True)
class FactorResampler(Resampler):
    fitted: FittedFactors
    rows: Rows
    known_columns: Array

    @classmethod
    def of(cls, fitted: FittedFactors) -> Self:
        labels = fitted.row_labels, fitted.column_labels
        grids = [(k,) for k in fitted.factors.mixture.means.shape]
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
            row_numbers=self.grids[ROWS],
            column_numbers=self.grids[COLUMNS],
            covariance=self.fitted.factors.mixture.covariance,
            known_columns=self.known_columns,
            n_init=self.fitted.settings["n_init"],
            n_iter=10,
        )
        every = self.rows if weights is None else replace(self.rows, weights=weights)
        counts = every.weights * np.bincount(rows, minlength=len(every))
        laws = first_laws(self.fitted.table, every.cells, counts)
        refit = fit_factor_blocks(every.take(rows), laws, request, Workers(rng, 1, False)).final
        return [refit.scored.probabilities.argmax(axis=1), refit.model.column_labels]

    def without_clusters(self, like: Array, rng: np.random.Generator) -> Self:
        """Its columns all measure one score, and its rows form no groups."""
        rows, model = self.rows, self.fitted.factors
        if has_repeats(rows.weights):
            rows = replace(rows.take(like), weights=np.ones(len(like)))
        scores = rng.standard_normal((len(rows), 1)).repeat(model.n_column_clusters, axis=1)
        fill, every = partial(drawn_cells, model, scores, rows.sizes, rng), np.arange(len(rows))
        cells = [
            with_holes_of(known, drawn_like(self.fitted.table, known, every, partial(fill, d)))
            for d, known in enumerate(rows.cells)
        ]
        plain = Rows(tuple(cells), rows.sizes, rows.weights, np.full(len(rows), UNKNOWN))
        return replace(self, rows=plain, known_columns=np.full_like(self.known_columns, UNKNOWN))
