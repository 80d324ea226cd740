"""Ordinal blocks: the mode and the precision of a BOS law."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from pycoclust._arguments import whole
from pycoclust._dialect import spelled
from pycoclust._errors import InputError, listed, shown
from pycoclust._memory import chunks
from pycoclust._typing import Array, Grid
from pycoclust.cells._cells import Cells
from pycoclust.cells._columns import MOST_ORDINAL_LEVELS, Column
from pycoclust.families._bos import bos_probabilities
from pycoclust.families._conjugate import Conjugate, Priors
from pycoclust.families._discrete import DiscreteFamily, DiscreteSet, against_first, level_counts
from pycoclust.families._family import SMALLEST_PROBABILITY, block_texts, by_partition, combined
from pycoclust.families._nominal import planted_codes

_STEPS = 128
_NEIGHBOURS = np.array([[-1], [0], [1]])
_POINTS_IN_CACHE = 150_000


@dataclass(frozen=True, kw_only=True)
class Ordinal(DiscreteSet):
    """Ordered categories: each block has the mode and the precision of a BOS law.

    Parameters
    ----------
    levels : list, optional
        The levels from lowest to highest. Text that is not an ordered categorical needs them.
    k_mode, k_precision : int, sequence of int, or None
        Give either to cluster the columns twice, by mode and by precision.

    References
    ----------
    Selosse, Jacques and Biernacki. Model-based co-clustering for mixed type data.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> people = pcc.datasets.load("anes96")
    >>> fit = pcc.coclust(people, pcc.Ordinal("DoleLR", levels=range(1, 8)), n_row_clusters=1)
    >>> float(fit.params.estimate[0])  # the mode
    6.0
    """

    levels: Any = None
    k_mode: Any = None
    k_precision: Any = None

    family = "ordinal"
    _separable = ("mode", "precision")
    _most_levels = MOST_ORDINAL_LEVELS
    _is_ordered = True

    def _check_levels(self, column: Column, name: Hashable) -> None:
        is_text = not all(isinstance(label, int | float) for label in column.labels)
        if column.kind in ("text", "category") and is_text:
            raise InputError(
                f"Column {shown(name)} holds {listed(column.labels)} in no stated order. Give "
                "the ordinal set levels=[...] from lowest to highest, or use an "
                f"{spelled('ordered categorical')}."
            )
        super()._check_levels(column, name)


def _precision_at(step: Array) -> Array:
    # The steps shorten towards 1, where the log-likelihood bends most.
    return np.sin(step * (np.pi / 2 / _STEPS))


def _log_probabilities(n_levels: int, mode: Array, precision: Array) -> Array:
    return np.log(np.maximum(bos_probabilities(n_levels, mode, precision), SMALLEST_PROBABILITY))


@cache
def _log_table(n_levels: int) -> Array:
    """log P(level | mode, precision), as (level, mode, step)."""
    modes, precisions = np.arange(n_levels)[:, None], _precision_at(np.arange(_STEPS + 1))
    return np.ascontiguousarray(_log_probabilities(n_levels, modes, precisions))


@cache
def _search_tables(n_levels: int, n_pooled: int) -> tuple[Array, Array]:
    """The table as (counts, points) in single precision, and as (points, counts) in double.

    A point is a mode and a step. If the counts are `n_pooled` for each mode, it is a step alone.
    """
    table = _log_table(n_levels).reshape(n_levels * n_pooled, -1)
    return table.astype(np.float32), np.ascontiguousarray(table.T)


def _peak(counts: Array, tables: tuple[Array, Array]) -> tuple[Array, Array]:
    """The best mode and precision for counts (blocks, levels)."""
    rough, exact = tables
    # Single precision is enough to find the best step, and double precision goes on from there.
    best = np.empty(len(counts), dtype=np.intp)
    for blocks in chunks(len(counts), len(exact), _POINTS_IN_CACHE):
        (counts[blocks].astype(np.float32) @ rough).argmax(axis=1, out=best[blocks])
    curve, step = np.divmod(best, _STEPS + 1)
    # A parabola through three neighbouring steps locates the maximum between them.
    middle = np.minimum(np.maximum(step, 1), _STEPS - 1)
    around = exact.take(best + middle - step + _NEIGHBOURS, axis=0)
    before, at, after = np.einsum("nbl,bl->nb", around, counts)
    vertex = middle + (after - before) / np.maximum(4 * at - 2 * (before + after), 1e-300)
    between = np.where(
        step < _STEPS - 1, np.minimum(np.maximum(vertex, step - 0.5), step + 0.5), step
    )
    return curve, _precision_at(np.maximum(between, 0))


def _over_levels(scores: Array, weights: Array) -> Array:
    return np.einsum("l...,l...->...", scores, weights)


class _GridPrior(Conjugate):
    """Uniform over the modes and the precisions, on every other step of the table."""

    def __init__(self, n_levels: int) -> None:
        self._precisions = _precision_at(np.arange(1, _STEPS, 2))
        self._naturals = against_first(_log_table(n_levels)[:, :, 1::2].copy()).reshape(
            n_levels, -1
        )
        widths = np.diff(_precision_at(np.arange(0, _STEPS + 1, 2)))
        self._log_prior = np.tile(np.log(widths / n_levels), n_levels)

    def _posterior(self, sums: Array) -> tuple[Array, Array]:
        """Each block's weights on the grid, and their log total."""
        scores = sums.reshape(len(sums), -1).T @ self._naturals + self._log_prior
        top = scores.max(axis=1, keepdims=True)
        weights = np.exp(np.maximum(scores - top, -100))
        total = weights.sum(axis=1, keepdims=True)
        return weights / total, top + np.log(total)

    def log_marginal(self, sums: Array) -> Array:
        return self._posterior(sums)[1].reshape(sums.shape[1:])

    def expected_natural(self, sums: Array) -> Array:
        return (self._naturals @ self._posterior(sums)[0].T).reshape(sums.shape)

    def _drawn_places(self, sums: Array, rng: np.random.Generator) -> Array:
        below = self._posterior(sums)[0].cumsum(axis=1)[:, :-1]
        return (below <= rng.random((len(below), 1))).sum(axis=1)

    def drawn_natural(self, sums: Array, rng: np.random.Generator) -> Array:
        return self._naturals[:, self._drawn_places(sums, rng)].reshape(sums.shape)

    def drawn(self, sums: Array, rng: np.random.Generator) -> Array:
        mode, step = np.divmod(self._drawn_places(sums, rng), len(self._precisions))
        precision = _precision_at(2 * (step + rng.random(len(step))))  # anywhere within the step
        return np.array([mode, precision]).reshape(2, *sums.shape[1:])

    def point(self, sums: Array) -> Array:
        """The most probable mode, and the mean precision given it."""
        weights = self._posterior(sums)[0].reshape(-1, len(sums), len(self._precisions))
        mode = weights.sum(axis=2).argmax(axis=1)
        given = weights[np.arange(len(mode)), mode]
        precision = given @ self._precisions / given.sum(axis=1)
        return np.array([mode, precision]).reshape(2, *sums.shape[1:])


