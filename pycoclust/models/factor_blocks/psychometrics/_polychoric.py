"""Polychoric correlations in Olsson's (1979) two steps, and each row's influence on them.

All pairs of columns are fitted at once. An array by pair has them in the order of `triu_indices`.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from pycoclust._memory import chunks
from pycoclust._typing import Array

_MOST_LEVELS = 11
_FAR = 9.0  # stands for an infinite threshold
_HIGHEST = 0.995
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def as_levels(values: Array, weights: Array) -> Array:
    """Codes from 0 for the values that occur, or for their tenths if they are many. NaN is -1."""
    codes = np.full(values.shape, -1)
    for j, column in enumerate(values.T):
        is_seen = ~np.isnan(column)
        ranks = np.unique(column[is_seen], return_inverse=True)[1]
        shares = np.bincount(ranks, weights[is_seen]) / weights[is_seen].sum()
        if len(shares) > _MOST_LEVELS:
            tenths = (10 * (shares.cumsum() - shares / 2)).astype(np.intp)
            ranks = np.unique(tenths, return_inverse=True)[1][ranks]
        codes[is_seen, j] = ranks
    return codes


def _by_cell(at_corners: Array) -> Array:
    return np.diff(np.diff(at_corners, axis=1), axis=2)


def _cell_scores(a: Array, b: Array, rho: Array) -> tuple[Array, Array]:
    """Each cell's probability, and the derivative of its logarithm in rho, (pairs, levels, levels).

    By Sheppard's formula, Phi2(a, b) - Phi(a) Phi(b) is the integral of
    exp(-(a² + b² - 2 a b sin t) / (2 cos² t)) / (2 pi), for t from 0 to arcsin(rho).

    a, b : (pairs, levels + 1), the thresholds with both ends
    """
    a, b, end = a[:, :, None], b[:, None, :], np.arcsin(rho)[:, None, None]
    halves, products = (a**2 + b**2)[:, 1:-1, 1:-1] / 2, (a * b)[:, 1:-1, 1:-1]

    def integrand(t: Array) -> Array:
        return np.exp((products * np.sin(t) - halves) / np.cos(t) ** 2) / (2 * np.pi)

    terms = (w * integrand(end * (1 + x) / 2) for x, w in zip(_NODES, _WEIGHTS, strict=True))
    edges = (0, 0), (1, 1), (1, 1)
    shares = np.maximum(_by_cell(ndtr(a) * ndtr(b) + np.pad(sum(terms) * end / 2, edges)), 1e-12)
    return shares, _by_cell(np.pad(integrand(end) / np.cos(end), edges)) / shares


def _estimated(tables: Array, a: Array, b: Array) -> Array:
    """By Fisher's scoring, with each step halved when it turns back."""
    rho, steps, reach = np.zeros(len(tables)), np.zeros(len(tables)), np.ones(len(tables))
    moving = np.flatnonzero(tables.sum(axis=(1, 2)) > 0)
    for _ in range(40):
        shares, scores = _cell_scores(a[moving], b[moving], rho[moving])
        information = tables[moving].sum(axis=(1, 2)) * (shares * scores**2).sum(axis=(1, 2))
        step = (tables[moving] * scores).sum(axis=(1, 2)) / np.maximum(information, 1e-9)
        reach[moving] /= 1 + (step * steps[moving] < -(step**2) / 2)
        room = 0.7 * (1 - np.abs(rho[moving]))
        moved = np.clip(
            rho[moving] + np.clip(reach[moving] * step, -room, room), -_HIGHEST, _HIGHEST
        )
        steps[moving], rho[moving] = moved - rho[moving], moved
        if not len(moving := moving[np.abs(steps[moving]) > 1e-5]):
            break
    return rho


