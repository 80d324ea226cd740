"""Integrals over one score: a tabulated likelihood times a Gaussian factor."""

from dataclasses import dataclass

import numpy as np

from pycoclust._memory import chunks
from pycoclust._typing import Array

_WINDOW = np.arange(-2, 3)
_TO_QUARTIC = np.linalg.inv(np.vander(_WINDOW, increasing=True))
# In squared spacings. At this variance the sum over the nodes still has the integral right to 0.1%.
_SHARP = 0.62**2
_NUMBERS_IN_CACHE = 40_000


@dataclass(frozen=True)
class Tilted:
    """The laws proportional to exp(l(u) + shift u - precision u² / 2), for K integrals."""

    log_integrals: Array  # (K,)
    means: Array
    variances: Array
    at_nodes: Array  # (K, nodes): weights that give the mean of any smooth function


def tilted(logliks: Array, lines: Array, precisions: Array, shifts: Array, nodes: Array) -> Tilted:
    """Sum over the nodes, or use Laplace's method where the peak is too sharp or lies outside.

    logliks : l at the evenly spaced nodes, (M, nodes)
    lines : (K,), the l of each integral
    precisions, shifts : (K,)
    """
    spacing, powers = nodes[1] - nodes[0], np.array([nodes**0, nodes, nodes**2])
    log_integrals, means, variances = np.zeros((3, len(lines)))
    # Single precision makes the exponentials four times as fast, and is ample for weights.
    at_nodes = np.zeros((len(lines), len(nodes)), np.float32)
    # Under "none" the Gaussian factor is as good as a point, and says where the peak is.
    peaks = np.clip(np.rint((shifts / precisions - nodes[0]) / spacing), 0, len(nodes) - 1).astype(
        np.intp
    )
    broad = np.flatnonzero(precisions < 1e5)
    factors = np.column_stack([shifts, -precisions / 2])
    for chunk in chunks(len(broad), len(nodes), _NUMBERS_IN_CACHE):
        at = chunk if len(broad) == len(lines) else broad[chunk]
        logs = logliks.take(lines[at], axis=0)
        logs += factors[at] @ powers[1:]
        peaks[at] = logs.argmax(axis=1)
        highest = logs[np.arange(len(logs)), peaks[at]]
        weights = np.subtract(logs, highest[:, None], out=logs).astype(np.float32)
        np.exp(np.maximum(weights, -50, out=weights), out=weights)  # subnormal numbers are slow
        totals, sums, squares = (weights.astype(float) @ powers.T).T
        means[at], variances[at] = sums / totals, squares / totals - (sums / totals) ** 2
        log_integrals[at] = highest + np.log(totals * spacing)
        at_nodes[at] = weights * (1 / totals[:, None]).astype(np.float32)

    is_outside = (peaks == 0) | (peaks == len(nodes) - 1)
    sharp = np.flatnonzero((variances < _SHARP * spacing**2) | is_outside)
    window = np.clip(peaks[sharp], 2, len(nodes) - 3) + _WINDOW[:, None]
    u = nodes[window]
    logs = logliks[lines[sharp], window] + u * (shifts[sharp] - precisions[sharp] * u / 2)
    heights, offsets, widths, weights = _laplace(
        logs, peaks[sharp] - window[2], precisions[sharp] * spacing**2
    )
    means[sharp], variances[sharp] = u[2] + offsets * spacing, widths * spacing**2
    log_integrals[sharp] = heights + np.log(2 * np.pi * variances[sharp]) / 2
    at_nodes[sharp] = 0
    at_nodes[sharp, window] = weights
    return Tilted(log_integrals, means, variances, at_nodes)


def _laplace(
    logs: Array, peaks: Array, least_curvature: Array
) -> tuple[Array, Array, Array, Array]:
    """Laplace's method on the quartic through five nodes, with their spacing as the unit.

    logs : (5, K)
    least_curvature : that of the Gaussian factor alone, as every likelihood is log-concave

    Returns the peak's height, the mean and the variance, and the five weights, (5, K), that give a
    quartic's mean under that normal law. Some weights are slightly negative.
    """
    c0, c1, c2, c3, c4 = _TO_QUARTIC @ logs
    t, step = peaks.astype(float), 0.0
    for _ in range(3):
        t = np.clip(t + np.clip(step, -0.7, 0.7), -2, 2)
        slope = c1 + t * (2 * c2 + t * (3 * c3 + t * 4 * c4))
        curvature = np.maximum(-2 * c2 - t * (6 * c3 + t * 12 * c4), least_curvature)
        step = slope / curvature
    height = c0 + t * (c1 + t * (c2 + t * (c3 + t * c4))) + slope * step / 2
    v = np.minimum(1 / curvature, 1)
    mean = t + step + np.clip((3 * c3 + 12 * c4 * t) * v**2, -v, v)  # the last term is for skew
    m, mm = np.clip(mean, -2, 2), np.minimum(mean**2, 4)
    moments = [np.ones_like(m), m, mm + v, m * (mm + 3 * v), mm * (mm + 6 * v) + 3 * v**2]
    return height, mean, 1 / curvature, _TO_QUARTIC.T @ np.array(moments)
