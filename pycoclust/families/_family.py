"""What the engine needs to know about a distribution.

Within a block, log f(x) = natural(params) . t(x) + log_base(x). The first statistic in t is the
cell's exposure: 1 if it is observed, times any row and column effects. A missing cell has t = 0.

`sums` are totals of t with the statistic first, (S, ..., G, H), and `params` are (P, ..., G, H).
Axes in between hold candidates that are fitted at once.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pycoclust._typing import Array, Grid
from pycoclust.families._conjugate import Conjugate, Priors
from pycoclust.tables._cells import CellFunction, Cells

# A level or a count that a block never saw stays possible.
SMALLEST_PROBABILITY = 1e-10


@dataclass(frozen=True)
class Family(ABC):
    """Subclasses are frozen dataclasses of numbers and arrays, which the stored form keeps."""

    name: ClassVar[str]

    def subset(self, rows: Array | slice, columns: Array | slice) -> "Family":
        """The same family for some of its rows and columns."""
        return self

    @abstractmethod
    def statistics(self) -> list[CellFunction]:
        """The statistics after the exposure."""

    def cell_statistics(
        self, values: Array, rows: Array, columns: Array, effects: tuple[Array, Array]
    ) -> Array:
        """t of some observed cells, (S, cells)."""
        exposure = effects[0][rows] * effects[1][columns]
        return np.array([exposure, *(t(values, columns) for t in self.statistics())])

    def effects(self, cells: Cells) -> tuple[Array, Array]:
        """The row and column factors of the exposure, for the fitted rows or for new ones."""
        return np.ones(cells.shape[0]), np.ones(cells.shape[1])

    def column_totals_of(self, cells: Cells) -> Array:
        """(S, columns): the observed cells, and each statistic after the exposure."""
        values = [cells.observed, *map(cells.apply, self.statistics())]
        return np.array([own.column_totals() for own in values])

    def rescaled(self, totals: Array, n_rows: int) -> "Family":
        """With the constants that come from the data taken from another table's column totals."""
        return self

    def predictive_effects(self, cells: Cells) -> tuple[Array, Array]:
        """The same factors for cells that were not observed."""
        return self.effects(cells)

    def sizes(self, cells: Cells, rows: Array, columns: Array) -> Array:
        """What a guess or a draw of these cells is scaled by."""
        row_effects, column_effects = self.predictive_effects(cells)
        return row_effects[rows] * column_effects[columns]

    def log_base(self, cells: Cells, effects: tuple[Array, Array]) -> float:
        """The part of the log-likelihood that no parameter or label changes."""
        return 0.0

    @abstractmethod
    def estimate(self, sums: Array, grid: Grid) -> Array:
        """The M step. `grid` is the shape of the column clusters that the last axis flattens."""

    def off_boundary(self, params: Array, exposure: Array) -> Array:
        """With half a cell's worth of what a block never saw, so that its simulations can vary."""
        return params

    def log_prior(self, params: Array) -> float:
        """What the M step adds to the log-likelihood, up to a constant."""
        return 0.0

    @abstractmethod
    def conjugate(self, priors: Priors, pilot: Array) -> Conjugate:
        """The prior of Bayesian models, scaled to the block sums `pilot` of a rough fit."""

    @abstractmethod
    def natural(self, params: Array) -> Array:
        """The coefficient of each statistic in the log-density."""

    @abstractmethod
    def residuals(self, sums: Array, means: Array) -> Array:
        """Departures (D, ...) of `sums` from the statistics' `means` for unit exposure.

        Linear in `sums`, with variance near the exposure. They guide starts and splits only. In
        a family with one partition for each parameter, residual d responds to parameter d.
        """

    @abstractmethod
    def n_free(self, grid: Grid) -> int:
        """The free block parameters of one row cluster."""

    def n_parameters(self, n_row_clusters: int, grid: Grid) -> int:
        return n_row_clusters * self.n_free(grid)

    @abstractmethod
    def report(self, params: Array, levels: list[object]) -> dict[str, Array]:
        """The parameters by name, in the data's units."""

    @abstractmethod
    def expectations(self, params: Array) -> Array:
        """The quantities (M, G, H) that are averaged over uncertain labels to impute a cell."""

    @abstractmethod
    def best_guess(self, expected: Array, columns: Array, sizes: Array) -> Array:
        """A value for each cell from its averaged `expectations`, (M, cells)."""

    @abstractmethod
    def draw(
        self, params: Array, blocks: Array, columns: Array, sizes: Array, rng: np.random.Generator
    ) -> Array:
        """A random value for each cell. `params` is (P, blocks), and `blocks` indexes it."""


def by_partition(sums: Array, grid: Grid) -> Array:
    """Give each column partition an axis of its own."""
    return sums.reshape(*sums.shape[:-1], *grid)


def combined(first: Array, second: Array, grid: Grid) -> Array:
    """Two parameters, (..., H1) and (..., H2), spread over all H1 x H2 combinations."""
    params = np.empty((2, *first.shape[:-1], *grid))
    params[0], params[1] = first[..., :, None], second[..., None, :]
    return params.reshape(*params.shape[:-2], math.prod(grid))
