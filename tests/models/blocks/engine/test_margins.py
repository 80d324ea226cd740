"""Counts with margins, when cells are missing."""

import numpy as np
import pandas as pd
import pytest
from planted import MODELS, as_ratings
from scipy import special, stats

import pycoclust as pcc
from pycoclust.metrics import ari

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")
RATES = np.array([[9, 1, 2], [4, 4, 4], [1, 5, 6]])


def three_by_three(rng):
    return rng.poisson(np.kron(RATES, np.ones((50, 10)))).astype(float)


@pytest.mark.parametrize("name", ["coclust", "dirichlet_process", "mondrian", "mixed_membership"])
def test_holes_that_follow_the_counts_make_no_clusters(name):
    rng = np.random.default_rng(0)
    means = 5 * rng.lognormal(0, 0.7, (200, 1))
    x = rng.poisson(means, (200, 20)).astype(float)
    is_high = x[:, :10].sum(axis=1) > np.median(x[:, :10].sum(axis=1))
    x[is_high, 10:] = np.nan
    fit = MODELS[name](x, "poisson(.)", random_state=0)
    assert (fit.n_row_clusters, fit.n_column_clusters) == (1, {"poisson": 1})
    imputed = fit.impute(point="mean")[is_high, 10:].mean()
    assert imputed == pytest.approx(means[is_high].mean(), rel=0.03 if name == "coclust" else 0.07)


def test_partly_seen_new_rows_are_conditioned_on_their_totals():
    x = three_by_three(np.random.default_rng(0))
    fit = pcc.coclust(x, "poisson(.)", random_state=0)
    seen = np.where(np.arange(30) < 10, x, np.nan)
    np.testing.assert_allclose(fit.predict_proba(seen), 1 / 3, atol=1e-6)
    # Against the multinomial law of each row's cells, given their total.
    seen, kept = x.copy(), np.array([0, 12, 25])
    seen[:, np.setdiff1d(range(30), kept)] = np.nan
    rates = fit.params.estimate.to_numpy().reshape(3, 3)[:, fit.column_labels] * x.sum(axis=0)
    shares = rates[:, kept] / rates[:, kept].sum(axis=1, keepdims=True)
    logs = np.array([stats.multinomial.logpmf(x[:, kept], x[:, kept].sum(1), p) for p in shares]).T
    expected = special.softmax(logs + np.log(fit.row_proportions.to_numpy()), axis=1)
    np.testing.assert_allclose(fit.predict_proba(seen), expected, atol=1e-9)
    totals = x[:, kept].sum(axis=1, keepdims=True)
    means = totals * (expected / rates[:, kept].sum(axis=1)) @ rates
    np.testing.assert_allclose(fit.impute(data=seen, point="mean")[:, 1], means[:, 1], rtol=1e-3)


@pytest.mark.parametrize("name", ["coclust", "dirichlet_process", "mondrian"])
def test_so_are_the_fits_own_incomplete_rows(name):
    x = three_by_three(np.random.default_rng(0))
    x[::3, 10:] = np.nan
    is_whole = np.arange(150) % 3 > 0
    fit = MODELS[name](x, "poisson(.)", random_state=0)
    assert ari(fit.row_labels[is_whole], np.arange(150)[is_whole] // 50) > 0.95
    np.testing.assert_allclose(fit.row_probabilities[~is_whole].iloc[:, :3], 1 / 3, atol=0.04)


def test_a_column_seen_in_one_row_cluster_has_no_certain_cluster():
    x = three_by_three(np.random.default_rng(0))
    x[50:, 0] = np.nan
    fit = pcc.coclust(x, "poisson(.)", n_row_clusters=3, n_column_clusters=3, random_state=0)
    np.testing.assert_allclose(fit.column_probabilities.loc[0], 1 / 3, atol=0.04)


def test_the_margins_solve_the_likelihood_equations():
    """Against a Poisson regression, on counts so large that the effects are hardly shrunk."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    rng = np.random.default_rng(0)
    means = np.kron([[600, 200], [250, 700]], np.ones((10, 4))) * rng.lognormal(0, 1, (20, 1))
    x = rng.poisson(means * rng.lognormal(0, 0.5, 8)).astype(float)
    x[:7, 1:3] = x[13:, 5:] = np.nan
    fit = pcc.coclust(
        as_ratings(pd.DataFrame(x)),
        "poisson(.)",
        n_row_clusters=2,
        n_column_clusters=2,
        random_state=0,
    )
    i, j = np.indices(x.shape).reshape(2, -1)
    design = np.column_stack([np.eye(20)[i], np.eye(8)[j][:, 1:], (i < 10) & (j < 4)])
    seen = ~np.isnan(x.ravel())
    slow = GLM(x.ravel()[seen], design[seen], families.Poisson()).fit()
    np.testing.assert_allclose(
        fit.impute(point="mean").value[~seen], slow.predict(design[~seen]), rtol=0.003
    )
    labels = 20 * np.log(0.5) + 8 * np.log(0.5)
    assert fit.complete_loglik == pytest.approx(slow.llf + labels, abs=0.05)


def test_held_out_counts_have_each_clusters_own_effects():
    x = three_by_three(np.random.default_rng(0))
    hidden = np.full_like(x, np.nan)
    hidden[0, 10:], x[0, 10:] = x[0, 10:], np.nan
    fit = pcc.coclust(x, "poisson(.)", n_row_clusters=3, n_column_clusters=3, random_state=0)
    profiles = np.array([x[1:][fit.row_labels[1:] == g].mean(axis=0) for g in range(3)])
    blocks = profiles.reshape(3, 3, 10).mean(axis=2)
    means = x[0, :10].mean() * blocks[:, 1:].repeat(10, axis=1) / blocks[:, :1]
    mixture = fit.row_probabilities.iloc[0].to_numpy() @ stats.poisson.pmf(hidden[0, 10:], means)
    assert fit.perplexity(hidden) == pytest.approx(np.exp(-np.log(mixture).mean()), rel=0.05)
