"""Sampling a grid whose row and column partitions have Dirichlet process priors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import ROWS, one_hot
from pycoclust.families._conjugate import Conjugate, Stacked
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine.bayes._variational_bayes import Sticks, VariationalBayes
from pycoclust.models.blocks.engine.mcmc._urn import Urn, drawn_concentration

Labels = tuple[Array, ...]  # for each side
_MOST_START_CLUSTERS = 40


def compact(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1]


def grid_start(
    model: BlockModel, conjugates: tuple[Conjugate, ...], rng: np.random.Generator
) -> list[Array]:
    """The labels of a variational optimum, the better of two."""
    sticks = Sticks(1.0, _MOST_START_CLUSTERS)
    bayes = VariationalBayes(conjugates, sticks, sticks)
    runs = [bayes.optimised(bayes.start(model, rng), rng, 1) for _ in range(2)]
    state = bayes.optimised(max(runs, key=lambda run: run[1])[0], rng)[0]
    return list(map(compact, state.labels))


def urn_of(terms: Sequence[Array], conjugates: Sequence[Conjugate], alpha: float) -> Urn:
    """For sums (S, opposite clusters, items)."""
    stacked = Stacked(tuple(conjugates), tuple(sums.shape[:2] for sums in terms))
    return Urn(np.concatenate([sums.reshape(-1, sums.shape[-1]) for sums in terms]), stacked, alpha)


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
        return [alpha or 1.0 for alpha in self.fixed]

    def drawn(
        self, alphas: list[float], labels: Sequence[Array], rng: np.random.Generator
    ) -> list[float]:
        sides = zip(self.fixed, alphas, labels, strict=True)
        return [
            fixed or drawn_concentration(alpha, side_labels, rng)
            for fixed, alpha, side_labels in sides
        ]

    def traced(self, alphas: list[float], labels: Sequence[Array]) -> dict[str, float]:
        line: dict[str, float] = {}
        for name, fixed, alpha, side_labels in zip(
            self.names, self.fixed, alphas, labels, strict=True
        ):
            line["n_" + name.replace("{}", "clusters", 1)] = int(side_labels.max()) + 1
            if fixed is None:
                line[name.replace("{}", "concentration", 1)] = alpha
        return line


@dataclass(frozen=True)
class GridSampler:
    model: BlockModel
    conjugates: tuple[Conjugate, ...]
    concentrations: Concentrations

    def chain(self, rng: np.random.Generator) -> Iterator[tuple[Labels, dict[str, float]]]:
        sets, alphas = self.model.sets, self.concentrations.first()
        labels = grid_start(self.model, self.conjugates, rng)
        urns: dict[int, tuple[list[Array], Urn]] = {}

        def urn_for(side: int) -> Urn:
            """The data is summed again only if the opposite labels have moved."""
            opposite = labels[1:] if side == ROWS else labels[:1]
            if side not in urns or not all(map(np.array_equal, opposite, urns[side][0])):
                chosen = slice(None) if side == ROWS else slice(side - 1, side)
                terms = [
                    (column_set.over_columns if side == ROWS else column_set.over_rows).by_labels(
                        opposite_labels, opposite_labels.max() + 1
                    )
                    for column_set, opposite_labels in zip(sets[chosen], opposite, strict=True)
                ]
                urns[side] = opposite, urn_of(terms, self.conjugates[chosen], alphas[side])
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
