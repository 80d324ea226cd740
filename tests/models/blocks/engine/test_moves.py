"""The moves of a search, against Gaussian log-likelihoods computed block by block."""

import numpy as np
import pytest
from scipy import stats

import pycoclust as pcc
from pycoclust.core._workers import Workers
from pycoclust.data._checked import read
from pycoclust.metrics import ari
from pycoclust.models.blocks._preparation import model_for
from pycoclust.models.blocks.engine.em import _variational_em
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.engine.starts._best_columns import best_columns
from pycoclust.models.blocks.engine.starts._exact_moves import cheapest_pairs, transferred
from pycoclust.models.blocks.engine.starts._split_merge import resized_to


def state_of(values, rows, columns):
    model = model_for(*read(values, "gaussian(.)")[:2])
    return State.of_labels(model, ((rows.max() + 1,), (columns.max() + 1,)), [rows, columns])


def complete_loglik(values, rows, columns):
    blocks = [values[rows == g][:, columns == h] for g in set(rows) for h in set(columns)]
    sizes = [np.unique(labels, return_counts=True)[1] for labels in (rows, columns)]
    return sum(stats.norm.logpdf(x, x.mean(), x.std()).sum() for x in blocks) + sum(
        counts @ np.log(counts / counts.sum()) for counts in sizes
    )


def chequered(n_row_clusters, n_column_clusters):
    rng = np.random.default_rng(0)
    rows, columns = np.arange(120) % n_row_clusters, np.arange(48) % n_column_clusters
    means = 2 * rng.normal(size=(n_row_clusters, n_column_clusters))
    return rng.normal(means[rows][:, columns]), rows, columns


@pytest.mark.parametrize("side", [0, 1])
def test_a_merge_loses_what_the_log_likelihood_does(side):
    values, *labels = chequered(5, 6)
    state = state_of(values, *labels)
    pairs, losses = cheapest_pairs(state.mixture(side), state.memberships[side], state.scores(side))
    assert len(set(pairs.ravel())) == pairs.size >= 4
    for (kept, gone), loss in zip(pairs, losses, strict=True):
        merged = list(labels)
        merged[side] = np.where(labels[side] == gone, kept, labels[side])
        expected = complete_loglik(values, *labels) - complete_loglik(values, *merged)
        assert loss == pytest.approx(expected)


def test_a_transfer_frees_a_column_that_no_e_step_would():
    # The fifth column belongs with the first four, but has made its own cluster wide.
    means = np.array([0, 0, 0, 0, 1.5, 6])
    values = np.random.default_rng(0).normal(means, [1, 1, 1, 1, 2.5, 1], (200, 6))
    rows, columns = np.zeros(200, dtype=int), np.array([0, 0, 0, 0, 1, 1])
    state = state_of(values, rows, columns)
    np.testing.assert_array_equal(state.conditionals(1).argmax(axis=0), columns)
    moved = transferred(state.mixture(1), state.memberships[1], 3).argmax(axis=0)
    np.testing.assert_array_equal(moved, [0, 0, 0, 0, 0, 1])
    assert complete_loglik(values, rows, moved) > complete_loglik(values, rows, columns)


@pytest.mark.parametrize("side", [0, 1])
def test_transfers_gain_at_every_round_and_then_stop(side):
    values = np.random.default_rng(0).normal(size=(9, 9))
    labels = [np.arange(9) % 2, np.arange(9) % 2]
    logliks = [complete_loglik(values, *labels)]
    for _ in range(20):
        state = state_of(values, *labels)
        labels[side] = transferred(state.mixture(side), state.memberships[side], 1).argmax(axis=0)
        logliks.append(complete_loglik(values, *labels))
    gains = np.diff(logliks)
    assert gains[0] > 0 == gains[-1] == gains.min()


@pytest.mark.parametrize("first", [1, 24])
@pytest.mark.parametrize(("choices", "k"), [(range(1, 51), 8), (range(1, 6), 5), ((1, 7, 24), 7)])
def test_the_best_columns_are_found_from_either_end(first, choices, k):
    values, rows, columns = chequered(4, 8)
    start = np.arange(48) % min(first, choices[-1])
    state, rng = state_of(values, rows, start), np.random.default_rng(0)
    best, grid = best_columns(
        state.mixture(1), state.memberships[1], state.size, 0, choices, 9, rng
    )
    if choices[-1] == 24:  # a gap is crossed only where that pays
        assert grid[0] in choices
    else:
        assert grid == (k,)
    assert (ari(best.argmax(axis=0), columns) == 1) == (grid == (8,))


def test_many_merges_at_once_spare_one_of_each_twin():
    values, rows, columns = chequered(6, 4)
    state = state_of(values, np.arange(120) % 12, columns)
    merged = resized_to(state.mixture(0), state.memberships[0], 0, 6, np.random.default_rng(0))[1]
    assert ari(merged.argmax(axis=0), rows) == 1


def test_a_hopeless_run_stops_early(monkeypatch):
    values = np.random.default_rng(0).normal(size=(300, 4))
    state = state_of(values, (values[:, 0] > 0).astype(int), np.arange(4))
    sweep, counts = _variational_em.sweep, []
    monkeypatch.setattr(_variational_em, "sweep", lambda *a: counts.append(1) or sweep(*a))
    _variational_em.converge(state, icl_to_beat=0.0)
    assert len(counts) == 2
    _variational_em.converge(state)
    assert len(counts) > 6


def test_the_progress_bar_names_the_best_model(monkeypatch):
    shown = []
    monkeypatch.setattr(Workers, "announce", lambda _, text: shown.append(text))
    values = chequered(3, 2)[0]
    fit = pcc.coclust(values, random_state=0)
    assert shown[-1] == f"Running the chain, best so far 3 x 2 clusters, ICL {fit.icl:,.0f}"
    pcc.multi_view(values, n_init=1, random_state=0)
    assert shown[-1].startswith("Searching, best so far 1 view, bound -")
