"""Nominal blocks: a probability for each level."""

from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array, Grid
from pycoclust.families._conjugate import Conjugate, Dirichlet, Priors
from pycoclust.families._discrete import DiscreteFamily, against_first, level_counts


def most_probable_shares(counts: Array, prior: float) -> Array:
    """The posterior mode under a Dirichlet prior, which for `prior` = 1 is the plain share."""
    counts = np.maximum(counts, 0) + (prior - 1)
    return counts / counts.sum(axis=0)


def shares_off_boundary(params: Array, exposure: Array) -> Array:
    shares = np.where(params < 1e-8, 0.5 / (exposure + 1), params)
    return shares / shares.sum(axis=0)


def level_log_prior(params: Array, prior: float) -> float:
    return (prior - 1) * float(np.log(params).sum()) if prior > 1 else 0.0


def level_report(params: Array, levels: list[object]) -> dict[str, Array]:
    return {f"probability[{level}]": own for level, own in zip(levels, params, strict=True)}


class _LevelDirichlet(Dirichlet):
    def _counts(self, sums: Array) -> Array:
        return level_counts(sums)

    def _natural(self, log_probabilities: Array) -> Array:
        return against_first(log_probabilities)


@dataclass(frozen=True)
class NominalFamily(DiscreteFamily):
    prior: float = 1.0

    name = "nominal"

    def estimate(self, sums: Array, grid: Grid) -> Array:
        return most_probable_shares(level_counts(sums), self.prior)

    def off_boundary(self, params: Array, exposure: Array) -> Array:
        return shares_off_boundary(params, exposure)

    def log_prior(self, params: Array) -> float:
        return level_log_prior(params, self.prior)

    def conjugate(self, priors: Priors, pilot: Array) -> Conjugate:
        return _LevelDirichlet(priors.level_count)

    def probabilities(self, params: Array) -> Array:
        return params

    def residuals(self, sums: Array, means: Array) -> Array:
        expected = np.maximum(level_counts(means), 0)
        return (level_counts(sums) - sums[0] * expected) / np.sqrt(expected + 1e-4)

    def n_free(self, grid: Grid) -> int:
        return (self.n_levels - 1) * grid[0]

    def report(self, params: Array, levels: list[object]) -> dict[str, Array]:
        return level_report(params, levels)
