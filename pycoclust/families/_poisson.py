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

    set_type = Poisson
    stored_keys = ("column_totals", "total", "row_effects", "column_effects")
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
        plain = cls(None, 1.0)
        if spec.margins is False:
            return plain
        return cls._with_margins(plain.column_totals_of(cells), cells.shape[0])

    @classmethod
    def _with_margins(cls, totals: Array, n_rows: int) -> "PoissonFamily":
        observed, counts = totals
        if not counts.any():
            return cls(None, 1.0)
        whole = n_rows * (counts / np.maximum(observed, 1))
        whole = np.where(observed > 0, whole, whole[observed > 0].mean())
        return cls(whole, float(whole.sum()))

    def rescaled(self, totals: Array, n_rows: int) -> Family:
        return self if self.column_totals is None else self._with_margins(totals, n_rows)

    def subset(self, rows: Array | slice, columns: Array | slice) -> Family:
        def kept(values: Array | None, where: Array | slice) -> Array | None:
            return None if values is None else values[where]

        return PoissonFamily(
            kept(self.column_totals, columns),
            self.total,
            kept(self.row_effects, rows),
            kept(self.column_effects, columns),
        )

    def for_new_rows(self, names: pd.Index, row_effects: Any) -> Family:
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
        # A row with holes has its total scaled up by the share of the columns that it has.
        covered, counted = cells.observed.row_totals(shares), cells.apply(_count).row_totals()
        is_known = covered > 1e-12
        totals = counted / np.where(is_known, covered, 1)
        return np.where(is_known, totals, totals[is_known].mean() if is_known.any() else 1), shares

    def predictive_effects(self, cells: Cells) -> tuple[Array, Array]:
        rows, columns = self.effects(cells)
        if self.column_totals is None:
            return rows, columns
        # A total of zero would make every unseen count impossible, so it counts as a half.
        return np.maximum(rows, 0.5), np.maximum(columns, 0.5 / self.total)

    def log_base(self, cells: Cells, effects: tuple[Array, Array]) -> float:
        from scipy.special import gammaln, xlogy

        counts = cells.apply(_count)
        return float(
            xlogy(counts.row_totals(), effects[0]).sum()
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

    def draw(
        self, params: Array, blocks: Array, columns: Array, sizes: Array, rng: np.random.Generator
    ) -> Array:
        return rng.poisson(params[0, blocks] * sizes).astype(float)
