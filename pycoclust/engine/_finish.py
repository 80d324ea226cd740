"""From an optimum to reported estimates and labels."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from pycoclust.engine import _sem
from pycoclust.engine._moves import halve_largest
from pycoclust.engine._solution import Solution
from pycoclust.engine._state import State

_RECOVERIES = 3


def finish(
    state: State,
    schedule: _sem.Schedule,
    rng: np.random.Generator,
    tick: Callable[[], None] = lambda: None,
) -> Solution:
    """Run the chain. If a cluster ends up empty, refill it and run the chain again.

    A cluster that the data does not need loses its share by a random walk. So the refilled side
    has its proportions held for the new chain.
    """
    model, size = state.model, state.size
    solution = _sem.run(state, schedule, rng, tick)
    held = dict(model.held)
    for _ in range(_RECOVERIES):
        if solution.size == size:
            break
        state = State.of_labels(model, solution.size, solution.labels)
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
        solution = _sem.run(state, schedule, rng, tick)
    return solution
