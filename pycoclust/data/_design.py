"""A survey's sampling design: as the user gives it, and as the strata and clusters of the rows."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from pycoclust._typing import Array, StoredDict

ByRow: TypeAlias = Hashable | Sequence[Any] | Array | pd.Series | Mapping[Any, Any] | None


@dataclass(frozen=True, eq=False)
class SurveyDesign:
    """How the rows were sampled. Pass it as `row_weights`.

    The weights shape the estimates. The strata and the clusters shape the errors: those of
    `conf_int` and `profile`, and the resamples of `stability` and of multiple imputation. Clusters
    are taken as drawn with replacement, so errors are too large if most of them were sampled.

    Each part is a column's name, or one value for each row. A named column is not modelled.

    Parameters
    ----------
    weights : optional
        By default they are equal. To study a part of the population, give the other rows weight 0.
    strata : optional
        Each stratum needs at least two clusters.
    clusters : optional
        The first stage's sampling units, such as schools. By default each row is one. The same name
        in two strata means two clusters.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> planted = pcc.simulate.factor_blocks(300, 12, random_state=0)
    >>> pupils = planted.data.assign(school=[i // 10 for i in range(300)])
    >>> design = pcc.SurveyDesign(clusters="school")
    >>> fit = pcc.factor_blocks(pupils, n_row_clusters=1, row_weights=design, random_state=0)
    >>> "school" in fit.column_labels
    False
    """

    weights: ByRow = None
    _: KW_ONLY
    strata: ByRow = None
    clusters: ByRow = None


@dataclass(frozen=True, eq=False)
class SamplingUnits:
    """The first stage of a design. Stratum h has n_h units."""

    of_rows: Array  # each row's unit
    strata: Array  # each unit's stratum
    positions: tuple[int, ...] = ()  # of the table's columns that hold the design

    @cached_property
    def stratum_sizes(self) -> Array:
        return np.bincount(self.strata)

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.strata) - len(self.stratum_sizes)

    @property
    def wording(self) -> str:
        n_units, n_strata = len(self.strata), len(self.stratum_sizes)
        units = f"{n_units:,} {'clusters' if n_units < len(self.of_rows) else 'rows'}"
        return units + f" in {n_strata:,} strata" * (n_strata > 1)

    def some(self, rows: Array) -> Self:
        """A unit that loses all its rows was still sampled, and counts with a total of 0."""
        return replace(self, of_rows=self.of_rows[rows])

    def deviations(self, values: Array) -> Array:
        """d, (units, k), such that d'd estimates the covariance of the totals of values, (rows, k).

        d_hc = sqrt(n_h / (n_h - 1)) (t_hc - mean_c t_hc), where t_hc is a unit's total.
        """
        totals = _totals(values, self.of_rows, len(self.strata))
        sizes = self.stratum_sizes[:, None]
        totals -= (_totals(totals, self.strata, len(sizes)) / sizes)[self.strata]
        return totals * np.sqrt(sizes / (sizes - 1))[self.strata]

    def multipliers(self, rng: np.random.Generator) -> Array:
        """Of the rows' weights, in the rescaled bootstrap of Rao, Wu and Yue (1992).

        Each stratum draws n_h - 1 units with replacement, and a draw counts n_h / (n_h - 1) times.
        """
        sizes, in_order = self.stratum_sizes, np.argsort(self.strata, kind="stable")
        drawn = np.repeat(sizes.cumsum() - sizes, sizes - 1)
        drawn += rng.integers(np.repeat(sizes, sizes - 1))
        counts = np.bincount(in_order[drawn], minlength=len(self.strata))
        return (counts * (sizes / (sizes - 1))[self.strata])[self.of_rows]

    def stored(self) -> StoredDict:
        return {"units": self.of_rows, "strata": self.strata, "positions": list(self.positions)}

    @classmethod
    def from_stored(cls, stored: StoredDict, n_rows: int) -> Self:
        units = cls(stored["units"], stored["strata"], tuple(map(int, stored["positions"])))
        has_all = np.array_equal(np.unique(units.of_rows), np.arange(len(units.strata)))
        if units.of_rows.shape != (n_rows,) or not has_all or units.stratum_sizes.min() < 2:
            raise ValueError("its sampling design does not fit its rows")
        return units


def _totals(values: Array, groups: Array, n_groups: int) -> Array:
    places = groups, np.arange(len(groups))
    return sparse.csr_array((np.ones(len(groups)), places), (n_groups, len(groups))) @ values
