"""What a factor-blocks fit says about rows and cells that it has not seen."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from pycoclust._memory import check_memory, chunks
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import draw
from pycoclust.core._predictive import AskedRows, Filler, Predictive
from pycoclust.core._resampling import bootstrap_weights
from pycoclust.data._design import SamplingUnits
from pycoclust.data._restore import level_scores
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._leftovers import MOST_COLUMNS, Leftovers
from pycoclust.models.factor_blocks.em._e_step import BatchedRows, Estimate, ScoredRows, posteriors
from pycoclust.models.factor_blocks.em._em import run_to_maximum
from pycoclust.models.factor_blocks.em._model import UNKNOWN, FactorModel, Rows
from pycoclust.models.factor_blocks.em._table_rows import standardised
from pycoclust.models.factor_blocks.laws._registry import new_row_sizes

_CELLS_AT_ONCE = 20_000


# EM starts at the estimate, so stopping early would narrow the intervals. A resample has about
# half a unit of log-likelihood to gain for each parameter, and stops at this much for each cycle.
_GAIN_AT_CONVERGENCE, _MOST_STEPS = 0.001, 200


class Bootstrap:
    """Fits to the same rows under random weights."""

    def __init__(self, rows: Rows, model: FactorModel, units: SamplingUnits | None = None) -> None:
        self._units = units
        self._model, self._batched = model, BatchedRows(rows, model)
        self._sites = self._batched.e_step(model).sites

    def draw(self, rng: np.random.Generator) -> tuple[Estimate, Array]:
        """The fit to a resample, and its rows' weights."""
        rows = self._batched.rows
        weights = bootstrap_weights(rows.weights, rng, self._units)
        batched = self._batched.reweighted(weights * rows.size / weights.sum(), self._model)
        estimate = run_to_maximum(
            batched.e_step, self._model, self._sites, _MOST_STEPS, _GAIN_AT_CONVERGENCE
        )
        return estimate, batched.rows.weights


def rows_in(fitted: FittedFactors, asked: AskedRows) -> Rows:
    if not asked.are_new:
        return fitted.rows(asked.cells)
    sets = zip(
        [typed.spec for typed in fitted.table.sets], fitted.factors.laws, asked.cells, strict=True
    )
    sizes = tuple(new_row_sizes(*of_set, asked.names, asked.effects) for of_set in sets)
    n = len(asked.names)
    covariates = standardised(fitted.design, asked.covariates, n)
    return Rows(tuple(asked.cells), sizes, np.ones(n), np.full(n, UNKNOWN), covariates)


def scored(fitted: FittedFactors, asked: AskedRows) -> ScoredRows:
    return ScoredRows.of(rows_in(fitted, asked), fitted.factors)


def classified(fitted: FittedFactors, rows: AskedRows) -> Array:
    """(G, rows)"""
    new = scored(fitted, rows)
    return fitted.clusters.memberships(new.probabilities, new.scores, new.score_variances).T


