"""EM for factor blocks, given the partition of the columns and the number of row clusters."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from pycoclust.models.factor_blocks.em._e_step import Estimate
from pycoclust.models.factor_blocks.em._model import FactorModel
from pycoclust.models.factor_blocks.em._posterior import Sites
from pycoclust.models.factor_blocks.laws._law import PLAIN, TabulatedLaw

_SHORT_JUMP = 3.0  # EM's steps then shrink by a third each, so little is left to gain

EStep: TypeAlias = Callable[[FactorModel, list[Sites] | None], Estimate]


def final_tolerance(model: FactorModel, n_rows: float) -> float:
    """Estimates are off by about half a unit of log-likelihood each, which dwarfs this.

    Steps in closed form are exact and cheap, so they go further. Those on many rows are dear.
    """
    share = 2e-4 if any(isinstance(law, TabulatedLaw) for law in model.laws) else 1e-5
    return share * max(model.n_parameters, (n_rows / 1000) ** 2)


def m_step(estimate: Estimate, boldness: float) -> tuple[FactorModel, list[Sites] | None]:
    """The scores' law is estimated freely and then standardised, which speeds EM (as in PX-EM)."""
    model, sums, sites = estimate.model, estimate.sums, estimate.sites
    laws = tuple(
        law.updated(sums.expected[d], estimate.totals[d], estimate.points.get(d, PLAIN))
        for d, law in enumerate(model.laws)
    )
    model = replace(model, laws=laws, mixture=model.mixture.updated(sums.of_scores, boldness))
    if sums.of_effects:
        model, sites = sums.of_effects.updated(model, sites)
    centres, covariance = model.mixture.overall()
    spreads = np.sqrt(np.diag(covariance))
    spreads = np.where(spreads > 0.01, spreads, 1)  # a score without variance has no unit to fix
    sites = sites and [old.rescaled(centres, spreads) for old in sites]
    return model.rescaled(centres, spreads), sites


def run_em(
    e_step: EStep,
    model: FactorModel,
    sites: list[Sites] | None,
    n_iter: int,
    tolerance: float,
    to_beat: float = -np.inf,
) -> Estimate:
    """Until the log-likelihood gains less than `tolerance` twice running, or a third of it once.

    It may fall, as the priors on rare columns take their share. EM's steps shrink, so it also
    gives up once ten like the last would not bring it `to_beat`.
    """
    estimate, boldness = e_step(model, sites), 1.0
    trace = [estimate.loglik]
    for _ in range(n_iter):
        estimate = e_step(*m_step(estimate, boldness))
        trace.append(estimate.loglik)
        if trace[-1] < trace[-2] - tolerance:
            boldness /= 2
        gains = np.diff(trace[-3:])
        if abs(gains[-1]) < tolerance / 3:
            break
        if len(gains) == 2 and (
            gains.max() < tolerance or trace[-1] + 10 * abs(gains[1]) < to_beat
        ):
            break
    return replace(estimate, trace=tuple(trace))


def run_to_maximum(
    e_step: EStep, model: FactorModel, sites: list[Sites] | None, n_iter: int, tolerance: float
) -> Estimate:
    """EM with the squared extrapolation of Varadhan and Roland (2008), known as SQUAREM.

    Where groups overlap or items are rare, EM's steps are tiny long before the maximum. With r the
    first of two steps and v their difference, it jumps by 2 s r + s² v, where s = |r| / |v|.
    It stops when two such cycles running gain less than `tolerance`, or one does with a short jump.
    """
    start, boldness = e_step(model, sites), 1.0
    trace, longest, n_quiet = [start.loglik], 4.0, 0
    while len(trace) <= n_iter and n_quiet < 2:
        first = e_step(*m_step(start, boldness))
        if first.loglik < start.loglik - tolerance:
            boldness /= 2
        second, sites = m_step(first, boldness)
        theta = start.model.as_vector()
        r = first.model.as_vector() - theta
        v = second.as_vector() - theta - 2 * r
        s = float(np.clip(np.linalg.norm(r) / (np.linalg.norm(v) + 1e-300), 1, longest))
        jump = 2 * s * r + s**2 * v
        jump /= max(np.abs(jump).max(), 1)  # no parameter moves by more than 1
        landed = e_step(second.with_vector(theta + jump), sites)
        end = e_step(*m_step(landed, boldness))
        if end.loglik >= first.loglik - tolerance / 10:
            longest = max(longest, 4 * s)
        else:
            end, longest = e_step(second, sites), max(s / 4, 1)
        gain = end.loglik - start.loglik
        n_quiet = n_quiet + 1 + (s < _SHORT_JUMP) if gain < tolerance else 0
        trace += [first.loglik, end.loglik]
        start = end
    return replace(start, trace=tuple(trace))
