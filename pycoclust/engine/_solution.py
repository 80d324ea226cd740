"""A fitted latent block model, in the engine's own terms."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array
from pycoclust.engine._labels import flat_order, hardened, has_empty, largest_first
from pycoclust.engine._model import ROWS, Known, Model, Part, Size
from pycoclust.engine._state import State


@dataclass(frozen=True)
class Schedule:
    n_iter: int  # burn-in included
    burn_in: int
    resample: bool = False  # answer an empty cluster in the burn-in as Selosse et al. do
    algorithm: str = "sem"


@dataclass(frozen=True)
class Estimates:
    """One value of every parameter, or with an axis of iterations before the clusters."""

    proportions: tuple[Array, ...]  # for each side, (..., K)
    params: tuple[Array, ...]  # for each set, (P, ..., G, H)

    def naturals(self, model: Model) -> list[Array]:
        return [p.family.natural(own) for p, own in zip(model.parts, self.params, strict=True)]

    def reordered(self, orders: Sequence[Array]) -> "Estimates":
        kept = [own[..., order] for own, order in zip(self.proportions, orders, strict=True)]
        return Estimates(
            tuple(own / own.sum(axis=-1, keepdims=True) for own in kept),
            tuple(
                own[..., orders[ROWS][:, None], order]
                for own, order in zip(self.params, orders[1:], strict=True)
            ),
        )


@dataclass(frozen=True)
class Totals:
    """The sufficient statistics of the complete data, with the same optional axis."""

    counts: tuple[Array, ...]  # for each side, (..., K)
    sums: tuple[Array, ...]  # for each set, (S, ..., G, H)

    @classmethod
    def of(cls, state: State) -> "Totals":
        sums = state.mixture(ROWS).block_sums(state.memberships[ROWS])
        return cls(tuple(own.sum(axis=1) for own in state.memberships), tuple(sums))

    @classmethod
    def stacked(cls, history: Sequence["Totals"]) -> "Totals":
        counts = zip(*(totals.counts for totals in history), strict=True)
        sums = zip(*(totals.sums for totals in history), strict=True)
        return cls(tuple(map(np.stack, counts)), tuple(np.stack(own, axis=1) for own in sums))

    def mean_from(self, first: int) -> "Totals":
        return Totals(
            tuple(own[first:].mean(axis=0) for own in self.counts),
            tuple(own[:, first:].mean(axis=1) for own in self.sums),
        )

    def estimates(self, model: Model, size: Size) -> Estimates:
        return Estimates(
            tuple(map(model.proportions, model.sides, self.counts, size)),
            tuple(map(Part.estimate, model.parts, self.sums, size[1:])),
        )

    def side_logliks(self, model: Model, estimates: Estimates) -> Array:
        """For each side, log p(its labels) and then the log-density of its set's cells."""
        terms = np.array(
            [
                (counts * np.log(proportions)).sum(axis=-1)
                for counts, proportions in zip(self.counts, estimates.proportions, strict=True)
            ]
        )
        for d, natural in enumerate(estimates.naturals(model)):
            terms[d + 1] += (self.sums[d] * natural).sum(axis=(0, -2, -1)) + model.parts[d].log_base
        return terms

    def complete_loglik(self, model: Model, estimates: Estimates) -> Array:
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
        return tuple(own.argmax(axis=0) for own in self.probabilities)


def at_modal_labels(state: State) -> State:
    for side, membership in enumerate(state.memberships):
        state = state.moved(side, hardened(membership), tolerance=1e-12)
    return state


def lacks_clusters(state: State) -> bool:
    return any(map(has_empty, state.labels, state.size))


def numbered(labels: Array, known: Known | None) -> Array:
    """The occupied clusters in their reported order."""
    if known is None:
        return largest_first(labels)
    order = [cluster for cluster in largest_first(labels) if cluster >= known.n_classes]
    for cluster, number in enumerate(known.numbers or range(known.n_classes)):
        order.insert(number, cluster)
    return np.array(order)


def solution_from(
    model: Model,
    size: Size,
    probabilities: Sequence[Array],
    estimates: Estimates,
    trace: Trace | None = None,
    loglik: float | None = None,
) -> Solution:
    """Drop the clusters that no item prefers, renumber the rest, and score the labels afresh.

    `loglik` is that score, for rows that are not in memory.
    """
    slots = [
        [
            numbered(labels, model.known.get(side))
            for labels in np.unravel_index(own.argmax(axis=0), size[side])
        ]
        for side, own in enumerate(probabilities)
    ]
    orders = list(map(flat_order, slots, size))
    size = tuple(tuple(map(len, own)) for own in slots)
    kept = [own[order] for own, order in zip(probabilities, orders, strict=True)]
    kept = [own / own.sum(axis=0) for own in kept]
    estimates = estimates.reordered(orders)
    if loglik is None:
        totals = Totals.of(State.of(model, size, [hardened(own) for own in kept]))
        loglik = float(totals.complete_loglik(model, estimates))
    if trace:
        trace = dataclasses.replace(trace, estimates=trace.estimates.reordered(orders))
    icl = loglik - model.penalty(size)
    return Solution(size, tuple(kept), estimates, loglik, icl, model.n_parameters(size), trace)
