"""One co-clustering of a Bayesian model, in the form of a latent block solution."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from pycoclust._typing import Array
from pycoclust.engine._labels import largest_first, one_hot
from pycoclust.engine._model import ROWS, Model
from pycoclust.engine._predictive import Component
from pycoclust.engine._solution import Estimates, Solution, solution_from


def _grid_shape(own: Component) -> tuple[int, ...]:
    return own.params.shape[1:] if own.blocks is None else own.blocks.shape


def point_solution(
    model: Model, components: Sequence[Component], probabilities: Sequence[Array] = ()
) -> tuple[Solution, tuple[Array, ...]]:
    """The solution for one component of each set, and its blocks if they are not a grid."""
    n_clusters = [_grid_shape(components[0])[0], *(_grid_shape(own)[1] for own in components)]
    sides = [components[0].rows, *(own.columns for own in components)]
    if not probabilities:
        probabilities = sides if components[0].is_soft else list(map(one_hot, sides, n_clusters))
    probabilities = [own.astype(float) for own in probabilities]
    estimates = Estimates(
        tuple(own.mean(axis=1) for own in probabilities),
        tuple(
            own.params if own.blocks is None else own.params[:, 0, own.blocks] for own in components
        ),
    )
    solution = solution_from(model, tuple((k,) for k in n_clusters), probabilities, estimates)
    if components[0].blocks is None:
        return solution, ()
    orders = [largest_first(own.argmax(axis=0)) for own in probabilities]
    blocks = [
        np.asarray(own.blocks)[np.ix_(orders[ROWS], order)]
        for own, order in zip(components, orders[1:], strict=True)
    ]
    # The cells of the grid that share a block share its parameters.
    counts = [
        p.family.n_free((len(np.unique(b)),)) for p, b in zip(model.parts, blocks, strict=True)
    ]
    shares, logs = np.array([k - 1 for (k,) in solution.size]), np.log(model.n_items)
    penalty = (shares @ logs + counts @ (logs[ROWS] + logs[1:])) / 2
    scores = {
        "icl": solution.complete_loglik - penalty,
        "n_parameters": int(sum([*counts, *shares])),
    }
    return dataclasses.replace(solution, **scores), tuple(blocks)
