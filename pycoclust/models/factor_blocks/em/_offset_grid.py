"""A tabulated law under covariates: its table again at each of a few offsets of each column.

If the covariates have few patterns, each has its own offset, and nothing is approximated. Otherwise
a cell's log-density is the cubic through those at the four nearest offsets of an even grid. Either
way it stays linear in some statistics, so the E step and the laws' M steps serve as they are.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._model import FactorModel, Rows
from pycoclust.models.factor_blocks.laws._law import NODES, Points, Statistics, TabulatedLaw

_SPACING = 0.3  # the cubic then has a count's mean right to 0.02%


@dataclass(frozen=True)
class OffsetGrid:
    offsets: Array  # (p, K), or (p, K, levels). The first is 0, where the laws' priors lie.
    patterns: Array | None  # each row's place among the others, unless they are an even grid

    @classmethod
    def of(cls, law: TabulatedLaw, rows: Rows) -> Self:
        assert law.effects is not None
        distinct, patterns = rows.patterns
        offsets = np.moveaxis(law.effects @ distinct.T, -1, 1)
        zeros = np.zeros_like(offsets[:, :1])
        if offsets.ndim == 2:  # a nominal cell has one offset for each level, and so no cubic
            lowest, spans = offsets.min(axis=1), np.ptp(offsets, axis=1)
            n_steps = max(int(np.ceil((spans / law.offset_units).max() / _SPACING)), 3)
            if n_steps + 1 < len(distinct):
                steps = np.outer(np.maximum(spans, 1e-6), np.linspace(0, 1, n_steps + 1))
                return cls(np.hstack([zeros, lowest[:, None] + steps]), None)
        return cls(np.hstack([zeros, offsets]), patterns)

    def of_rows(self, chosen: slice) -> Self:
        return self if self.patterns is None else replace(self, patterns=self.patterns[chosen])

    @property
    def size(self) -> int:
        return self.offsets.shape[1]

    def coefficients(self, law: TabulatedLaw, nodes: Array) -> Array:
        """(p, K x S, nodes)"""
        p = len(self.offsets)
        raised = law.of_columns(np.arange(p).repeat(self.size)).raised(np.concatenate(self.offsets))
        return raised.coefficients(nodes).reshape(p, -1, len(nodes))

    def spread(self, listed: Statistics, law: TabulatedLaw, rows: Rows, d: int) -> Statistics:
        """Each statistic of set d, as K that its cell's offset shares it between."""
        (p, n_statistics), n = listed.background.shape, len(rows)
        columns, statistics = np.nonzero(listed.background)
        every = np.outer(rows.sizes[d], listed.background[columns, statistics]).ravel()
        i = np.append(listed.rows, np.arange(n).repeat(len(columns)))
        j = np.append(listed.columns, np.tile(columns, n))
        statistics = np.append(listed.statistics, np.tile(statistics, n))
        if self.patterns is None:
            places, shares = self._cubic(j, law.offsets(j, rows.covariates[i]))
        else:
            places, shares = self.patterns[i][None], np.ones(1)
        return Statistics(
            np.tile(i, len(places)),
            np.tile(j, len(places)),
            ((1 + places) * n_statistics + statistics).ravel(),
            (shares * np.append(listed.values, every)).ravel(),
            np.zeros((p, self.size * n_statistics)),
        )

    def _cubic(self, columns: Array, offsets: Array) -> tuple[Array, Array]:
        """The four nearest places on the even grid, and Lagrange's weights for them, (4, cells)."""
        lowest, spacings = self.offsets[:, 1], self.offsets[:, 2] - self.offsets[:, 1]
        places = (offsets - lowest[columns]) / spacings[columns]
        first = np.clip(places.astype(np.intp) - 1, 0, self.size - 5)
        a, b, c, e = places - first - np.arange(4)[:, None]
        weights = np.array([-b * c * e / 6, a * c * e / 2, -a * b * e / 2, a * b * c / 6])
        return first + np.arange(4)[:, None], weights

    def by_point(self, sums: Array) -> Array:
        """From (p, K x S, nodes) to (p, S, points)."""
        by_offset = sums.reshape(len(sums), self.size, -1, len(NODES)).swapaxes(1, 2)
        return by_offset.reshape(*by_offset.shape[:2], -1)

    @property
    def points(self) -> Points:
        offsets = np.moveaxis(self.offsets, 1, -1).repeat(len(NODES), axis=-1)
        return Points(np.tile(NODES, self.size), offsets)


def offset_grids(rows: Rows, model: FactorModel) -> dict[int, OffsetGrid]:
    """By set, for those that need one."""
    return {
        d: OffsetGrid.of(law, rows)
        for d, law in enumerate(model.laws)
        if isinstance(law, TabulatedLaw) and law.effects is not None
    }
