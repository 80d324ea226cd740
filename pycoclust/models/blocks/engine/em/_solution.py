"""A fitted latent block model, in the engine's own terms."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import (
    ROWS,
    KnownLabels,
    flat_order,
    hardened,
    has_empty,
    largest_first,
    one_hot,
)
from pycoclust.models.blocks.engine._model import BlockModel, SetStatistics, Size
from pycoclust.models.blocks.engine.em._state import State


@dataclass(frozen=True)
class Estimates:
    """One value of every parameter, or with an axis of iterations before the clusters."""

    proportions: tuple[Array, ...]  # for each side, (..., K)
    params: tuple[Array, ...]  # for each set, (P, ..., G, H)

    def naturals(self, model: BlockModel) -> list[Array]:
        return [p.family.natural(params) for p, params in zip(model.sets, self.params, strict=True)]

    def reordered(self, orders: Sequence[Array]) -> "Estimates":
        kept = [
            proportions[..., order]
            for proportions, order in zip(self.proportions, orders, strict=True)
        ]
        return Estimates(
            tuple(shares / shares.sum(axis=-1, keepdims=True) for shares in kept),
            tuple(
                params[..., orders[ROWS][:, None], order]
                for params, order in zip(self.params, orders[1:], strict=True)
            ),
        )


@dataclass(frozen=True)
class SufficientStatistics:
    """The sufficient statistics of the complete data, with the same optional axis."""

    counts: tuple[Array, ...]  # for each side, (..., K)
    sums: tuple[Array, ...]  # for each set, (S, ..., G, H)

    @classmethod
    def of(cls, state: State) -> "SufficientStatistics":
        sides = state.model.sides
        return cls(tuple(map(state.counts, sides)), tuple(map(state.block_sums, sides[1:])))

    @classmethod
    def at_modal_labels(cls, state: State) -> "SufficientStatistics":
        for side, labels in enumerate(state.labels):
            old = state.memberships[side]
            state = state.moved(side, one_hot(labels, len(old), old.dtype), tolerance=1e-12)
        return cls.of(state)

    @classmethod
    def stacked(cls, history: Sequence["SufficientStatistics"]) -> "SufficientStatistics":
        counts = zip(*(totals.counts for totals in history), strict=True)
        sums = zip(*(totals.sums for totals in history), strict=True)
        return cls(
            tuple(map(np.stack, counts)), tuple(np.stack(set_sums, axis=1) for set_sums in sums)
        )

    def mean_from(self, first: int) -> "SufficientStatistics":
        return SufficientStatistics(
            tuple(counts[first:].mean(axis=0) for counts in self.counts),
            tuple(sums[:, first:].mean(axis=1) for sums in self.sums),
        )

    def estimates(self, model: BlockModel, size: Size) -> Estimates:
        return Estimates(
            tuple(map(model.proportions, model.sides, self.counts, size)),
            tuple(map(SetStatistics.estimate, model.sets, self.sums, size[1:])),
        )

    def side_logliks(self, model: BlockModel, estimates: Estimates) -> Array:
        """For each side, log p(its labels) and then the log-density of its set's cells."""
        terms = np.array(
            [
                (counts * np.log(proportions)).sum(axis=-1)
                for counts, proportions in zip(self.counts, estimates.proportions, strict=True)
            ]
        )
        for d, natural in enumerate(estimates.naturals(model)):
            terms[d + 1] += (self.sums[d] * natural).sum(axis=(0, -2, -1)) + model.sets[d].log_base
        return terms

    def complete_loglik(self, model: BlockModel, estimates: Estimates) -> Array:
        """log p(observed cells, labels; estimates)."""
        return self.side_logliks(model, estimates).sum(axis=0)


@dataclass(frozen=True)
class Trace:
    objective: Array  # (iterations,)
    objective_name: str
    burn_in: int
    estimates: Estimates


@dataclass(frozen=True)
class Solution:
    """Clusters are numbered largest first, and each one is some item's most probable."""

    size: Size
    probabilities: tuple[Array, ...]  # for each side, (K, items)
    estimates: Estimates
    complete_loglik: float
    icl: float
    n_parameters: int
    trace: Trace | None

    @property
    def labels(self) -> tuple[Array, ...]:
        return tuple(membership.argmax(axis=0) for membership in self.probabilities)


def lacks_clusters(state: State) -> bool:
    return any(map(has_empty, state.labels, state.size))


def numbered(labels: Array, known: KnownLabels | None, weights: Array | None = None) -> Array:
    """The occupied clusters in their reported order."""
    by_size = largest_first(labels, weights)
    if known is None:
        return by_size
    order = [cluster for cluster in by_size if cluster >= known.n_classes]
    for cluster, number in enumerate(known.numbers or range(known.n_classes)):
        order.insert(number, cluster)
    return np.array(order)


def known_first(model: BlockModel, solution: Solution) -> list[Array]:
    """For each side, the order of a solution's clusters that has the known classes first again."""
    firsts = [model.known[side].numbers if side in model.known else () for side in model.sides]
    return [
        np.array(list(dict.fromkeys([*first, *range(len(membership))])))
        for first, membership in zip(firsts, solution.probabilities, strict=True)
    ]


def solution_from(
    model: BlockModel,
    size: Size,
    probabilities: Sequence[Array],
    estimates: Estimates,
    trace: Trace | None = None,
    loglik: float | None = None,
) -> Solution:
    """Drop the clusters that no item prefers, renumber the rest, and score the labels afresh.

    `loglik` is that score, for rows that are not in memory.
    """
    occupied = [
        [
            numbered(labels, model.known.get(side), None if side else model.row_weights)
            for labels in np.unravel_index(membership.argmax(axis=0), size[side])
        ]
        for side, membership in enumerate(probabilities)
    ]
    orders = list(map(flat_order, occupied, size))
    size = tuple(tuple(map(len, clusters)) for clusters in occupied)
    kept = [membership[order] for membership, order in zip(probabilities, orders, strict=True)]
    kept = [membership / membership.sum(axis=0, dtype=float) for membership in kept]
    estimates = estimates.reordered(orders)
    if loglik is None:
        totals = SufficientStatistics.of(
            State.of(model, size, [hardened(membership) for membership in kept])
        )
        loglik = float(totals.complete_loglik(model, estimates))
    if trace:
        trace = dataclasses.replace(trace, estimates=trace.estimates.reordered(orders))
    icl = loglik - model.penalty(size)
    return Solution(size, tuple(kept), estimates, loglik, icl, model.n_parameters(size), trace)
