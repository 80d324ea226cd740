"""EM for factor blocks, given the partition of the columns and the number of row clusters."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pycoclust._memory import chunks
from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._evidence import Batch, coefficients_of
from pycoclust.models.factor_blocks.em._mixture import ScoreSums
from pycoclust.models.factor_blocks.em._model import FactorModel, Rows
from pycoclust.models.factor_blocks.em._posterior import Posterior, Sites, settled, sweep

_BATCH_SCORES = 8000  # rows x scores in a batch, whose integrals then stay near the cache
_FINE_NODES = np.linspace(-6, 6, 101)


def _parts(rows: Rows, model: FactorModel) -> Iterator[Rows]:
    for chunk in chunks(len(rows), min(model.n_column_clusters, 30), _BATCH_SCORES):
        yield rows.take(np.arange(len(rows))[chunk])


def _totals(rows: Rows, model: FactorModel) -> list[Array]:
    """Each law's sums that no score changes."""
    by_part = [
        [
            law.totals(cells, sizes, part.weights)
            for law, cells, sizes in zip(model.laws, part.cells, part.sizes, strict=True)
        ]
        for part in _parts(rows, model)
    ]
    return [np.sum(of_law, axis=0) for of_law in zip(*by_part, strict=True)]


def posteriors(rows: Rows, model: FactorModel) -> Iterator[Posterior]:
    """Of each batch in turn, for reporting. The last sweep is on finer nodes than EM needs."""
    coarse, fine = coefficients_of(model), coefficients_of(model, _FINE_NODES)
    for part in _parts(rows, model):
        batch = Batch(part, model)
        sites = settled(batch, batch.evidence(model, coarse), model.mixture).sites
        yield sweep(
            batch, batch.evidence(model, fine, _FINE_NODES), model.mixture, sites, negligible=16
        )


@dataclass(frozen=True)
class ScoredRows:
    logliks: Array  # (n,), without the laws' constants
    probabilities: Array  # (n, G)
    scores: Array  # (n, H), posterior means
    score_variances: Array  # (n, H)

    @classmethod
    def of(cls, rows: Rows, model: FactorModel) -> Self:
        parts = [
            (each.logliks, each.probabilities, *each.moments()) for each in posteriors(rows, model)
        ]
        logliks, probabilities, means, squares = map(np.concatenate, zip(*parts, strict=True))
        return cls(logliks, probabilities, means, np.maximum(squares - means**2, 0))


class Design:
    """A table's rows, ready for any model that has one partition of the columns."""

    def __init__(self, rows: Rows, model: FactorModel) -> None:
        self.rows, self.batches = rows, [Batch(part, model) for part in _parts(rows, model)]
        self.totals = _totals(rows, model)

    def reweighted(self, weights: Array, model: FactorModel) -> Self:
        design = copy.copy(self)
        design.rows = replace(self.rows, weights=weights)
        design.totals = _totals(design.rows, model)
        return design

    def weights_by_batch(self) -> list[Array]:
        return np.split(self.rows.weights, np.cumsum([len(batch) for batch in self.batches])[:-1])

    def log_constant(self, model: FactorModel) -> float:
        return sum(
            law.log_constant(totals) for law, totals in zip(model.laws, self.totals, strict=True)
        )

    def final_tolerance(self, model: FactorModel) -> float:
        """Estimates are off by about half a unit of log-likelihood each, which dwarfs this.

        Steps in closed form are exact and cheap, so they go further. Those on many rows are dear.
        """
        share = 2e-4 if len(self.batches[0].tabulated_scores) else 1e-5
        return share * max(model.n_parameters, (self.rows.size / 1000) ** 2)


@dataclass(frozen=True)
class Estimate:
    """A model, and the E step under it."""

    model: FactorModel
    loglik: float
    probabilities: Array  # (n, G)
    scores: Array  # (n, H), posterior means
    score_sums: ScoreSums
    expected: list[Array]  # for each set's law
    sites: list[Sites]  # for each batch
    trace: tuple[float, ...] = ()


