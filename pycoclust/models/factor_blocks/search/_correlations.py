"""The correlations of the columns' normal scores, never held as p x p if p is large."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from pycoclust._repeats import repeats
from pycoclust._typing import Array
from pycoclust.cells._cells import CellValues
from pycoclust.models.factor_blocks.em._model import Rows
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.laws._logit import LogitLaw
from pycoclust.models.factor_blocks.search._forms import has_forms, nearest_correlations, pairwise

MOST_EXPLICIT_COLUMNS = 1000
_MOST_DENSE_WORK = 1_000_000
_COMMON_LEVEL = 20  # rows


def _centred(values: CellValues, observed: CellValues, weights: Array) -> tuple[Any, Array]:
    """The matrix and the background of values less their column means, and 0 where missing."""
    means = values.column_totals(weights) / np.maximum(observed.column_totals(weights), 1e-12)
    matrix = values.matrix if observed.matrix is None else values.matrix - observed.matrix * means
    background = values.background - observed.background * means
    if sparse.issparse(matrix):
        return sparse.csc_array(matrix), background
    return matrix + background, 0 * background


def _side_by_side(matrices: Sequence[Any]) -> Any:
    if any(map(sparse.issparse, matrices)):
        return sparse.hstack(list(map(sparse.csc_array, matrices)), format="csc")
    return np.hstack(matrices)


def _observed(parts: Sequence[CellValues]) -> CellValues | None:
    """Those of all the columns, or None if no cell is missing."""
    if all(part.matrix is None for part in parts):
        return None
    is_sparse = any(sparse.issparse(part.matrix) for part in parts)
    nothing = sparse.csc_array if is_sparse else np.zeros
    matrices = [
        nothing((part.n_rows, len(part.background))) if part.matrix is None else part.matrix
        for part in parts
    ]
    backgrounds = np.concatenate([part.background for part in parts])
    return CellValues(parts[0].n_rows, backgrounds, _side_by_side(matrices))


class Correlations:
    """R = Z'Z, where Z = matrix + sqrt(weights) background' has centred columns of length 1.

    A missing cell is 0. That shrinks the correlations of a column with few cells, in step with how
    little it says, and keeps R positive semi-definite. If the holes come in forms, the explicit
    matrix is pairwise instead.
    """

    def __init__(
        self, matrix: Any, background: Array, roots: Array, observed: CellValues | None = None
    ) -> None:
        self._matrix, self._background, self._roots = matrix, background, roots
        self._observed, self.n_columns = observed, len(background)
        self._repeats = repeats((roots**2).astype(np.float32), len(roots))
        self._n_effective = float((roots**2).sum() ** 2 / (roots**4 / self._repeats).sum())
        self._intercept_loadings = np.zeros(self.n_columns)

    @classmethod
    def of(cls, parts: Sequence[tuple[CellValues, CellValues]], weights: Array) -> Self:
        """parts : for each group of columns, its values and its observed cells"""
        matrices, backgrounds = zip(*(_centred(*part, weights) for part in parts), strict=True)
        background, roots = np.concatenate(backgrounds), np.sqrt(weights)
        matrix, observed = _side_by_side(matrices), _observed([part[1] for part in parts])
        squares = weights @ matrix**2 - weights.sum() * background**2
        scales = np.where(
            squares > 1e-12 * weights.sum(), 1 / np.sqrt(np.maximum(squares, 1e-300)), 0
        )
        matrix = matrix * roots[:, None] * scales
        matrix = sparse.csc_array(matrix) if sparse.issparse(matrix) else matrix
        return cls(matrix, background * scales, roots, observed)

    def some(self, columns: Array) -> Self:
        if np.array_equal(columns, np.arange(self.n_columns)):
            return self
        observed = self._observed
        if observed is not None:
            observed = CellValues(
                observed.n_rows, observed.background[columns], observed.matrix[:, columns]
            )
        some = type(self)(
            self._matrix[:, columns], self._background[columns], self._roots, observed
        )
        some._intercept_loadings = self._intercept_loadings[columns]
        return some

    def given_intercept(self, loadings: Array) -> Self:
        """With a row's own intercept partialled out, on which the columns load this much."""
        partial = copy(self)
        partial._intercept_loadings = loadings
        for name in ("explicit", "components", "_in_single_precision"):
            vars(partial).pop(name, None)
        return partial

    def across(self, other: Self) -> Array:
        """The correlations with another set of columns, (p, other's p)."""
        product = self._matrix.T @ other._matrix
        product = product.toarray() if sparse.issparse(product) else product
        # Centring makes sqrt(weights)' matrix equal to -sum(weights) background.
        return product - (self._roots**2).sum() * np.outer(self._background, other._background)

    @cached_property
    def zero_filled(self) -> Array:
        matrix = self.across(self)
        np.fill_diagonal(matrix, 1)
        return matrix

    @cached_property
    def _pairwise(self) -> tuple[Array, float] | None:
        if self._observed is None or self.n_columns > MOST_EXPLICIT_COLUMNS:
            return None
        listed, usual = self._observed.matrix, self._observed.background
        shares = self._roots**2 / (self._roots**2).sum()
        # The share of the rows that have both columns.
        crossed = np.outer(shares @ listed + usual / 2, usual)
        together = listed.T @ (listed * shares[:, None]) + crossed + crossed.T
        if not has_forms(together, self._n_effective):
            return None
        return pairwise(self.zero_filled, together, self._n_effective)

    @property
    def n_rows(self) -> float:
        """The effective number behind a correlation."""
        return self._pairwise[1] if self._pairwise else self._n_effective

    @cached_property
    def explicit(self) -> Array:
        """R itself, for few columns."""
        r, a = self._pairwise[0] if self._pairwise else self.zero_filled, self._intercept_loadings
        if not a.any():
            return r
        return nearest_correlations((r - np.outer(a, a)) / np.sqrt(np.outer(1 - a**2, 1 - a**2)))

    @cached_property
    def components(self) -> tuple[Array, Array]:
        """The eigenvalues and eigenvectors of R, largest first."""
        values, vectors = np.linalg.eigh(self.explicit)
        return np.maximum(values[::-1], 0), vectors[:, ::-1]

    def variances(self) -> Array:
        """Of `zero_filled`, if it is truly 0. Two rare words that meet once have a large one."""
        squares = self._matrix * self._matrix
        products = squares.T @ (squares * (1 / self._repeats[:, None]))
        if not sparse.issparse(products):
            return products
        # The cells that a sparse matrix leaves out add about this much.
        absent = self._background**2 * (self._roots**2 / self._repeats).max()
        return products.toarray() + np.add.outer(absent, absent)

    @cached_property
    def _in_single_precision(self) -> Array:
        return self.explicit.astype(np.float32)

    def times(self, weights: Array, labels: Array) -> Array:
        """R weights, (p, K), where a column has its one weight under its label."""
        p, n_clusters = weights.shape
        if p <= MOST_EXPLICIT_COLUMNS and p * weights.size <= _MOST_DENSE_WORK:
            return self.explicit @ weights
        if p <= MOST_EXPLICIT_COLUMNS:  # reading R then takes most of the time
            listed = weights[np.arange(p), labels].astype(np.float32)
            lines = sparse.csc_array((listed, labels, np.arange(p + 1)), (n_clusters, p))
            return (lines @ self._in_single_precision).T.astype(float)
        sums = self._matrix @ weights + np.outer(self._roots, self._background @ weights)
        return self._matrix.T @ sums + np.outer(self._background, self._roots @ sums)


