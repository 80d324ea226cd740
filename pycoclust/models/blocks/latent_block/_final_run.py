"""From an optimum to reported estimates and labels."""

import dataclasses
import math
from collections.abc import Callable, Container

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import hardened
from pycoclust.models.blocks.engine._model import BlockModel, Size
from pycoclust.models.blocks.engine.em._sem_gibbs import sem_gibbs
from pycoclust.models.blocks.engine.em._solution import Solution
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.engine.em._to_convergence import em_to_convergence
from pycoclust.models.blocks.engine.starts._spectral import pinned
from pycoclust.models.blocks.engine.starts._split_merge import halve_largest
from pycoclust.models.blocks.latent_block._settings import Settings

_RECOVERIES = 3


def working_labels(model: BlockModel, solution: Solution) -> list[Array]:
    """A solution's labels with the known classes first again."""
    return [
        pinned(model, side, hardened(membership)).argmax(axis=0)
        for side, membership in enumerate(solution.probabilities)
    ]


def final_run(
    state: State,
    settings: Settings,
    rng: np.random.Generator,
    tick: Callable[[], None] = lambda: None,
    allowed: Container[Size] = (),
) -> Solution:
    """Run the algorithm. If a cluster ends up empty, refill it and run again, unless the
    smaller size is `allowed` too.

    A cluster that the data does not need loses its share by a random walk. So the refilled side
    has its proportions held for the new run.
    """
    model, size = state.model, state.size

    def run(start: State) -> Solution:
        if settings.algorithm != "sem":
            return em_to_convergence(start, settings.n_iter, settings.algorithm == "cem", tick)
        return sem_gibbs(
            start, settings.n_iter, settings.burn_in, settings.init == "random", rng, tick
        )

    solution = run(state)
    held = dict(model.held)
    for _ in range(_RECOVERIES):
        if solution.size == size or solution.size in allowed:
            break
        state = State.of_labels(model, solution.size, working_labels(model, solution))
        for side, grid in enumerate(size):
            for partition, k in enumerate(grid):
                while state.size[side][partition] < k:
                    state = halve_largest(state, side, partition, rng)
            if solution.size[side] != grid or side in held:
                counts = np.maximum(
                    np.bincount(state.labels[side], minlength=math.prod(grid)), 1e-3
                )
                held[side] = model.proportions(side, counts, grid)
        state = dataclasses.replace(state, model=dataclasses.replace(model, held=dict(held)))
        solution = run(state)
    return solution
