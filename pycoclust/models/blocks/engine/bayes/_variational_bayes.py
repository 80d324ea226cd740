"""Variational Bayes for one co-clustering whose numbers of clusters are not given.

With the parameters' and the sticks' factors at their optimum, the lower bound is a function of
the memberships alone: the log marginals of the expected sums, plus the memberships' entropy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import ROWS, entropy, softmax
from pycoclust.families._conjugate import Conjugate
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine.em._e_and_m_steps import Mixture
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.engine.starts._exact_moves import transferred, with_pairs_merged
from pycoclust.models.blocks.engine.starts._spectral import embed_rows, spectral_start
from pycoclust.models.blocks.engine.starts._split_merge import all_split, with_splits

LEAST_GAIN = 0.1
_LEAST_MASS = 0.02
_MOST_ROUNDS = 30
_SHORTLIST = 3
_HOPELESS = 20.0  # a move that loses more than this is not followed up by EM steps


@dataclass(frozen=True)
class Sticks:
    """A stick-breaking prior. Clusters take their sticks largest first, which is the best order.

    `most` truncates the posterior only, except that 1 takes this partition out of the model.
    """

    concentration: float
    most: int

    def _posterior(self, falling: Array) -> tuple[Array, Array]:
        so_far = falling.cumsum(axis=-1)
        return 1 + falling, self.concentration + (so_far[..., -1:] - so_far)

    def log_marginal(self, counts: Array) -> Array:
        """sum_k log(alpha B(1 + n_k, alpha + n_(k+1) + ...)), for expected sizes n, (..., K).

        The sticks of Tokuda et al., integrated out.
        """
        from scipy.special import betaln

        terms = betaln(*self._posterior(-np.sort(-counts))) + np.log(self.concentration)
        return terms.sum(axis=-1) * (self.most > 1)

    def expected_log(self, counts: Array) -> Array:
        """E log weight_k = E log v_k + sum over l < k of E log(1 - v_l), with beta sticks v."""
        from scipy.special import digamma

        by_candidate = counts.reshape(-1, counts.shape[-1])
        order = np.arange(len(by_candidate))[:, None], (-by_candidate).argsort()
        taken, left = self._posterior(by_candidate[order])
        left = digamma(left) - (whole := digamma(taken + left))
        logs = np.zeros(by_candidate.shape)
        if self.most > 1:
            logs[order] = digamma(taken) - whole + left.cumsum(axis=-1) - left
        return logs.reshape(counts.shape)


@dataclass(frozen=True, kw_only=True)
class BayesMixture(Mixture):
    """One side given the others, so that the engine's splits and merges serve here too."""

    conjugates: tuple[Conjugate, ...]
    sticks: Sticks

    def scores(self, membership: Array, proportions: Array | None = None) -> Array:
        blocks = zip(self.conjugates, self.block_sums(membership), strict=True)
        naturals = [conjugate.expected_natural(sums) for conjugate, sums in blocks]
        logs = self.sticks.expected_log(membership.sum(axis=-1))
        return self.e_step(naturals, np.exp(np.maximum(logs, -600)))

    def cluster_logliks(self, block_sums: Sequence[Array]) -> Array:
        """The log marginal of each cluster's blocks."""
        axis = -1 if self.side == ROWS else -2
        first, *others = (
            conjugate.log_marginal(sums).sum(axis=axis)
            for conjugate, sums in zip(self.conjugates, block_sums, strict=True)
        )
        return sum(others, first)

    def _evidence(self, membership: Array) -> Array:
        return self.cluster_logliks(self.block_sums(membership))

    def bound(self, membership: Array) -> Array:
        """The terms of the lower bound that this side's membership enters."""
        return self._of_labels(membership) + self._evidence(membership).sum(axis=-1)

    def _of_labels(self, membership: Array) -> Array:
        return self.sticks.log_marginal(membership.sum(axis=-1)) + entropy(membership)

    def best_after_em(self, candidates: Array, n_steps: int) -> tuple[int, Array, Array]:
        for _ in range(n_steps):
            candidates = softmax(self.scores(candidates))[0]
        bounds = self.bound(candidates)
        return int(bounds.argmax()), candidates[bounds.argmax()].copy(), bounds

    def shrunk(self, membership: Array) -> Array | None:
        """With the two clusters merged whose union raises the bound most, if any does."""
        k = len(membership)
        first, second = _pairs(k)
        # A row for each cluster, and then one for each union.
        unions = np.vstack([np.eye(k), np.eye(k)[first] + np.eye(k)[second]])
        evidence = self.cluster_logliks(
            [
                unions @ sums if self.side == ROWS else sums @ unions.T
                for sums in self.block_sums(membership)
            ]
        )
        gains = evidence[k:] - evidence[first] - evidence[second]
        best = (-gains).argsort()[:_SHORTLIST]
        candidates = np.array(
            [with_pairs_merged(membership, np.array([[first[at], second[at]]])) for at in best]
        )
        gains = gains[best] + self._of_labels(candidates) - self._of_labels(membership)
        if gains.max() >= LEAST_GAIN:
            return candidates[gains.argmax()]
        if gains.max() < -_HOPELESS:
            return None
        # The neighbours may yet take over some of the union's items.
        _, trial, bounds = self.with_grid((k - 1,)).best_after_em(candidates, 2)
        return trial if bounds.max() >= self.bound(membership) + LEAST_GAIN else None

    def grown(self, membership: Array, most: int, rng: np.random.Generator) -> Array | None:
        """With every promising cluster split, or else the most promising one, if that pays."""
        from scipy.special import betaln

        pairs = all_split(self, membership, 0, rng, 2)[0][0, :, :, 0]
        sizes = pairs.sum(axis=2)
        parts = np.concatenate([pairs, membership[:, None]], axis=1)  # two halves, and the whole
        terms = self._evidence(parts) + entropy(parts[:, :, None])
        gains = terms @ [1, 1, -1] + betaln(*(1 + sizes.T))
        gains[sizes.min(axis=1) < 0.5] = -np.inf
        if gains.max() < -_HOPELESS:
            return None
        chosen = (-gains).argsort()[: min(max((gains > 1).sum(), 1), most - len(membership))]
        grown = with_splits(membership, self.grid, 0, pairs[None, :, :, None], chosen)
        _, trial, (bound,) = self.with_grid((len(grown),)).best_after_em(grown[None], 2)
        return trial if bound >= self.bound(membership) + LEAST_GAIN else None


