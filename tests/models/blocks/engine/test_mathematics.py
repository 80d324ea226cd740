"""The engine against the independent densities of slow.py."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from planted import DESIGNS, REFERENCE, fit_3_by_2, planted
from scipy import sparse, special

import pycoclust as pcc
from pycoclust.core._labels import one_hot, softmax
from pycoclust.data._checked import read
from pycoclust.families._bos import bos_probabilities
from pycoclust.models.blocks._preparation import model_for
from pycoclust.models.blocks.engine.em import _sem_gibbs, _variational_em
from pycoclust.models.blocks.engine.em._solution import SufficientStatistics
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.engine.starts._spectral import random_start

GRIDS = [(family, (2,)) for family in DESIGNS] + [("gaussian", (2, 2)), ("ordinal", (2, 2))]


def model_of(data, formula):
    table, cells, _ = read(data, formula)
    return model_for(table, cells)


class Case:
    """Random labels on a small table with holes, and the engine's M step for them."""

    def __init__(self, family, grid, n_rows=24, n_columns=16):
        truth = planted(family, n_rows, n_columns, missing=0.15)
        self.family, self.grid, self.values = family, grid, truth.data.astype(float).to_numpy()
        self.model = model_of(truth.data, truth.formula)
        self.state = random_start(self.model, ((2,), grid), np.random.default_rng(1))
        self.estimates = SufficientStatistics.of(self.state).estimates(self.model, self.state.size)
        levels = list(range(1, 5 if family == "ordinal" else 4))
        self.reported = self.model.sets[0].family.report(self.estimates.params[0], levels)

    def logs(self, reported=None):
        reported = reported or self.reported
        blocks = {
            block: {name: by_block[block] for name, by_block in reported.items()}
            for block in np.ndindex(2, math.prod(self.grid))
        }
        return slow.log_densities(self.values, self.family, blocks)

    def log_joint(self, logs, labels):
        prior = sum(
            np.log(shares[chosen]).sum()
            for shares, chosen in zip(self.estimates.proportions, labels, strict=True)
        )
        return prior + slow.cells_loglik(logs, *labels)


def test_bos_law_matches_ordinalclust_and_the_search_that_defines_it():
    recorded = pd.read_csv(REFERENCE / "bos.ordinalClust.csv")
    assert len(recorded) == 556
    for m, mode, precision, level, expected in recorded.itertuples(index=False):
        ours = bos_probabilities(m, np.array(mode - 1), np.array(precision))[level - 1]
        assert ours == pytest.approx(expected, abs=1e-9)
        assert slow.bos(1, m, mode, precision)[level] == pytest.approx(expected, abs=1e-9)


def test_likelihood_and_icl_of_a_mixed_fit(fit, truth):
    expected = slow.log_joint(fit, truth.data)
    assert fit.complete_loglik == pytest.approx(expected, abs=1e-6)
    per_block = 2 + 1 + 2 + 2 + 1
    penalty = np.log(60) + 5 * np.log(10) / 2 + 6 * per_block * np.log(60 * 10) / 2
    assert fit.icl == pytest.approx(expected - penalty, abs=1e-6)
    assert fit.n_parameters == 2 + 5 + 6 * per_block


@pytest.mark.parametrize(("family", "grid"), GRIDS)
def test_conditionals_are_ratios_of_the_joint(family, grid):
    case = Case(family, grid)
    logs, labels = case.logs(), case.state.labels
    ours = SufficientStatistics.of(case.state).complete_loglik(case.model, case.estimates)
    assert ours == pytest.approx(case.log_joint(logs, labels))
    for side, membership in enumerate(case.state.memberships):
        conditionals = softmax(case.state.mixture(side).scores(membership))[0]
        for item in (0, 5, 11):
            joints = []
            for cluster in range(len(membership)):
                changed = [side_labels.copy() for side_labels in labels]
                changed[side][item] = cluster
                joints.append(case.log_joint(logs, changed))
            np.testing.assert_allclose(conditionals[:, item], special.softmax(joints), atol=1e-9)


@pytest.mark.parametrize(("family", "grid"), GRIDS)
def test_no_nearby_parameter_beats_the_m_step(family, grid):
    case = Case(family, grid)
    best = slow.cells_loglik(case.logs(), *case.state.labels)
    for partition, (name, values) in enumerate(case.reported.items()):
        cluster_of = np.indices(grid)[min(partition, len(grid) - 1)].ravel()
        for g, h, sign in itertools.product(range(2), range(2), (-1, 1)):
            moved = {key: array.copy() for key, array in case.reported.items()}
            step = sign * (1 if name == "mode" else 0.01 * abs(values[g, cluster_of == h]))
            moved[name][g, cluster_of == h] += step
            if name == "mode":
                moved[name] = moved[name].clip(1, 4)
            if family == "nominal":
                moved = {key: array / sum(moved.values()) for key, array in moved.items()}
            assert slow.cells_loglik(case.logs(moved), *case.state.labels) <= best + 1e-6


@pytest.mark.parametrize(("family", "grid"), GRIDS)
def test_variational_bound_never_falls(family, grid):
    state, bounds = Case(family, grid, 40, 24).state, []
    for _ in range(15):
        state, bound, _ = _variational_em.sweep(state)
        bounds.append(bound)
    assert np.diff(bounds).min() > -1e-4
    assert bounds[-1] > bounds[0]


