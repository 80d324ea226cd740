"""The MCMC steps on one axis of a Mondrian: its items' positions, and its cuts.

Each move keeps the posterior p(tree) p(cells | blocks) of Wang et al., with the blocks' parameters
integrated out. An interval is the stretch between neighbouring cuts of any blocks on the axis.
Each cut has the time at which the prior made it, and no time exceeds the budget.
"""

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import draw, softmax
from pycoclust.models.blocks.engine.mcmc._urn import (
    accepts,
    draw_halves,
    log_chance,
    second_chances,
)
from pycoclust.models.blocks.mondrian._evidence import Evidence, is_within
from pycoclust.models.blocks.mondrian._tree import (
    Node,
    Placed,
    below,
    cuts_on,
    edges_of,
    leaf_boxes,
    log_prior,
    placed,
)

# How a new cut divides its interval's items: by the data, as the prior would, or all to one side.
# The last two let it line up with a cut of a neighbouring block.
_WAYS = np.array([0.5, 0.2, 0.15, 0.15])
_LAUNCH_STEPS = 3


def interval_labels(edges: Array, positions: Array) -> Array:
    return np.searchsorted(edges[1:-1], positions, side="right")


def scattered(edges: Array, labels: Array, rng: np.random.Generator) -> Array:
    """Uniform positions within the intervals."""
    return edges[labels] + np.diff(edges)[labels] * rng.random(len(labels))


def _log_beta(is_second: Array) -> float:
    """The chance of one division of an interval's items by a cut at a uniform place."""
    from scipy.special import betaln

    return float(betaln(1 + is_second.sum(), 1 + (~is_second).sum()))


def _log_proposal(chances: Array, is_second: Array) -> float:
    ways = [log_chance(chances, is_second), _log_beta(is_second)]
    ways += [-np.inf if is_second.any() else 0, 0 if is_second.all() else -np.inf]
    return float(np.logaddexp.reduce(np.log(_WAYS) + ways))


