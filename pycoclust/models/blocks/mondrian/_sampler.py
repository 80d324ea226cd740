"""Sampling a Mondrian: one sweep, and the chain."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array
from pycoclust.models.blocks.mondrian._evidence import Evidence
from pycoclust.models.blocks.mondrian._moves import AxisMoves, interval_labels
from pycoclust.models.blocks.mondrian._start import mondrian_start
from pycoclust.models.blocks.mondrian._tree import (
    Node,
    block_grid,
    edges_of,
    log_prior,
    placed,
    redraw_times,
    rotate,
)

_JUMPS = 3


@dataclass(frozen=True)
class Mondrian:
    root: Node
    positions: list[Array]  # of the rows, and of all sets' columns end to end
    log_joint: float

    @property
    def labels(self) -> list[Array]:
        nodes = placed(self.root)
        return [
            interval_labels(edges_of(nodes, a), positions)
            for a, positions in enumerate(self.positions)
        ]

    @property
    def n_blocks(self) -> int:
        """Those that hold some cell."""
        occupied = np.ix_(*map(np.unique, self.labels))
        return len(np.unique(block_grid(placed(self.root))[occupied]))


def swept(
    evidence: Evidence, root: Node, positions: Sequence[Array], rng: np.random.Generator
) -> Mondrian:
    root, moved = root.copy(), list(positions)
    redraw_times(root, rng)
    for axis in (1, 0):
        rotate(placed(root), rng)
        moves = AxisMoves(evidence, root, axis, moved, rng)
        moves.redraw_positions()
        moves.shift_cut()
        for _ in range(_JUMPS):
            (moves.birth if rng.random() < 0.5 else moves.death)()
        moved[axis] = moves.positions
    return Mondrian(root, moved, moves.log_likelihood(moves.nodes) + log_prior(moves.nodes))


@dataclass(frozen=True)
class MondrianSampler:
    evidence: Evidence
    budget: float
    grid_start: Callable[[np.random.Generator], Sequence[Array]]
    log_base: float = 0.0

    def chain(self, rng: np.random.Generator) -> Iterator[tuple[Mondrian, dict[str, float]]]:
        root, positions = mondrian_start(self.evidence, self.grid_start(rng), self.budget, rng)
        while True:
            state = swept(self.evidence, root, positions, rng)
            root, positions = state.root, state.positions
            yield state, {"log_joint": state.log_joint + self.log_base, "n_blocks": state.n_blocks}
