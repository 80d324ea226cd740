"""EM that fits the row and column effects of counts together with the blocks.

The engine holds a cell's exposure fixed. With holes that is wrong twice over: the effects depend on
the blocks, and an item would be drawn to the cluster that its effect was fitted in. Here each item
has an effect for each cluster. `families/_margins` has the equations.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import ROWS, draw, hardened, softmax
from pycoclust.families._family import Family
from pycoclust.families._margins import LEAST_TOTAL, GammaEffects, ObservedTotals
from pycoclust.models.blocks.engine._model import BlockModel, SetStatistics, Size
from pycoclust.models.blocks.engine.em._e_and_m_steps import ItemSums, Mixture
from pycoclust.models.blocks.engine.em._solution import (
    Estimates,
    Solution,
    known_first,
    solution_from,
)

_MOST_SWEEPS = 150
_CONVERGED = 2e-5


class _Effects:
    """One set's effects, for the rows and for the columns: fixed ones, times ratios by cluster."""

    def __init__(self, column_set: SetStatistics, cells: Cells, shape: tuple[int, int]) -> None:
        self.family = column_set.family.predictive(cells)
        self.fixed = self.family.effects(cells)
        self.ratios = [np.ones((k, len(a))) for k, a in zip(shape, self.fixed, strict=True)]
        self.totals: dict[int, ObservedTotals] = {}
        self.seen: Array | None = None
        self.prior = GammaEffects()

    def normalise(self, rates: Array, rows: Array, columns: Array) -> Array:
        """Rescale each cluster's effects to the totals that its items would have without holes."""
        of_rows, of_columns = (
            np.maximum(membership * ratios @ fixed, 1e-300)
            for membership, ratios, fixed in zip(
                (rows, columns), self.ratios, self.fixed, strict=True
            )
        )
        by_row = np.maximum(rates @ of_columns, 1e-12)
        by_column = np.maximum(of_rows @ rates / (of_rows @ by_row), 1e-12)
        self.ratios = [self.ratios[0] * by_row[:, None], self.ratios[1] * by_column[:, None]]
        return rates / by_row[:, None] / by_column

    def at(self, model: BlockModel, rows: Array, columns: Array) -> Family:
        """The family whose fixed effects are those of these labels."""
        a, b = (
            fixed * self.totals[axis].ratios()[labels, np.arange(len(labels))]
            for axis, (fixed, labels) in enumerate(zip(self.fixed, (rows, columns), strict=True))
        )
        total = max(float(model.weighted(ROWS, a).sum()), 1e-12)
        seen = np.maximum(self.totals[0].seen, LEAST_TOTAL) if self.seen is None else self.seen
        return self.family.with_margins((a, b), total, seen)


