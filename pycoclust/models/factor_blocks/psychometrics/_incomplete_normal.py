"""A multivariate normal sample with holes: conditional means, the likelihood, and EM.

With P_i the inverse of the covariance of row i's observed cells, padded with zeros, everything
follows from a_i = P_i z_i and from the sum of the P_i.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pycoclust._memory import chunks
from pycoclust._typing import Array


def _blocks(is_missing: Array) -> Iterator[tuple[Array, Array, bool]]:
    """Rows with equally many holes, the fewer of their holes and cells, and whether it is holes."""
    n_holes, p = is_missing.sum(axis=1), is_missing.shape[1]
    for count in np.unique(n_holes[n_holes > 0]):
        alike, are_holes = np.flatnonzero(n_holes == count), bool(2 * count <= p)
        for chunk in chunks(len(alike), max(min(count, p - count) ** 2, 1), 1_000_000):
            rows = alike[chunk]
            yield (
                rows,
                np.nonzero(is_missing[rows] == are_holes)[1].reshape(len(rows), -1),
                are_holes,
            )


def _submatrices(matrix: Array, columns: Array) -> Array:
    return matrix[columns[:, :, None], columns[:, None, :]]


def conditional_means(z: Array, covariance: Array) -> Array:
    """z, (n, p) with mean 0, with each hole filled by its mean given the rest of its row."""
    is_missing, precision = np.isnan(z), np.linalg.inv(covariance)
    filled = np.where(is_missing, 0, z)
    for rows, columns, are_holes in _blocks(is_missing):
        at, part = (np.arange(len(rows))[:, None], columns), filled[rows]
        if are_holes:
            pulls = (part @ precision)[at][..., None]
            part[at] = -np.linalg.solve(_submatrices(precision, columns), pulls)[..., 0]
        else:
            part[at] = np.linalg.solve(_submatrices(covariance, columns), part[at][..., None])[
                ..., 0
            ]
            part = part @ covariance
        filled[rows] = part
    return filled


@dataclass(frozen=True)
class Deviance:
    """Minus twice the mean log-likelihood of a row, less its constant, and its gradients."""

    value: float
    by_means: Array
    by_covariance: Array


class NormalSample:
    def __init__(self, z: Array, weights: Array) -> None:
        """z : (n, p), with NaN for a hole"""
        self.shares, is_whole = weights / weights.sum(), ~np.isnan(z).any(axis=1)
        self.z, self.has_holes = z, not is_whole.all()
        whole, shares = z[is_whole], self.shares[is_whole]
        self._whole = shares.sum(), shares @ whole, whole.T * shares @ whole
        self._holed = z[~is_whole], self.shares[~is_whole]
        self._blocks = list(_blocks(np.isnan(self._holed[0])))

    def deviance(self, means: Array, covariance: Array) -> Deviance:
        """The mean of log det Sigma_i + z_i' a_i. Its gradient is that of P_i - a_i a_i'."""
        (share, total, squares), (z, shares), p = self._whole, self._holed, len(means)
        precision, log_det = np.linalg.inv(covariance), np.linalg.slogdet(covariance)[1]
        crossed = np.outer(total - share * means / 2, means)
        # What is to stand between two precisions, and what stands alone.
        between, alone = squares - crossed - crossed.T, np.zeros((p, p))
        value = (precision * between).sum()
        z = np.nan_to_num(z - means)
        a = z @ precision
        for rows, columns, are_holes in self._blocks:
            at = np.arange(len(rows))[:, None], columns
            blocks = _submatrices(precision if are_holes else covariance, columns)
            inverses, solved = np.linalg.inv(blocks), np.zeros((len(rows), p))
            value += shares[rows] @ np.linalg.slogdet(blocks)[1]
            places = (columns[:, :, None] * p + columns[:, None, :]).ravel()
            weighted = (inverses * shares[rows, None, None]).ravel()
            summed = np.bincount(places, weighted, p * p).reshape(p, p)
            solved[at] = (inverses @ (a if are_holes else z)[rows][at][..., None])[..., 0]
            if are_holes:  # P = K - K[:, holes] K[holes, holes]^-1 K[holes, :]
                a[rows] -= solved @ precision
                share, between = share + shares[rows].sum(), between + summed
            else:
                a[rows], alone = solved, alone + summed
        value += share * log_det + shares @ (a * z).sum(axis=1)
        return Deviance(
            float(value),
            -2 * (precision @ (total - self._whole[0] * means) + shares @ a),
            share * precision - precision @ between @ precision + alone - a.T * shares @ a,
        )

    def em_step(self, means: Array, covariance: Array) -> tuple[Array, Array, float]:
        """The completed sample's means and covariance, and the deviance before the step."""
        deviance = self.deviance(means, covariance)
        step = -covariance @ deviance.by_means / 2
        scatter = covariance - covariance @ deviance.by_covariance @ covariance
        return means + step, (scatter + scatter.T) / 2 - np.outer(step, step), deviance.value

    def margins(self) -> tuple[Array, Array]:
        """Each column's mean and variance over its own cells."""
        observed = np.maximum(self.shares @ ~np.isnan(self.z), 1e-300)
        means = self.shares @ np.nan_to_num(self.z) / observed
        return means, self.shares @ np.nan_to_num(self.z - means) ** 2 / observed

    def together(self) -> Array:
        """The share of the rows that have both of two columns, (p, p)."""
        is_observed = ~np.isnan(self.z)
        return is_observed.T * self.shares @ is_observed
