"""The classical statistics of items and of their sums."""

import numpy as np

from pycoclust._typing import Array


def pairwise_covariances(values: Array, weights: Array) -> Array:
    """Each over the rows that have both columns, and NaN if there are not two."""
    is_seen, x = (~np.isnan(values)).astype(float), np.nan_to_num(values)
    x -= is_seen * (weights @ x / np.maximum(weights @ is_seen, 1e-300))
    counts = is_seen.T * weights @ is_seen
    counts[counts <= 1] = np.nan
    sums = x.T * weights @ is_seen
    return (x.T * weights @ x - sums * sums.T / counts) / (counts - 1)


def alpha(covariances: Array) -> float:
    """Cronbach's, of items that point one way."""
    k = len(covariances)
    return float(k / (k - 1) * (1 - np.trace(covariances) / covariances.sum())) if k > 1 else np.nan


def item_rest_correlations(covariances: Array) -> Array:
    """Of each item with the sum of the others."""
    variances, with_total = np.diag(covariances), covariances.sum(axis=1)
    of_rest = covariances.sum() - 2 * with_total + variances
    return (with_total - variances) / np.sqrt(
        np.where(of_rest > 1e-12, variances * of_rest, np.nan)
    )


def omegas_without(loadings: Array) -> Array:
    """McDonald's omega of one scale without each item in turn, at the same loadings."""
    if len(loadings) < 3:
        return np.full(len(loadings), np.nan)
    strengths, noise = np.abs(loadings), 1 - loadings**2
    common = (strengths.sum() - strengths) ** 2
    return common / (common + noise.sum() - noise)


def cross_loadings(residuals: Array, labels: Array, loadings: Array, correlations: Array) -> Array:
    """What each column would load on each other score, were that one loading freed, (p, H).

    Its residual correlations are regressed on what the other columns share with its own score and
    with the other one. Its own cluster's entry is 0.
    """
    every, is_known = (
        np.arange(len(labels)),
        np.isfinite(residuals) & ~np.eye(len(labels), dtype=bool),
    )
    shared = loadings[:, None] * correlations[labels]  # Cov(column, score)
    with_other, other_squares = np.where(is_known, residuals, 0) @ shared, is_known @ shared**2
    products = (is_known * shared[:, labels].T) @ shared
    with_own, own_squares = with_other[every, labels, None], products[every, labels, None]
    determinants = own_squares * other_squares - products**2
    slopes = (own_squares * with_other - products * with_own) / np.maximum(determinants, 1e-12)
    return np.where(determinants > 1e-9, slopes, 0)