class FactorPredictive(Predictive):
    """A cell's law, averaged over its row's cluster and over its score given that cluster."""

    def __init__(self, fitted: FittedFactors, asked: AskedRows) -> None:
        self.model, self.rows = fitted.factors, rows_in(fitted, asked)
        self._fitted, self._are_new = fitted, asked.are_new

    @cached_property
    def _posterior(self) -> tuple[Array, ...]:
        """The rows' probabilities, (n, G), and their scores' means and variances, (n, G, H)."""
        check_memory(
            4 * len(self.rows) * self.model.mixture.means.size, "Predicting", "Pass fewer rows."
        )
        parts = [
            (each.probabilities, *np.broadcast_arrays(each.given.means, each.given.variances))
            for _, each in posteriors(self.rows, self.model)
        ]
        return tuple(map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def _leftovers(self) -> Leftovers | None:
        """They need a matrix with a line for each column."""
        if len(self.model.column_labels) > MOST_COLUMNS:
            return None
        return Leftovers(self._fitted.rows(), self.model)

    def _across_sets(self, d: int, j: Array) -> Array:
        return j + sum(len(law.slopes) for law in self.model.laws[:d])

    def _components(self, d: int, i: Array, j: Array) -> Iterator[tuple[Array, ...]]:
        """Some of the cells, with one row cluster's probability and its law of their scores."""
        h, places = self.model.labels_by_set[d][j], np.arange(len(i))
        probabilities, means, variances = self._posterior
        for chunk in chunks(len(i), 1, _CELLS_AT_ONCE):
            for g in range(self.model.n_components):
                some = places[chunk][probabilities[i[chunk], g] > 1e-9]
                at = i[some], g, h[some]
                yield some, probabilities[at[:2]], means[at], variances[at]

    def guesses(self, d: int, i: Array, j: Array, as_means: bool) -> Array:
        return self._expected(d, i, j, as_means, are_holes=True)

    def expected(self, d: int, i: Array, j: Array, as_means: bool) -> Array:
        return self._expected(d, i, j, as_means, are_holes=False)

    def _expected(self, d: int, i: Array, j: Array, as_means: bool, are_holes: bool) -> Array:
        law, sizes, none = self.model.laws[d], self.rows.sizes[d][i], np.zeros(0)
        expected = np.zeros((len(law.expectations(j[:0], none, none, none)), len(i)))
        shifts, steps = np.zeros((2, len(i)))
        if len(i) and are_holes and self._leftovers:
            shifts, steps = self._leftovers.beyond_scores(self.rows, i, self._across_sets(d, j))
        for some, shares, means, variances in self._components(d, i, j):
            of_cells, columns = law.of_cells(j[some], self.rows.covariates[i[some]])
            given = columns, means, variances, sizes[some], shifts[some], steps[some]
            expected[:, some] += shares * of_cells.expectations_beside(*given)
        if not as_means:
            return law.best_guess(expected)
        scores = level_scores(self._fitted.table.sets[d])
        return expected[0] if scores is None else (expected * scores[:, j]).sum(axis=0)

    def _log_densities(self, d: int, i: Array, j: Array, x: Array) -> Array:
        law, sizes, logs = self.model.laws[d], self.rows.sizes[d][i], np.full(len(i), -np.inf)
        for some, shares, means, variances in self._components(d, i, j):
            of_cells, columns = law.of_cells(j[some], self.rows.covariates[i[some]])
            part = of_cells.log_predictive(x[some], columns, means, variances, sizes[some])
            logs[some] = np.logaddexp(logs[some], np.log(shares) + part)
        return logs

    def loglik(self, held_out: Sequence[Cells]) -> float:
        total = 0.0
        for d, cells in enumerate(held_out):
            i, j, values = cells.entries()
            weights = 1.0 if cells.row_weights is None else cells.row_weights[i]
            total += float((weights * self._log_densities(d, i, j, values)).sum())
        return total

    def draws(self, rng: np.random.Generator) -> Iterator[Filler]:
        """The parameters are drawn by a bootstrap of the fitted rows, for new rows too."""
        rows = self._fitted.rows() if self._are_new else self.rows
        bootstrap = Bootstrap(rows, self.model, self._fitted.table.source.sampling)
        while True:
            estimate, weights = bootstrap.draw(rng)
            model = estimate.model
            scores, means = posterior_draw(model, self.rows, rng)
            if self._leftovers is None:
                yield partial(
                    drawn_cells, model, scores, self.rows.sizes, self.rows.covariates, rng
                )
            else:
                noise = self._leftovers.noise(model, weights, self.rows, scores, means, rng)
                yield partial(self._at_noise, model, scores, noise)

    def _at_noise(
        self, model: FactorModel, scores: Array, noise: Array, d: int, i: Array, j: Array
    ) -> Array:
        across, values = self._across_sets(d, j), np.empty(len(i))
        u, e, sizes = (
            scores[i, model.column_labels[across]],
            noise[i, across],
            self.rows.sizes[d][i],
        )
        for chunk in chunks(len(i), 10):
            law, columns = model.laws[d].of_cells(j[chunk], self.rows.covariates[i[chunk]])
            values[chunk] = law.quantile(columns, u[chunk], sizes[chunk], e[chunk])
        return values


def posterior_draw(model: FactorModel, rows: Rows, rng: np.random.Generator) -> tuple[Array, Array]:
    """Scores, (n, H), from their joint law given each row's cells, and their means."""
    parts, means = [], []
    for _, posterior in posteriors(rows, model):
        given, labels = posterior.given, draw(posterior.probabilities.T, rng)
        at = np.arange(len(labels)), labels
        noise = rng.standard_normal(given.means[at].shape)
        if given.roots is None:
            noise *= np.sqrt(np.broadcast_to(given.variances, given.means.shape)[at])
        else:
            roots = np.linalg.cholesky(given.covariances)
            roots = np.broadcast_to(roots, (*given.means.shape, noise.shape[1]))[at]
            noise = (roots @ noise[..., None])[..., 0]
        parts.append(given.means[at] + noise)
        means.append(posterior.moments()[0])
    return np.vstack(parts), np.vstack(means)


def drawn_cells(
    model: FactorModel,
    scores: Array,
    sizes: tuple[Array, ...],
    covariates: Array,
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
        law, columns = model.laws[d].of_cells(j[chunk], covariates[i[chunk]])
        values[chunk] = law.draw(columns, u[chunk], sizes[d][i[chunk]], rng)
    return values.reshape(shape)


def simulator(
    fitted: FittedFactors,
    known: Sequence[Cells],
    like: Array,
    labels: Array,
    rng: np.random.Generator,
) -> Filler:
    rows = fitted.rows(known)
    sizes = tuple(of_set[like] for of_set in rows.sizes)
    scores = fitted.clusters.draw(
        fitted.factors.mixture, fitted.scores, fitted.fitted_weights, labels, rng
    )
    return partial(drawn_cells, fitted.factors, scores, sizes, rows.covariates[like], rng)
