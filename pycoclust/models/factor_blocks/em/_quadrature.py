"""Integrals over one score: a tabulated likelihood times a Gaussian factor."""

from dataclasses import dataclass

import numpy as np

from pycoclust._memory import chunks
from pycoclust._typing import Array
from pycoclust.models.factor_blocks.laws._law import NODES

_WINDOW = np.arange(-2, 3)
_TO_QUARTIC = np.linalg.inv(np.vander(_WINDOW, increasing=True))
# In squared spacings. At this variance the sum over the nodes still has the integral right to 0.1%.
_SHARP = 0.62**2
_NUMBERS_IN_CACHE = 100_000
_LOG_RANGE = 50  # of the weights, beyond which single precision is slow or overflows


@dataclass(frozen=True)
class Tilted:
    """The laws proportional to exp(l(u) + shift u - precision u² / 2), for K integrals."""

    log_integrals: Array  # (K,)
    means: Array
    variances: Array
    at_nodes: Array  # (K, nodes): over `totals`, weights that give the mean of any smooth function
    totals: Array


def tilted(
    logliks: Array, lines: Array, precisions: Array, shifts: Array, guesses: Array, nodes: Array
) -> Tilted:
    """Sum over the nodes, or use Laplace's method where the peak is too sharp or lies outside.

    logliks : l at the evenly spaced nodes, (M, nodes)
    lines : (K,), the l of each integral
    precisions, shifts : (K,)
    guesses : (K,), at the means, which spare a search for each peak
    """
    spacing, last, flat = nodes[1] - nodes[0], len(nodes) - 1, logliks.ravel()

    def nearest_node(u: Array) -> Array:
        return np.clip(np.rint((u - nodes[0]) / spacing), 0, last).astype(np.intp)

    def logs_at(places: Array, some: Array | slice) -> Array:
        u = nodes.take(places)
        of_cells = flat.take(lines[some] * len(nodes) + places)
        return of_cells + u * (shifts[some] - precisions[some] * u / 2)

    if precisions.min() > 1e5:  # under "none" the Gaussian factor is as good as a point
        at_nodes = np.zeros((len(lines), len(nodes)), np.float32)
        log_integrals, means, variances, totals = np.zeros((4, len(lines)))
        sharp, peaks = np.arange(len(lines)), nearest_node(shifts / precisions)
    else:
        heights = logs_at(nearest_node(guesses), slice(None))
        at_nodes, moments = _on_nodes(logliks, lines, (-heights, shifts, -precisions / 2), nodes)
        if len(missed := np.flatnonzero(moments[0] > np.exp(_LOG_RANGE - 1))):
            logs = logs_at(np.arange(len(nodes))[:, None], missed)
            heights[missed] = logs.max(axis=0)
            at_nodes[missed] = np.exp(np.maximum(logs - heights[missed], -_LOG_RANGE)).T
            moments[:, missed] = np.vander(nodes, 3, True).T @ at_nodes[missed].T
        totals, means = moments[0], moments[1] / moments[0]
        variances = moments[2] / totals - means**2
        log_integrals = heights + np.log(totals * spacing)
        is_sharp, far = variances < _SHARP * spacing**2, np.flatnonzero(np.abs(means) > 3)
        far_peaks = at_nodes[far].argmax(axis=1)
        is_sharp[far] |= far_peaks % last == 0
        peaks = nearest_node(means)
        peaks[far] = far_peaks
        sharp = np.flatnonzero(is_sharp)
        at_nodes[sharp], peaks = 0, peaks[sharp]

    if len(sharp):
        window = np.clip(peaks, 2, last - 2) + _WINDOW[:, None]
        heights, offsets, widths, weights = _laplace(
            logs_at(window, sharp), peaks - window[2], precisions[sharp] * spacing**2
        )
        means[sharp], variances[sharp] = nodes[window[2]] + offsets * spacing, widths * spacing**2
        log_integrals[sharp] = heights + np.log(2 * np.pi * variances[sharp]) / 2
        at_nodes.ravel()[sharp * len(nodes) + window], totals[sharp] = weights, 1
    return Tilted(log_integrals, means, variances, at_nodes, totals)


def _on_nodes(
    logliks: Array, lines: Array, quadratic: tuple[Array, Array, Array], nodes: Array
) -> tuple[Array, Array]:
    """w = exp(l(u) + a + b u + c u²), (K, nodes), and the sums of w, w u and w u², (3, K).

    Single precision is several times as fast, and is ample on the coarse nodes that EM uses.
    """
    dtype = np.float32 if len(nodes) == len(NODES) else np.float64
    powers: Array = np.vander(nodes, 3, True).astype(dtype)
    factors: Array = np.array(quadratic, dtype)
    weights: Array = logliks.astype(dtype, copy=False).take(lines, axis=0)
    moments = np.empty((3, len(lines)))
    for chunk in chunks(len(lines), len(nodes), _NUMBERS_IN_CACHE):
        logs = weights[chunk]
        logs += factors[:, chunk].T @ powers.T
        np.exp(logs.clip(-_LOG_RANGE, _LOG_RANGE, out=logs), out=logs)
        moments[:, chunk] = (logs @ powers).T
    return weights, moments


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
