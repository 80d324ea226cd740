"""Filling the missing cells of a factor-blocks fit: with best guesses, means or draws."""

import dataclasses
import numbers
from functools import partial
from typing import Any

import numpy as np

from pycoclust._typing import Array
from pycoclust.analysis._factor_prediction import Predictive, drawn_cells, posterior_draw, rows_in
from pycoclust.analysis._factor_resampling import Bootstrap
from pycoclust.analysis._imputation import Holes
from pycoclust.cells._sources import FrameSource, Ratings, Source
from pycoclust.families._gaussian import Gaussian
from pycoclust.fits._factors import FittedFactors
from pycoclust.tables._new_data import moved_to, with_every_column
from pycoclust.tables._table import Table, TypedSet


def _with_floats(source: Source, positions: list[int]) -> Source:
    """So that these columns can hold fractions."""
    if isinstance(source, Ratings) and positions:
        long = source.to_long()
        long.isetitem(2, long.iloc[:, 2].astype(float))
        return Ratings(long)
    if not isinstance(source, FrameSource):
        return source
    frame = source.frame.copy()
    for j in positions:
        if frame.dtypes.iloc[j].kind != "f":
            frame.isetitem(
                j, frame.iloc[:, j].astype(object).where(frame.iloc[:, j].notna()).astype(float)
            )
    return FrameSource(frame, source.is_array)


def _is_numeric(typed: TypedSet) -> Array:
    """For each column, whether its values are numbers."""
    scales = typed.levels or [()] * len(typed.positions)
    return np.array([all(isinstance(x, numbers.Real) for x in levels) for levels in scales])


class FactorImputer:
    """For the fitted rows, or for the new rows of `data`."""

    def __init__(self, fitted: FittedFactors, data: Any, wanted: Any, row_effects: Any) -> None:
        self._fitted, self._wanted, self._is_fitted = fitted, wanted, data is None
        if data is None:
            self._table, self._rows = fitted.table, fitted.rows()
        else:
            if isinstance(data, Ratings):
                data = with_every_column(data, fitted.table.source.columns)
            source, self._rows = rows_in(fitted, data, row_effects)
            self._table = moved_to(fitted.table, source)
        self._holes = Holes(self._table, self._table.sets, wanted)

    def best(self) -> Any:
        model = self._fitted.factors
        predictive = Predictive.of(model, self._rows)
        return self._holes.completed(
            lambda d, i, j: model.laws[d].best_guess(predictive.expectations(d, i, j))
        )

    def means(self) -> Any:
        """Columns of numbers are filled as if they were measurements, whatever their law."""
        model, sets, origins = self._fitted.factors, [], []
        for d, (typed, law) in enumerate(zip(self._table.sets, model.laws, strict=True)):
            has_mean = _is_numeric(typed) & law.has_direction
            for is_number in np.unique(has_mean):
                columns = np.flatnonzero(has_mean == is_number)
                part = typed.some_columns(columns)
                sets.append(
                    dataclasses.replace(part, spec=Gaussian(), levels=None) if is_number else part
                )
                origins.append((d, columns, part.levels, is_number))
        predictive = Predictive.of(model, self._rows)

        def fill(k: int, i: Array, j: Array) -> Array:
            d, columns, levels, is_number = origins[k]
            expected = predictive.expectations(d, i, columns[j])
            if levels is None:
                return expected[0]
            if is_number:
                return (expected * np.array(levels, dtype=float)[j].T).sum(axis=0)
            if model.laws[d].has_direction:
                return np.round(np.arange(len(expected)) @ expected)
            return model.laws[d].best_guess(expected)

        numeric = [j for typed in sets if typed.levels is None for j in typed.positions]
        table = Table(_with_floats(self._table.source, numeric), tuple(sets))
        return Holes(table, sets, self._wanted).completed(fill)

    def draws(self, n_draws: int, rng: np.random.Generator) -> list[Any]:
        """New rows are too few to bootstrap, so for them the parameters are held."""
        rows, model, tables = self._rows, self._fitted.factors, []
        bootstrap = Bootstrap(rows, model) if self._is_fitted else None
        for _ in range(n_draws):
            drawn = bootstrap.draw(rng) if bootstrap else model
            scores = posterior_draw(drawn, rows, rng)
            tables.append(
                self._holes.completed(partial(drawn_cells, drawn, scores, rows.sizes, rng))
            )
        return tables
