"""Integrals over one score: a tabulated likelihood times a Gaussian factor."""

from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array
from pycoclust.families.laws._law import NODES

_SPACING = NODES[1] - NODES[0]
_POWERS = np.array([np.ones_like(NODES), NODES, NODES**2])
_WINDOW = np.arange(-2, 3)
_TO_QUARTIC = np.linalg.inv(np.vander(_WINDOW, increasing=True))
# At this variance the sum over the nodes still has the integral right to 0.1%.
_SHARP = (0.62 * _SPACING) ** 2


@dataclass(frozen=True)
class Tilted:
    """The laws proportional to exp(l(u) + shift u - precision u² / 2), for K integrals."""

    log_integrals: Array  # (K,)
    means: Array
    variances: Array
    at_nodes: Array  # (K, nodes): weights that give the mean of any smooth function


def tilted(loglik: Array, precisions: Array, shifts: Array) -> Tilted:
    """Sum over the nodes, or use Laplace's method where the peak is too sharp or lies outside.

    loglik : l at the nodes, (K, nodes)
    precisions, shifts : (K,)
    """
    logs = np.column_stack([shifts, -precisions / 2]) @ _POWERS[1:]
    logs += loglik
    peaks, every = logs.argmax(axis=1), np.arange(len(logs))
    highest = logs[every, peaks]
    weights = logs - highest[:, None]
    np.exp(np.maximum(weights, -60, out=weights), out=weights)  # subnormal numbers are slow
    totals, means, squares = _POWERS @ weights.T
    means /= totals
    variances = squares / totals - means**2
    weights *= 1 / totals[:, None]
    log_integrals = highest + np.log(totals * _SPACING)

    sharp = np.flatnonzero((variances < _SHARP) | (peaks == 0) | (peaks == len(NODES) - 1))
    window = np.clip(peaks[sharp], 2, len(NODES) - 3)[:, None] + _WINDOW
    heights, offsets, widths, weights_near = _laplace(
        logs[sharp[:, None], window], peaks[sharp] - window[:, 2], precisions[sharp] * _SPACING**2
    )
    means[sharp], variances[sharp] = NODES[window[:, 2]] + offsets * _SPACING, widths * _SPACING**2
    log_integrals[sharp] = heights + np.log(2 * np.pi * variances[sharp]) / 2
    weights[sharp] = 0
    weights[sharp[:, None], window] = weights_near
    return Tilted(log_integrals, means, variances, weights)


def _laplace(
    logs: Array, peaks: Array, least_curvature: Array
) -> tuple[Array, Array, Array, Array]:
    """Laplace's method on the quartic through five nodes, with their spacing as the unit.

    logs : (K, 5)
    least_curvature : that of the Gaussian factor alone, as every likelihood is log-concave

    Returns the peak's height, the mean and the variance, and the five weights, (K, 5), that give a
    quartic's mean under that normal law. Some weights are slightly negative.
    """
    c0, c1, c2, c3, c4 = _TO_QUARTIC @ logs.T
    t, step = peaks.astype(float), 0.0
    for _ in range(4):
        t = np.clip(t + np.clip(step, -0.7, 0.7), -2, 2)
        slope = c1 + t * (2 * c2 + t * (3 * c3 + t * 4 * c4))
        curvature = np.maximum(-2 * c2 - t * (6 * c3 + t * 12 * c4), least_curvature)
        step = slope / curvature
    height = c0 + t * (c1 + t * (c2 + t * (c3 + t * c4))) + slope * step / 2
    v = np.minimum(1 / curvature, 1)
    mean = t + step + np.clip((3 * c3 + 12 * c4 * t) * v**2, -v, v)  # the last term is for skew
    m, mm = np.clip(mean, -2, 2), np.minimum(mean**2, 4)
    moments = [np.ones_like(m), m, mm + v, m * (mm + 3 * v), mm * (mm + 6 * v) + 3 * v**2]
    return height, mean, 1 / curvature, np.transpose(moments) @ _TO_QUARTIC