class AxisMoves:
    """They change the tree in place, and replace `positions`."""

    def __init__(
        self,
        evidence: Evidence,
        root: Node,
        axis: int,
        positions: list[Array],
        rng: np.random.Generator,
    ) -> None:
        self.root, self.axis, self.positions, self.rng = root, axis, positions[axis], rng
        self.nodes, self.conjugate = placed(root), evidence.conjugate
        self.opposite = edges_of(self.nodes, 1 - axis)
        labels = interval_labels(self.opposite, positions[1 - axis])
        self.strips = evidence.strips(axis, labels, len(self.opposite) - 1)

    def _spans(self, boxes: Array) -> Array:
        return np.searchsorted(self.opposite, boxes[1 - self.axis])

    def leaf_sums(self, nodes: list[Placed]) -> Array:
        boxes = leaf_boxes(nodes)
        return self.strips.range_sums(self.positions, boxes[self.axis], self._spans(boxes))

    def log_likelihood(self, nodes: list[Placed]) -> float:
        return float(self.conjugate.log_marginal(self.leaf_sums(nodes)).sum())

    def probabilities(self, naturals: Array) -> Array:
        """Of each item's interval: its length times the likelihood of the item's own cells."""
        edges, boxes = edges_of(self.nodes, self.axis), leaf_boxes(self.nodes)
        crossed = is_within(boxes[self.axis], edges[:-1]).T
        scores = self.strips.scores(naturals, self._spans(boxes), crossed)
        return softmax(scores + np.log(np.diff(edges) + 1e-300)[:, None])[0]

    def redraw_positions(self) -> None:
        """Gibbs for the items' intervals, and then Metropolis for the intervals' lengths."""
        edges, cuts = edges_of(self.nodes, self.axis), cuts_on(self.nodes, self.axis)
        labels = np.zeros(len(self.positions), dtype=np.intp)
        if cuts:
            naturals = self.conjugate.drawn_natural(self.leaf_sums(self.nodes), self.rng)
            labels = draw(self.probabilities(naturals), self.rng)
            lengths = self.rng.dirichlet(1 + np.bincount(labels, minlength=len(edges) - 1))
            ranks = np.searchsorted(edges, [cut.node.position for cut in cuts])

            def move_cuts(to: Array) -> None:
                for cut, position in zip(cuts, to[ranks].tolist(), strict=True):
                    cut.node.position = position

            move_cuts(np.append(0, lengths.cumsum()))
            if accepts(log_prior(moved := placed(self.root)) - log_prior(self.nodes), self.rng):
                self.nodes, edges = moved, edges_of(moved, self.axis)
            else:
                move_cuts(edges)
        self.positions = scattered(edges, labels, self.rng)

    def shift_cut(self) -> None:
        """Slide one cut among the items, perhaps past the cuts of other blocks.

        The step is symmetric, so the ratio is that of prior x likelihood in the cut's subtree.
        """
        if not (cuts := cuts_on(self.nodes, self.axis)):
            return
        top = cuts[self.rng.integers(len(cuts))]
        before, old = below(top), top.node.position
        limits = np.append(
            [cut.node.position for cut in cuts_on(before[1:], self.axis)], top.box[self.axis]
        )
        new = old + self.rng.standard_normal() * 10 ** self.rng.uniform(-3.5, -0.5)
        if not limits[limits < old].max() < new < limits[limits > old].min():
            return
        top.node.position = new
        after = below(top)
        gain = self.log_likelihood(after) + log_prior(after)
        if accepts(gain - self.log_likelihood(before) - log_prior(before), self.rng):
            self.nodes = placed(self.root)
        else:
            top.node.position = old

    def _removable(self, nodes: list[Placed]) -> list[Placed]:
        return [
            cut
            for cut in cuts_on(nodes, self.axis)
            if not (cut.node.children[0].children or cut.node.children[1].children)
        ]

    def _halves(self, block: Placed, interval: Array) -> tuple[Array, Array, Array]:
        """The interval's items, the block's others as weights of its halves, and their spans."""
        low, high = block.box[self.axis]
        ends = np.array([[low, interval[1], interval[0]], [interval[0], high, interval[1]]])
        weights = is_within(ends, self.positions)
        spans = np.searchsorted(self.opposite, block.box[1 - self.axis]).repeat(2).reshape(2, 2)
        return np.flatnonzero(weights[2]), weights[:2], spans

    def _launch(self, members: Array, weights: Array, spans: Array) -> Array:
        """Each member's chance to go above the cut, grown from two random seeds."""
        if not len(members):
            return np.zeros(0)
        weights = weights.copy()
        weights[[0, 1], self.rng.choice(members, 2)] = 1
        for _ in range(_LAUNCH_STEPS):
            naturals = self.conjugate.expected_natural(self.strips.sums(weights, spans))
            sizes = np.log1p(weights[:, members].sum(axis=1, keepdims=True))
            chances = second_chances(
                self.strips.scores(naturals, spans, np.eye(2))[:, members] + sizes
            )
            weights[:, members] = 1 - chances, chances
        return chances

    def _birth_ratio(
        self,
        block: Placed,
        interval: Array,
        is_second: Array,
        times: tuple[float, float],
        ways: float,
    ) -> float:
        """log R, where a birth is accepted with probability min(1, R / q) and a death with q / R.

            R = m(first half) m(second half) / m(block)    the marginal likelihoods of the cells
                x exp(-length x (budget - time))           the prior: the longer edges stay uncut
                x B(1 + n1, 1 + n2)                        n1 and n2 items part at a uniform place
                x (budget - birth time) x width x ways     1 / the density of the proposed cut

        q is the chance of proposing this division of the interval's items, `is_second`. The length
        is the new cut's, and the width the interval's. `times` are the cut's and the budget. `ways`
        is leaves x the leaf's intervals before the birth, over the removable cuts after it.
        """
        members, weights, spans = self._halves(block, interval)
        weights[:, members] = ~is_second, is_second
        sums = self.strips.sums(weights, spans)
        logs = self.conjugate.log_marginal(np.column_stack([sums, sums.sum(axis=1)]))
        prior = -block.length(1 - self.axis) * (times[1] - times[0]) + _log_beta(is_second)
        volume = (times[1] - block.born) * (interval[1] - interval[0]) * ways
        return float(logs[0] + logs[1] - logs[2] + prior + np.log(volume + 1e-300))

    def _edges_in(self, block: Placed) -> Array:
        edges, (low, high) = edges_of(self.nodes, self.axis), block.box[self.axis]
        return edges[(low <= edges) & (edges <= high)]

    def _rescatter(self, members: Array, edges: Array, labels: Array) -> None:
        self.positions = self.positions.copy()
        self.positions[members] = scattered(edges, labels.astype(np.intp), self.rng)

    def birth(self) -> None:
        rng, leaves = self.rng, [leaf for leaf in self.nodes if not leaf.node.children]
        block = leaves[rng.integers(len(leaves))]
        edges, budget = self._edges_in(block), block.node.time
        interval = edges[rng.integers(len(edges) - 1) :][:2]
        members, weights, spans = self._halves(block, interval)
        chances, way = self._launch(members, weights, spans), draw(_WAYS[:, None], rng)[0]
        is_second = draw_halves(
            chances if way == 0 else 0 * chances + (rng.random(), 0, 1)[way - 1], rng
        )
        share = rng.beta(1 + (~is_second).sum(), 1 + is_second.sum())
        position = interval[0] + share * (interval[1] - interval[0])
        time = rng.uniform(block.born, budget)
        n_removable = 1 + sum(
            block.node not in cut.node.children for cut in self._removable(self.nodes)
        )
        ways = len(leaves) * (len(edges) - 1) / n_removable
        ratio = self._birth_ratio(block, interval, is_second, (time, budget), ways)
        if (
            accepts(ratio - _log_proposal(chances, is_second), rng)
            and interval[0] < position < interval[1]
        ):
            block.node.cut(self.axis, float(position), time)
            self._rescatter(members, np.insert(interval, 1, position), is_second)
            self.nodes = placed(self.root)

    def death(self) -> None:
        if not (removable := self._removable(self.nodes)):
            return
        block = removable[self.rng.integers(len(removable))]
        node, edges = block.node, self._edges_in(block)
        interval = edges[np.searchsorted(edges, node.position) + np.array([-1, 1])]
        members, weights, spans = self._halves(block, interval)
        is_second = self.positions[members] >= node.position
        ways = (len(self.nodes) // 2) * (len(edges) - 2) / len(removable)
        ratio = self._birth_ratio(
            block, interval, is_second, (node.time, node.children[0].time), ways
        )
        # Accept if U < q / R, which is -log U - log R + log q > 0.
        room = self.rng.standard_exponential() - ratio
        # The proposal's chance is at most 1, so most deaths fail before it is needed.
        if room > 0 and room + _log_proposal(self._launch(members, weights, spans), is_second) > 0:
            node.mend()
            self._rescatter(members, interval, 0 * is_second)
            self.nodes = placed(self.root)
