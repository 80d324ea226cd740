"""Everything that a fit holds. Results, summaries, plots and the stored form all read this."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._typing import Array, Grid
from pycoclust.core._labels import largest_first, one_hot
from pycoclust.data._table import Table, TypedSet
from pycoclust.data.cells._cells import Cells
from pycoclust.data.cells._sources import NamesOnly
from pycoclust.families._conjugate import Conjugate, checked_priors
from pycoclust.families._family import Family
from pycoclust.models.blocks.engine._model import ROWS, BlockModel, KnownLabels
from pycoclust.models.blocks.engine._predictive import SetCoclustering
from pycoclust.models.blocks.engine.bayes._scaled_priors import conjugates_for
from pycoclust.models.blocks.engine.em._solution import Solution


@dataclass(frozen=True)
class FittedSet:
    """One set. Its column clusters are the occupied combinations of its partitions."""

    table: Table
    typed: TypedSet
    family: Family
    grid: Grid
    combinations: Array  # (H,) each column cluster's place in the flattened grid
    probabilities: Array  # (H, columns)
    proportions: Array  # (H,)
    params: Array  # (P, G, H)
    row_weights: Array | None = None

    @property
    def name(self) -> str:
        return self.typed.name

    @property
    def title(self) -> str:
        return self.table.titles.get(self.name, self.name)

    @property
    def positions(self) -> Array:
        return np.array(self.typed.positions)

    @property
    def columns(self) -> pd.Index:
        return self.table.source.columns[self.positions]

    @property
    def n_clusters(self) -> int:
        return len(self.combinations)

    @cached_property
    def labels(self) -> Array:
        return self.probabilities.argmax(axis=0)

    @property
    def partitions(self) -> dict[str, Array]:
        """For each parameter with a partition of its own, every column cluster's label in it."""
        if len(self.grid) == 1:
            return {}
        labels = np.unravel_index(self.combinations, self.grid)
        return dict(zip(self.typed.spec._separable, labels, strict=True))

    @property
    def levels(self) -> list[object]:
        """The level names, or their ranks from 1 if the columns name them differently."""
        if self.typed.levels is None:
            return []
        return list(self.typed.common_levels or range(1, len(self.typed.levels[0]) + 1))

    @property
    def reported(self) -> dict[str, Array]:
        return self.family.report(self.params, self.levels)

    def cells(self) -> Cells:
        return self.table.cells(self.typed).weighted(self.row_weights)


@dataclass(frozen=True)
class PredictedSet:
    """Some columns of one family, and the co-clusterings whose average predicts their cells."""

    typed: TypedSet
    family: Family
    coclusterings: tuple[SetCoclustering, ...]


@dataclass(frozen=True, kw_only=True)
class FittedModel:
    """What a fit of any model holds."""

    model: str
    table: Table
    families: tuple[Family, ...]
    settings: dict[str, Any]
    notes: tuple[str, ...] = ()
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    views: tuple["FittedBlocks", ...] = ()  # each on some of the table's columns
    # For each set, those that predictions average, such as posterior draws.
    coclusterings: tuple[tuple[SetCoclustering, ...], ...] = ()
    row_weights: Array | None = None  # scaled to sum to the effective number of rows

    @property
    def has_data(self) -> bool:
        return not isinstance(self.table.source, NamesOnly)

    @property
    def grids(self) -> tuple["FittedBlocks", ...]:
        """The co-clusterings that cover the modelled columns between them."""
        return self.views

    @property
    def predicted_sets(self) -> tuple[PredictedSet, ...]:
        if self.coclusterings:
            return tuple(map(PredictedSet, self.table.sets, self.families, self.coclusterings))
        return tuple(
            PredictedSet(
                fitted_set.typed,
                fitted_set.family,
                (
                    SetCoclustering(
                        1.0, grid.row_probabilities, fitted_set.probabilities, fitted_set.params
                    ),
                ),
            )
            for grid in self.grids
            for fitted_set in grid.sets
        )


@dataclass(frozen=True, kw_only=True)
class FittedRows(FittedModel, ABC):
    """A fit with one row partition."""

    known: dict[int, KnownLabels] = field(default_factory=dict)  # by side
    classes: dict[int, tuple[Hashable, ...]] = field(default_factory=dict)  # the user's names

    @property
    @abstractmethod
    def row_probabilities(self) -> Array:
        """(G, rows)"""

    @property
    @abstractmethod
    def row_proportions(self) -> Array: ...

    @cached_property
    def row_labels(self) -> Array:
        return self.row_probabilities.argmax(axis=0)

    @property
    def all_rows(self) -> tuple[Array, pd.Index]:
        """Every row's probabilities and name. Of a Dask table, `table` holds a sample only."""
        if (frame := self.tables.get("all_rows")) is None:
            return self.row_probabilities, self.table.source.rows
        return frame.to_numpy().T, frame.index

    def class_names(self, side: int) -> dict[int, Hashable]:
        """The user's name for each cluster that holds known labels."""
        if side not in self.known:
            return {}
        return dict(zip(self.known[side].numbers, self.classes[side], strict=True))