def test_gibbs_probabilities_match_the_enumerated_posterior():
    case = Case("gaussian", (2,), n_rows=5, n_columns=4)
    logs = case.logs()
    every = np.array(list(itertools.product(range(2), repeat=9)))
    weights = special.softmax([case.log_joint(logs, (both[:5], both[5:])) for both in every])
    runs = [
        np.hstack(_sem_gibbs.label_probabilities(case.state, case.estimates, 400, rng))[1]
        for rng in np.random.default_rng(0).spawn(20)
    ]
    error = np.std(runs, axis=0, ddof=1) / np.sqrt(len(runs))
    assert (np.abs(np.mean(runs, axis=0) - weights @ every) < 4.5 * error + 1e-4).all()


def test_a_switch_of_labels_does_not_reach_the_averages():
    truth = planted("gaussian")
    labels = [truth.row_labels.to_numpy(), truth.column_labels.to_numpy()]
    state = State.of_labels(model_of(truth.data, None), ((3,), (2,)), labels)
    switched = state.moved(0, state.memberships[0][[1, 2, 0]])
    switched = switched.moved(0, np.hstack([np.eye(3)[:, :2], switched.memberships[0][:, 2:]]))
    after = _sem_gibbs.sweep(switched, np.random.default_rng(0), references=list(state.memberships))
    np.testing.assert_array_equal(after.labels[0], labels[0])


@pytest.mark.parametrize(("size", "count"), [((4, 3, 3), 31), ((7, 3, 3), 52), ((17, 6, 4), 194)])
def test_parameter_counts_of_gallaugher(size, count):
    model = model_of(planted("gaussian").data, None)
    assert model.n_parameters((size[:1], size[1:])) == count


def test_parameter_wise_icl():
    truth = pcc.simulate.gallaugher(4, missing=0.1, random_state=0)
    fit = pcc.parameter_wise(
        truth.data, n_row_clusters=3, n_mean_clusters=4, n_variance_clusters=3, random_state=0
    )
    loglik = slow.cells_loglik(
        slow.fit_densities(fit, truth.data)["gaussian"], fit.row_labels, fit.column_labels
    )
    for labels in (fit.row_labels, fit.mean_labels, fit.variance_labels):
        counts = labels.value_counts()
        loglik += (counts * np.log(counts / counts.sum())).sum()
    penalty = np.log(100) + 5 / 2 * np.log(200) + 3 * 7 / 2 * np.log(100 * 200)
    # The reported proportions are chain averages, a little off the labels' own shares.
    assert -0.3 < fit.icl - (loglik - penalty) <= 1e-6


@given(st.integers(0, 10**6), st.sampled_from(list(DESIGNS)), st.booleans(), st.integers(0, 12))
def test_sums_equal_direct_ones_and_stay_so_when_updated(seed, family, is_sparse, n_moved):
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 2 if family == "binary" else 3, (12, 7)).astype(float)
    values[rng.random(values.shape) < 0.2] = np.nan
    values[0], values[:, 0] = 1, np.arange(12) % (2 if family == "binary" else 3)
    model = model_of(sparse.csr_array(values) if is_sparse else values, f"{family}(.)")
    state = random_start(model, ((3,), (2,)), rng)
    for side, (labels, k) in enumerate(zip(state.labels, (3, 2), strict=True)):
        labels[:n_moved] = rng.integers(k, size=len(labels[:n_moved]))
        state = state.moved(side, one_hot(labels, k))

    seen, law = ~np.isnan(values), model.sets[0].family
    exposure = slow.exposures(values) / law.total if family == "poisson" else 1
    cells = [exposure, *(t(values, np.arange(7)) for t in law.statistics())]
    cells = np.array([np.where(seen, t, 0) for t in cells])
    rows, columns = state.memberships
    np.testing.assert_allclose(state.by_column(1), rows @ cells, atol=1e-9)
    np.testing.assert_allclose(state.by_row(1), columns @ cells.transpose(0, 2, 1), atol=1e-9)


def test_prediction_and_perplexity_follow_the_densities(truth):
    # Counts with holes have effects of their own in each cluster, which test_margins checks.
    data = truth.data.fillna(dict.fromkeys(truth.data.filter(like="poisson"), 3))
    fit = fit_3_by_2(data, truth.formula)
    densities = slow.fit_densities(fit, data)
    scores = np.log(fit.row_proportions.to_numpy())[:, None]
    for name, logs in densities.items():
        labels = fit.column_labels[fit.column_sets == name]
        scores = scores + sum(logs[:, h, :, j] for j, h in enumerate(labels))
    expected = special.softmax(scores, axis=0).T
    np.testing.assert_allclose(fit.predict_proba(data), expected, atol=1e-9)

    total = 0
    for name, logs in densities.items():
        columns = fit.column_probabilities[fit.column_sets == name]
        total += np.log(
            np.einsum("ig,jh,ghij->ij", fit.row_probabilities, columns, np.exp(logs))
        ).sum()
    n_cells = data.notna().sum().sum()
    assert fit.perplexity(data) == pytest.approx(np.exp(-total / n_cells))


def test_ari_matches_scikit_learn():
    from sklearn.metrics import adjusted_rand_score

    a, b, c, d = np.random.default_rng(0).integers(3, size=(4, 25))
    b[:15], d[:15] = a[:15], c[:15]
    assert pcc.metrics.ari(a, b) == pytest.approx(adjusted_rand_score(a, b))
    cells = (3 * a[:, None] + c).ravel(), (3 * b[:, None] + d).ravel()
    assert pcc.metrics.coclustering_ari(a, c, b, d) == pytest.approx(adjusted_rand_score(*cells))
    assert list(pcc.metrics.match_labels([5, 5, 7, 7, 9], list("aabbb"))) == [
        *"aabb",
        "unmatched 1",
    ]
