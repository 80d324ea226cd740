"""Monotone transforms that make skewed measurements normal: log, power and rank."""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells

TransformName: TypeAlias = Literal["log", "power", "rank"]

_POWER_RANGE = -2, 2
_MOST_CELLS = 50_000
_MOST_KNOTS = 200
_REACH = 10  # beyond this many times the fitted range, a power goes on as a straight line


@dataclass(frozen=True)
class Transform(ABC):
    """Its arrays have one entry for each column on their last axis."""

    name: ClassVar[str]

    @classmethod
    def for_cells(cls, cells: Cells, by_column: bool) -> "Transform":
        """`by_column` gives each column a transform of its own, for columns in different units."""
        return cls()

    @abstractmethod
    def __call__(self, x: Array, columns: Array) -> Array: ...

    @abstractmethod
    def inverse(self, y: Array, columns: Array) -> Array: ...

    @abstractmethod
    def log_slope(self, x: Array, columns: Array) -> Array:
        """log dy/dx, the Jacobian."""

    @abstractmethod
    def wording(self, by_column: bool) -> str: ...

    def subset(self, columns: Array | slice) -> "Transform":
        return type(self)(*(array[..., columns] for array in vars(self).values()))


class Log(Transform):
    name = "log"

    def __call__(self, x: Array, columns: Array) -> Array:
        return np.log(np.maximum(x, 1e-300))

    def inverse(self, y: Array, columns: Array) -> Array:
        return np.exp(np.minimum(y, 300))

    def log_slope(self, x: Array, columns: Array) -> Array:
        return -self(x, columns)

    def wording(self, by_column: bool) -> str:
        return "logarithm"


def _box_cox(logs: Array, power: Any) -> Array:
    """(x^power - 1) / power, from log x."""
    divisor = np.where(np.abs(power) < 1e-8, 1e-8, power)
    return np.expm1(divisor * logs) / divisor


def _bent(v: Array, power: Any, is_positive: Any) -> tuple[Array, Array]:
    """The Box-Cox transform of positive columns, or else Yeo-Johnson's; and its log slope."""
    logs = np.log(np.where(is_positive, np.maximum(v, 1e-300), 1 + np.abs(v)))
    signs = np.where(is_positive | (v >= 0), 1, -1)
    power = 1 + signs * (power - 1)
    return signs * _box_cox(logs, power), (power - 1) * logs


def _samples(cells: Cells, by_column: bool) -> list[tuple[Array, Array, Array, Array]]:
    """The rows, columns, values and weights of the cells that one transform serves."""
    rows, columns, values = cells.densified().entries()
    weights = np.ones(len(rows)) if cells.row_weights is None else cells.row_weights[rows]
    if by_column:
        ends = np.bincount(columns, minlength=cells.shape[1]).cumsum()[:-1]
        groups = np.split(np.argsort(columns, kind="stable"), ends)
    else:
        groups = [np.arange(len(rows))]
    groups = [group[weights[group] > 0] for group in groups]
    return [(rows[group], columns[group], values[group], weights[group]) for group in groups]


def _median(x: Array, weights: Array) -> float:
    """That of repeated values, which at a tie is midway between two."""
    order = np.argsort(x)
    shares = weights[order].cumsum() / weights.sum()
    return float(x[order[np.searchsorted(shares, [0.5 - 1e-10, 0.5 + 1e-10])]].mean())


def _best_power(v: Array, is_positive: bool, weights: Array, blocks: Array) -> float:
    """Maximise sum log slope - sum over blocks of n/2 log variance, the profile log-likelihood."""
    from scipy.optimize import minimize_scalar

    if len(v) > _MOST_CELLS:
        some = np.random.default_rng(0).choice(len(v), _MOST_CELLS, replace=False)
        v, weights, blocks = v[some], weights[some], blocks[some]
    blocks = np.unique(blocks, return_inverse=True)[1]
    counts = np.bincount(blocks, weights)

    def loss(power: float) -> float:
        y, log_slopes = _bent(v, power, is_positive)
        deviations = y - (np.bincount(blocks, weights * y) / counts)[blocks]
        squares = np.bincount(blocks, weights * deviations**2)
        # A trace of the typical variance, so that a block of ties cannot decide the power.
        is_spread = squares > 1e-12 * squares.max()
        typical = np.average(np.log(squares / counts + 1e-300), weights=counts * is_spread + 1e-300)
        variances = squares / counts + 1e-3 * np.exp(typical)
        return float(counts @ np.log(variances) / 2 - weights @ log_slopes)

    if len(np.unique(v)) <= len(counts) + 1:
        return 1.0
    with np.errstate(over="ignore", invalid="ignore"):
        return float(minimize_scalar(loss, bounds=_POWER_RANGE, options={"xatol": 1e-3}).x)


