"""Profiles: the three-step estimates, against slow versions and known truths."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special

import pycoclust as pcc
from pycoclust.core._three_step import Labelled, corrected_logit

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")


def overlapping(n, log_odds, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.integers(2, size=n)
    classes = rng.random(n) < special.expit(log_odds * (x - 0.5) - 0.5)
    table = pd.DataFrame(rng.normal(size=(n, 6)) + 0.7 * np.outer(classes, [1, 1, 1, -1, -1, -1]))
    return table, pd.DataFrame({"x": x, "y": rng.normal(classes)}), classes


def two_classes(table, **options):
    sizes = {"n_row_clusters": 2, "n_column_clusters": 2, "algorithm": "vem", "n_init": 1}
    return pcc.coclust(table, "gaussian(.)", **sizes, random_state=0, **options)


def test_wrong_labels_do_not_weaken_the_effects():
    table, outside, _ = overlapping(8000, 1.0)
    fit = two_classes(table)
    line = fit.profile(outside.x).logit.iloc[0]
    assert line.lower < 1 < line.upper and line.lower > 0.7  # taken as known, it is 0.6
    means = fit.profile(outside.y).tables["y"]
    assert (abs(means["mean"] - [0, 1]) < 3 * means.std_error).all()
    assert means.std_error.max() < 0.04


def test_a_null_stays_null_under_informative_weights():
    table, outside, classes = overlapping(8000, 0.0)
    chances = np.where(classes & (outside.x == 1), 0.8, 0.2)
    kept = np.random.default_rng(1).random(8000) < chances
    outside = outside[["x"]].assign(text=outside.x.map({0: "a", 1: "b"}))
    assert two_classes(table[kept]).profile(outside).tests.p_value.max() < 1e-6
    weighted = two_classes(table[kept], row_weights=1 / chances[kept])
    assert weighted.profile(outside).tests.p_value.min() > 0.01
    assert weighted.profile(outside.x).logit.p_value[0] > 0.01


def test_the_logit_maximises_its_likelihood_and_has_sandwich_errors():
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=(300, 2)), rng.uniform(0.5, 2, 300)
    labels = (rng.gumbel(size=(300, 3)) + x @ [[0, 0.5, 0], [0, 0, -0.5]]).argmax(axis=1)
    errors, design = np.array([[8, 1, 1], [2, 7, 1], [0, 1, 9]]) / 10, sm.add_constant(x)

    def logliks(flat):
        logits = np.column_stack([np.zeros(300), design @ flat.reshape(2, 3).T])
        return weights * np.log((special.softmax(logits, axis=1) @ errors)[np.arange(300), labels])

    best = optimize.minimize(lambda flat: -logliks(flat).sum(), np.zeros(6)).x
    scores = sm.tools.numdiff.approx_fprime(best, logliks)
    bread = np.linalg.inv(sm.tools.numdiff.approx_hess(best, lambda flat: logliks(flat).sum()))
    slow = np.sqrt(np.diag(bread @ scores.T @ scores @ bread))
    found = corrected_logit(Labelled(labels, weights, np.ones(300), errors), x)
    np.testing.assert_allclose(found.estimates, best.reshape(2, 3)[:, 1:], atol=1e-4)
    np.testing.assert_allclose(found.std_errors, slow.reshape(2, 3)[:, 1:], rtol=1e-3)


def test_a_rare_level_costs_only_its_own_term():
    table, outside, _ = overlapping(1500, 1.0)
    fit = two_classes(table)
    town = np.where(np.arange(1500) % 2, "a", "b")
    town[np.flatnonzero(fit.row_labels == 0)[:3]] = "z"
    profile = fit.profile(outside[["x"]].assign(town=town))
    logit = profile.logit.set_index("term")
    assert logit.estimate["x"] == pytest.approx(fit.profile(outside.x).logit.estimate[0], abs=0.02)
    assert -5 < logit.estimate["town: z"] < 0 and logit.p_value["town: z"] > 0.05
    assert "'town: z'" in profile.notes[-1] and "'x'" not in profile.notes[-1]


def test_segments_are_taken_as_they_are():
    table, outside, _ = overlapping(300, 1.0)
    fit = pcc.factor_blocks(table, n_row_clusters=1, n_column_clusters=1, random_state=0).segments(
        3
    )
    profile = fit.profile(outside.y.to_frame().join(table[0]))
    np.testing.assert_allclose(
        profile.tables["y"]["mean"], outside.y.groupby(fit.row_labels).mean()
    )
    assert "The fit used 0" in profile.notes[-1]
