"""The mixture's parameters as one vector, and the derivatives of a row's normal evidence in them.

Given evidence (tau, nu), a row's scores have mean m and covariance V in a component. Write
a = nu - tau m, A = I - V tau and W = tau A. The log evidence then has gradient a in mu, and
(a a' - W) / 2 in Sigma. No formula inverts Sigma, so all hold for latent classes too.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space
from scipy.special import softmax

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._mixture import _PRIOR_ROWS, ScoreMixture
from pycoclust.models.factor_blocks.errors._pairs import Pairs

_STEP = 1e-5


class FreeMixture:
    """The log proportions, the means, and the steps e_k e_m' + e_m e_k' of each covariance."""

    def __init__(self, mixture: ScoreMixture) -> None:
        self.mixture, (n_components, n_scores) = mixture, mixture.means.shape
        k, m = np.triu_indices(n_scores)
        is_free = (k == m) if mixture.covariance == "diagonal" else np.ones(len(k), bool)
        is_free &= mixture.covariance != "none"
        self._k, self._m = k[is_free], m[is_free]
        self._n_leading = n_components + mixture.means.size
        self.size = self._n_leading + len(mixture.covariances) * len(self._k)

    def _places(self, g: int) -> Array:
        """Of a component's mean and covariance."""
        (n_components, n_scores), n_entries = self.mixture.means.shape, len(self._k)
        first = self._n_leading + n_entries * (g % len(self.mixture.covariances))
        return np.append(
            n_components + g * n_scores + np.arange(n_scores), first + np.arange(n_entries)
        )

    def _moved(self, step: Array) -> ScoreMixture:
        old = self.mixture
        logs, means, entries = np.split(step, [len(old.means), self._n_leading])
        half = np.zeros_like(old.covariances)
        half[:, self._k, self._m] = entries.reshape(len(half), -1)
        return replace(
            old,
            proportions=softmax(np.log(old.proportions) + logs),
            means=old.means + means.reshape(old.means.shape),
            covariances=old.covariances + half + half.transpose(0, 2, 1),
        )

    def jacobian(self, function: Callable[[ScoreMixture], Array]) -> Array:
        """(values, parameters)"""
        steps = _STEP * np.eye(self.size)
        changes = [function(self._moved(step)) - function(self._moved(-step)) for step in steps]
        return np.transpose(changes) / (2 * _STEP)

    def standardised_moves(self) -> Array:
        """A basis of the steps that leave each score with mean 0 and variance 1."""

        def moments(mixture: ScoreMixture) -> Array:
            mean, covariance = mixture.overall()
            return np.append(mean, np.diag(covariance))

        of_logs = np.arange(self.size) < len(self.mixture.means)  # only their differences matter
        return null_space(np.vstack([self.jacobian(moments), of_logs]), rcond=1e-7)

    def prior_information(self) -> Array:
        """That of the M step's priors: on a latent class's means, or on own covariances.

        The latter pull each covariance towards the pooled one, which moves with them.
        """
        mixture, information = self.mixture, np.zeros((self.size, self.size))
        n_components, n_scores = mixture.means.shape
        if mixture.covariance == "none":
            information[n_components:, n_components:] = np.eye(mixture.means.size)
        elif len(mixture.covariances) > 1:
            n_rows = _PRIOR_ROWS + n_scores * (mixture.covariance == "full")
            contrasts = np.eye(n_components) - mixture.proportions
            for contrast, inverse in zip(
                contrasts, np.linalg.inv(mixture.covariances), strict=True
            ):
                block = self._traces(n_rows / 2 * inverse[None], inverse[None])
                information[self._n_leading :, self._n_leading :] += np.kron(
                    np.outer(contrast, contrast), block
                )
        return information

    def _traces(self, first: Array, second: Array) -> Array:
        """sum_i tr(first_i E second_i F), for every two steps E and F of a covariance."""
        if not len(self._k):
            return np.zeros((0, 0))
        k, m, r, n = self._k[:, None], self._m[:, None], self._k, self._m
        sums = np.tensordot(first, second, (0, 0))
        return sums[k, r, m, n] + sums[k, n, m, r] + sums[m, r, k, n] + sums[m, n, k, r]

    def derivatives(self, pairs: Pairs, weights: Array) -> tuple[Array, Array, Array]:
        """Of log pi_g + the log evidence, with the evidence held.

        Returns its gradients, (pairs, Q); those of the mean of each x and (x² - 1) / sqrt 2, where
        x is a standardised score, (pairs, 2, H, Q); and minus its weighted Hessian, (Q, Q).
        """
        pi, (n_pairs, n_scores), k, m = (
            self.mixture.proportions,
            pairs.means.shape,
            self._k,
            self._m,
        )
        gradients = np.zeros((n_pairs, self.size))
        responses = np.zeros((n_pairs, 2, n_scores, self.size))
        information = np.zeros((self.size, self.size))
        gradients[:, : len(pi)] = np.eye(len(pi))[pairs.components] - pi
        information[: len(pi), : len(pi)] = weights.sum() * (np.diag(pi) - np.outer(pi, pi))
        for g, own in enumerate(pairs.by_component):
            tau, V, places = pairs.precisions[own], pairs.covariances[own], self._places(g)
            a, A = pairs.shifts[own] - tau * pairs.means[own], np.eye(n_scores) - V * tau[:, None]
            W, w = tau[:, :, None] * A, weights[own, None, None]
            v = np.einsum("ihh->ih", V)[:, :, None]
            gradients[own, places] = np.hstack([a, a[:, k] * a[:, m] - W[:, k, m]])
            of_means = np.dstack([A, A[:, :, k] * a[:, None, m] + A[:, :, m] * a[:, None, k]])
            responses[own, 0][:, :, places] = of_means / np.sqrt(v)
            responses[own, 1][:, :, places[n_scores:]] = np.sqrt(2) * A[:, :, k] * A[:, :, m] / v
            sums = np.tensordot(w * W, a, (0, 0))
            mixed = sums[:, k, m] + sums[:, m, k]
            of_covariance = self._traces(w * (a[:, :, None] * a[:, None] - W / 2), W)
            information[np.ix_(places, places)] += np.block(
                [[(w * W).sum(axis=0), mixed], [mixed.T, of_covariance]]
            )
        return gradients, responses, information
