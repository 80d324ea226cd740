"""Rows whose measurements are wild, found before they can bend a transform or a correlation."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.models.factor_blocks.laws._heaps import starts_with_a_heap, tallies

# In standard deviations: of one cell, and of a row's cells in the root mean square. Normal rows do
# not come near either, which leaves room for the error of the quantiles.
_WILD_CELL, _WILD_ROW = 7.0, 4.0
_TAIL = 0.025  # rows that are more than this share set the scale themselves
_FEWEST_IN_A_TAIL = 5
_MOST_COMPARED = 2000


def fewest_in_a_group(n_rows: float) -> float:
    """2% of the rows, but 5 of a short table and 30 of a long one. Fewer are outliers."""
    return float(np.clip(0.02 * n_rows, 5, 30))


def _quantiles(values: Array, counts: Array) -> tuple[float, float, float, float]:
    """The median of a column less its heaps, both tails' quantiles, and their normal deviate."""
    inner = slice(int(starts_with_a_heap(counts)), -1 if starts_with_a_heap(counts[::-1]) else None)
    values, below = values[inner], counts[inner].cumsum()
    if not len(values) or below[-1] < 4 * _FEWEST_IN_A_TAIL:
        return np.nan, np.nan, np.nan, np.nan
    tail = max(_TAIL, _FEWEST_IN_A_TAIL / below[-1])
    middle, low, high = values[np.searchsorted(below, np.array([0.5, tail, 1 - tail]) * below[-1])]
    return middle, low, high, -ndtri(tail)


class _RobustDeviates:
    """Each cell's normal deviate under the shifted log-normal law through three quantiles.

    With r the ratio of a tail's length to the other's, that is z log(1 + (r - 1) t) / log r, for a
    cell t tails from the median. The short tail is taken as straight.
    """

    def __init__(self, cells: Cells, weights: Array) -> None:
        quantiles = np.transpose([_quantiles(*tally) for tally in tallies(cells, weights)])
        self._medians, low, high, self._deviates = quantiles
        self._tails = np.array([self._medians - low, high - self._medians])
        self._tails[:, ~(self._tails > 0).all(axis=0)] = np.nan  # too coarse to tell

    def __call__(self, x: Array, j: Array) -> Array:
        side = (x > self._medians[j]).astype(np.intp)
        t = np.abs(x - self._medians[j]) / self._tails[side, j]
        ratios = np.maximum(self._tails[side, j] / self._tails[1 - side, j], 1 + 1e-9)
        return np.nan_to_num(self._deviates[j] * np.log1p((ratios - 1) * t) / np.log(ratios))

    def row_sums(self, cells: Cells) -> Array:
        """The wild cells, the squares beyond a wild row's, and log Cauchy(z) / normal(z)."""

        def total(term: Callable[[Array], Array]) -> Array:
            is_known = ~np.isnan(self._tails[0])
            return cells.apply(lambda x, j: term(self(x, j))).row_totals(is_known.astype(float))

        return np.array(
            [
                total(lambda z: z > _WILD_CELL),
                total(lambda z: z**2 - _WILD_ROW**2),
                total(lambda z: z**2 / 2 - np.log1p(z**2) + np.log(2 / np.pi) / 2),
            ]
        )

    def linear(self, x: Array, j: Array) -> Array:
        spreads = self._tails.mean(axis=0) / self._deviates
        return np.nan_to_num((x - self._medians[j]) / spreads[j])


class WildRows:
    """The rule for rows that are wild or have a wild cell, and suit Cauchy's law best.

    The second condition spares a row with one long tail among hundreds of columns.
    """

    def __init__(self, measurements: list[Cells], weights: Array, n_rows: float) -> None:
        self._deviates = [_RobustDeviates(cells, weights) for cells in measurements]
        self._n_rows = n_rows

    def among(
        self, measurements: list[Cells], is_counted: Array | bool = True
    ) -> tuple[Array, Array]:
        """Flags for any rows, and the standardised cells of those flagged."""
        sets = list(zip(measurements, self._deviates, strict=True))
        n_wild, excess, log_ratios = np.sum([z.row_sums(cells) for cells, z in sets], axis=0)
        is_wild = ((n_wild > 0.5) | (excess > 1e-6)) & (log_ratios > np.log(self._n_rows))
        if not len(wild := np.flatnonzero(is_wild := is_wild & is_counted)):
            return is_wild, np.zeros((0, sum(cells.shape[1] for cells in measurements)))
        return is_wild, np.hstack(
            [c.rows(wild).densified().apply(z.linear).dense() for c, z in sets]
        )


def lone_rows(points: Array, weights: Array, n_rows: float) -> Array:
    """Flags for these wild rows, but for those that lie as close together as a group's do."""
    # Within twice the usual distance of two rows, whose square is 2 for each column.
    is_near = cdist(points, points[:_MOST_COMPARED], "sqeuclidean") < 8 * points.shape[1]
    return is_near @ weights[:_MOST_COMPARED] < fewest_in_a_group(n_rows)


def wild_rows(measurements: list[Cells], weights: Array) -> Array:
    if not measurements:
        return np.zeros(len(weights), bool)
    rule = WildRows(measurements, weights, weights.sum())
    is_wild, points = rule.among(measurements, weights > 0)
    is_wild[is_wild] = lone_rows(points, weights[is_wild], weights.sum())
    return is_wild