@cache
def _pairs(k: int) -> tuple[Array, ...]:
    return np.triu_indices(k, 1)


def pruned(membership: Array) -> Array:
    """Without the clusters that hold next to nothing."""
    is_kept = membership.sum(axis=1) > _LEAST_MASS
    if is_kept.all():
        return membership
    kept = membership[is_kept] + 1e-300
    return kept / kept.sum(axis=0)


def _moved(state: State, side: int, membership: Array) -> State:
    membership = pruned(membership)
    return state.moved(side, membership, (len(membership),), tolerance=1e-4)


@dataclass(frozen=True)
class VariationalBayes:
    """The priors of one co-clustering, and the search for its best lower bound."""

    conjugates: tuple[Conjugate, ...]
    rows: Sticks
    columns: Sticks

    def mixture(self, state: State, side: int) -> BayesMixture:
        return BayesMixture(
            state.model,
            side,
            state.size[side],
            state.mixture(side).terms,
            conjugates=self.conjugates if side == ROWS else self.conjugates[side - 1 : side],
            sticks=self.rows if side == ROWS else self.columns,
        )

    def bound(self, state: State) -> float:
        """Less the families' `log_base`."""
        rows, *columns = state.memberships
        of_columns = sum(self.columns.log_marginal(w.sum(axis=1)) + entropy(w) for w in columns)
        return float(self.mixture(state, ROWS).bound(rows) + of_columns)

    def converged(self, state: State, most_sweeps: int = 20) -> tuple[State, float]:
        bound = -np.inf
        for _ in range(most_sweeps):
            before, previous = state, bound
            for side in reversed(state.model.sides):
                if len(membership := state.memberships[side]) > 1:
                    state = _moved(
                        state, side, softmax(self.mixture(state, side).scores(membership))[0]
                    )
            bound = self.bound(state)
            if state is before or bound < previous + LEAST_GAIN + 1e-4 * sum(state.model.n_items):
                break
        return state, bound

    def _resized(self, state: State, side: int, rng: np.random.Generator) -> State:
        """Merge while the bound rises, or else split while it does."""
        mixture, best = self.mixture(state, side), state.memberships[side]
        most = min(mixture.sticks.most, best.shape[1])
        for step in (-1, 1):
            for _ in range(most):
                if not 1 <= len(best) + step <= most:
                    break
                at_size = mixture.with_grid((len(best),))
                trial = at_size.shrunk(best) if step < 0 else at_size.grown(best, most, rng)
                if trial is None:
                    break
                best = pruned(trial)
            if best is not state.memberships[side]:
                return _moved(state, side, best)
        return state

    def optimised(
        self, state: State, rng: np.random.Generator, most_rounds: int = _MOST_ROUNDS
    ) -> tuple[State, float]:
        state, bound = self.converged(state, 5)
        for _ in range(most_rounds):
            trial = state
            for side in reversed(state.model.sides):
                trial = self._resized(trial, side, rng)
            if trial is state:
                break
            size, (state, bound) = state.size, self.converged(trial)
            if state.size == size:
                break
        return state, bound

    def with_transfers(self, state: State, bound: float) -> tuple[State, float]:
        """With single items moved, which an E step leaves in the clusters that they shape."""
        moved = state
        for side in state.model.sides:
            old = moved.memberships[side]
            if (new := transferred(self.mixture(moved, side), old, 6)) is not old:
                moved = _moved(moved, side, new)
        trial = (state, bound) if moved is state else self.converged(moved, 3)
        return trial if trial[1] > bound else (state, bound)

    def start(self, model: BlockModel, rng: np.random.Generator) -> State:
        """A few clusters on every side, since a chequered table gains nothing from one split."""
        n_rows, *widths = model.n_items
        k = min(int(rng.integers(2, 7)), self.rows.most, n_rows)
        size = ((k,), *((min(3, self.columns.most, p),) for p in widths))
        return spectral_start(model.regularised(), size, embed_rows(model, k, rng), rng)
