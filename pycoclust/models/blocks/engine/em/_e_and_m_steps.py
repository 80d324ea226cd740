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
from pycoclust.core._labels import ROWS, one_hot, quick_softmax
from pycoclust.models.blocks.engine._model import BlockModel, SetStatistics

_IMPOSSIBLE = -1e30
_STILL = 0.01  # a gain in log-likelihood below which candidates have stopped moving
# The axes of (..., clusters, S, opposite clusters) in the order (S, ..., G, H), and the way back,
# by whether the side is the rows and whether there is an axis of candidates.
_TO_BLOCKS = {
    (True, False): (1, 0, 2),
    (True, True): (2, 0, 1, 3),
    (False, False): (1, 2, 0),
    (False, True): (2, 0, 3, 1),
}
_FROM_BLOCKS = {case: tuple(np.argsort(axes).tolist()) for case, axes in _TO_BLOCKS.items()}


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
        return self if grid == self.grid else dataclasses.replace(self, grid=grid)

    def weighted(self, by_item: Array) -> Array:
        """Survey weights enter the M step and the bound, and never a row's own E step."""
        return self.model.weighted(self.side, by_item)

    def block_sums(self, membership: Array) -> list[Array]:
        """T[s, g, h] = sum_i z[g, i] t[s, h, i], for each set.

        membership : z, (..., clusters, items)
        """
        n_items, axes = membership.shape[-1], _TO_BLOCKS[self.side == ROWS, membership.ndim == 3]
        flat = self.weighted(membership).reshape(-1, n_items)
        return [
            (flat.astype(term.sums.dtype, copy=False) @ term.sums.reshape(-1, n_items).T)
            .reshape(*membership.shape[:-1], *term.sums.shape[:2])
            .transpose(axes)
            .astype(float, order="C")
            for term in self.terms
        ]

    def m_step(self, block_sums: Sequence[Array]) -> list[Array]:
        """theta[g, h] maximises natural(theta) . T[:, g, h]. A family's `estimate` does that."""
        return [
            term.column_set.estimate(sums, term.opposite if self.side == ROWS else self.grid)
            for term, sums in zip(self.terms, block_sums, strict=True)
        ]

    def proportions(self, membership: Array) -> Array:
        counts = self.weighted(membership).sum(axis=-1).astype(float, copy=False)
        return self.model.proportions(self.side, counts, self.grid)

    def e_step(self, naturals: Sequence[Array], proportions: Array) -> Array:
        """log pi[g] + sum over sets, s and h of natural[s, g, h] t[s, h, i], as (..., G, items).

        That is log P(item i is in cluster g | its cells) up to a constant, which `softmax` removes.

        naturals : for each set, (S, ..., G, H), the statistics' coefficients in the log-density
        proportions : pi, (..., G)
        """
        axes = _FROM_BLOCKS[self.side == ROWS, proportions.ndim == 2]
        scores = np.log(proportions).reshape(-1, 1).astype(self.terms[0].sums.dtype)
        for term, natural in zip(self.terms, naturals, strict=True):
            sums = term.sums.reshape(-1, term.sums.shape[-1])
            factors = natural.transpose(axes).astype(sums.dtype, order="C")
            if (weight := self.set_weight(term)) != 1:
                factors *= weight
            logliks = factors.reshape(-1, len(sums)) @ sums
            is_as_precise = logliks.itemsize >= scores.itemsize
            scores = np.add(logliks, scores, out=logliks if is_as_precise else None)
        scores = scores.reshape(*proportions.shape, -1)
        if self.is_pinned and (known := self.model.known.get(self.side)):
            is_other = np.arange(proportions.shape[-1])[:, None] != known.classes
            scores[..., known.items] += _IMPOSSIBLE * is_other
        return scores

    def set_weight(self, term: ItemSums) -> float:
        """A set's own columns are unaffected by its weight, which multiplies all their terms."""
        return term.column_set.weight if self.side == ROWS else 1.0

    def naturals(self, params: Sequence[Array]) -> list[Array]:
        return [
            term.column_set.family.natural(set_params)
            for term, set_params in zip(self.terms, params, strict=True)
        ]

    def scores(self, membership: Array, proportions: Array | None = None) -> Array:
        """An M step for `membership`, then the scores of every item in every cluster."""
        naturals = self.naturals(self.m_step(self.block_sums(membership)))
        proportions = self.proportions(membership) if proportions is None else proportions
        return self.e_step(naturals, proportions)

    def cluster_logliks(self, block_sums: Sequence[Array]) -> Array:
        """sum_sh natural(theta)[s, h] T[s, h] for any number of clusters, each at its M step."""
        logliks = []
        for term, sums in zip(self.terms, block_sums, strict=True):
            grid = term.opposite if self.side == ROWS else sums.shape[-1:]
            natural = term.column_set.family.natural(term.column_set.estimate(sums, grid))
            by_cluster = (natural * sums).sum(axis=(0, -1 if self.side == ROWS else -2))
            logliks.append(self.set_weight(term) * by_cluster)
        return sum(logliks[1:], logliks[0])

    def best_after_em(self, candidates: Array, n_steps: int) -> tuple[int, Array, Array]:
        """Which candidate is best after some EM steps, its membership, and all log-likelihoods."""
        logliks = np.full(len(candidates), -np.inf)
        for _ in range(n_steps):
            proportions, previous = self.proportions(candidates), logliks
            candidates, log_totals = quick_softmax(self.scores(candidates, proportions))
            logliks = self.weighted(log_totals).sum(axis=-1)
            logliks += self.model.log_prior(proportions, self.grid)
            if (logliks - previous).max() < _STILL:
                break
        best = int(logliks.argmax())
        return best, candidates[best].copy(), logliks

    def profiles(self, labels: Array, partition: int) -> Array:
        """How each item departs from its cluster, in about standard units: (features, items)."""
        features = []
        membership = one_hot(labels, int(labels.max()) + 1, self.terms[0].sums.dtype)
        for term in self.terms:
            pooled = term.column_set.filled(term.sums @ membership.T)
            means = (pooled / pooled[0]).astype(term.sums.dtype)
            means = means.take(labels, axis=-1) if len(membership) > 1 else means
            residuals = term.column_set.family.residuals(term.sums, means)
            if len(self.grid) > 1:
                residuals = residuals[partition : partition + 1]
            # Mean residuals, shrunk for items with less than the usual exposure.
            exposure = np.maximum(term.sums[0], 0)
            usual = exposure.mean(axis=1, keepdims=True) + 1e-12
            scaled = residuals * (
                1.5 * np.sqrt(usual * self.set_weight(term)) / (exposure + usual / 2)
            )
            features.append(scaled.reshape(-1, len(labels)))
        return np.concatenate(features)
