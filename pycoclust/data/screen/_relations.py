"""Columns that are tied by a sum: totals and means, dummies, rankings and shares.

Each column is regressed on those before it, in an order that puts totals last. The regression
only proposes the items. The sum itself is then checked, on the rows that have them all.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from pycoclust._typing import Array
from pycoclust.data.screen._recodings import correlations

_RIDGE = 1e-7
_FEWEST_ROWS = 20
_MOST_COLUMNS = 200  # in one regression


class Relation(NamedTuple):
    """column = constant + slope * sum(signs * items), up to rounding."""

    column: int
    items: list[int]
    signs: Array
    slope: float


def _step(values: Array) -> float:
    """What the values were rounded to."""
    units = (10.0**-k for k in range(7))
    return next(
        (u for u in units if abs(values / u - np.round(values / u)).max() < 1e-6),
        1e-6 * values.std(),
    )


def _slope(total: Array, items: Array, signs: Array) -> float | None:
    """Of a sum, a mean or a rescaled sum, if that holds in all rows but one in a hundred."""
    summed, n, k = signs @ items, len(total), len(signs)
    n_telling = n - np.unique(total, return_counts=True)[1].max(initial=0)
    is_share = k > 1 and (signs < 0).all()
    if n < _FEWEST_ROWS or summed.std() == 0 or n_telling < (1 if is_share else _FEWEST_ROWS):
        return None
    # A short scale is exact, where a measurement may have been rounded after it was summed.
    rounding = sum(_step(x) * (np.ptp(x) > 10 or _step(x) < 1) for x in items)
    step, spared = _step(total), n_telling // 100
    for slope in (1, 1 / k, np.cov(total, summed)[0, 1] / summed.var(ddof=1)):
        errors = np.sort(total - slope * summed)
        width = (errors[n - 1 - spared :] - errors[: spared + 1]).min()
        is_rounded = slope != 1 and np.ptp(total) > step
        allowed = max(
            step * is_rounded * (1 if slope == 1 / k else 1.25),
            min(slope * rounding + step * bool(rounding), total.std() / 4),
        )
        if is_share and slope == 1:  # measured shares need not add up exactly
            allowed = max(allowed, min(max(abs(errors[n // 2]) / 50, rounding), total.std() / 2))
        if width <= allowed + 1e-6 * total.std():
            return float(slope)
    return None


def _relation(cells: Array, column: int, proposed: Array) -> Relation | None:
    """Without the holes, a regression gives its items weights of one size, and the others none."""
    items = proposed
    while len(items):
        tied = cells[[column, *items]]
        tied = tied[:, ~np.isnan(tied).any(axis=0)]
        if tied.shape[1] < _FEWEST_ROWS + len(items) or not (spreads := tied.std(axis=1)).all():
            return None
        precision = np.linalg.inv(correlations(tied) + _RIDGE * np.eye(len(tied)))
        weights = -precision[0, 1:] / spreads[1:]
        partial = abs(precision[0, 1:]) / np.sqrt(precision[0, 0] * np.diag(precision)[1:])
        sizes = abs(weights) / np.median(abs(weights[partial >= np.median(partial)]))
        if (is_item := (sizes > 0.5) & (sizes < 2)).all():
            # Columns of one block are all nearly the same, and so is their mean.
            if (
                len(np.unique(tied[0])) < _FEWEST_ROWS
                and abs(correlations(tied)[0, 1:]).max() > 0.97
            ):
                return None
            slope = _slope(tied[0], tied[1:], np.sign(weights))
            return (
                None if slope is None else Relation(column, items.tolist(), np.sign(weights), slope)
            )
        items = items[is_item]
    return None


def _within(cells: Array, filled: Array, pool: Array) -> Iterator[Relation]:
    n = filled.shape[1]
    # What rounding and the filling of holes may leave unexplained.
    steps = np.diff(np.sort(filled[pool, :100]))
    finest = np.where(steps > 0, steps, np.inf).min(axis=1) / filled[pool].std(axis=1)
    finest[(steps > 0).sum(axis=1) < 2] = 0  # no mean is rounded to two values
    slack = np.minimum(
        0.03 + finest**2 / 4 + 0.4 * (filled is not cells and n == cells.shape[1]), 0.4
    )
    matrix = correlations(filled[pool]) + _RIDGE * np.eye(len(pool))
    # A total weighs more in its relation than any of its items, so it is explained the best.
    inflation = np.diag(np.linalg.inv(matrix))
    order, start = np.argsort(np.log(inflation).round(1), kind="stable"), 1
    while inflation.max() > 2 and start < len(order):
        root = np.linalg.cholesky(matrix[np.ix_(order, order)])
        inverse = solve_triangular(root, np.eye(len(order)), lower=True)
        inflations = np.cumsum(inverse**2, axis=0)  # line k - 1: among the first k columns
        is_explained = np.diag(root) ** 2 * n / (n - np.arange(len(order))) < slack[order]
        for k in (start + np.flatnonzero(is_explained[start:])).tolist():
            z = abs(inverse[k, :k]) * np.sqrt((n - k) / inflations[k - 1, :k])
            if found := _relation(
                cells, pool[order[k]], pool[order[:k][z > max(2, z.max() / 100)]]
            ):
                yield found
                order, start = np.delete(order, k), k
                break
        else:
            return


def relations(cells: Array) -> Iterator[Relation]:
    """Among the lines of `cells`. A wide table is searched in overlapping runs of columns."""
    is_whole_row = ~np.isnan(cells).any(axis=0)
    # Totals may skip a hole, or be missing with it. No one filling serves both.
    fillings = (
        [cells]
        if is_whole_row.all()
        else [
            cells[:, is_whole_row],
            np.nan_to_num(cells),
            np.where(np.isnan(cells), np.nanmean(cells, axis=1, keepdims=True), cells),
        ]
    )
    is_left = np.ones(len(cells), bool)
    for filled in fillings:
        width = min(filled.shape[1] - _FEWEST_ROWS // 2, _MOST_COLUMNS)
        for start in (
            range(0, max(len(cells) - width // 2, 1), width // 2)
            if width >= _FEWEST_ROWS // 2
            else ()
        ):
            pool = start + np.flatnonzero(
                (is_left & (np.ptp(filled, axis=1) > 0))[start : start + width]
            )
            for found in _within(cells, filled, pool) if len(pool) > 1 else ():
                is_left[found.column] = False
                yield found
