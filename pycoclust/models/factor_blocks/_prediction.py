"""What a factor-blocks fit says about rows and cells that it has not seen."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from pycoclust._errors import InputError
from pycoclust._memory import check_memory, chunks
from pycoclust._typing import Array
from pycoclust.core._labels import draw
from pycoclust.data._new_data import held_out_cells, new_rows
from pycoclust.data.sources._sources import Source
from pycoclust.models.blocks.fitted._prediction import drawn_like, simulated_rows, simulated_table
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks.em._em import posteriors
from pycoclust.models.factor_blocks.em._model import UNKNOWN, FactorModel, Rows
from pycoclust.models.factor_blocks.laws._registry import new_row_sizes

_CELLS_AT_ONCE = 20_000


def rows_in(fitted: FittedFactors, data: Any, row_effects: Any = None) -> tuple[Source, Rows]:
    source, cells = new_rows(fitted.table, data)
    sets = zip([typed.spec for typed in fitted.table.sets], fitted.factors.laws, cells, strict=True)
    sizes = tuple(new_row_sizes(*of_set, source.rows, row_effects) for of_set in sets)
    n = len(source.rows)
    return source, Rows(tuple(cells), sizes, np.ones(n), np.full(n, UNKNOWN))


@dataclass(frozen=True)
class Predictive:
    """A cell's law, averaged over its row's cluster and over its score given that cluster."""

    model: FactorModel
    rows: Rows
    probabilities: Array  # (n, G)
    means: Array  # (n, G, H)
    variances: Array  # (n, G, H)

    @classmethod
    def of(cls, model: FactorModel, rows: Rows) -> Self:
        check_memory(4 * len(rows) * model.mixture.means.size, "Predicting", "Pass fewer rows.")
        parts = [
            (each.probabilities, *np.broadcast_arrays(each.given.means, each.given.variances))
            for each in posteriors(rows, model)
        ]
        return cls(model, rows, *map(np.concatenate, zip(*parts, strict=True)))

    def _components(self, d: int, i: Array, j: Array) -> Iterator[tuple[Array, ...]]:
        """Some of the cells, with one row cluster's probability and its law of their scores."""
        h, places = self.model.labels_by_set[d][j], np.arange(len(i))
        for chunk in chunks(len(i), 1, _CELLS_AT_ONCE):
            for g in range(self.model.n_row_clusters):
                some = places[chunk][self.probabilities[i[chunk], g] > 1e-9]
                at = i[some], g, h[some]
                yield some, self.probabilities[at[:2]], self.means[at], self.variances[at]

    def expectations(self, d: int, i: Array, j: Array) -> Array:
        """Those of set d's law, (M, cells), for the cells in rows i and columns j."""
        law, sizes, none = self.model.laws[d], self.rows.sizes[d][i], np.zeros(0)
        expected = np.zeros((len(law.expectations(j[:0], none, none, none)), len(i)))
        for some, shares, means, variances in self._components(d, i, j):
            expected[:, some] += shares * law.expectations(j[some], means, variances, sizes[some])
        return expected

    def log_densities(self, d: int, i: Array, j: Array, x: Array) -> Array:
        law, sizes, logs = self.model.laws[d], self.rows.sizes[d][i], np.full(len(i), -np.inf)
        for some, shares, means, variances in self._components(d, i, j):
            part = law.log_predictive(x[some], j[some], means, variances, sizes[some])
            logs[some] = np.logaddexp(logs[some], np.log(shares) + part)
        return logs


def perplexity(fitted: FittedFactors, held_out: Any) -> float:
    entries = [cells.entries() for cells in held_out_cells(fitted.table, held_out)]
    if not any(len(values) for _, _, values in entries):
        raise InputError("held_out has no observed cell in the modelled columns. Add some.")
    predictive = Predictive.of(fitted.factors, fitted.rows())
    logs = np.concatenate(
        [predictive.log_densities(d, *of_set) for d, of_set in enumerate(entries)]
    )
    with np.errstate(over="ignore"):
        return float(np.exp(-logs.mean()))


def posterior_draw(model: FactorModel, rows: Rows, rng: np.random.Generator) -> Array:
    """Scores, (n, H), from their joint law given each row's cells."""
    parts = []
    for posterior in posteriors(rows, model):
        given, labels = posterior.given, draw(posterior.probabilities.T, rng)
        at = np.arange(len(labels)), labels
        noise = rng.standard_normal(given.means[at].shape)
        if given.covariances is None:
            noise *= np.sqrt(np.broadcast_to(given.variances, given.means.shape)[at])
        else:
            roots = np.linalg.cholesky(given.covariances)
            roots = np.broadcast_to(roots, (*given.means.shape, noise.shape[1]))[at]
            noise = (roots @ noise[..., None])[..., 0]
        parts.append(given.means[at] + noise)
    return np.vstack(parts)


def drawn_cells(
    model: FactorModel,
    scores: Array,
    sizes: tuple[Array, ...],
    rng: np.random.Generator,
    d: int,
    i: Array,
    j: Array,
) -> Array:
    """Cells of set d, given the scores. The rows i and the columns j broadcast."""
    shape = np.broadcast_shapes(i.shape, j.shape)
    i, j = (np.broadcast_to(places, shape).ravel() for places in (i, j))
    u, values = scores[i, model.labels_by_set[d][j]], np.empty(len(i))
    for chunk in chunks(len(i), 10):
        values[chunk] = model.laws[d].draw(j[chunk], u[chunk], sizes[d][i[chunk]], rng)
    return values.reshape(shape)


def simulated(fitted: FittedFactors, n_rows: int | None, rng: np.random.Generator) -> Any:
    rows, (names, like, labels) = fitted.rows(), simulated_rows([fitted], n_rows, rng)
    scores = fitted.factors.mixture.draw(labels[0], rng)
    fill = partial(drawn_cells, fitted.factors, scores, tuple(s[like] for s in rows.sizes), rng)
    cells = [
        drawn_like(fitted.table, known, like, partial(fill, d))
        for d, known in enumerate(rows.cells)
    ]
    return simulated_table(fitted, fitted.table.sets, names, cells)