def spread_evenly(n_items: int, most: int) -> Array:
    return np.unique(np.linspace(0, n_items - 1, min(n_items, most)).astype(np.intp))


def correlations_of(rows: Rows, laws: Sequence[Law]) -> Correlations:
    parts = [(rows.normal_scores(d, law), rows.cells[d].observed) for d, law in enumerate(laws)]
    return Correlations.of(parts, rows.weights)


def with_levels_scored(rows: Rows, laws: Sequence[Law]) -> tuple[Law, ...]:
    """Give each nominal column the level scores that correlate most with all other columns.

    With r_lk the correlation of level l's indicator with column k, and s_l the level's share, they
    are v_l / sqrt(s_l), where v is the first left singular vector of sqrt(1 - s_l) r_lk.

    The correlation of two rare levels is shrunk. Otherwise one row that answers "refused"
    throughout makes those levels correlate perfectly, and every column is scored by that row alone.
    """
    if not any(isinstance(law, LogitLaw) for law in laws):
        return tuple(laws)
    parts, owners, trusts, first = [], [], [], 0
    for d, (law, cells) in enumerate(zip(laws, rows.cells, strict=True)):
        variants, trust = [law], np.ones(cells.shape[1])
        if isinstance(law, LogitLaw):
            variants = [law.scored(0 * law.slopes + level) for level in np.eye(law.n_levels)]
            counts = np.exp(law.baselines.T) * cells.observed.column_totals(rows.weights)
            trust = np.minimum(counts / _COMMON_LEVEL, 1).ravel()
        parts += [(rows.normal_scores(d, variant), cells.observed) for variant in variants]
        owners += [first + np.arange(cells.shape[1])] * len(variants)
        trusts.append(trust)
        first += cells.shape[1]
    indicators, owner = Correlations.of(parts, rows.weights), np.concatenate(owners)
    trust = np.concatenate(trusts)
    others = spread_evenly(len(owner), min(MOST_EXPLICIT_COLUMNS, 20_000_000 // len(owner)))
    scored, first = [], 0
    for law in laws:
        p = len(law.slopes)
        if isinstance(law, LogitLaw):
            lines = np.flatnonzero((owner >= first) & (owner < first + p))
            r = indicators.some(lines).across(indicators.some(others))
            r *= np.maximum.outer(trust[lines], trust[others]) ** 2
            r[owner[lines, None] == owner[others]] = 0
            shares = np.exp(law.baselines)
            r = r.reshape(law.n_levels, p, -1).transpose(1, 0, 2) * np.sqrt(1 - shares)[..., None]
            law = law.scored(np.linalg.eigh(r @ r.transpose(0, 2, 1))[1][..., -1] / np.sqrt(shares))
        scored.append(law)
        first += p
    return tuple(scored)
