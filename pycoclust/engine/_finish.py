"""From an optimum to reported estimates and labels."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from pycoclust._typing import Array
from pycoclust.engine import _em, _sem
from pycoclust.engine._labels import hardened
from pycoclust.engine._model import Model
from pycoclust.engine._moves import halve_largest
from pycoclust.engine._solution import Schedule, Solution
from pycoclust.engine._starts import pinned
from pycoclust.engine._state import State

_RECOVERIES = 3


def working_labels(model: Model, solution: Solution) -> list[Array]:
    """A solution's labels with the known classes first again."""
    return [
        pinned(model, side, hardened(own)).argmax(axis=0)
        for side, own in enumerate(solution.probabilities)
    ]


def finish(
    state: State,
    schedule: Schedule,
    rng: np.random.Generator,
    tick: Callable[[], None] = lambda: None,
) -> Solution:
    """Run the algorithm. If a cluster ends up empty, refill it and run again.

    A cluster that the data does not need loses its share by a random walk. So the refilled side
    has its proportions held for the new run.
    """
    model, size = state.model, state.size
    run = _sem.run if schedule.algorithm == "sem" else _em.run
    solution = run(state, schedule, rng, tick)
    held = dict(model.held)
    for _ in range(_RECOVERIES):
        if solution.size == size:
            break
        state = State.of_labels(model, solution.size, working_labels(model, solution))
        for side, grid in enumerate(size):
            for slot, k in enumerate(grid):
                while state.size[side][slot] < k:
                    state = halve_largest(state, side, slot, rng)
            if solution.size[side] != grid or side in held:
                counts = np.maximum(
                    np.bincount(state.labels[side], minlength=math.prod(grid)), 1e-3
                )
                held[side] = model.proportions(side, counts, grid)
        state = dataclasses.replace(state, model=dataclasses.replace(model, held=dict(held)))
        solution = run(state, schedule, rng, tick)
    return solution
