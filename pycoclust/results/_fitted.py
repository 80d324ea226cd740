"""Everything that a fit holds. Results, summaries, plots and the stored form all read this."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._typing import Array, Grid
from pycoclust.engine._labels import largest_first
from pycoclust.engine._model import ROWS
from pycoclust.engine._solution import Solution
from pycoclust.families._family import Family
from pycoclust.tables._cells import Cells
from pycoclust.tables._table import Table, TypedSet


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

    @property
    def name(self) -> str:
        return self.typed.name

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
        return self.table.cells(self.typed)


@dataclass(frozen=True)
class Fitted:
    table: Table
    families: tuple[Family, ...]
    solution: Solution
    selection: pd.DataFrame
    settings: dict[str, Any]
    notes: tuple[str, ...]

    @property
    def row_probabilities(self) -> Array:
        return self.solution.probabilities[ROWS]

    @property
    def row_proportions(self) -> Array:
        return self.solution.estimates.proportions[ROWS]

    @cached_property
    def row_labels(self) -> Array:
        return self.row_probabilities.argmax(axis=0)

    @cached_property
    def sets(self) -> tuple[FittedSet, ...]:
        sets, solution = [], self.solution
        for side, (typed, family) in enumerate(zip(self.table.sets, self.families, strict=True), 1):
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
                )
            )
        return tuple(sets)

    @property
    def is_parameter_wise(self) -> bool:
        return any(own.partitions for own in self.sets)
