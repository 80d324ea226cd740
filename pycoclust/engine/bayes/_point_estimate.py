"""One co-clustering of a Bayesian model, in the form of a latent block solution."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from pycoclust._typing import Array
from pycoclust.engine._labels import largest_first, one_hot
from pycoclust.engine._model import ROWS, BlockModel
from pycoclust.engine._predictive import SetCoclustering
from pycoclust.engine.em._solution import Estimates, Solution, solution_from


def _grid_shape(coclustering: SetCoclustering) -> tuple[int, ...]:
    return (
        coclustering.params.shape[1:] if coclustering.blocks is None else coclustering.blocks.shape
    )


def point_solution(
    model: BlockModel, coclusterings: Sequence[SetCoclustering], probabilities: Sequence[Array] = ()
) -> tuple[Solution, tuple[Array, ...]]:
    """The solution for one component of each set, and its blocks if they are not a grid."""
    n_clusters = [
        _grid_shape(coclusterings[0])[0],
        *(_grid_shape(coclustering)[1] for coclustering in coclusterings),
    ]
    sides = [coclusterings[0].rows, *(coclustering.columns for coclustering in coclusterings)]
    if not probabilities:
        probabilities = sides if coclusterings[0].is_soft else list(map(one_hot, sides, n_clusters))
    probabilities = [membership.astype(float) for membership in probabilities]
    estimates = Estimates(
        tuple(membership.mean(axis=1) for membership in probabilities),
        tuple(
            coclustering.params
            if coclustering.blocks is None
            else coclustering.params[:, 0, coclustering.blocks]
            for coclustering in coclusterings
        ),
    )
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