@dataclass(frozen=True)
class Power(Transform):
    """A power of x / unit. Every x has a y and every y an x, since the ends are straight lines."""

    powers: Array
    units: Array
    is_positive: Array
    ends: Array  # (2, p), of x / unit

    name = "power"

    @classmethod
    def for_cells(cls, cells: Cells, by_column: bool) -> "Power":
        lines = []
        for _, _, x, weights in _samples(cells, by_column):
            x, weights = (x, weights) if x.any() else (np.ones(1), np.ones(1))
            unit, is_positive = _median(np.abs(x[x != 0]), weights[x != 0]), x.min() > 0
            low, high = x.min() / unit, np.abs(x).max() / unit * _REACH
            lines.append((unit, is_positive, low / _REACH if is_positive else -high, high))
        units, is_positive, *ends = (
            np.resize(part, cells.shape[1]) for part in zip(*lines, strict=True)
        )
        straight = cls(np.ones(len(units)), units, is_positive, np.array(ends))
        return straight.given_labels(
            cells, by_column, np.zeros(cells.shape[0], int), np.arange(len(units))
        )

    def given_labels(self, cells: Cells, by_column: bool, rows: Array, columns: Array) -> "Power":
        """With the powers that make these blocks most nearly normal."""
        powers = [
            _best_power(
                x / self.units[j],
                self.is_positive[j[0]],
                weights,
                rows[i] * (columns.max() + np.int64(1)) + columns[j],
            )
            if len(x)
            else 1.0
            for i, j, x, weights in _samples(cells, by_column)
        ]
        return dataclasses.replace(self, powers=np.resize(powers, len(self.units)))

    def _inside(self, v: Array, columns: Array) -> tuple[Array, Array, Array]:
        """The nearest point within the ends, with its y and its log slope."""
        inside = np.clip(v, *self.ends[:, columns])
        return inside, *_bent(inside, self.powers[columns], self.is_positive[columns])

    def __call__(self, x: Array, columns: Array) -> Array:
        inside, y, log_slopes = self._inside(v := x / self.units[columns], columns)
        return y + np.exp(log_slopes) * (v - inside)

    def log_slope(self, x: Array, columns: Array) -> Array:
        return self._inside(x / self.units[columns], columns)[2] - np.log(self.units[columns])

    def inverse(self, y: Array, columns: Array) -> Array:
        power, is_positive = self.powers[columns], self.is_positive[columns]
        reached = np.clip(y, *_bent(self.ends[:, columns], power, is_positive)[0])
        signs = np.where(is_positive | (reached >= 0), 1, -1)
        power = 1 + signs * (power - 1)
        power = np.where(np.abs(power) < 1e-8, 1e-8, power)
        logs = np.log1p(np.maximum(power * signs * reached, 1e-15 - 1)) / power
        v = np.where(is_positive, np.exp(logs), signs * np.expm1(logs))
        v = v + (y - reached) * np.exp((1 - power) * logs)
        return self.units[columns] * np.where(
            is_positive, np.maximum(v, 1e-3 * self.ends[0, columns]), v
        )

    def wording(self, by_column: bool) -> str:
        if by_column:
            return "power transform"
        kind = "Box-Cox" if self.is_positive[0] else "Yeo-Johnson"
        return f"{kind} transform of x / {self.units[0]:.3g}, with power {self.powers[0]:.2f}"


def _interpolated(at: Array, columns: Array, knots: Array, values: Array) -> Array:
    if (knots == knots[:, :1]).all() and (values == values[:, :1]).all():
        return np.interp(at, knots[:, 0], values[:, 0])
    at, columns = np.broadcast_arrays(at, columns)
    flat, order = at.ravel(), np.argsort(columns, axis=None, kind="stable")
    present, starts = np.unique(columns.ravel()[order], return_index=True)
    found = np.empty(len(flat))
    for j, cells in zip(present, np.split(order, starts)[1:], strict=True):
        found[cells] = np.interp(flat[cells], knots[:, j], values[:, j])
    return found.reshape(at.shape)


@dataclass(frozen=True)
class Rank(Transform):
    """The normal score of a value's mid-rank. A value beyond those fitted counts as the nearest."""

    knots: Array  # (K, p)
    scores: Array

    name = "rank"

    @classmethod
    def for_cells(cls, cells: Cells, by_column: bool) -> "Rank":
        from scipy.special import ndtri

        tables = []
        for _, _, x, weights in _samples(cells, by_column):
            distinct, places = np.unique(x, return_inverse=True)
            shares = np.bincount(places, weights) / max(weights.sum(), 1e-300)
            scores = ndtri(np.clip(shares.cumsum() - shares / 2, 1e-9, 1 - 1e-9))
            if not len(x):
                distinct = scores = np.zeros(1)
            kept = np.minimum(np.arange(_MOST_KNOTS), len(scores) - 1)
            if len(scores) > _MOST_KNOTS:  # evenly in the scores, so that the tails keep theirs
                kept = np.searchsorted(scores[:-1], np.linspace(scores[0], scores[-1], _MOST_KNOTS))
            tables.append((distinct[kept], scores[kept]))
        return cls(*np.resize(tables, (cells.shape[1], 2, _MOST_KNOTS)).transpose(1, 2, 0))

    def __call__(self, x: Array, columns: Array) -> Array:
        return _interpolated(x, columns, self.knots, self.scores)

    def inverse(self, y: Array, columns: Array) -> Array:
        return _interpolated(y, columns, self.scores, self.knots)

    def log_slope(self, x: Array, columns: Array) -> Array:
        """Ranks have no Jacobian, so the likelihood is that of the scores."""
        return np.zeros(np.shape(x))

    def wording(self, by_column: bool) -> str:
        return "normal score"


TRANSFORMS: dict[str, type[Transform]] = {kind.name: kind for kind in (Log, Power, Rank)}
