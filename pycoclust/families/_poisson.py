"""Poisson blocks. Statistics: the exposure, and the count."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pycoclust._errors import InputError
from pycoclust._typing import Array, Grid
from pycoclust.cells._cells import CellFunction, Cells
from pycoclust.families._column_set import ColumnSet, in_order
from pycoclust.families._conjugate import Conjugate, Priors, log_gammas
from pycoclust.families._family import SMALLEST_PROBABILITY, Family, block_texts
from pycoclust.families._margins import LEAST_TOTAL, column_totals_in_turn, row_totals_given


@dataclass(frozen=True, kw_only=True)
class Poisson(ColumnSet):
    """Counts: a cell's mean is row total x column total x the block's rate.

    Parameters
    ----------
    margins : bool, optional
        False drops the totals, so that the rate is the block's mean count. That is the default in
        `multi_view` alone.
    row_effects, column_effects : sequence or Series, optional
        Known effects to use instead of the totals, in the table's order or by name. If one is
        given, the other defaults to 1.

    References
    ----------
    Selosse, Jacques and Biernacki. Model-based co-clustering for mixed type data.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.coclust(animals, pcc.Poisson("legs", margins=False), n_row_clusters=1)
    >>> round(float(fit.params.estimate[0]), 2)  # the mean number of legs
    2.84
    """

    margins: bool | None = None
    row_effects: Any = None
    column_effects: Any = None

    family = "poisson"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.margins and (self.row_effects or self.column_effects):
            raise InputError("Known effects replace the margins. Remove margins=True.")

    @property
    def _uses_totals(self) -> bool:
        return self.margins is not False and not (self.row_effects or self.column_effects)

    @property
    def _without_offsets(self) -> str:
        return ""

    def _invalid_cells(self, values: Array) -> tuple[Array, str]:
        return not_counts(values)

    def _doubts(self, set_name: str, names: pd.Index, cells: Cells) -> list[str]:
        return [
            f"Set {set_name!r} has one column, which its row totals explain in full. Give "
            "it margins=False for it to inform the row clusters."
        ] * (self._uses_totals and len(names) == 1)

    def _for_views(self) -> Self:
        if self.margins:
            raise InputError(
                "This model has no margins, since a row's total would tie its views together. "
                "Remove margins=True, and give any exposure as row_effects."
            )
        return dataclasses.replace(self, margins=False)


def not_counts(values: Array) -> tuple[Array, str]:
    problem = "but a count is a whole number from 0. Correct it, or use a gaussian set."
    return (values < 0) | (np.floor(values) < values), problem


def _count(x: Array, columns: Array) -> Array:
    return x


@dataclass(frozen=True)
class _Gamma(Conjugate):
    count: float
    exposure: float

    def _posterior(self, sums: Array) -> tuple[Array, Array]:
        return self.count + np.maximum(sums[1], 0), self.exposure + np.maximum(sums[0], 0)

    def log_marginal(self, sums: Array) -> Array:
        """log Gamma(a) - a log b, for shape a and rate b: the posterior's less the prior's."""
        from scipy.special import gammaln

        count, exposure = self._posterior(sums)
        before = gammaln(self.count) - self.count * np.log(self.exposure)
        return gammaln(count) - count * np.log(exposure) - before

    def expected_natural(self, sums: Array) -> Array:
        from scipy.special import digamma

        count, exposure = self._posterior(sums)
        return np.array([-count / exposure, digamma(count) - np.log(exposure)])

    def drawn_natural(self, sums: Array, rng: np.random.Generator) -> Array:
        count, exposure = self._posterior(sums)
        log_rate = log_gammas(count, rng) - np.log(exposure)
        return np.array([-np.exp(log_rate), log_rate])

    def drawn(self, sums: Array, rng: np.random.Generator) -> Array:
        return -self.drawn_natural(sums, rng)[:1]

    def point(self, sums: Array) -> Array:
        return np.divide(*self._posterior(sums))[None]


@dataclass(frozen=True)
class PoissonFamily(Family):
    """The exposure is row effect x column effect / `total`, which keeps it near the counts' scale.

    With margins the effects are the totals, so the exposure is the count under independence.
    """

    column_totals: Array | None
    total: float
    row_effects: Array | None = None  # those that the user gave
    column_effects: Array | None = None
    # Fitted together with the blocks, if cells are missing: each row's total over all the columns,
    # and the mean of its total over those that it has.
    row_totals: Array | None = None
    seen_totals: Array | None = None

    set_type = Poisson
    stored_keys = (
        "column_totals",
        "total",
        "row_effects",
        "column_effects",
        "row_totals",
        "seen_totals",
    )
    colours = "YlOrBr"
    parameter_ranges = {"rate": (0, np.inf)}

    @classmethod
    def for_cells(cls, cells: Cells, spec: Poisson, n_levels: int) -> "PoissonFamily":
        if spec.row_effects or spec.column_effects:
            given = [
                np.array(effects) if effects else None
                for effects in (spec.row_effects, spec.column_effects)
            ]
            return cls(
                None,
                float(np.prod([effects.mean() for effects in given if effects is not None])),
                *given,
            )
        counts = cells.apply(_count)
        if spec.margins is False or not counts.column_totals().any():
            return cls(None, 1.0)
        totals = column_totals_in_turn(cells.observed, counts, cells.total_weight)
        return cls(totals, float(totals.sum()))

    @property
    def has_margins(self) -> bool:
        return self.column_totals is not None

    @property
    def observed_totals(self) -> Array | None:
        return self.seen_totals

    def with_margins(
        self, effects: tuple[Array, Array], total: float, seen: Array | None
    ) -> Family:
        return PoissonFamily(effects[1] * total, total, row_totals=effects[0], seen_totals=seen)

    def n_constants(self, n_rows: int, n_columns: int) -> tuple[int, int]:
        return (n_rows - 1, n_columns - 1) if self.has_margins else (0, 0)

    def column_totals_of(self, cells: Cells) -> Array:
        """With margins: the row effects of the observed cells, the counts, and all row effects."""
        if not self.has_margins:
            return super().column_totals_of(cells)
        rows = self.effects(cells)[0] * (1 if cells.row_weights is None else cells.row_weights)
        counts = cells.apply(_count).column_totals()
        return np.array([cells.observed.column_totals(rows), counts, 0 * counts + rows.sum()])

    def rescaled(self, totals: Array) -> Family:
        if not self.has_margins or not totals[1].any():
            return self
        covered, counts, whole = totals
        columns = counts * whole / np.maximum(covered, 1e-12)
        return PoissonFamily(columns, float(columns.sum()))

    def subset(self, rows: Array | slice, columns: Array | slice) -> Family:
        def kept(values: Array | None, where: Array | slice) -> Array | None:
            return None if values is None else values[where]

        return PoissonFamily(
            kept(self.column_totals, columns),
            self.total,
            kept(self.row_effects, rows),
            kept(self.column_effects, columns),
            kept(self.row_totals, rows),
            kept(self.seen_totals, rows),
        )

    def for_new_rows(self, cells: Cells, names: pd.Index, row_effects: Any) -> Family:
        if self.has_margins:
            seen = np.maximum(cells.apply(_count).row_totals(), LEAST_TOTAL)
            return dataclasses.replace(self, row_totals=None, seen_totals=seen)
        if self.row_effects is None:
            return self
        if row_effects is None:
            raise InputError("A count set has known row effects. Pass row_effects= for new rows.")
        effects = in_order(Poisson(row_effects=row_effects).row_effects, names, "row_effects")
        return dataclasses.replace(self, row_effects=np.array(effects))

    def statistics(self) -> list[CellFunction]:
        return [_count]

    def effects(self, cells: Cells) -> tuple[Array, Array]:
        if self.column_totals is None:
            rows, columns = super().effects(cells)
            rows = rows if self.row_effects is None else self.row_effects
            columns = columns if self.column_effects is None else self.column_effects
            return rows, columns / self.total
        shares = self.column_totals / self.total
        if self.row_totals is not None:
            return self.row_totals, shares
        return row_totals_given(shares, cells.observed, cells.apply(_count).row_totals()), shares

    def predictive_effects(self, cells: Cells) -> tuple[Array, Array]:
        rows, columns = self.effects(cells)
        if self.column_totals is None:
            return rows, columns
        return np.maximum(rows, LEAST_TOTAL), np.maximum(columns, LEAST_TOTAL / self.total)

    def log_base(self, cells: Cells, effects: tuple[Array, Array]) -> float:
        from scipy.special import gammaln, xlogy

        counts, weights = cells.apply(_count), 1 if cells.row_weights is None else cells.row_weights
        return float(
            xlogy(counts.row_totals() * weights, effects[0]).sum()
            + xlogy(counts.column_totals(), effects[1]).sum()
            - cells.apply(lambda x, _: gammaln(x + 1)).column_totals().sum()
        )

    def estimate(self, sums: Array, grid: Grid) -> Array:
        """rate = sum x / sum exposure, from sums (2, ..., G, H), as in Selosse et al."""
        return np.maximum(sums[1:] / sums[0], 0)

    def off_boundary(self, params: Array, exposure: Array) -> Array:
        return np.where(params < 1e-8, 0.5 / (exposure + 1), params)

    def conjugate(self, priors: Priors, pilot: Array) -> Conjugate:
        exposure, count = pilot.sum(axis=(1, 2))
        rate = max(count, 0.5) / exposure if priors.rate is None else priors.rate * self.total
        return _Gamma(priors.rate_count, priors.rate_count / rate)

    def natural(self, params: Array) -> Array:
        """log f(x) = -rate · exposure + x log rate, less terms without the rate."""
        return np.array([-params[0], np.log(np.maximum(params[0], SMALLEST_PROBABILITY))])

    def residuals(self, sums: Array, means: Array) -> Array:
        return (sums[1:] - sums[0] * means[1:]) / np.sqrt(np.abs(means[1:]) + 1e-4)

    def n_free(self, grid: Grid) -> int:
        return grid[0]

    def report(self, params: Array, levels: list[object]) -> dict[str, Array]:
        return {"rate": params[0] / self.total}

    def describe_blocks(self, params: Array, levels: list[object]) -> tuple[str, Array]:
        caption, rates = "Mean count", params[0]
        if self.column_totals is not None:
            caption = "Count relative to what row and column totals predict"
        elif self.row_effects is not None or self.column_effects is not None:
            caption, rates = "Count for each unit of the known effects", rates / self.total
        return caption, block_texts("{:.3g}".format, rates)

    def plotted_parameters(self, params: Array, levels: list[object]) -> dict[str, Array]:
        if self.column_totals is None:
            return self.report(params, levels)
        return {"rate × total count": params[0]}

    def plotted_cells(self) -> tuple[str, CellFunction]:
        return "count", _count

    def pearson_residuals(
        self, values: Array, params: Array, columns: Array, sizes: Array
    ) -> Array:
        return (values - params[0] * sizes) / np.sqrt(params[0] * sizes + 1e-12)

    @classmethod
    def planted_cells(
        cls, params: Sequence[Array], rows: Array, n_levels: int, rng: np.random.Generator
    ) -> Array:
        return rng.poisson(params[0][rows])

    def expectations(self, params: Array) -> Array:
        return params

    def best_guess(self, expected: Array, columns: Array, sizes: Array) -> Array:
        return np.round(expected[0] * sizes)

    def posterior_mean(self, expected: Array, columns: Array, sizes: Array, scores: Any) -> Array:
        return expected[0] * sizes

    def draw(
        self, params: Array, blocks: Array, columns: Array, sizes: Array, rng: np.random.Generator
    ) -> Array:
        return rng.poisson(params[0, blocks] * sizes).astype(float)
