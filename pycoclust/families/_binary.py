"""Binary blocks: nominal blocks with two levels, reported by the probability of the second."""

from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array, Grid
from pycoclust.families._discrete import level_counts
from pycoclust.families._nominal import NominalFamily, most_probable_shares


@dataclass(frozen=True)
class BinaryFamily(NominalFamily):
    common_dispersion: bool = False

    name = "binary"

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
