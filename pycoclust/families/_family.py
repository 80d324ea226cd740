"""What the engine needs to know about a distribution.

Within a block, log f(x) = natural(params) . t(x) + log_base(x). The first statistic in t is the
cell's exposure: 1 if it is observed, times any row and column effects. A missing cell has t = 0.

`sums` are totals of t with the statistic first, (S, ..., G, H), and `params` are (P, ..., G, H).
Axes in between hold candidates that are fitted at once.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pycoclust._typing import Array, Grid
from pycoclust.cells._cells import CellFunction, Cells
from pycoclust.cells._columns import Levels
from pycoclust.families._column_set import ColumnSet
from pycoclust.families._conjugate import Conjugate, Priors

# A level or a count that a block never saw stays possible.
SMALLEST_PROBABILITY = 1e-10


@dataclass(frozen=True)
class Family(ABC):
    """The law of one set's blocks. Subclasses are frozen dataclasses of numbers and arrays."""

    set_type: ClassVar[type[ColumnSet]]
    # The fields' keys in a saved fit, in the fields' order. A released key never changes.
    stored_keys: ClassVar[tuple[str, ...]] = ()
    is_continuous: ClassVar[bool] = False  # a density, which no probability can be compared with
    is_ordered: ClassVar[bool] = True
    has_level_probabilities: ClassVar[bool] = False  # as its parameters
    # A matplotlib colour map for the cells, or else the levels' colours; none tells levels apart.
    colours: ClassVar[str | tuple[str, ...]] = "RdYlBu_r"
    parameter_ranges: ClassVar[dict[str, tuple[float, float]]] = {}  # for planted tables
    planted_axes: ClassVar[dict[str, str]] = {}  # the last axis of a parameter that has a third

    @classmethod
    @abstractmethod
    def for_cells(cls, cells: Cells, spec: Any, n_levels: int) -> "Family":
        """With the constants that follow from the set's options, of `set_type`, and its cells."""

    @property
    def name(self) -> str:
        return self.set_type.family

    def stored_constants(self) -> dict[str, Any]:
        fields = zip(self.stored_keys, dataclasses.fields(self), strict=True)
        return {key: getattr(self, field.name) for key, field in fields}

    @classmethod
    def from_stored(cls, constants: dict[str, Any]) -> "Family":
        """An older file lacks the last keys, whose fields then take their defaults."""
        return cls(*(constants[key] for key in cls.stored_keys[: len(constants)]))

    @property
    def has_margins(self) -> bool:
        """Whether the effects in the exposure are estimated. `_margins` has the mathematics."""
        return False

    def with_margins(
        self, effects: tuple[Array, Array], total: float, seen: Array | None
    ) -> "Family":
        """With effects that were fitted together with the blocks."""
        return self

    def given_labels(self, cells: Cells, rows: Array, columns: Array) -> "Family":
        """With the constants that depend on the blocks fitted to these labels."""
        return self

    @property
    def needs_labels(self) -> bool:
        return False

    def n_constants(self, n_rows: int, n_columns: int) -> tuple[int, int]:
        """How many numbers were estimated for single rows, and for single columns."""
        return 0, 0

    @property
    def n_effects(self) -> tuple[int, int]:
        """How many effects of covariates belong to single columns, and to the whole set."""
        return 0, 0

    def for_column_clusters(self, columns: Array) -> "Family":
        """With all that `report` needs to know of the columns' membership, (H, columns)."""
        return self

    def for_new_rows(self, cells: Cells, names: pd.Index, row_effects: Any) -> "Family":
        return self

    def subset(self, rows: Array | slice, columns: Array | slice) -> "Family":
        """The same family for some of its rows and columns."""
        return self

    @abstractmethod
    def statistics(self) -> list[CellFunction]:
        """The statistics after the exposure."""

    def reduced(self, cells: Cells) -> Cells:
        """The cells that `statistics` take, where those share costly work."""
        return cells

    def for_unseen_cells(self) -> "Family":
        """Without any shortcut in the statistics that holds for the fitted cells alone."""
        return self

    @property
    def n_indicated_levels(self) -> int:
        """m, if the cells are codes and their statistics the indicators of 1 to m - 1; else 0."""
        return 0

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
        cells = self.reduced(cells)
        values = [cells.observed, *map(cells.apply, self.statistics())]
        return np.array([statistic.column_totals() for statistic in values])

    def rescaled(self, totals: Array) -> "Family":
        """With the constants that come from the data taken from another table's column totals."""
        return self

    def with_drawn_constants(self, totals: Array, rng: np.random.Generator) -> "Family":
        """With those constants drawn from their posterior, given the fitted table's totals."""
        return self

    def predictive_effects(self, cells: Cells) -> tuple[Array, Array]:
        """The same factors for cells that were not observed."""
        return self.effects(cells)

    def predictive(self, cells: Cells) -> "Family":
        """The family whose exposure has those factors."""
        return (
            self.with_margins(self.predictive_effects(cells), 1.0, None)
            if self.has_margins
            else self
        )

    @property
    def observed_totals(self) -> Array | None:
        """The mean total of each row's observed cells, if its effect depends on its cluster."""
        return None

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

    def describe_blocks(self, params: Array, levels: list[object]) -> tuple[str, Array]:
        """For a summary: what is shown of each block, and that as text, (G, H)."""
        reported = self.report(params, levels)
        shown = block_texts(
            lambda *values: " / ".join(f"{x:.3g}" for x in values), *reported.values()
        )
        return " / ".join(reported).capitalize(), shown

    def caption_for_levels(self, levels_by_column: Sequence[Levels]) -> str | None:
        """A caption to replace that of `describe_blocks`, where the levels' names would mislead."""
        return None

    def plotted_parameters(self, params: Array, levels: list[object]) -> dict[str, Array]:
        return self.report(params, levels)

    def plotted_cells(self) -> tuple[str, CellFunction]:
        """What the picture of the table shows of a cell, and the name of that."""
        return "value", lambda x, _: x

    @abstractmethod
    def pearson_residuals(
        self, values: Array, params: Array, columns: Array, sizes: Array
    ) -> Array | None:
        """Of cells whose blocks have `params`, (P, cells); or None if the cells are levels."""

    @classmethod
    def planted_levels(cls, params: dict[str, Array], n_levels: Any) -> int:
        """Check the design of a planted set, and give its number of levels, or 0 for numbers."""
        return 0

    @classmethod
    def planted_cells(
        cls, params: Sequence[Array], rows: Array, n_levels: int, rng: np.random.Generator
    ) -> Array:
        """Numbers or level codes, for `parameter_ranges` as arrays (row clusters, columns)."""
        raise NotImplementedError

    @abstractmethod
    def expectations(self, params: Array) -> Array:
        """The quantities (M, G, H) that are averaged over uncertain labels to impute a cell."""

    @abstractmethod
    def best_guess(self, expected: Array, columns: Array, sizes: Array) -> Array:
        """A value for each cell from its averaged `expectations`, (M, cells)."""

    def posterior_mean(self, expected: Array, columns: Array, sizes: Array, scores: Any) -> Array:
        """The same without rounding. `scores`, (levels, columns), are the numbers of any levels."""
        return self.best_guess(expected, columns, sizes)

    @abstractmethod
    def draw(
        self, params: Array, blocks: Array, columns: Array, sizes: Array, rng: np.random.Generator
    ) -> Array:
        """A random value for each cell. `params` is (P, blocks), and `blocks` indexes it."""

    def draw_missing(
        self, params: Array, blocks: Array, columns: Array, sizes: Array, rng: np.random.Generator
    ) -> Array:
        """The same, given any part of a cell that is known."""
        return self.draw(params, blocks, columns, sizes, rng)


def block_texts(write: Callable[..., str], *arrays: Array) -> Array:
    return np.vectorize(write, otypes=[object])(*arrays)


def by_partition(sums: Array, grid: Grid) -> Array:
    """Give each column partition an axis of its own."""
    return sums.reshape(*sums.shape[:-1], *grid)


def combined(first: Array, second: Array, grid: Grid) -> Array:
    """Two parameters, (..., H1) and (..., H2), spread over all H1 x H2 combinations."""
    params = np.empty((2, *first.shape[:-1], *grid))
    params[0], params[1] = first[..., :, None], second[..., None, :]
    return params.reshape(*params.shape[:-2], math.prod(grid))
