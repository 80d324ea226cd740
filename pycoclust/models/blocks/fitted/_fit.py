"""Everything that a fit of blocks holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from pycoclust._typing import Array, Grid
from pycoclust.cells._cells import Cells
from pycoclust.cells._columns import are_of_tick_box
from pycoclust.core._fit import ClusteredFit, IclTerms, RowClusteredFit
from pycoclust.core._labels import ROWS, largest_first, one_hot
from pycoclust.data._table import Table, TypedSet
from pycoclust.families._conjugate import Conjugate, checked_priors
from pycoclust.families._family import Family
from pycoclust.models.blocks.engine._model import BlockModel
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
    def shown_columns(self) -> pd.Index:
        return self.table.source.shown_names(self.columns)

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
    def are_tick_boxes(self) -> bool:
        return all(map(are_of_tick_box, self.typed.levels or [()]))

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
class FittedBlockModel(ClusteredFit):
    """What a fit of any block model holds."""

    has_blends: ClassVar[bool] = False  # if so, labels do not say which cells a block has

    families: tuple[Family, ...]
    views: tuple["FittedBlocks", ...] = ()  # each on some of the table's columns
    # For each set, those that predictions average, such as posterior draws.
    coclusterings: tuple[tuple[SetCoclustering, ...], ...] = ()

    @property
    def grids(self) -> tuple["FittedBlocks", ...]:
        """The co-clusterings that cover the modelled columns between them."""
        return self.views

    @cached_property
    def sets(self) -> tuple[FittedSet, ...]:
        return tuple(fitted_set for view in self.views for fitted_set in view.sets)

    @property
    def column_labels(self) -> Array:
        return np.concatenate([fitted_set.labels for fitted_set in self.sets])

    @property
    def labels_across_sets(self) -> Array:
        counts = [fitted_set.n_clusters for fitted_set in self.sets]
        return self.column_labels + self.for_columns(np.cumsum(counts) - counts)

    def column_probabilities(self) -> Array:
        most = max(fitted_set.n_clusters for fitted_set in self.sets)
        return np.hstack(
            [np.pad(s.probabilities, ((0, most - s.n_clusters), (0, 0))) for s in self.sets]
        )

    @property
    def icl_terms(self) -> IclTerms:
        solutions = [grid.solution for grid in self.grids]
        return IclTerms(*(sum(getattr(s, term) for s in solutions) for term in IclTerms._fields))

    @property
    def row_partitions(self) -> Sequence[RowClusteredFit]:
        return self.grids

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
class FittedBlocks(FittedBlockModel, RowClusteredFit):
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

    def blocks_by_column(self) -> Array:
        return np.hstack([b[:, s.labels] for s, b in zip(self.sets, self.set_blocks, strict=True)])

    @property
    def shows_its_blocks(self) -> bool:
        """Whether the labels and the table say which cells each block's estimate rests on."""
        return self.has_data and not self.has_blends and "all_rows" not in self.tables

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
                    family.for_column_clusters(probabilities),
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

    def column_partitions(self) -> dict[str, pd.Series]:
        partitions = {}
        for fitted_set in self.sets:
            name, columns = f"{fitted_set.name} columns", fitted_set.columns.to_flat_index()
            partitions[name] = pd.Series(fitted_set.labels, columns)
            for parameter, labels in fitted_set.partitions.items():
                partitions[f"{name} by {parameter}"] = pd.Series(labels[fitted_set.labels], columns)
        return partitions

    def ranks_together(self, typed: TypedSet) -> bool:
        return not getattr(typed.spec, "scale", False)

    def free_constants(self) -> dict[str, tuple[bool, ...]]:
        by_set = [tuple(count > 0 for count in s.family.n_constants(2, 2)) for s in self.sets]
        sets = zip(self.sets, by_set, strict=True)
        return {str(name): flags for s, flags in sets if any(flags) for name in s.columns}

    @property
    def constants_penalty(self) -> float:
        """Half the log of its number of cells, for each constant of one row or column.

        The papers' ICL-BIC takes margins and scales as given. No constant costs less than 1.
        """
        penalty = 0.0
        for fitted_set in self.sets:
            cells = fitted_set.cells()
            shape = int(self.all_repeats.sum()), cells.shape[1]
            n_cells = cells.observed.column_totals().sum() * shape[0] / self.repeats.sum()
            for count, n_items in zip(fitted_set.family.n_constants(*shape), shape, strict=True):
                penalty += count * max(np.log(max(n_cells / n_items, 1)) / 2, 1)
        return penalty
