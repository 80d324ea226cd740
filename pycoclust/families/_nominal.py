"""Nominal blocks: a probability for each level."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pycoclust._errors import InputError
from pycoclust._typing import Array, Grid
from pycoclust.cells._cells import Cells
from pycoclust.families._column_set import ColumnSet
from pycoclust.families._conjugate import Conjugate, Dirichlet, Priors
from pycoclust.families._discrete import DiscreteFamily, DiscreteSet, against_first, level_counts
from pycoclust.families._family import block_texts

_MOST_LEVELS_SHOWN = 7


@dataclass(frozen=True, kw_only=True)
class Nominal(DiscreteSet):
    """Unordered categories: each block has a probability for each level.

    Parameters
    ----------
    levels : list, optional
        All the levels, shared by the set's columns.
    prior : float
        Estimate by the posterior mode under a symmetric Dirichlet prior with this parameter.

    References
    ----------
    Selosse, Jacques and Biernacki. Model-based co-clustering for mixed type data.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.coclust(animals, pcc.Nominal("legs"), n_row_clusters=1)
    >>> fit.params.parameter.tolist()[:2]
    ['probability[0]', 'probability[2]']
    """

    levels: Any = None
    prior: float = 1.0

    family = "nominal"
    _has_mean = False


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
    return {
        f"probability[{level}]": probability
        for level, probability in zip(levels, params, strict=True)
    }


def describe_shares(params: Array, levels: list[object]) -> tuple[str, Array]:
    if len(levels) > _MOST_LEVELS_SHOWN:
        commonest = block_texts(
            lambda k, p: f"{levels[k]} ({p:.2f})", params.argmax(0), params.max(0)
        )
        return "Commonest level (its probability)", commonest
    shares = block_texts(lambda *ps: "/".join(f"{100 * p:.0f}" for p in ps), *params)
    return f"Percentage at each level, {'/'.join(map(str, levels))}", shares


def planted_codes(probabilities: Array, rows: Array, rng: np.random.Generator) -> Array:
    """For probabilities (row clusters, columns, levels)."""
    uniform = rng.random((len(rows), probabilities.shape[1], 1))
    return (uniform >= probabilities.cumsum(axis=2)[rows, :, :-1]).sum(axis=2)


class _LevelDirichlet(Dirichlet):
    def _counts(self, sums: Array) -> Array:
        return level_counts(sums)

    def _natural(self, log_probabilities: Array) -> Array:
        return against_first(log_probabilities)


@dataclass(frozen=True)
class NominalFamily(DiscreteFamily):
    prior: float = 1.0

    set_type: ClassVar[type[ColumnSet]] = Nominal
    stored_keys: ClassVar[tuple[str, ...]] = ("n_levels", "prior")
    is_ordered = False
    has_level_probabilities = True
    colours: ClassVar[tuple[str, ...]] = ()
    parameter_ranges = {"probability": (0, 1)}

    @classmethod
    def for_cells(cls, cells: Cells, spec: Any, n_levels: int) -> "NominalFamily":
        return cls(n_levels, spec.prior)

    def estimate(self, sums: Array, grid: Grid) -> Array:
        """p[level] = (n[level] + prior - 1) / (n + levels (prior - 1)), as (levels, ..., G, H)."""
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

    def describe_blocks(self, params: Array, levels: list[object]) -> tuple[str, Array]:
        return describe_shares(params, levels)

    @classmethod
    def planted_levels(cls, params: dict[str, Array], n_levels: Any) -> int:
        if not np.allclose(params["probability"].sum(axis=2), 1):
            raise InputError("Each block's probabilities must sum to 1.")
        return params["probability"].shape[2]

    @classmethod
    def planted_cells(
        cls, params: Sequence[Array], rows: Array, n_levels: int, rng: np.random.Generator
    ) -> Array:
        return planted_codes(params[0], rows, rng)
