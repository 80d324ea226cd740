"""Sampling a grid whose row and column partitions have Dirichlet process priors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array
from pycoclust.engine._bayes import Bayes, Sticks
from pycoclust.engine._labels import best_match, largest_first, one_hot
from pycoclust.engine._model import ROWS, Model
from pycoclust.engine._predictive import Component
from pycoclust.engine._urn import Urn, drawn_concentration
from pycoclust.families._conjugate import Conjugate, Stacked

Labels = tuple[Array, ...]  # for each side
_MOST_START_CLUSTERS = 40


def compact(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1]


def grid_start(
    model: Model, conjugates: tuple[Conjugate, ...], rng: np.random.Generator
) -> list[Array]:
    """The labels of a variational optimum, the better of two."""
    sticks = Sticks(1.0, _MOST_START_CLUSTERS)
    bayes = Bayes(conjugates, sticks, sticks)
    runs = [bayes.optimised(bayes.start(model, rng), rng, 1) for _ in range(2)]
    state = bayes.optimised(max(runs, key=lambda run: run[1])[0], rng)[0]
    return list(map(compact, state.labels))


def urn_of(terms: Sequence[Array], conjugates: Sequence[Conjugate], alpha: float) -> Urn:
    """For sums (S, opposite clusters, items)."""
    stacked = Stacked(tuple(conjugates), tuple(own.shape[:2] for own in terms))
    return Urn(np.concatenate([own.reshape(-1, own.shape[-1]) for own in terms]), stacked, alpha)


@dataclass(frozen=True)
class Concentrations:
    """Each side's name in the trace, and its concentration if that is fixed."""

    names: tuple[str, ...]
    fixed: tuple[float | None, ...]

    @classmethod
    def of(cls, given: dict[str, float | None], set_names: Sequence[str]) -> "Concentrations":
        names = ("row_{}", *(f"column_{{}}[{name}]" for name in set_names))
        return cls(names, (given["rows"], *[given["columns"]] * len(set_names)))

    def first(self) -> list[float]:
        return [own or 1.0 for own in self.fixed]

    def drawn(
        self, alphas: list[float], labels: Sequence[Array], rng: np.random.Generator
    ) -> list[float]:
        sides = zip(self.fixed, alphas, labels, strict=True)
        return [fixed or drawn_concentration(alpha, own, rng) for fixed, alpha, own in sides]

    def traced(self, alphas: list[float], labels: Sequence[Array]) -> dict[str, float]:
        line: dict[str, float] = {}
        for name, fixed, alpha, own in zip(self.names, self.fixed, alphas, labels, strict=True):
            line["n_" + name.replace("{}", "clusters", 1)] = int(own.max()) + 1
            if fixed is None:
                line[name.replace("{}", "concentration", 1)] = alpha
        return line


@dataclass(frozen=True)
class GridSampler:
    model: Model
    conjugates: tuple[Conjugate, ...]
    concentrations: Concentrations

    def chain(self, rng: np.random.Generator) -> Iterator[tuple[Labels, dict[str, float]]]:
        parts, alphas = self.model.parts, self.concentrations.first()
        labels = grid_start(self.model, self.conjugates, rng)
        urns: dict[int, tuple[list[Array], Urn]] = {}

        def urn_for(side: int) -> Urn:
            """The data is summed again only if the opposite labels have moved."""
            opposite = labels[1:] if side == ROWS else labels[:1]
            if side not in urns or not all(map(np.array_equal, opposite, urns[side][0])):
                sets = slice(None) if side == ROWS else slice(side - 1, side)
                terms = [
                    (part.over_columns if side == ROWS else part.over_rows).by_labels(
                        own, own.max() + 1
                    )
                    for part, own in zip(parts[sets], opposite, strict=True)
                ]
                urns[side] = opposite, urn_of(terms, self.conjugates[sets], alphas[side])
            return Urn(urns[side][1].sums, urns[side][1].conjugate, alphas[side])

        while True:
            log_joint = self.model.log_base
            for side in reversed(self.model.sides):
                urn = urn_for(side)
                labels[side] = urn.stepped(labels[side], rng)
                log_joint += urn.log_prior(labels[side])
            totals = urn.sums @ one_hot(labels[ROWS], labels[ROWS].max() + 1).T
            log_joint += urn.conjugate.log_marginal(totals).sum()
            alphas = self.concentrations.drawn(alphas, labels, rng)
            yield (
                tuple(labels),
                {"log_joint": log_joint} | self.concentrations.traced(alphas, labels),
            )


def least_misplaced(draws: Sequence[Array]) -> Array:
    """Membership probabilities whose modes are a local minimum of the expected matching loss.

    That loss counts the items that a draw puts elsewhere, under the best one-to-one matching of
    its clusters. Matching every draw and taking each item's commonest label both lower it.
    """
    k, items = max(int(own.max()) for own in draws) + 1, np.arange(len(draws[0]))

    def votes_for(labels: Array) -> Array:
        votes = np.zeros((k, len(labels)))
        for own in draws:
            overlap = np.bincount(own * k + labels, minlength=k * k).reshape(k, k)
            votes[best_match(overlap)[own], items] += 1
        return votes

    def descended(labels: Array) -> Array:
        votes = votes_for(labels)
        while votes.max(axis=0).sum() > votes[labels, items].sum():
            votes = votes_for(labels := votes.argmax(axis=0))
        return votes

    starts = draws[:: -(-len(draws) // 4)]
    votes = max(map(descended, starts), key=lambda own: own.max(axis=0).sum())
    # The hair keeps each item's label when ties are reordered.
    votes[votes.argmax(axis=0), items] += 1e-9
    votes = votes[largest_first(votes.argmax(axis=0))]
    return votes / votes.sum(axis=0)


def grid_components(
    model: Model, conjugates: Sequence[Conjugate], labels: Sequence[Array], weight: float
) -> list[Component]:
    """For each set, the labels with their blocks' posterior parameters."""
    rows, *columns = (own.astype(np.int32) for own in labels)
    components = []
    for part, conjugate, own in zip(model.parts, conjugates, columns, strict=True):
        by_column = part.over_rows.by_labels(labels[ROWS], rows.max() + 1)
        params = conjugate.point(by_column @ one_hot(own, own.max() + 1).T)
        components.append(Component(weight, rows, own, params))
    return components
