"""From the draws of a Mondrian to a fit."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.models.blocks._sampled import BayesianTable
from pycoclust.models.blocks.engine._predictive import SetCoclustering
from pycoclust.models.blocks.engine.mcmc._chains import Chains
from pycoclust.models.blocks.fitted._draws import SampledFit
from pycoclust.models.blocks.fitted._fit import FittedBlocks
from pycoclust.models.blocks.mondrian._evidence import CellEvidence, Evidence
from pycoclust.models.blocks.mondrian._moves import AxisMoves
from pycoclust.models.blocks.mondrian._sampler import Mondrian
from pycoclust.models.blocks.mondrian._tree import block_grid, edges_of, placed


def point_estimate(evidence: Evidence, draws: Sequence[Mondrian]) -> tuple[Mondrian, list[Array]]:
    """The best draw with each item in its most probable interval, and those probabilities."""

    def score(state: Mondrian) -> float:
        """A cut that the data does not need raises the density of the tree, so it is charged."""
        counts = [np.bincount(side_labels) for side_labels in state.labels]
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
        np.bincount(side_labels, minlength=k)
        for side_labels, k in zip(state.labels, grid.shape, strict=True)
    ]
    sizes = np.bincount(grid.ravel(), np.outer(*counts).ravel())
    numbers = np.argsort(np.argsort(-sizes, kind="stable")).astype(np.int32)
    return numbers[grid], np.where(sizes > 0, numbers, -1)


def mondrian_coclusterings(
    cells: CellEvidence, state: Mondrian, weight: float
) -> list[SetCoclustering]:
    """For each set, the blocks with their posterior parameters."""
    grid, (rows, columns) = _numbered_blocks(state)[0], state.labels
    coclusterings, small_rows = [], rows.astype(np.int32)
    for column_set, conjugate, set_labels in zip(
        cells.model.sets, cells.conjugates, cells.model.by_set(columns), strict=True
    ):
        params = conjugate.point(column_set.block_sums(rows, set_labels, grid)[:, None])
        coclusterings.append(
            SetCoclustering(weight, small_rows, set_labels.astype(np.int32), params, grid)
        )
    return coclusterings


def _renumbered(coclusterings: Sequence[SetCoclustering], state: Mondrian) -> list[SetCoclustering]:
    """The same parameters, after some rows have moved and so changed the order of the blocks."""
    grid, rows = _numbered_blocks(state)[0], state.labels[0].astype(np.int32)
    first = np.unique(grid, return_index=True)[1]
    return [
        SetCoclustering(
            1.0, rows, c.columns, c.grid_params.reshape(len(c.params), 1, -1)[..., first], grid
        )
        for c in coclusterings
    ]


def tree_tables(state: Mondrian, column_positions: Array) -> dict[str, pd.DataFrame]:
    nodes, blocks = placed(state.root), iter(_numbered_blocks(state)[1].tolist())
    parents = {
        child: number for number, parent in enumerate(nodes) for child in parent.node.children
    }
    ordered = [np.sort(positions) for positions in state.positions]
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
    rows, columns = (np.argsort(positions, kind="stable") for positions in state.positions)
    return {
        "tree": tree.astype({"parent": "Int64", "block": "Int64"}).rename_axis("node"),
        "row_order": pd.DataFrame({"position": rows}),
        "column_order": pd.DataFrame({"position": column_positions[columns]}),
    }


def mondrian_fit(
    bayesian: BayesianTable, chains: Chains[Mondrian], evidence: Evidence
) -> FittedBlocks:
    cells, kept = CellEvidence(bayesian.model, bayesian.conjugates), chains.draws
    draws = [mondrian_coclusterings(cells, drawn, 1 / len(kept)) for drawn in kept]
    best, (rows, columns) = point_estimate(evidence, kept)
    point = mondrian_coclusterings(cells, best, 1.0)
    if (given := bayesian.given_totals(point, rows)) is not rows:
        rows, edges = given, edges_of(placed(best.root), 0)
        middles = ((edges[:-1] + edges[1:]) / 2)[rows.argmax(axis=0)]
        moved = Mondrian(best.root, [middles, best.positions[1]], best.log_joint)
        point, best = _renumbered(point, moved), moved
    fitted = bayesian.fitted(chains, draws, point, [rows, *cells.model.by_set(columns)])
    return dataclasses.replace(fitted, tables=fitted.tables | tree_tables(best, fitted.positions))


class MondrianFit(SampledFit):
    model, title = "mondrian", "Mondrian process co-clustering"