class MarginsEm:
    """`shrinks` takes the rows' effects as random, which suits estimates but not a search."""

    def __init__(
        self,
        model: BlockModel,
        cells: Sequence[Cells],
        size: Size,
        memberships: Sequence[Array],
        params: Sequence[Array],
        shrinks: bool,
    ) -> None:
        self.effects = {
            d: _Effects(column_set, cells[d], params[d].shape[1:])
            for d, column_set in enumerate(model.sets)
            if column_set.incomplete_rows is not None
        }
        families = [
            self.effects[d].family if d in self.effects else family
            for d, family in enumerate(model.families)
        ]
        self.model = model.with_families(families, cells).unregularised()
        self.cells, self.size, self.shrinks = cells, size, shrinks
        self.memberships, self.params = list(memberships), list(params)

    def _item_sums(self, side: int, d: int) -> ItemSums:
        column_set, opposite = self.model.sets[d], d + 1 if side == ROWS else ROWS
        weights = self.memberships[opposite]
        if d in self.effects:  # the exposure alone carries the opposite side's effects
            weights = np.array([weights * self.effects[d].ratios[min(opposite, 1)], weights])
        matrices = column_set.over_columns if side == ROWS else column_set.over_rows
        return ItemSums(column_set, matrices.sums(weights), self.size[opposite])

    def _update(self, side: int, is_hard: bool) -> None:
        """One side's E step, given its observed totals; then its effects; then the M step."""
        sets, axis = list(range(len(self.params))) if side == ROWS else [side - 1], min(side, 1)
        terms = tuple(self._item_sums(side, d) for d in sets)
        mixture = Mixture(self.model, side, self.size[side], terms)
        naturals = mixture.naturals([self.params[d] for d in sets])
        scores = mixture.e_step(naturals, mixture.proportions(self.memberships[side]))
        holed = {k: self.effects[d] for k, d in enumerate(sets) if d in self.effects}
        for k, effects in holed.items():
            rates = self.params[sets[k]][0]
            effects.totals[axis] = ObservedTotals.of(rates.T if axis else rates, terms[k].sums)
            scores += effects.totals[axis].gains() * (1 if axis else terms[k].column_set.weight)
        membership = softmax(scores)[0]
        self.memberships[side] = membership = hardened(membership) if is_hard else membership
        block_sums = mixture.block_sums(membership)
        for k, effects in holed.items():
            totals, seen = effects.totals[axis], None
            if side == ROWS and self.shrinks:
                expected = totals.bounded / effects.fixed[0]
                seen = effects.prior.expected_totals(
                    totals.seen, expected, mixture.weighted(membership)
                )
                effects.seen = seen
            effects.ratios[axis] = totals.ratios(seen)
            block_sums[k][0] = mixture.block_sums(membership * effects.ratios[axis])[k][0]
        for d, params in zip(sets, mixture.m_step(block_sums), strict=True):
            self.params[d] = params

    def converged(self, is_hard: bool = False) -> "MarginsEm":
        previous: Array | float = np.inf
        for _ in range(_MOST_SWEEPS):
            rows = self.model.weighted(ROWS, self.memberships[ROWS])
            for d, effects in self.effects.items():
                self.params[d] = effects.normalise(
                    self.params[d][0], rows, self.memberships[d + 1]
                )[None]
            watched = np.concatenate(
                [rows.mean(axis=1)]
                + [self.params[d].ravel() for d in self.effects]
                + [(e.ratios[1] * self.memberships[d + 1]).sum(0) for d, e in self.effects.items()]
            )
            for side in reversed(self.model.sides):
                self._update(side, is_hard)
            if np.abs(watched - previous).max() < _CONVERGED:
                break
            previous = watched
        return self

    def model_at(self, labels: Sequence[Array]) -> BlockModel:
        families = [
            self.effects[d].at(self.model, labels[ROWS], labels[d + 1])
            if d in self.effects
            else family
            for d, family in enumerate(self.model.families)
        ]
        return self.model.with_families(families, self.cells)

    def drawn_model(self, rng: np.random.Generator) -> BlockModel:
        """Items that could be in any cluster are shared out, and so form none of their own."""
        return self.model_at([draw(membership, rng) for membership in self.memberships])

    @property
    def estimates(self) -> Estimates:
        model = self.model
        counts = [model.weighted(side, z).sum(axis=1) for side, z in enumerate(self.memberships)]
        proportions = map(model.proportions, model.sides, counts, self.size)
        return Estimates(tuple(proportions), tuple(self.params))


def with_fitted_margins(
    model: BlockModel, cells: Sequence[Cells], solution: Solution, is_hard: bool = False
) -> tuple[BlockModel, Solution]:
    """The solution refitted together with its effects, and the model that has those."""
    if not model.lacks_totals:
        return model, solution
    orders = known_first(model, solution)
    memberships = [z[order] for z, order in zip(solution.probabilities, orders, strict=True)]
    params, trace = solution.estimates.reordered(orders).params, solution.trace
    em = MarginsEm(model, cells, solution.size, memberships, params, True).converged(is_hard)
    model = em.model_at([membership.argmax(axis=0) for membership in em.memberships])
    trace = trace and dataclasses.replace(trace, estimates=trace.estimates.reordered(orders))
    return model, solution_from(model, solution.size, em.memberships, em.estimates, trace)
