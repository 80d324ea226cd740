"""A Mondrian partition of the unit square, its prior, and the moves that leave the data alone.

A rectangle of half-perimeter s waits an exponential time of rate s, and is then cut at a uniform
point of that half-perimeter. Cutting stops when the time reaches the budget.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pycoclust._typing import Array

Box = tuple[tuple[float, float], tuple[float, float]]  # the ends of its rows, and of its columns


@dataclass(eq=False)
class Node:
    """A leaf has no children, and its `time` is the budget."""

    time: float
    axis: int = 0
    position: float = 0.0
    children: tuple["Node", ...] = ()

    def cut(self, axis: int, position: float, time: float) -> None:
        self.children = Node(self.time), Node(self.time)
        self.axis, self.position, self.time = axis, position, time

    def mend(self) -> None:
        self.time, self.children = self.children[0].time, ()

    def copy(self) -> "Node":
        return Node(
            self.time, self.axis, self.position, tuple(child.copy() for child in self.children)
        )


class Placed(NamedTuple):
    node: Node
    box: Box
    born: float

    def length(self, axis: int) -> float:
        return self.box[axis][1] - self.box[axis][0]

    def halves(self) -> tuple["Placed", "Placed"]:
        node, (rows, columns), _ = self
        (first, second), at = node.children, node.position
        if node.axis:
            return Placed(first, (rows, (columns[0], at)), node.time), Placed(
                second, (rows, (at, columns[1])), node.time
            )
        return Placed(first, ((rows[0], at), columns), node.time), Placed(
            second, ((at, rows[1]), columns), node.time
        )


def below(top: Placed) -> list[Placed]:
    """Every node, parents first."""
    nodes = [top]
    for parent in nodes:
        if parent.node.children:
            nodes += parent.halves()
    return nodes


def placed(root: Node) -> list[Placed]:
    return below(Placed(root, ((0.0, 1.0), (0.0, 1.0)), 0.0))


def log_prior(nodes: list[Placed]) -> float:
    """The density of the cuts: -sum over all nodes of half-perimeter x the time left uncut."""
    return -sum((r[1] - r[0] + c[1] - c[0]) * (node.time - born) for node, (r, c), born in nodes)


def cuts_on(nodes: list[Placed], axis: int) -> list[Placed]:
    return [cut for cut in nodes if cut.node.children and cut.node.axis == axis]


def edges_of(nodes: list[Placed], axis: int) -> Array:
    """The ends of the intervals that all cuts together make."""
    return np.sort([0.0, 1.0, *(cut.node.position for cut in cuts_on(nodes, axis))])


def leaf_boxes(nodes: list[Placed]) -> Array:
    """(axis, end, leaves)."""
    return np.array([leaf.box for leaf in nodes if not leaf.node.children]).transpose(1, 2, 0)


def block_grid(nodes: list[Placed]) -> Array:
    """The leaf over each pair of a row interval and a column interval."""
    edges = [edges_of(nodes, axis) for axis in (0, 1)]
    rows, columns = np.array(list(map(np.searchsorted, edges, leaf_boxes(nodes))))
    grid = np.zeros([len(axis_edges) - 1 for axis_edges in edges], dtype=np.int32)
    for leaf in range(rows.shape[1]):
        grid[slice(*rows[:, leaf]), slice(*columns[:, leaf])] = leaf
    return grid


def drawn_tree(budget: float, rng: np.random.Generator) -> Node:
    waiting = placed(root := Node(budget))
    while waiting:
        leaf = waiting.pop()
        size = leaf.length(0) + leaf.length(1)
        if (time := leaf.born + rng.exponential(1 / size)) < budget:
            axis = int(rng.random() * size > leaf.length(0))
            leaf.node.cut(axis, rng.uniform(*leaf.box[axis]), time)
            waiting.extend(leaf.halves())
    return root


def redraw_times(root: Node, rng: np.random.Generator) -> None:
    """Gibbs steps. A cut's time has a density that grows at the rate of the cut's length."""
    born = {root: 0.0}
    for rectangle in placed(root):
        if (node := rectangle.node).children:
            latest = min(child.time for child in node.children)
            rate = rectangle.length(1 - node.axis)
            node.time = (
                latest + np.log1p(rng.random() * np.expm1(rate * (born[node] - latest))) / rate
            )
            born |= dict.fromkeys(node.children, node.time)


def rotate(nodes: list[Placed], rng: np.random.Generator) -> None:
    """Swap the order of two parallel cuts. The blocks stay, but other cuts become removable.

    The uncut half-perimeters sum to the same at every time, so the acceptance ratio is 1. It is 0
    if the far half is cut before the second of the two, since it would then precede its parent.
    """
    cuts = [cut for cut in nodes if cut.node.children]
    if not cuts:
        return
    upper, side = cuts[rng.integers(len(cuts))].node, int(rng.integers(2))
    lower, far = upper.children[side], upper.children[1 - side]
    if not lower.children or lower.axis != upper.axis or far.time <= lower.time:
        return
    outer, middle = lower.children[side], lower.children[1 - side]
    upper.children = (outer, lower) if side == 0 else (lower, outer)
    lower.children = (middle, far) if side == 0 else (far, middle)
    upper.position, lower.position = lower.position, upper.position
