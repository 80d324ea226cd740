"""Rough mixtures for adjusted rows, whose groups a covariate may be tied to.

The fit of one cloud then gives the covariate a part of the groups' differences, so each group lies
at another place in each batch. EM would keep those places as groups of their own.
"""

from dataclasses import replace

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._kmeans import kmeans
from pycoclust.models.factor_blocks.em._mixture import Covariance
from pycoclust.models.factor_blocks.em._model import Rows
from pycoclust.models.factor_blocks.search._modes import Measured
from pycoclust.models.factor_blocks.search._rough_mixture import RoughFit, RoughMixture

_KMEANS_STEPS = 10


def _slopes(points: Array, rows: Rows, members: Array) -> Array:
    """Of the points on the covariates within clusters, (terms, H). members : (G, n), weights"""
    x, counts = rows.covariates, np.maximum(members.sum(axis=1, keepdims=True), 1e-10)
    centres, weighted = members @ x / counts, x.T * members.sum(axis=0)
    within = weighted @ x - centres.T @ (counts * centres) + np.eye(x.shape[1])
    return np.linalg.solve(within, weighted @ points - centres.T @ (members @ points))


def realigned_run(
    rows: Rows, measured: Measured, probabilities: Array, covariance: Covariance, n_iter: int
) -> RoughFit:
    """From these memberships, (G, n), on the points less their regression within those."""
    slopes = _slopes(measured.points, rows, probabilities * rows.weights)
    points = replace(measured, points=measured.points - rows.covariates @ slopes)
    (fit,) = RoughMixture(rows, points).runs(probabilities[None], covariance, n_iter)
    return replace(fit, score_effects=slopes / measured.units)


def realigned_labels(rows: Rows, points: Array, k: int, rng: np.random.Generator) -> Array:
    """Each stratum of the covariates is clustered alone, and its clusters then count alike.

    So the regression no longer depends on which groups are common in which stratum.
    """
    weights = rows.weights.copy()
    for own in (np.flatnonzero(rows.strata == stratum) for stratum in np.unique(rows.strata)):
        (labels,) = kmeans(points[own].T, k, 1, _KMEANS_STEPS, rng, weights[own])
        sizes = np.maximum(np.bincount(labels, weights[own]), 1e-10)
        weights[own] *= sizes.mean() / sizes[labels]
    aligned = points - rows.covariates @ _slopes(points, rows, weights[None])
    return kmeans(aligned.T, k, 1, _KMEANS_STEPS, rng, rows.weights)[0]
