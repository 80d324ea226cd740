"""The best clusters of one set's columns, and their number, given the rows.

Given the rows the sets are independent, and none of this touches the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array, Grid
from pycoclust.core._labels import quick_softmax, resized
from pycoclust.models.blocks.engine._model import Size
from pycoclust.models.blocks.engine.em._e_and_m_steps import Mixture
from pycoclust.models.blocks.engine.em._state import replaced
from pycoclust.models.blocks.engine.starts._exact_moves import (
    cheapest_pairs,
    transferred,
    with_pairs_merged,
)
from pycoclust.models.blocks.engine.starts._split_merge import (
    all_split,
    merge,
    resized_to,
    with_splits,
)

_LEAST_GAIN = 0.5


@dataclass(frozen=True)
class _Columns:
    """One partition of a set's columns, whose number of clusters must be among `choices`."""

    given: Mixture
    size: Size
    partition: int
    choices: Sequence[int]

    def mixture(self, k: int) -> Mixture:
        return self.given.with_grid(resized(self.given.grid, self.partition, k))

    def penalty(self, k: int) -> float:
        side, grid = self.given.side, resized(self.given.grid, self.partition, k)
        return float(self.given.model.side_penalties(replaced(self.size, side, grid))[side])

    def stepped(self, membership: Array, k: int) -> tuple[Array, float]:
        """An EM step, and the ICL-BIC up to terms that the other sides fix."""
        scores = self.mixture(k).scores(membership)
        loglik = scores.max(axis=0).sum(dtype=float)
        return quick_softmax(scores)[0], loglik - self.penalty(k)

    def split(self, membership: Array, k: int, rng: np.random.Generator) -> tuple[Array, int]:
        """With every cluster split whose gain exceeds a cluster's penalty."""
        if k == membership.shape[1]:
            return membership, k
        mixture = self.mixture(k)
        pairs, gains = all_split(mixture, membership, self.partition, rng)
        n_splits = int((gains > self.penalty(k + 1) - self.penalty(k)).sum())
        # Beyond the most that are allowed, a split must pay for a merge too.
        n_splits = min(n_splits, self.choices[-1] - k + k // 4 + 1)
        chosen = np.argsort(-gains)[:n_splits]
        grown = with_splits(membership, mixture.grid, self.partition, pairs, chosen)
        return self.stepped(grown, k + n_splits)[0] if n_splits else grown, k + n_splits

    def merged(self, membership: Array, k: int) -> tuple[Array, int]:
        """With pairs merged while they lose less than a cluster's penalty, or are too many."""
        while k > self.choices[0]:
            mixture, excess = self.mixture(k), k - self.choices[-1]
            if len(mixture.grid) > 1:
                trial = merge(mixture, membership, self.partition)
                if excess <= 0 and self.stepped(trial, k - 1)[1] < self.stepped(membership, k)[1]:
                    break
                membership, k = trial, k - 1
                continue
            pairs, losses = cheapest_pairs(mixture, membership, mixture.scores(membership))
            n_cheap = int((losses < self.penalty(k) - self.penalty(k - 1)).sum())
            pairs = pairs[: min(max(n_cheap, (excess + 1) // 2), k - self.choices[0])]
            if not len(pairs):
                break
            membership, k = with_pairs_merged(membership, pairs), k - len(pairs)
        return membership, k


def best_columns(
    given: Mixture,
    membership: Array,
    size: Size,
    partition: int,
    choices: Sequence[int],
    most_rounds: int,
    rng: np.random.Generator,
) -> tuple[Array, Grid]:
    """Rounds of splits, merges and transfers, for as long as the ICL-BIC rises."""
    columns, best_k = _Columns(given, size, partition, choices), given.grid[partition]
    best, best_icl = columns.stepped(membership, best_k)
    for _ in range(most_rounds):
        trial, k = columns.merged(*columns.split(best, best_k, rng))
        allowed = min(choices, key=lambda choice: abs(choice - k))
        mixture, trial = resized_to(columns.mixture(k), trial, partition, allowed, rng)
        trial, icl = columns.stepped(transferred(mixture, trial, 2), allowed)
        if not icl > best_icl + _LEAST_GAIN:
            break
        best, best_k, best_icl = trial, allowed, icl
    return best, columns.mixture(best_k).grid
