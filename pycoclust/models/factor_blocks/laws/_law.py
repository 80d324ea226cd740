"""What factor blocks need to know about the columns of one set.

A cell of column j depends on its row only through the score u of the column's cluster. Every
log-density is linear in a few statistics of the cell, with coefficients that are functions of u:

    log f(x | u) = sum_s t_s(x) c_js(u) + a term without u

So a law meets the data in two products only. Statistics times coefficients give each row's
likelihood for its scores, and statistics times the scores' posterior give the M step its sums.

Covariates x add an offset x . effects_j to the linear predictor a_j + b_j u. A cell with an offset
has the plain law of a column whose baseline is that much higher, which `of_cells` gives.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells, CellValues

# Scores have mean 0 and variance 1. Laws without a closed form are tabulated at these scores.
NODES = np.linspace(-6, 6, 41)
NORMAL_WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
NEARLY = 0.99  # of a limit, which standardising the scores after each step blurs


class Points(NamedTuple):
    """Where a tabulated law has its sums: at the nodes, and then at them again for each offset."""

    u: Array  # (points,)
    offsets: Array  # (*slopes.shape, points)


PLAIN = Points(NODES, np.zeros(1))


@dataclass(frozen=True)
class Law(ABC):
    """Subclasses are frozen dataclasses of arrays, by column first, which the stored form keeps."""

    slopes: Array
    effects: Array | None = field(default=None, kw_only=True)  # (*slopes.shape, terms)

    has_direction: ClassVar[bool] = True  # whether a column can be said to be reversed
    _unbounded: ClassVar[tuple[str, ...]] = ("slopes", "baselines")  # the fields that EM moves

    def as_vector(self) -> Array:
        """The parameters that EM moves, on scales where any number is allowed."""
        return np.concatenate([getattr(self, name).ravel() for name in self._unbounded])

    def with_vector(self, vector: Array) -> Self:
        moved = {}
        for name in self._unbounded:
            old = getattr(self, name)
            moved[name], vector = vector[: old.size].reshape(old.shape), vector[old.size :]
        return replace(self, **moved)

    @property
    @abstractmethod
    def is_capped(self) -> Array:
        """Whether each column's estimate stopped at the law's limit, and not at a maximum."""

    @property
    def is_transformed(self) -> Array:
        return np.zeros(len(self.slopes), bool)

    @property
    def is_censored(self) -> Array:
        return np.zeros(len(self.slopes), bool)

    @property
    def n_slopes(self) -> int:
        """The free ones of each column."""
        return 1

    @property
    def has_offsets_in_totals(self) -> bool:
        return False

    @property
    def sizes_its_rows(self) -> bool:
        return False

    @property
    def size_penalty(self) -> float:
        """What BIC would charge for each row's size, which the likelihood takes as given."""
        return self.sizes_its_rows * max(float(np.log(len(self.slopes))) / 2, 1)

    def row_sizes(self, cells: Cells) -> Array:
        """The exposure of each row, fitted or new."""
        return np.ones(cells.shape[0])

    @abstractmethod
    def normal_scores(self, cells: Cells, sizes: Array) -> CellValues:
        """The cells on a roughly normal scale, whose correlations group the columns."""

    def offsets(self, columns: Array, covariates: Array) -> Array:
        """Of some cells, shaped as their slopes, from their rows' covariates, (cells, terms)."""
        assert self.effects is not None
        return np.einsum("c...t,ct->c...", self.effects[columns], covariates)

    def of_columns(self, columns: Array) -> Self:
        """With these columns, which may repeat, and with no effects."""
        arrays = {
            name: values.take(columns, axis=0)
            for name, values in vars(self).items()
            if isinstance(values, np.ndarray) and name != "effects"
        }
        return replace(self, **arrays, effects=None)

    @abstractmethod
    def raised(self, offsets: Array) -> Self:
        """With each column's linear predictor this much higher."""

    def of_cells(self, columns: Array, covariates: Array) -> tuple[Self, Array]:
        """A law without effects that serves these cells, and each one's column in that law."""
        if self.effects is None:
            return self, columns
        law = self.of_columns(columns).raised(self.offsets(columns, covariates))
        return law, np.arange(len(columns))

    def standardised(self) -> Self:
        """A law that was fitted without slopes, in the form that `started` takes."""
        return self

    @abstractmethod
    def residuals(self, x: Array, sizes: Array) -> Array:
        """For one cell of each column, its normal score less the mean of that."""

    @abstractmethod
    def offset_derivatives(self, x: Array, u: Array, sizes: Array) -> tuple[Array, Array]:
        """For one cell of each column, d log f / d offset and minus the second derivative.

        u : (nodes, p). The results are too, with one more axis and two if the slopes have levels.
        """

    @abstractmethod
    def effect_scales(self, column: int, levels: Sequence[object]) -> dict[str, Array]:
        """What a column's effects are reported as adding to, and the weights that give each."""

    @abstractmethod
    def started(self, loadings: Array) -> Self:
        """A law without slopes, given those that these loadings of its normal scores suggest."""

    def restarted(self, loadings: Array) -> Self:
        """A fitted law as a start for EM, after its columns' clusters have changed."""
        return self

    def totals(self, cells: Cells, sizes: Array, weights: Array, covariates: Array) -> Array:
        """Sums over weighted rows, (p, ...), that no score changes."""
        return np.zeros((cells.shape[1], 0))

    def log_constant(self, totals: Array) -> float:
        """The part of the log-likelihood that no score changes."""
        return 0.0

    @abstractmethod
    def updated(self, expected: Array, totals: Array, points: Points = PLAIN) -> Self:
        """The M step, from the statistics summed over the scores' posterior."""

    @abstractmethod
    def rescaled(self, centres: Array, spreads: Array) -> Self:
        """The same law in terms of (u - centre) / spread, with one of each for every column."""

    @property
    @abstractmethod
    def loadings(self) -> Array:
        """Standardised: a column's correlation with its score, on the law's linear scale."""

    @property
    @abstractmethod
    def n_parameters(self) -> int: ...

    @abstractmethod
    def report(self, column: int, levels: Sequence[object]) -> dict[str, float]:
        """One column's parameters by name."""

    @abstractmethod
    def log_predictive(
        self, x: Array, columns: Array, means: Array, variances: Array, sizes: Array
    ) -> Array:
        """log E f(x | u) of some cells over u ~ N(mean, variance), with every constant."""

    def log_stray(self, x: Array, columns: Array, sizes: Array) -> Array:
        """log f(x) in an outlying row, whose cells are independent and may be wild."""
        return self.log_predictive(x, columns, np.zeros(len(x)), np.ones(len(x)), sizes)

    @abstractmethod
    def expectations(self, columns: Array, means: Array, variances: Array, sizes: Array) -> Array:
        """What imputes some cells, (M, cells), averaged over u ~ N(mean, variance)."""

    def expectations_beside(
        self,
        columns: Array,
        means: Array,
        variances: Array,
        sizes: Array,
        shifts: Array,
        steps: Array,
    ) -> Array:
        """The `expectations` of cells whose normal scores other evidence shifts.

        On average over the rows, these steps of u would make those shifts.
        """
        return self.expectations(columns, means + steps, variances, sizes)

    @abstractmethod
    def quantile(self, columns: Array, u: Array, sizes: Array, noise: Array) -> Array:
        """Each cell's value at Phi(noise) of its law given u. Its normal score rises with it."""

    def best_guess(self, expected: Array) -> Array:
        """A value that the cell could hold, from its averaged `expectations`."""
        return expected[0]

    @abstractmethod
    def draw(self, columns: Array, u: Array, sizes: Array, rng: np.random.Generator) -> Array:
        """A random value for each of some cells."""


