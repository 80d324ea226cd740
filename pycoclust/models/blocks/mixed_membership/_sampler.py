"""Gibbs sampling of a row cluster and a column cluster for every cell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import ROWS, draw, softmax
from pycoclust.families._conjugate import Conjugate, Dirichlet, log_gammas
from pycoclust.families._family import Family
from pycoclust.models.blocks.engine._predictive import SetCoclustering
from pycoclust.models.blocks.engine.mcmc._urn import drawn_mass


@dataclass(frozen=True)
class Tokens:
    """One set's observed cells."""

    items: tuple[Array, Array]  # each one's row and column
    statistics: sparse.csr_array  # (cells, S)

    @classmethod
    def of(cls, family: Family, cells: Cells) -> "Tokens":
        rows, columns, values = cells.densified().entries()
        statistics = family.cell_statistics(values, rows, columns, family.effects(cells))
        return cls((rows, columns), sparse.csr_array(statistics.T))

    def by_cluster(self, labels: Array, n_clusters: int) -> sparse.csr_array:
        """Each cell's statistics in its cluster's place: sparse (cells, clusters x S)."""
        statistics, (n, size) = self.statistics, self.statistics.shape
        places = statistics.indices + size * np.repeat(labels, np.diff(statistics.indptr))
        return sparse.csr_array(
            (statistics.data, places, statistics.indptr), (n, n_clusters * size)
        )


@dataclass(frozen=True)
class TokenSampler:
    """Gibbs on all cells' row clusters at once and then on their column clusters.

    For a cell of row i in column cluster h, P(g) is proportional to share[g, i] f(x; theta[g, h]),
    with shares (clusters, items) and theta drawn from their posteriors. After Wang et al.
    """

    tokens: Sequence[Tokens]
    conjugates: Sequence[Conjugate]
    start: Sequence[Array]  # for each side, (clusters, items)
    fixed: Sequence[float | None]  # each side's concentration
    log_base: float

    def _counts(self, side: int, labels: list[list[Array]]) -> Array:
        """How many of each item's cells are in each cluster."""
        k, n = self.start[side].shape
        sets, axis = (range(len(labels)), 0) if side == ROWS else ([side - 1], 1)
        places = np.concatenate([labels[d][axis] * n + self.tokens[d].items[axis] for d in sets])
        return np.bincount(places, minlength=k * n).reshape(k, n)

    def _block_sums(self, d: int, labels: list[Array]) -> Array:
        g, h = len(self.start[ROWS]), len(self.start[d + 1])
        sums = self.tokens[d].by_cluster(labels[0] * h + labels[1], g * h).sum(axis=0)
        return sums.reshape(g, h, -1).transpose(2, 0, 1)

    def chain(
        self, rng: np.random.Generator
    ) -> Iterator[tuple[list[SetCoclustering], dict[str, float]]]:
        sides = range(len(self.start))
        labels = [
            [
                draw(self.start[side][:, i], rng)
                for side, i in zip((ROWS, d + 1), tokens.items, strict=True)
            ]
            for d, tokens in enumerate(self.tokens)
        ]
        masses = [mass or 1.0 for mass in self.fixed]
        counts = [self._counts(side, labels) for side in sides]
        sums = [self._block_sums(d, set_labels) for d, set_labels in enumerate(labels)]
        while True:
            shares = [
                log_gammas(n + mass / len(n), rng) for n, mass in zip(counts, masses, strict=True)
            ]
            for d, tokens in enumerate(self.tokens):
                natural = self.conjugates[d].drawn_natural(sums[d], rng)
                for axis, side in enumerate((ROWS, d + 1)):
                    table = natural.transpose(2 - axis, 0, 1 + axis)  # other side, S, this side
                    scores = tokens.by_cluster(labels[d][1 - axis], len(table)) @ table.reshape(
                        -1, table.shape[2]
                    )
                    scores += shares[side].T[tokens.items[axis]]
                    labels[d][axis] = draw(softmax(scores.T.astype(np.float32, order="C"))[0], rng)
                sums[d] = self._block_sums(d, labels[d])
            counts = [self._counts(side, labels) for side in sides]
            masses = [
                self.fixed[side] or drawn_mass(masses[side], [counts[side]], rng) for side in sides
            ]
            priors = [Dirichlet(mass / len(n)) for n, mass in zip(counts, masses, strict=True)]
            factors = zip([*priors, *self.conjugates], [*counts, *sums], strict=True)
            line = {
                "log_joint": self.log_base
                + sum(c.log_marginal(totals).sum() for c, totals in factors)
            }
            line |= {"row_concentration": masses[ROWS]} if self.fixed[ROWS] is None else {}
            rows, *columns = (prior.point(n) for prior, n in zip(priors, counts, strict=True))
            sets = zip(columns, self.conjugates, sums, strict=True)
            yield (
                [
                    SetCoclustering(1.0, rows, w, c.point(set_sums), sums=set_sums)
                    for w, c, set_sums in sets
                ],
                line,
            )
