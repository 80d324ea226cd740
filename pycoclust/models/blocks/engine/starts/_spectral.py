"""Starting points: k-means++ on a randomised SVD for the rows, then the columns given those."""

import math

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._kmeans import kmeans
from pycoclust.core._labels import ROWS, best_match, one_hot
from pycoclust.models.blocks.engine._model import BlockModel, SetStatistics, Size
from pycoclust.models.blocks.engine.em._e_and_m_steps import Mixture
from pycoclust.models.blocks.engine.em._state import State

_POWER_STEPS = 4
_MOST_DIMENSIONS = 20


class _Residuals:
    """A set's standardised residuals as a rows x (D x columns) matrix that is never formed."""

    def __init__(self, column_set: SetStatistics, n_rows: int, n_columns: int) -> None:
        # A start only has to separate the rows, so it does without their weights.
        self.column_set = column_set = column_set.weighted(None)
        totals = column_set.over_rows.sums(np.ones((1, n_rows)))[:, 0].astype(float)
        by_row = column_set.over_columns.sums(np.ones((1, n_columns)))[0, 0].astype(float)
        if not by_row.any():  # a view may hold only a set's empty columns
            self.contrasts, self.row_scale = np.zeros((1, *totals.shape)), np.ones(n_rows)
            return
        # Regularised, so that a row or column with little in it cannot take over a dimension.
        padded = totals + 0.2 * totals[0].mean() * column_set.typical[:, None]
        basis = np.broadcast_to(np.eye(len(totals))[:, :, None], (len(totals), *totals.shape))
        contrasts = column_set.family.residuals(basis, (padded / padded[0])[:, None])  # (D, S, p)
        contrasts[:, 0] -= (contrasts * totals).sum(axis=1) / np.maximum(totals[0], 1e-12)
        self.contrasts = contrasts / np.sqrt(padded[0] / n_rows)
        self.row_scale = 1 / np.sqrt(np.maximum(by_row, 0) / by_row.mean() + 0.2)

    def loadings(self, vectors: Array) -> Array:
        """vectors @ R as (D, r, columns), for vectors (r, rows)."""
        sums = self.column_set.over_rows.sums(vectors * self.row_scale)
        return np.einsum("dsj,srj->drj", self.contrasts, sums)

    def gram(self, vectors: Array) -> Array:
        """vectors @ R @ R.T."""
        loadings = self.loadings(vectors)
        weights = np.einsum("dsj,drj->srj", self.contrasts, loadings) * self.column_set.weight
        return self.column_set.over_columns.sums(weights).sum(axis=0, dtype=float) * self.row_scale


def embed_rows(model: BlockModel, n_clusters: int, rng: np.random.Generator) -> Array:
    """The rows' leading principal coordinates, (dimensions, rows)."""
    n = model.n_items[ROWS]
    if n_clusters == 1:
        return np.zeros((1, n))
    sets = [
        _Residuals(column_set, n, p)
        for column_set, p in zip(model.sets, model.n_items[1:], strict=True)
    ]
    image = rng.standard_normal((min(min(n_clusters, _MOST_DIMENSIONS) + 5, n), n))
    for _ in range(_POWER_STEPS):
        basis = np.linalg.qr(image.T)[0].T
        image = np.sum([residuals.gram(basis) for residuals in sets], axis=0)
    values, vectors = np.linalg.eigh(image @ basis.T)
    # Projecting the image instead of the basis gains one more power step.
    values = np.maximum(values, 1e-9 * abs(values[-1]) + 1e-100)
    return np.ascontiguousarray((vectors.T @ image / np.sqrt(values)[:, None])[::-1])


def column_loadings(model: BlockModel, n_dimensions: int, rng: np.random.Generator) -> list[Array]:
    """Each set's residuals along the rows' leading directions, (D, directions, columns)."""
    basis = np.linalg.qr(embed_rows(model, n_dimensions, rng).T)[0].T
    return [
        _Residuals(column_set, model.n_items[ROWS], p).loadings(basis)
        for column_set, p in zip(model.sets, model.n_items[1:], strict=True)
    ]


def pinned(model: BlockModel, side: int, membership: Array) -> Array:
    """Renumbered to suit the known labels, and then made to obey them."""
    if (known := model.known.get(side)) is None:
        return membership
    given = one_hot(known.classes, len(membership))
    membership = membership[best_match(given @ membership[:, known.items].T)]
    membership[:, known.items] = given
    return membership


def seeded_memberships(mixture: Mixture, n_runs: int, rng: np.random.Generator) -> Array:
    """Fresh partitions (runs, clusters, items) of one side, given the others."""
    labels = np.zeros((n_runs, mixture.model.n_items[mixture.side]), dtype=np.intp)
    for partition, k in enumerate(mixture.grid):
        labels = labels * k + kmeans(mixture.profiles(labels[0], partition), k, n_runs, 2, rng)
    memberships = one_hot(labels, math.prod(mixture.grid))
    return np.array([pinned(mixture.model, mixture.side, membership) for membership in memberships])


def spectral_start(
    model: BlockModel, size: Size, embedding: Array, rng: np.random.Generator
) -> State:
    (n_clusters,) = size[ROWS]
    # Starts differ in how many dimensions they use, and in whether only directions count.
    points = embedding[: rng.integers(max(n_clusters // 2, 1), n_clusters + 1)]
    if len(points) > 1 and rng.random() < 0.5:
        points = points / (np.linalg.norm(points, axis=0) + 1e-100)
    rows = pinned(model, ROWS, one_hot(kmeans(points, n_clusters, 1, 5, rng)[0], n_clusters))
    undivided = [np.ones((1, p)) for p in model.n_items[1:]]
    state = State.of(model, (size[ROWS], *((1,) for _ in undivided)), [rows, *undivided])
    for side, grid in enumerate(size[1:], start=1):
        if grid != (1,):
            mixture = state.mixture(side).with_grid(grid)
            columns = mixture.best_after_em(seeded_memberships(mixture, 3, rng), 2)[1]
            state = state.moved(side, columns, grid)
    return state


def random_start(model: BlockModel, size: Size, rng: np.random.Generator) -> State:
    """Labels at random, with no cluster empty."""
    labels = [
        np.ravel_multi_index([rng.permutation(n) % k for k in grid], grid)
        for grid, n in zip(size, model.n_items, strict=True)
    ]
    hard = map(one_hot, labels, map(math.prod, size))
    return State.of(
        model, size, [pinned(model, side, membership) for side, membership in enumerate(hard)]
    )
