"""Exact MCMC steps for one partition under a Dirichlet process prior, given the other sides."""

from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import draw, one_hot, softmax
from pycoclust.families._conjugate import Conjugate, Dirichlet, log_gammas

_LAUNCH_STEPS = 3
_LEAST_SHARE = 1e-4


def accepts(log_ratio: float, rng: np.random.Generator) -> bool:
    return bool(log_ratio > -rng.standard_exponential())


def draw_halves(chances: Array, rng: np.random.Generator) -> Array:
    return rng.random(len(chances)) < chances


def log_chance(chances: Array, is_second: Array) -> float:
    return float(np.log(np.where(is_second, chances, 1 - chances)).sum())


def second_chances(scores: Array) -> Array:
    """Of the second of two halves. None is certain, so that any division can be proposed."""
    return softmax(scores)[0][1].clip(_LEAST_SHARE, 1 - _LEAST_SHARE)


@dataclass(frozen=True)
class Urn:
    """Each item's sums, (S x opposite clusters, items), under a prior that reads them in blocks."""

    sums: Array
    conjugate: Conjugate
    concentration: float

    def _log_weights(self, totals: Array, counts: Array) -> float:
        """Some clusters' factors in the posterior of the partition."""
        from scipy.special import gammaln

        prior = np.log(self.concentration) + gammaln(counts)
        return float((prior + self.conjugate.log_marginal(totals)).sum())

    def reassigned(self, labels: Array, rng: np.random.Generator) -> Array:
        """Draw all labels at once, given drawn parameters and weights.

        In a random order of the items, each cluster's first one stays, and no item may go before
        it. The clusters then survive, and the other items are independent.
        """
        counts = np.bincount(labels)
        if len(counts) == 1:
            return labels
        natural = self.conjugate.drawn_natural(self.sums @ one_hot(labels, len(counts)).T, rng)
        scores = natural.T @ self.sums + log_gammas(counts, rng)[:, None]
        order = rng.permutation(len(labels))
        first = np.unique(labels[order], return_index=True)[1]
        scores[np.argsort(order) < first[:, None]] = -1e30
        drawn = draw(softmax(scores)[0], rng)
        drawn[order[first]] = np.arange(len(counts))
        return drawn

    def born_or_died(self, labels: Array, n_moves: int, rng: np.random.Generator) -> Array:
        """Any item may leave to be alone, and one that is alone may join a cluster."""
        labels, counts = labels.copy(), np.bincount(labels)
        totals = self.sums @ one_hot(labels, len(counts)).T
        marginals = self.conjugate.log_marginal(totals)
        for _ in range(n_moves):
            is_birth, alone = rng.random() < 0.5, np.flatnonzero(counts[labels] == 1)
            if not is_birth and not len(alone):
                continue
            item = rng.integers(len(labels)) if is_birth else rng.choice(alone)
            home, item_sums = labels[item], self.sums[:, [item]]
            if (is_birth and counts[home] == 1) or len(labels) == 1:
                continue
            trial = np.hstack([totals + item_sums, item_sums])
            trial[:, [home]] -= 2 * item_sums
            logs = self.conjugate.log_marginal(trial)
            gains, rest = logs[:-1] - marginals, counts - (np.arange(len(counts)) == home)
            gains[home] *= -1
            chances, together = softmax(np.where(rest > 0, np.log(rest + 1e-300) + gains, -1e30), 0)
            n_alone = len(alone) + (1 + (rest[home] == 1) if is_birth else 0)
            birth_ratio = np.log(self.concentration * len(labels) / n_alone) + logs[-1] - together
            if is_birth and accepts(birth_ratio, rng):
                labels[item] = len(counts)
            elif not is_birth:
                target = draw(chances[:, None], rng)[0]
                if not accepts(-birth_ratio, rng):
                    continue
                labels[item] = target
                labels -= labels > home
            else:
                continue
            counts = np.bincount(labels)
            totals = self.sums @ one_hot(labels, len(counts)).T
            marginals = self.conjugate.log_marginal(totals)
        return labels

    def _launch(self, pair: Array, others: Array) -> Array:
        """Each other item's chance to go with the second of the pair, from the data alone."""
        sums, shares = self.sums[:, others], np.zeros((2, len(others)))
        for _ in range(_LAUNCH_STEPS):
            natural = self.conjugate.expected_natural(self.sums[:, pair] + sums @ shares.T)
            chances = second_chances(natural.T @ sums + np.log1p(shares.sum(axis=1))[:, None])
            shares = np.array([1 - chances, chances])
        return chances

    def split_or_merged(self, labels: Array, rng: np.random.Generator) -> Array:
        """Split the cluster of two random items between them, or merge their two clusters.

        A split is accepted with probability min(1, p(split | cells) / (p(merged | cells) q)), where
        q is the chance of proposing that division. A merge has the inverse ratio.
        """
        if len(labels) == 1:
            return labels
        pair = rng.choice(len(labels), 2, replace=False)
        first, second = labels[pair]
        is_other = (labels == first) | (labels == second)
        is_other[pair] = False
        others = np.flatnonzero(is_other)

        def gain_of_split(is_second: Array) -> float:
            shares = np.array([~is_second, is_second], dtype=float)
            totals, counts = self.sums[:, pair] + self.sums[:, others] @ shares.T, 1 + shares.sum(1)
            merged = self._log_weights(totals.sum(axis=1, keepdims=True), counts.sum(keepdims=True))
            return self._log_weights(totals, counts) - merged

        if first == second:
            is_second = draw_halves(chances := self._launch(pair, others), rng)
            if accepts(gain_of_split(is_second) - log_chance(chances, is_second), rng):
                labels = labels.copy()
                labels[np.append(others[is_second], pair[1])] = labels.max() + 1
            return labels
        is_second = labels[others] == second
        room = rng.standard_exponential() - gain_of_split(is_second)
        # The proposal's chance is at most 1, so most merges fail before it is needed.
        if room > 0 and room + log_chance(self._launch(pair, others), is_second) > 0:
            labels = np.where(labels == second, first, labels)
            return labels - (labels > second)
        return labels

    def stepped(self, labels: Array, rng: np.random.Generator) -> Array:
        return self.split_or_merged(self.born_or_died(self.reassigned(labels, rng), 2, rng), rng)

    def log_prior(self, labels: Array) -> float:
        """K log alpha + sum_k log Gamma(n_k) - log Gamma(alpha + n) + log Gamma(alpha)."""
        from scipy.special import gammaln

        alpha, counts = self.concentration, np.bincount(labels)
        total = gammaln(alpha + len(labels)) - gammaln(alpha)
        return float((np.log(alpha) + gammaln(counts)).sum() - total)


def drawn_concentration(alpha: float, labels: Array, rng: np.random.Generator) -> float:
    """The Gibbs step of Escobar and West (1995), under an exponential prior with mean 1."""
    n, k = len(labels), int(labels.max()) + 1
    rate = 1 - np.log(rng.beta(alpha + 1, n))
    odds = k / (n * rate)
    return max(rng.gamma(k + (rng.random() < odds / (1 + odds))) / rate, 1e-100)


def drawn_mass(mass: float, tables: list[Array], rng: np.random.Generator) -> float:
    """A Metropolis step for the total of symmetric Dirichlet priors on the tables' columns.

    Its logarithm has a normal prior about 0, with standard deviation 1.5.
    """

    def log_posterior(value: float) -> float:
        terms = [Dirichlet(value / len(counts)).log_marginal(counts).sum() for counts in tables]
        return float(sum(terms) - (np.log(value) / 1.5) ** 2 / 2)

    proposal = mass * np.exp(rng.standard_normal() * rng.choice([0.05, 0.5]))
    return proposal if accepts(log_posterior(proposal) - log_posterior(mass), rng) else mass
