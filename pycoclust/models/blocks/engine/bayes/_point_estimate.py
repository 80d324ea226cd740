"""One co-clustering of a Bayesian model, in the form of a latent block solution."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import ROWS, largest_first, one_hot
from pycoclust.families._conjugate import Conjugate
from pycoclust.models.blocks.engine._model import BlockModel, SetStatistics
from pycoclust.models.blocks.engine._predictive import SetCoclustering
from pycoclust.models.blocks.engine.em._solution import Estimates, Solution, solution_from


def point_solution(
    model: BlockModel, coclusterings: Sequence[SetCoclustering], probabilities: Sequence[Array] = ()
) -> tuple[Solution, tuple[Array, ...]]:
    """The solution for one co-clustering of each set, and its blocks if they are not a grid."""
    params = tuple(coclustering.grid_params for coclustering in coclusterings)
    n_clusters = [params[0].shape[1], *(set_params.shape[2] for set_params in params)]
    sides = [coclusterings[0].rows, *(coclustering.columns for coclustering in coclusterings)]
    if not probabilities:
        probabilities = sides if coclusterings[0].is_soft else list(map(one_hot, sides, n_clusters))
    probabilities = [membership.astype(float) for membership in probabilities]
    estimates = Estimates(tuple(membership.mean(axis=1) for membership in probabilities), params)
    solution = solution_from(model, tuple((k,) for k in n_clusters), probabilities, estimates)
    if coclusterings[0].blocks is None:
        return solution, ()
    orders = [largest_first(membership.argmax(axis=0)) for membership in probabilities]
    blocks = [
        np.asarray(coclustering.blocks)[np.ix_(orders[ROWS], order)]
        for coclustering, order in zip(coclusterings, orders[1:], strict=True)
    ]
    # The cells of the grid that share a block share its parameters.
    counts = [
        p.family.n_free((len(np.unique(b)),)) for p, b in zip(model.sets, blocks, strict=True)
    ]
    shares, logs = np.array([k - 1 for (k,) in solution.size]), np.log(model.n_items)
    penalty = (shares @ logs + counts @ (logs[ROWS] + logs[1:])) / 2
    scores = {
        "icl": solution.complete_loglik - penalty,
        "n_parameters": int(sum([*counts, *shares])),
    }
    return dataclasses.replace(solution, **scores), tuple(blocks)


def posterior_sums(column_set: SetStatistics, coclustering: SetCoclustering) -> Array:
    """The block sums that a draw's parameters are conditional on."""
    if coclustering.sums is not None:
        return coclustering.sums
    if coclustering.is_soft:  # blends saved without their sums, whose expectation stands in
        return column_set.over_rows.sums(coclustering.rows) @ coclustering.columns.T
    if (seen := column_set.family.observed_totals) is not None:
        coclustering = coclustering.with_ratios(column_set, seen)
    return coclustering.block_sums(column_set)


def with_drawn_params(
    conjugate: Conjugate, coclustering: SetCoclustering, sums: Array, rng: np.random.Generator
) -> SetCoclustering:
    """A kept draw holds the parameters' means given its labels, which predict better."""
    return dataclasses.replace(coclustering, params=conjugate.drawn(sums, rng))
