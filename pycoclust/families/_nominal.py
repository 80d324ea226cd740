"""Nominal blocks: a probability for each level."""

from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array, Grid
from pycoclust.families._discrete import DiscreteFamily, level_counts


@dataclass(frozen=True)
class NominalFamily(DiscreteFamily):
    name = "nominal"

    def estimate(self, sums: Array, grid: Grid) -> Array:
        counts = np.maximum(level_counts(sums), 0)
        return counts / counts.sum(axis=0)

    def probabilities(self, params: Array) -> Array:
        return params

    def residuals(self, sums: Array, means: Array) -> Array:
        expected = np.maximum(level_counts(means), 0)
        return (level_counts(sums) - sums[0] * expected) / np.sqrt(expected + 1e-4)

    def n_free(self, grid: Grid) -> int:
        return (self.n_levels - 1) * grid[0]

    def report(self, params: Array, levels: list[object]) -> dict[str, Array]:
        return {f"probability[{level}]": own for level, own in zip(levels, params, strict=True)}