@dataclass(frozen=True)
class OrdinalFamily(DiscreteFamily):
    set_type = Ordinal
    stored_keys = ("n_levels",)
    colours = "YlGnBu"
    parameter_ranges = {"mode": (1, MOST_ORDINAL_LEVELS), "precision": (0, 1)}

    @classmethod
    def for_cells(cls, cells: Cells, spec: Ordinal, n_levels: int) -> "OrdinalFamily":
        return cls(n_levels)

    def _mode_and_precision(self, counts: Array) -> Array:
        """The BOS M step: each block's mode and precision maximise

            sum over levels l of counts[l] log P(l | mode, precision),

        where P is the law of Biernacki and Jacques (2016). One product with a table of log P scores
        every mode at 129 precisions, and `_peak` interpolates between the best of them.

        counts : (levels, ..., G, H). The answer is (2, ..., G, H).
        """
        m = self.n_levels
        by_block = np.ascontiguousarray(counts.reshape(m, -1).T)
        return np.array(_peak(by_block, _search_tables(m, 1))).reshape(2, *counts.shape[1:])

    def estimate(self, sums: Array, grid: Grid) -> Array:
        if len(grid) == 2:
            return self._estimate_parameter_wise(by_partition(level_counts(sums), grid), grid)
        return self._mode_and_precision(level_counts(sums))

    def _estimate_parameter_wise(self, counts: Array, grid: Grid) -> Array:
        """Alternate the best precisions given the modes with the best modes given those."""
        m, modes = self.n_levels, np.arange(self.n_levels)
        mode = self._mode_and_precision(counts.sum(axis=-1))[0]
        for _ in range(20):
            by_mode = np.einsum("x...ab,...ak->...bxk", counts, mode[..., None] == modes)
            precision = _peak(by_mode.reshape(-1, m * m), _search_tables(m, m))[1]
            precision = precision.reshape(by_mode.shape[:-2])
            logs = _log_probabilities(m, modes, precision[..., None])
            previous, mode = mode, np.einsum("x...ab,x...bk->...ak", counts, logs).argmax(axis=-1)
            if np.array_equal(mode, previous):
                break
        return combined(mode, precision, grid)

    def off_boundary(self, params: Array, exposure: Array) -> Array:
        return np.array(
            [params[0], np.where(params[1] > 1 - 1e-8, 1 - 0.5 / (exposure + 1), params[1])]
        )

    def conjugate(self, priors: Priors, pilot: Array) -> Conjugate:
        return _GridPrior(self.n_levels)

    def probabilities(self, params: Array) -> Array:
        return bos_probabilities(self.n_levels, params[0].astype(int), params[1])

    def residuals(self, sums: Array, means: Array) -> Array:
        """Of the level's rank, and of its distance from the commonest level."""
        expected = np.maximum(level_counts(means), 0)
        levels = np.arange(self.n_levels, dtype=expected.dtype)
        ranks = levels.reshape(-1, *[1] * (expected.ndim - 1))
        commonest = expected.argmax(axis=0).astype(expected.dtype)
        counts, residuals = level_counts(sums), []
        for score in (ranks, np.sqrt(np.abs(ranks - commonest))):
            mean = _over_levels(score, expected)
            variance = np.maximum(_over_levels(score**2, expected) - mean**2, 0) + 1e-4
            residuals.append((_over_levels(score, counts) - mean * sums[0]) / np.sqrt(variance))
        return np.array(residuals)

    def n_free(self, grid: Grid) -> int:
        return grid[0] + grid[-1]

    def report(self, params: Array, levels: list[object]) -> dict[str, Array]:
        are_numbers = all(isinstance(level, int | float) for level in levels)
        values = np.array(levels, dtype=float) if are_numbers else np.arange(1.0, len(levels) + 1)
        return {"mode": values[params[0].astype(int)], "precision": params[1]}

    def describe_blocks(self, params: Array, levels: list[object]) -> tuple[str, Array]:
        return "Mode (precision)", block_texts(
            lambda mode, precision: f"{levels[int(mode)]} ({precision:.2f})", *params
        )

    @classmethod
    def planted_levels(cls, params: dict[str, Array], n_levels: Any) -> int:
        m = whole(n_levels, "n_levels")
        if m > MOST_ORDINAL_LEVELS or not np.isin(params["mode"], range(m + 1)).all():
            raise InputError(
                f"Each mode must be a level from 1 to n_levels <= {MOST_ORDINAL_LEVELS}."
            )
        return m

    @classmethod
    def planted_cells(
        cls, params: Sequence[Array], rows: Array, n_levels: int, rng: np.random.Generator
    ) -> Array:
        probabilities = bos_probabilities(n_levels, params[0].astype(int) - 1, params[1])
        return planted_codes(np.moveaxis(probabilities, 0, -1), rows, rng)