def _threshold_slopes(weighted: Array, a: Array, b: Array, rho: Array) -> Array:
    """The sum over cells of `weighted` times dP / da_l, over phi(a_l), (pairs, levels - 1)."""
    rho = rho[:, None, None]
    given = np.diff(ndtr((b[:, None, :] - rho * a[:, 1:-1, None]) / np.sqrt(1 - rho**2)), axis=2)
    return (-np.diff(weighted, axis=1) * given).sum(axis=2)


@dataclass(frozen=True)
class Polychorics:
    correlations: Array  # (p, p), NaN for two columns that never meet
    variances: Array  # (pairs,), of the estimates
    _codes: Array  # (n, p)
    _influences: (
        Array  # (pairs, levels + 1, levels + 1), of a row in each cell. The last is a hole.
    )

    @classmethod
    def of(cls, codes: Array, weights: Array, squared_weights: Array) -> Self:
        """`squared_weights` are the weights themselves if those are frequencies."""
        p, n_levels = codes.shape[1], codes.max() + 1
        first, second = np.triu_indices(p, 1)
        tables, of_squares = (_cross_tables(codes, each) for each in (weights, squared_weights))
        margins = np.einsum("jjll->jl", tables)[:, :-1]
        below = margins.cumsum(axis=1) / margins.sum(axis=1, keepdims=True)
        cuts = np.where(below > 1 - 1e-12, _FAR, ndtri(np.clip(below, 1e-12, 1 - 1e-12)))
        cuts = np.pad(cuts, ((0, 0), (1, 0)), constant_values=-_FAR)
        a, b, tables = cuts[first], cuts[second], tables[first, second, :-1, :-1]
        has_rows, is_binary = tables.sum(axis=(1, 2)) > 0, (margins > 0).sum(axis=1) == 2
        # An empty cell of a fourfold table would make the correlation 1, so it gets half a row.
        corner = tables[:, :2, :2]
        corner[(corner == 0) & (has_rows & is_binary[first] & is_binary[second])[:, None, None]] = (
            0.5
        )
        rho = _estimated(tables, a, b)

        # A row moves rho by its own score, and through the thresholds of both columns.
        shares, scores = _cell_scores(a, b, rho)
        is_below = np.arange(n_levels)[:, None] <= np.arange(n_levels - 1)
        on_shares = (is_below - below[:, None, :-1]) / margins.sum(axis=1)[:, None, None]
        weighted, influences = tables * scores / shares, np.pad(scores, ((0, 0), (0, 1), (0, 1)))
        influences[:, :-1] -= on_shares[first] @ _threshold_slopes(weighted, a, b, rho)[..., None]
        through_second = _threshold_slopes(weighted.swapaxes(1, 2), b, a, rho)[..., None]
        influences[:, :, :-1] -= (on_shares[second] @ through_second).swapaxes(1, 2)
        influences /= np.maximum((tables * scores**2).sum(axis=(1, 2), keepdims=True), 1e-9)

        r = np.eye(p)
        r[first, second] = r[second, first] = np.where(has_rows, rho, np.nan)
        variances = (of_squares[first, second] * influences**2).sum(axis=(1, 2))
        return cls(r, variances, codes, influences.astype(np.float32))

    def influences(self, rows: Array) -> Array:
        """Of each of these rows at weight 1, (rows, pairs)."""
        codes, (first, second) = self._codes[rows], np.triu_indices(len(self.correlations), 1)
        pairs = np.arange(len(first))
        return np.vstack(
            [
                self._influences[pairs, codes[chunk, first], codes[chunk, second]]
                for chunk in chunks(len(rows), len(pairs), 1_000_000)
            ]
        )


def _cross_tables(codes: Array, weights: Array) -> Array:
    """(p, p, levels + 1, levels + 1), with the holes last."""
    p, size = codes.shape[1], codes.max() + 2
    totals = np.zeros((p * size, p * size))
    for chunk in chunks(len(codes), p * size, 2_000_000):
        roots = np.eye(size)[codes[chunk]].reshape(-1, p * size) * np.sqrt(weights[chunk, None])
        totals += roots.T @ roots
    return totals.reshape(p, size, p, size).swapaxes(1, 2)