@dataclass(frozen=True)
class Statistics:
    """t(x_ij) = exposure_i x background_j + the listed entries, so that sparse stays sparse."""

    rows: Array
    columns: Array
    statistics: Array  # which of the cell's S statistics each entry adds to
    values: Array
    background: Array  # (p, S)


@dataclass(frozen=True)
class TabulatedLaw(Law):
    """A law whose coefficients are known only at `NODES`. Its `expected` sums are (p, S, nodes)."""

    @property
    def is_tabulated(self) -> Array:
        """The columns that have statistics."""
        return np.ones(len(self.slopes), bool)

    @property
    def offset_units(self) -> Array:
        """For each column, the change of offset over which its log-density is nearly a cubic."""
        return np.ones(len(self.slopes))

    @abstractmethod
    def statistics(self, cells: Cells, sizes: Array) -> Statistics: ...

    @abstractmethod
    def coefficients(self, nodes: Array = NODES) -> Array:
        """c_js(u) at the nodes, (p, S, nodes)."""


def normal_quadrature(means: Array, variances: Array, n_nodes: int = 15) -> tuple[Array, Array]:
    """Gauss-Hermite scores, (nodes, cells), and weights, (nodes,), for u ~ N(mean, variance)."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(n_nodes if variances.any() else 1)
    return means + np.sqrt(variances) * nodes[:, None], weights / weights.sum()


def newton_step(
    loglik: Callable[[Array], Array],
    params: Array,
    gradient: Array,
    information: Array,
    limits: Array,
    n_cells: Array,
) -> Array:
    """One step for every column, shortened until that column's objective does not fall.

    The nodes cannot follow a law of any steepness, so the objective is the log-likelihood less
    n (|param| - limit)² / 20 for each parameter that is beyond its limit.

    params, gradient : (p, K)
    information : (p, K, K), minus the Hessian
    limits : (K,)
    """
    stiffness = n_cells[:, None] / 10

    def excess(params: Array) -> Array:
        return params - np.clip(params, -limits, limits)

    def objective(params: Array) -> Array:
        return loglik(params) - (stiffness * excess(params) ** 2).sum(axis=1) / 2

    added = (stiffness * (excess(params) != 0) + 1e-8)[:, :, None] * np.eye(len(limits))
    step = np.linalg.solve(information + added, (gradient - stiffness * excess(params))[..., None])[
        ..., 0
    ]
    step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / 2, 1)
    before = objective(params)
    for _ in range(5):
        is_worse = ~(objective(params + step) >= before - 1e-9 * np.abs(before))
        if not is_worse.any():
            break
        step[is_worse] /= 3
    else:
        step[is_worse] = 0
    return params + step
