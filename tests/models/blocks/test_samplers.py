"""The samplers against exact posteriors and their own priors, within Monte Carlo error."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import special

import pycoclust as pcc
from pycoclust.cells._cells import Cells
from pycoclust.families._conjugate import Dirichlet, Priors
from pycoclust.families._nominal import NominalFamily
from pycoclust.models.blocks.consensus._bases import Base
from pycoclust.models.blocks.consensus._consensus import base_evidence
from pycoclust.models.blocks.dirichlet_process._estimate import least_misplaced
from pycoclust.models.blocks.dirichlet_process._sampler import Concentrations, GridSampler
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine.mcmc._chains import r_hat_and_ess
from pycoclust.models.blocks.engine.mcmc._urn import Urn, drawn_concentration
from pycoclust.models.blocks.mixed_membership._sampler import Tokens, TokenSampler
from pycoclust.models.blocks.mondrian._evidence import CellEvidence
from pycoclust.models.blocks.mondrian._moves import AxisMoves
from pycoclust.models.blocks.mondrian._sampler import Mondrian, swept
from pycoclust.models.blocks.mondrian._tree import (
    Node,
    block_grid,
    drawn_tree,
    log_prior,
    placed,
    rotate,
)

BINARY = NominalFamily(2)
FLAT = BINARY.conjugate(Priors(), np.zeros(0))


def partitions(n):
    every = itertools.product(*(range(k) for k in range(1, n + 1)))
    return [labels for labels in every if labels == canonical(labels)]


def canonical(labels):
    numbers = {}
    return tuple(numbers.setdefault(label, len(numbers)) for label in labels)


def log_crp(labels, alpha):
    counts = np.bincount(labels)
    return (np.log(alpha) + special.gammaln(counts)).sum()


def log_evidence(values, blocks):
    """Of binary cells under a flat prior in each block."""
    inside = [values[blocks == block] for block in np.unique(blocks)]
    return sum(special.betaln(1 + (cells == 1).sum(), 1 + (cells == 0).sum()) for cells in inside)


def assert_means(draws, expected, expected_error=0.0):
    batches = np.array([batch.mean(axis=0) for batch in np.array_split(np.array(draws, float), 25)])
    error = np.hypot(batches.std(axis=0, ddof=1) / 5, expected_error)
    assert (np.abs(batches.mean(axis=0) - expected) <= 4.5 * error + 1e-12).all()


def together(labels):
    return [a == b for a, b in itertools.combinations(labels, 2)] + [max(labels)]


@pytest.mark.parametrize("moves", ["births", "splits", "all"])
def test_each_urn_move_keeps_the_exact_posterior(moves):
    votes = np.array([[0, 0, 1, 1, 1], [0, 0, 0, 1, 1]])
    sums = np.array([(votes == level).sum(axis=0) for level in (0, 1)], dtype=float)
    urn, rng, every = Urn(sums, Dirichlet(1.0), 1.5), np.random.default_rng(0), partitions(5)
    logs = [log_crp(z, 1.5) + log_evidence(votes, np.array([z, z])) for z in every]
    step = {
        "births": lambda z: urn.born_or_died(z, 2, rng),
        "splits": lambda z: urn.split_or_merged(z, rng),
        "all": lambda z: urn.reassigned(urn.reassigned(urn.split_or_merged(z, rng), rng), rng),
    }[moves]
    labels = np.zeros(5, dtype=int)
    draws = [together(labels := step(labels)) for _ in range(6000)]
    assert_means(draws, special.softmax(logs) @ np.array(list(map(together, every))))


def test_drawing_all_labels_at_once_keeps_the_prior_of_the_sizes():
    """Given two clusters, the chance of sizes a and n - a is proportional to 1 / (a (n - a))."""
    urn, rng, labels = (
        Urn(np.zeros((2, 12)), Dirichlet(1.0), 1.0),
        np.random.default_rng(0),
        np.arange(12) % 2,
    )
    draws = [np.bincount(labels := urn.reassigned(labels, rng)).min() for _ in range(8000)]
    sizes = np.arange(1, 12)
    assert_means(
        draws, np.average(np.minimum(sizes, 12 - sizes), weights=1 / (sizes * (12 - sizes)))
    )


def test_the_grid_sampler_matches_the_enumerated_posterior():
    values = np.array([[1, 1, 0], [1, np.nan, 0], [0, 0, 1], [0, 1, 1]])
    every = list(itertools.product(partitions(4), partitions(3)))
    logs = [
        log_crp(z, 0.7) + log_crp(w, 2) + log_evidence(values, np.add.outer(3 * np.array(z), w))
        for z, w in every
    ]
    alphas = Concentrations.of({"rows": 0.7, "columns": 2}, ["x"])
    chain = GridSampler(BlockModel.of([BINARY], [Cells(values)]), (FLAT,), alphas).chain(
        np.random.default_rng(0)
    )
    draws = [together(z) + together(w) for (z, w), _ in itertools.islice(chain, 3000)]
    assert_means(draws, special.softmax(logs) @ [together(z) + together(w) for z, w in every])


def test_with_no_data_an_inferred_concentration_keeps_its_prior():
    rng, labels, alpha, draws = np.random.default_rng(0), np.zeros(4, dtype=int), 1.0, []
    for _ in range(4000):
        labels = Urn(np.zeros((2, 4)), Dirichlet(1.0), alpha).stepped(labels, rng)
        draws.append([alpha := drawn_concentration(alpha, labels, rng), alpha < 0.5])
    assert_means(draws, [1, 1 - np.exp(-0.5)])


def test_the_mixed_membership_sampler_matches_the_enumerated_posterior():
    values = np.array([[1.0, 1.0], [0.0, 1.0]])
    logs, shares = [], []
    for labels in itertools.product(range(2), repeat=8):
        g, h = np.reshape(labels, (2, 2, 2))
        counts = np.concatenate([g.sum(axis=1), h.sum(axis=0)])
        logs.append(
            special.betaln(0.5 + counts, 2.5 - counts).sum() + log_evidence(values, 2 * g + h)
        )
        shares.append(np.outer(counts + 0.5, counts + 0.5).ravel() / 9)
    start = [np.full((2, 2), 0.5)] * 2
    sampler = TokenSampler([Tokens.of(BINARY, Cells(values))], [FLAT], start, [1.0, 1.0], 0.0)
    draws = []
    for (coclustering,), line in itertools.islice(sampler.chain(np.random.default_rng(0)), 2500):
        blend = np.append(coclustering.rows[1], coclustering.columns[1])
        draws.append([*np.outer(blend, blend).ravel(), line["log_joint"]])
    weights = special.softmax(logs)
    assert_means(draws, [*(weights @ shares), weights @ logs - 4 * special.betaln(0.5, 0.5)])


def cell_evidence(values):
    return CellEvidence(BlockModel.of([BINARY], [Cells(values)]), (FLAT,))


def blocks_of(state):
    return block_grid(placed(state.root))[np.ix_(*state.labels)]


def features(state):
    nodes, blocks = placed(state.root), blocks_of(state).ravel()
    depth_two = any(child.children for child in state.root.children)
    root = state.root
    first_cut = [root.time, root.position * bool(root.children), bool(root.children) and root.axis]
    return [
        len(nodes) // 2 + 1,
        len(set(blocks)),
        *(blocks[1:] == blocks[0]),
        depth_two,
        *first_cut,
    ]


def prior_draw(budget, shape, rng):
    return Mondrian(drawn_tree(budget, rng), [rng.random(n) for n in shape], 0.0)


def mondrian_chain(evidence, budget, shape, n_sweeps, rng):
    state = Mondrian(Node(budget), [rng.random(n) for n in shape], 0.0)
    return [state := swept(evidence, state.root, state.positions, rng) for _ in range(n_sweeps)]


@pytest.mark.slow
@pytest.mark.parametrize("budget", [0.5, 1.5])
def test_with_no_data_the_mondrian_sampler_keeps_its_prior(budget):
    rng = np.random.default_rng(0)
    direct = [len(placed(drawn_tree(budget, rng))) // 2 + 1 for _ in range(5000)]
    assert_means(direct, (1 + budget) ** 2)
    chain = mondrian_chain(cell_evidence(np.full((2, 2), np.nan)), budget, (2, 2), 4000, rng)
    draws = [[len(placed(state.root)) // 2 + 1, not state.root.children] for state in chain]
    assert_means(draws, [(1 + budget) ** 2, np.exp(-2 * budget)])


def cells_from(state, rng):
    blocks = blocks_of(state)
    return rng.binomial(1, rng.random(blocks.max() + 1)[blocks]).astype(float)


def joint_features(state, values):
    return [*features(state), log_evidence(values, blocks_of(state))]


def _moved_by(*steps, n_times):
    def moved(evidence, state, rng):
        moves = AxisMoves(evidence, state.root, 0, state.positions, rng)
        for _ in range(n_times):
            steps[rng.integers(len(steps))](moves)
        return Mondrian(state.root, [moves.positions, state.positions[1]], 0.0)

    return moved


@pytest.mark.parametrize(
    ("move", "budget", "n_rows", "n_draws"),
    [
        (_moved_by(AxisMoves.shift_cut, n_times=20), 1.5, 20, 250),
        (_moved_by(AxisMoves.redraw_positions, n_times=4), 4.0, 2, 300),
        (_moved_by(AxisMoves.redraw_positions, n_times=2), 1.0, 20, 200),
        (_moved_by(AxisMoves.birth, AxisMoves.death, n_times=8), 1.0, 12, 300),
    ],
    ids=["slide", "lengths", "positions", "jumps"],
)
def test_each_mondrian_move_alone_keeps_the_posterior(move, budget, n_rows, n_draws):
    """A tree from the prior is a draw from the posterior given its own cells, and must stay one."""
    rng, changes = np.random.default_rng(0), []
    for _ in range(n_draws):
        state = prior_draw(budget, (n_rows, 4), rng)
        values = cells_from(state, rng)
        before = [log_prior(placed(state.root)), log_evidence(values, blocks_of(state))]
        state = move(cell_evidence(values), state, rng)
        after = [log_prior(placed(state.root)), log_evidence(values, blocks_of(state))]
        changes.append(np.subtract(after, before))
    assert_means(changes, 0)


def test_a_rotation_keeps_the_blocks_and_the_prior_of_a_possible_tree():
    rng, n_changed = np.random.default_rng(0), 0
    for _ in range(300):
        state = prior_draw(3.0, (4, 4), rng)
        before, position = placed(state.root.copy()), state.root.position
        for _ in range(20):
            rotate(placed(state.root), rng)
        after = placed(state.root)
        boxes = [
            {leaf.box for leaf in nodes if not leaf.node.children} for nodes in (before, after)
        ]
        assert boxes[0] == boxes[1] and all(node.time > born for node, _, born in after)
        assert log_prior(after) == pytest.approx(log_prior(before), abs=1e-9)
        n_changed += state.root.position != position
    assert n_changed > 10


@pytest.mark.slow
def test_the_mondrian_sampler_passes_the_joint_distribution_test():
    """Geweke (2004): redrawing the data between sweeps must leave the prior in place."""
    rng, shape = np.random.default_rng(0), (4, 3)
    direct = [prior_draw(1.2, shape, rng) for _ in range(6000)]
    direct = np.array([joint_features(state, cells_from(state, rng)) for state in direct], float)
    state, draws = prior_draw(1.2, shape, rng), []
    for _ in range(4000):
        values = cells_from(state, rng)
        state = swept(cell_evidence(values), state.root, state.positions, rng)
        draws.append(joint_features(state, values))
    assert_means(draws, direct.mean(axis=0), direct.std(axis=0) / np.sqrt(len(direct)))


@pytest.mark.slow
def test_the_mondrian_ensemble_matches_importance_sampling():
    rng, shape = np.random.default_rng(0), (3, 2)
    bases = [
        Base(np.array([0, 0, 1]), np.array([0, 1]), np.array([[0, 1], [2, 2]])),
        Base(np.array([0, 1, 1]), np.array([0, 0]), np.array([[0], [1]])),
    ]

    def likelihood(blocks):
        total = 0
        for base, block in itertools.product(bases, np.unique(blocks)):
            k, counts = (
                base.blocks.max() + 1,
                Counter(base.blocks[np.ix_(base.rows, base.columns)][blocks == block]),
            )
            prior = k**-0.5
            total += sum(
                special.gammaln(prior + n) - special.gammaln(prior) for n in counts.values()
            )
            total += special.gammaln(k * prior) - special.gammaln(k * prior + counts.total())
        return np.exp(total)

    direct = [prior_draw(1.0, shape, rng) for _ in range(8000)]
    weights = np.array([likelihood(blocks_of(state)) for state in direct])
    weights, values = weights / weights.sum(), np.array(list(map(features, direct)), dtype=float)
    expected = weights @ values
    chain = mondrian_chain(base_evidence(bases, 1.0), 1.0, shape, 3000, rng)
    assert_means(
        list(map(features, chain)), expected, np.sqrt(weights**2 @ (values - expected) ** 2)
    )


def test_the_point_estimate_has_the_least_matching_loss():
    rng = np.random.default_rng(0)
    truth = np.array([0, 0, 1, 1, 2, 2])
    draws = [
        rng.permutation(3)[np.where(rng.random(6) < 0.3, rng.integers(3, size=6), truth)]
        for _ in range(15)
    ]

    def loss(labels):
        orders = np.array(list(itertools.permutations(range(3))))
        return sum((orders[:, drawn] != labels).sum(axis=1).min() for drawn in draws)

    assert loss(least_misplaced(draws).argmax(axis=0)) == min(
        loss(np.array(z)) for z in partitions(6)
    )


def test_r_hat_and_effective_size_of_known_chains():
    noise = np.random.default_rng(0).standard_normal((4, 4000))
    chains = np.array(
        [list(itertools.accumulate(shocks, lambda x, e: 0.8 * x + e)) for shocks in noise]
    )
    r_hat, ess = r_hat_and_ess(chains)
    assert r_hat < 1.02
    assert ess == pytest.approx(chains.size * 0.2 / 1.8, rel=0.2)
    assert r_hat_and_ess(chains + np.array([[0], [0], [0], [3]]))[0] > 1.15
    wide = np.random.default_rng(0).standard_normal((4, 1000)) * [[1], [1], [1], [5]]
    # As ArviZ gives them.
    assert r_hat_and_ess(wide) == pytest.approx((1.2552, 3941), rel=0.002)


@pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")
def test_a_mondrians_counts_are_of_occupied_blocks():
    fit = pcc.mondrian(np.eye(2), budget=5, n_chains=1, n_iter=30, random_state=0)
    assert fit.cluster_counts.value.max() <= 4


@pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")
@pytest.mark.parametrize("model", [pcc.dirichlet_process, pcc.mondrian])
def test_a_bound_too_large_to_show_a_gain_still_ends(model):
    frame = pd.DataFrame(
        {"x0": [1e15, 0, 0], "x1": [np.nan, 4, 0], "x2": [False, True, None], "x3": [3, np.nan, 0]}
    )
    assert len(model(frame, random_state=0, n_chains=2, n_iter=24).row_labels) == 3
