"""Filling the missing cells of a factor-blocks fit: with best guesses, means or draws."""

from functools import partial
from typing import Any

import numpy as np

from pycoclust._typing import Array
from pycoclust.data._new_data import moved_to, with_every_column
from pycoclust.data._restore import has_mean, level_scores
from pycoclust.data.sources._long import Ratings
from pycoclust.models.blocks.fitted._imputation import Holes
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._prediction import (
    Predictive,
    drawn_cells,
    posterior_draw,
    rows_in,
)
from pycoclust.models.factor_blocks._resampling import Bootstrap


class FactorImputer:
    """For the fitted rows, or for the new rows of `data`."""

    def __init__(self, fitted: FittedFactors, data: Any, wanted: Any, row_effects: Any) -> None:
        self._fitted, self._wanted = fitted, wanted
        if data is None:
            self._table, self._rows = fitted.table, fitted.rows()
        else:
            if isinstance(data, Ratings):
                data = with_every_column(data, fitted.table.source.columns)
            source, self._rows = rows_in(fitted, data, row_effects)
            self._table = moved_to(fitted.table, source)
        self._holes = Holes(fitted, self._table, self._table.sets, wanted)

    def best(self, as_means: bool) -> Any:
        predictive = Predictive.of(self._fitted.factors, self._rows)

        def fill(d: int, i: Array, j: Array) -> Array:
            typed, expected = self._table.sets[d], predictive.expectations(d, i, j)
            if not (as_means and has_mean(typed)):
                return self._fitted.factors.laws[d].best_guess(expected)
            scores = level_scores(typed)
            return expected[0] if scores is None else (expected * scores[:, j]).sum(axis=0)

        return self._holes.completed(fill, as_means)

    def draws(self, n_draws: int, rng: np.random.Generator) -> list[Any]:
        """The parameters are drawn by a bootstrap of the fitted rows, for new rows too."""
        rows, model, tables = self._rows, self._fitted.factors, []
        bootstrap = Bootstrap(self._fitted.rows(), model)
        for _ in range(n_draws):
            drawn = bootstrap.draw(rng)
            scores = posterior_draw(drawn, rows, rng)
            tables.append(
                self._holes.completed(partial(drawn_cells, drawn, scores, rows.sizes, rng))
            )
        return tables