@dataclass(frozen=True, kw_only=True)
class FittedBlocks(FittedRows):
    """A fit whose blocks each have one law for all their cells."""

    solution: Solution
    # Unless the blocks form a grid: for each set, the block that covers each cell of the grid.
    blocks: tuple[Array, ...] = ()

    @property
    def grids(self) -> tuple["FittedBlocks", ...]:
        return (self,)

    def engine_model(
        self, families: Sequence[Family] = (), cells: Sequence[Cells] = ()
    ) -> BlockModel:
        """With the fit's weights and its rules for proportions, on its own cells or on others."""
        weights = [typed.spec.weight for typed in self.table.sets]
        model = BlockModel.of(
            families or self.families,
            cells or [fitted_set.cells() for fitted_set in self.sets],
            weights,
        )
        return model.constrained(
            self.settings.get("equal_proportions", False),
            self.settings.get("proportion_prior", 1.0),
        )

    @cached_property
    def conjugates(self) -> tuple[Conjugate, ...]:
        """The priors of a Bayesian fit, which follow from its table and its settings."""
        return conjugates_for(self.engine_model(), checked_priors(self.settings.get("priors")))

    @cached_property
    def set_blocks(self) -> tuple[Array, ...]:
        """For each set, the number of the block of each row cluster and column cluster."""
        ends = np.cumsum([fitted_set.n_clusters for fitted_set in self.sets])
        grid = np.arange(len(self.row_proportions) * ends[-1]).reshape(-1, ends[-1])
        return self.blocks or tuple(np.split(grid, ends[:-1], axis=1))

    @cached_property
    def unobserved(self) -> tuple[Array, ...]:
        """For each set, flags (G, H) for the blocks in which no cell was observed.

        With a partition for each parameter they are (2, G, H), since blocks then share parameters.
        """
        rows, flags = one_hot(self.row_labels, len(self.row_proportions)), []
        rows = rows if self.row_weights is None else rows * (self.row_weights > 0)
        for fitted_set, blocks in zip(self.sets, self.set_blocks, strict=True):
            observed = fitted_set.cells().observed
            by_column = np.outer(rows.sum(axis=1), observed.background)
            by_column += 0 if observed.matrix is None else rows @ observed.matrix
            counts = by_column @ one_hot(fitted_set.labels, fitted_set.n_clusters).T
            counts = np.bincount(blocks.ravel(), counts.ravel())[blocks]
            shared = [counts @ (h == h[:, None]) for h in fitted_set.partitions.values()]
            flags.append((np.array(shared) if shared else counts) < 0.5)
        return tuple(flags)

    @property
    def row_probabilities(self) -> Array:
        return self.solution.probabilities[ROWS]

    @property
    def row_proportions(self) -> Array:
        return self.solution.estimates.proportions[ROWS]

    @cached_property
    def sets(self) -> tuple[FittedSet, ...]:
        sets, solution = [], self.solution
        for side, (typed, family) in enumerate(zip(self.table.sets, self.families, strict=True), 1):
            occupied = np.arange(solution.size[side][0])
            if len(solution.size[side]) > 1:
                occupied = largest_first(solution.probabilities[side].argmax(axis=0))
            probabilities = solution.probabilities[side][occupied]
            proportions = solution.estimates.proportions[side][occupied]
            sets.append(
                FittedSet(
                    self.table,
                    typed,
                    family,
                    solution.size[side],
                    occupied,
                    probabilities / probabilities.sum(axis=0),
                    proportions / proportions.sum(),
                    solution.estimates.params[side - 1][..., occupied],
                    self.row_weights,
                )
            )
        return tuple(sets)

    @property
    def is_parameter_wise(self) -> bool:
        return any(fitted_set.partitions for fitted_set in self.sets)

    @property
    def constants_penalty(self) -> float:
        """Half the log of its number of cells, for each constant of one row or column.

        The papers' ICL-BIC takes margins and scales as given. No constant costs less than 1.
        """
        penalty = 0.0
        for fitted_set in self.sets:
            cells = fitted_set.cells()
            shape = len(self.all_rows[1]), cells.shape[1]
            n_cells = cells.observed.column_totals().sum() * shape[0] / cells.shape[0]
            for count, n_items in zip(fitted_set.family.n_constants(*shape), shape, strict=True):
                penalty += count * max(np.log(max(n_cells / n_items, 1)) / 2, 1)
        return penalty
