"""Binary blocks: nominal blocks with two levels, reported by the probability of the second."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pycoclust._errors import InputError, listed, shown
from pycoclust._typing import Array, Grid
from pycoclust.cells._cells import Cells
from pycoclust.cells._columns import Column, Levels, are_of_tick_box
from pycoclust.families._column_set import LevelSharing
from pycoclust.families._discrete import DiscreteSet, level_counts
from pycoclust.families._family import block_texts
from pycoclust.families._nominal import NominalFamily, most_probable_shares


@dataclass(frozen=True, kw_only=True)
class Binary(DiscreteSet):
    """Two-valued columns: each block has the probability of the second level.

    Parameters
    ----------
    levels : list of two values, optional
        By default a categorical column's own order, or else sorted order.
    common_dispersion : bool
        All blocks depart from their commoner level with one probability.
    prior : float
        Estimate by the posterior mode under a Beta(prior, prior) prior.

    References
    ----------
    Selosse, Jacques and Biernacki. Model-based co-clustering for mixed type data.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> pcc.coclust(animals, pcc.Binary(["hair", "milk"], k=1)).n_column_clusters
    {'binary': 1}
    """

    levels: Any = None
    common_dispersion: bool = False
    prior: float = 1.0

    family = "binary"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.levels is not None and len(self.levels) != 2:
            raise InputError(
                f"A binary set has two levels, not {listed(self.levels)}. Use a nominal set."
            )

    @property
    def _without_offsets(self) -> str:
        return "has common_dispersion=True" * self.common_dispersion

    def _check_levels(self, column: Column, name: Hashable) -> None:
        if (n_levels := len(column.labels or column.tally[0])) > 2:
            raise InputError(
                f"Column {shown(name)} has {n_levels} values ({listed(column.levels)}), but a "
                "binary set allows two. Put it in a nominal or an ordinal set."
            )

    def _found_levels(
        self, columns: list[Column], names: list[Hashable], share: LevelSharing
    ) -> Sequence[Levels]:
        found = super()._found_levels(columns, names, share)
        for levels, name in zip(found, names, strict=True):
            if len(levels) == 1 and levels[0] not in (0, 1):
                raise InputError(
                    f"Column {shown(name)} holds only {shown(levels[0])}. Name both values with "
                    "levels=[...], or leave the column out."
                )
        return [levels if len(levels) == 2 else (0, 1) for levels in found]


@dataclass(frozen=True)
class BinaryFamily(NominalFamily):
    common_dispersion: bool = False

    set_type = Binary
    stored_keys = ("n_levels", "prior", "common_dispersion")
    has_level_probabilities = False
    colours = ("#f3efe0", "#1f4e79")

    @classmethod
    def for_cells(cls, cells: Cells, spec: Binary, n_levels: int) -> "BinaryFamily":
        return cls(n_levels, spec.prior, spec.common_dispersion)

    def estimate(self, sums: Array, grid: Grid) -> Array:
        if not self.common_dispersion:
            return super().estimate(sums, grid)
        # Each block has a centre, its commoner level. All depart from theirs at one rate.
        counts = level_counts(sums)
        pooled = np.sort(counts + (self.prior - 1), axis=0).sum(axis=(-2, -1), keepdims=True)
        shares = most_probable_shares(pooled, 1.0)
        return np.where(counts[1] > counts[0], shares, shares[::-1])

    def n_parameters(self, n_row_clusters: int, grid: Grid) -> int:
        return super().n_parameters(n_row_clusters, grid) + self.common_dispersion

    def residuals(self, sums: Array, means: Array) -> Array:
        variance = np.abs(means[1:] * (1 - means[1:])) + 1e-4
        return (sums[1:] - sums[0] * means[1:]) / np.sqrt(variance)

    def report(self, params: Array, levels: list[object]) -> dict[str, Array]:
        return {"probability": params[1]}

    def describe_blocks(self, params: Array, levels: list[object]) -> tuple[str, Array]:
        return f"Probability of {levels[1]!r}", block_texts("{:.2f}".format, params[1])

    def caption_for_levels(self, levels_by_column: Sequence[Levels]) -> str | None:
        if all(map(are_of_tick_box, levels_by_column)):
            return "Probability of a tick"
        are_common = len(set(levels_by_column)) == 1
        return None if are_common else "Probability of each column's second level"

    @classmethod
    def planted_levels(cls, params: dict[str, Array], n_levels: Any) -> int:
        return 0

    @classmethod
    def planted_cells(
        cls, params: Sequence[Array], rows: Array, n_levels: int, rng: np.random.Generator
    ) -> Array:
        return rng.binomial(1, params[0][rows])