def e_step(design: Design, model: FactorModel, sites: list[Sites] | None) -> Estimate:
    """One sweep from `sites`, or several if there are none yet."""
    coefficients = coefficients_of(model)
    loglik = design.log_constant(model)
    by_row, next_sites, score_sums = [], [], []
    expected = [np.zeros(())] * len(model.laws)
    for at, (batch, row_weights) in enumerate(
        zip(design.batches, design.weights_by_batch(), strict=True)
    ):
        evidence = batch.evidence(model, coefficients)
        if sites is None:
            posterior = settled(batch, evidence, model.mixture)
        else:
            posterior = sweep(batch, evidence, model.mixture, sites[at])
        means, squares = posterior.moments()
        weights = row_weights[:, None]
        loglik += float(row_weights @ posterior.logliks)
        at_nodes = posterior.at_nodes.reshape(len(batch), -1) * weights.astype(np.float32)
        sums = batch.expected(
            weights * means, weights * squares, at_nodes.reshape(posterior.at_nodes.shape)
        )
        expected = [total + part for total, part in zip(expected, sums, strict=True)]
        score_sums.append(
            ScoreSums.of(weights * posterior.probabilities, posterior.given, posterior.precisions)
        )
        by_row.append((posterior.probabilities, means))
        next_sites.append(posterior.sites)
    probabilities, scores = map(np.vstack, zip(*by_row, strict=True))
    return Estimate(
        model,
        loglik,
        probabilities,
        scores,
        sum(score_sums[1:], score_sums[0]),
        expected,
        next_sites,
    )


def m_step(design: Design, estimate: Estimate, boldness: float) -> tuple[FactorModel, list[Sites]]:
    """The scores' law is estimated freely and then standardised, which speeds EM (as in PX-EM)."""
    model = estimate.model
    sums = zip(model.laws, estimate.expected, design.totals, strict=True)
    laws = tuple(law.updated(expected, totals) for law, expected, totals in sums)
    model = replace(model, laws=laws, mixture=model.mixture.updated(estimate.score_sums, boldness))
    centres, covariance = model.mixture.overall()
    spreads = np.sqrt(np.diag(covariance))
    spreads = np.where(spreads > 0.01, spreads, 1)  # a score without variance has no unit to fix
    scores = design.batches[0].tabulated_scores
    sites = [old.rescaled(centres[scores], spreads[scores]) for old in estimate.sites]
    return model.rescaled(centres, spreads), sites


def run_em(
    design: Design,
    model: FactorModel,
    sites: list[Sites] | None,
    n_iter: int,
    tolerance: float,
    to_beat: float = -np.inf,
) -> Estimate:
    """Until the log-likelihood moves by less than `tolerance`, twice running.

    EM's steps shrink, so it also gives up once ten like the last would not bring it `to_beat`.
    """
    estimate, boldness = e_step(design, model, sites), 1.0
    trace = [estimate.loglik]
    for _ in range(n_iter):
        estimate = e_step(design, *m_step(design, estimate, boldness))
        trace.append(estimate.loglik)
        if trace[-1] < trace[-2] - tolerance:
            boldness /= 2
        steps = np.abs(np.diff(trace[-3:]))
        if len(steps) == 2 and (steps.max() < tolerance or trace[-1] + 10 * steps[1] < to_beat):
            break
    return replace(estimate, trace=tuple(trace))


def run_to_maximum(
    design: Design, model: FactorModel, sites: list[Sites] | None, n_iter: int, tolerance: float
) -> Estimate:
    """EM with the squared extrapolation of Varadhan and Roland (2008), known as SQUAREM.

    Where groups overlap or items are rare, EM's steps are tiny long before the maximum. With r the
    first of two steps and v their difference, it jumps by 2 s r + s² v, where s = |r| / |v|.
    It stops when two such cycles running gain less than `tolerance`.
    """
    start, boldness = e_step(design, model, sites), 1.0
    trace, longest, n_quiet = [start.loglik], 4.0, 0
    while len(trace) <= n_iter and n_quiet < 2:
        first = e_step(design, *m_step(design, start, boldness))
        if first.loglik < start.loglik - tolerance:
            boldness /= 2
        second, sites = m_step(design, first, boldness)
        theta = start.model.as_vector()
        r = first.model.as_vector() - theta
        v = second.as_vector() - theta - 2 * r
        s = float(np.clip(np.linalg.norm(r) / (np.linalg.norm(v) + 1e-300), 1, longest))
        jump = 2 * s * r + s**2 * v
        jump /= max(np.abs(jump).max(), 1)  # no parameter moves by more than 1
        landed = e_step(design, second.with_vector(theta + jump), sites)
        end = e_step(design, *m_step(design, landed, boldness))
        if end.loglik >= first.loglik - tolerance / 10:
            longest = max(longest, 4 * s)
        else:
            end, longest = e_step(design, second, sites), max(s / 4, 1)
        n_quiet = n_quiet + 1 if end.loglik - start.loglik < tolerance else 0
        trace += [first.loglik, end.loglik]
        start = end
    return replace(start, trace=tuple(trace))
