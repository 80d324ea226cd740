"""Sampling a Mondrian, and turning its draws into a result's parts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.engine._labels import one_hot
from pycoclust.engine._predictive import Component
from pycoclust.models._mondrian_evidence import CellEvidence, Evidence
from pycoclust.models._mondrian_moves import AxisMoves, interval_labels
from pycoclust.models._mondrian_start import mondrian_start
from pycoclust.models._mondrian_tree import (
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
        return [interval_labels(edges_of(nodes, a), own) for a, own in enumerate(self.positions)]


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
            n_blocks = len(placed(root)) // 2 + 1
            yield state, {"log_joint": state.log_joint + self.log_base, "n_blocks": n_blocks}


def point_estimate(evidence: Evidence, draws: Sequence[Mondrian]) -> tuple[Mondrian, list[Array]]:
    """The best draw with each item in its most probable interval, and those probabilities."""

    def score(state: Mondrian) -> float:
        """A cut that the data does not need raises the density of the tree, so it is charged."""
        counts = [np.bincount(own) for own in state.labels]
        n_cuts, n_items = len(placed(state.root)) // 2, max(map(len, state.positions))
        labels = sum(n[n > 0] @ np.log(n[n > 0] / n.sum()) for n in counts)
        return state.log_joint + labels - n_cuts * np.log(n_items) / 2

    best, rng = max(draws, key=score), np.random.default_rng(0)  # no draw is made
    positions, probabilities = list(best.positions), []
    for axis in (0, 1):
        moves = AxisMoves(evidence, best.root, axis, positions, rng)
        naturals = moves.conjugate.expected_natural(moves.leaf_sums(moves.nodes))
        probabilities.append(moves.probabilities(naturals))
        edges = edges_of(moves.nodes, axis)
        positions[axis] = ((edges[:-1] + edges[1:]) / 2)[probabilities[-1].argmax(axis=0)]
    return Mondrian(best.root, positions, best.log_joint), probabilities


def _numbered_blocks(state: Mondrian) -> tuple[Array, Array]:
    """The grid of blocks, those with most cells first, and each leaf's number."""
    grid = block_grid(placed(state.root))
    counts = [
        np.bincount(own, minlength=k) for own, k in zip(state.labels, grid.shape, strict=True)
    ]
    sizes = np.bincount(grid.ravel(), np.outer(*counts).ravel())
    numbers = np.argsort(np.argsort(-sizes, kind="stable")).astype(np.int32)
    return numbers[grid], np.where(sizes > 0, numbers, -1)


def mondrian_components(cells: CellEvidence, state: Mondrian, weight: float) -> list[Component]:
    """For each set, the blocks with their posterior parameters."""
    grid, (rows, columns) = _numbered_blocks(state)[0], state.labels
    components, small_rows = [], rows.astype(np.int32)
    for part, conjugate, own in zip(
        cells.model.parts, cells.conjugates, cells.by_set(columns), strict=True
    ):
        sums = part.over_rows.by_labels(rows, len(grid)) @ one_hot(own, grid.shape[1]).T
        pooled = np.array([np.bincount(grid.ravel(), statistic.ravel()) for statistic in sums])
        params = conjugate.point(pooled[:, None])
        components.append(Component(weight, small_rows, own.astype(np.int32), params, grid))
    return components


def tree_tables(state: Mondrian, column_positions: Array) -> dict[str, pd.DataFrame]:
    nodes, blocks = placed(state.root), iter(_numbered_blocks(state)[1].tolist())
    parents = {child: number for number, own in enumerate(nodes) for child in own.node.children}
    ordered = [np.sort(own) for own in state.positions]
    lines = [
        (
            parents.get(node),
            ("rows", "columns")[node.axis] if node.children else None,
            node.time if node.children else np.nan,
            None if node.children or (block := next(blocks)) < 0 else block,
            *np.concatenate(list(map(np.searchsorted, ordered, box))),
        )
        for node, box, _ in nodes
    ]
    ends = ["row_start", "row_stop", "column_start", "column_stop"]
    tree = pd.DataFrame(lines, columns=["parent", "cut", "time", "block", *ends])
    rows, columns = (np.argsort(own, kind="stable") for own in state.positions)
    return {
        "tree": tree.astype({"parent": "Int64", "block": "Int64"}).rename_axis("node"),
        "row_order": pd.DataFrame({"position": rows}),
        "column_order": pd.DataFrame({"position": column_positions[columns]}),
    }
