"""The E step and the M step, for the rows or for one set's columns.

Given the other sides, a side is a plain mixture model whose observations are small sums. For the
rows, t[s, h, i] is statistic s of row i's cells, summed over column cluster h. For a set's columns,
exchange the roles of rows and columns. Selosse, Jacques and Biernacki give both steps.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pycoclust._typing import Array, Grid
from pycoclust.engine._labels import one_hot, softmax
from pycoclust.engine._model import ROWS, BlockModel, SetStatistics

_IMPOSSIBLE = -1e30


@dataclass(frozen=True)
class ItemSums:
    """One set's statistics for each item, summed over each cluster of the opposite side."""

    column_set: SetStatistics
    sums: Array  # (S, opposite clusters, items)
    opposite: Grid


@dataclass(frozen=True)
class Mixture:
    """Memberships may have one leading axis of candidates, which are then fitted at once."""

    model: BlockModel
    side: int
    grid: Grid
    terms: tuple[ItemSums, ...]
    is_pinned: bool = True  # whether known labels hold

    def with_grid(self, grid: Grid) -> Self:
        return dataclasses.replace(self, grid=grid)

    def weighted(self, by_item: Array) -> Array:
        """Survey weights enter the M step and the bound, and never a row's own E step."""
        return self.model.weighted(self.side, by_item)

    def _to_blocks(self, batched: bool) -> tuple[int, ...]:
        """The axes of (..., clusters, S, opposite clusters) in the order (S, ..., G, H)."""
        if self.side == ROWS:
            return (2, 0, 1, 3) if batched else (1, 0, 2)
        return (2, 0, 3, 1) if batched else (1, 2, 0)

    def block_sums(self, membership: Array) -> list[Array]:
        """T[s, g, h] = sum_i z[g, i] t[s, h, i], for each set.

        membership : z, (..., clusters, items)
        """
        n_items, axes = membership.shape[-1], self._to_blocks(membership.ndim == 3)
        flat = self.weighted(membership).reshape(-1, n_items)
        return [
            (flat @ term.sums.reshape(-1, n_items).T)
            .reshape(*membership.shape[:-1], *term.sums.shape[:2])
            .transpose(axes)
            for term in self.terms
        ]

    def m_step(self, block_sums: Sequence[Array]) -> list[Array]:
        """theta[g, h] maximises natural(theta) . T[:, g, h]. A family's `estimate` does that."""
        return [
            term.column_set.estimate(sums, term.opposite if self.side == ROWS else self.grid)
            for term, sums in zip(self.terms, block_sums, strict=True)
        ]

    def proportions(self, membership: Array) -> Array:
        return self.model.proportions(self.side, self.weighted(membership).sum(-1), self.grid)

    def log_prior(self, membership: Array) -> Array:
        return self.model.log_prior(self.proportions(membership), self.grid)

    def e_step(self, naturals: Sequence[Array], proportions: Array) -> Array:
        """log pi[g] + sum over sets, s and h of natural[s, g, h] t[s, h, i], as (..., G, items).

        That is log P(item i is in cluster g | its cells) up to a constant, which `softmax` removes.

        naturals : for each set, (S, ..., G, H), the statistics' coefficients in the log-density
        proportions : pi, (..., G)
        """
        axes = self._to_blocks(proportions.ndim == 2)
        back = [axes.index(axis) for axis in range(len(axes))]
        scores = np.log(proportions).reshape(-1, 1)
        for term, natural in zip(self.terms, naturals, strict=True):
            sums = term.sums.reshape(-1, term.sums.shape[-1])
            logliks = natural.transpose(back).reshape(-1, len(sums)) * self._weight(term) @ sums
            scores = np.add(logliks, scores, out=logliks)
        scores = scores.reshape(*proportions.shape, -1)
        if self.is_pinned and (known := self.model.known.get(self.side)):
            is_other = np.arange(proportions.shape[-1])[:, None] != known.classes
            scores[..., known.items] += _IMPOSSIBLE * is_other
        return scores

    def _weight(self, term: ItemSums) -> float:
        """A set's own columns are unaffected by its weight, which multiplies all their terms."""
        return term.column_set.weight if self.side == ROWS else 1.0

    def naturals(self, params: Sequence[Array]) -> list[Array]:
        return [
            term.column_set.family.natural(set_params)
            for term, set_params in zip(self.terms, params, strict=True)
        ]

    def scores(self, membership: Array) -> Array:
        """An M step for `membership`, then the scores of every item in every cluster."""
        naturals = self.naturals(self.m_step(self.block_sums(membership)))
        return self.e_step(naturals, self.proportions(membership))

    def best_after_em(self, candidates: Array, n_steps: int) -> tuple[int, Array, Array]:
        """Which candidate is best after some EM steps, its membership, and all log-likelihoods."""
        for _ in range(n_steps):
            previous = candidates
            candidates, log_totals = softmax(self.scores(previous))
        logliks = self.weighted(log_totals).sum(axis=-1) + self.log_prior(previous)
        best = int(logliks.argmax())
        return best, candidates[best].copy(), logliks

    def profiles(self, labels: Array, partition: int) -> Array:
        """How each item departs from its cluster, in about standard units: (features, items)."""
        features = []
        membership = one_hot(labels, int(labels.max()) + 1)
        for term in self.terms:
            pooled = term.column_set.filled(term.sums @ membership.T)
            residuals = term.column_set.family.residuals(
                term.sums, (pooled / pooled[0])[..., labels]
            )
            if len(self.grid) > 1:
                residuals = residuals[partition : partition + 1]
            # Mean residuals, shrunk for items with less than the usual exposure.
            exposure = np.maximum(term.sums[0], 0)
            usual = exposure.mean(axis=1, keepdims=True) + 1e-12
            scaled = residuals * (
                1.5 * np.sqrt(usual * self._weight(term)) / (exposure + usual / 2)
            )
            features.append(scaled.reshape(-1, len(labels)))
        return np.concatenate(features)
