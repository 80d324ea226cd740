"""Intervals, stability, profiles, block checks and multiple imputation."""

import numpy as np
import pandas as pd
import pytest
from planted import MODELS, fit_3_by_2, planted
from scipy import stats

import pycoclust as pcc
from pycoclust.models.blocks.fitted._intervals import _refitted

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")


def test_standard_errors_are_the_textbook_ones_where_labels_are_certain():
    data = planted("gaussian", missing=0.3).data
    fit = fit_3_by_2(data)
    table = fit.conf_int(0.9, n_resamples=400, random_state=0)
    means, variances = (table[table.parameter == name] for name in ("mean", "variance"))
    n = np.bincount(fit.block_labels().to_numpy()[data.notna()])
    np.testing.assert_allclose(means.std_error, np.sqrt(variances.estimate / n), rtol=0.15)
    np.testing.assert_allclose(variances.std_error, variances.estimate * np.sqrt(2 / n), rtol=0.15)
    np.testing.assert_allclose(table.upper - table.lower, 2 * 1.645 * table.std_error, rtol=0.15)


def test_intervals_for_every_family_and_for_two_partitions(fit):
    two = pcc.parameter_wise(pcc.simulate.gallaugher(4, random_state=0).data, random_state=0)
    for fitted in (fit, two):
        table = fitted.conf_int(n_resamples=30, random_state=0)
        pd.testing.assert_frame_equal(table.iloc[:, :-3], fitted.params)
        assert table.estimate.between(table.lower, table.upper).all()
        assert fitted.stability(n_resamples=2, random_state=0).columns.stability.mean() > 0.8
    with pytest.raises(pcc.InputError, match="such as 0.95"):
        fit.conf_int(95)


def test_real_clusters_are_stable_and_imposed_ones_are_not():
    noise = np.random.default_rng(0).normal(size=(60, 30))
    real, imposed = (
        fit_3_by_2(cells).stability(n_resamples=10, random_state=0)
        for cells in (planted("gaussian").data, noise)
    )
    assert real.row_clusters.stability.min() == real.columns.stability.min() == 1
    assert imposed.row_clusters.stability.mean() < 0.6


def test_the_least_certain_rows_come_first():
    fit = fit_3_by_2(planted("binary", 60, 6).data)
    unsure = fit.least_certain(5)
    np.testing.assert_allclose(unsure.probability, fit.row_probabilities.max(axis=1).nsmallest(5))
    assert (unsure.row_cluster == fit.row_labels[unsure.index]).all()
    assert (unsure.next_cluster != unsure.row_cluster).all()


def test_a_profile_agrees_with_scipy_and_with_the_odds_by_hand(fit):
    rng, labels = np.random.default_rng(0), fit.row_labels
    outside = pd.DataFrame(
        {"age": rng.normal(labels), "town": np.where(rng.random(60) < 0.3 + 0.2 * labels, "b", "a")}
    )
    profile, counts = fit.profile(outside[::-1]), pd.crosstab(labels, outside.town).to_numpy()
    anova = stats.f_oneway(*(ages for _, ages in outside.age.groupby(labels)))
    np.testing.assert_allclose(
        profile.tests.p_value, [anova.pvalue, stats.chi2_contingency(counts).pvalue]
    )
    assert profile.tests.effect_size["town"] == pytest.approx(stats.contingency.association(counts))
    odds = counts[:, 1] / counts[:, 0]
    np.testing.assert_allclose(fit.profile(outside.town).logit.odds_ratio, odds[1:] / odds[0], 1e-5)
    assert "separates" in fit.profile((labels * 1.5).rename("itself")).notes[-1]


def test_block_checks_pass_the_model_and_show_departures(fit):
    assert (fit.check_blocks().finding == "").all()
    rng = np.random.default_rng(0)
    for values, formula, finding in (
        (rng.negative_binomial(2, 0.3, (60, 20)), "poisson(., margins=False)", "overdispersed"),
        (rng.choice(5, (60, 20), p=[0.4, 0.08, 0.04, 0.08, 0.4]), "ordinal(.)", "two peaks"),
    ):
        one_block = pcc.coclust(values, formula, n_row_clusters=1, n_column_clusters=1)
        assert list(one_block.check_blocks().finding) == [finding]


def test_multiple_imputations_vary_as_much_as_the_missing_cells_are_uncertain():
    values = np.random.default_rng(0).normal(size=(200, 2))
    values[40:] = np.nan
    fit = pcc.coclust(values, n_row_clusters=1, n_column_clusters=1)
    means = [filled[40:].mean() for filled in fit.impute(n_draws=300, random_state=0)]
    # The cells' own noise gives 1/320 of the variance, and the uncertain mean 1/80.
    assert np.var(means) == pytest.approx(np.nanvar(values) * (1 / 320 + 1 / 80), rel=0.4)


@pytest.mark.parametrize("family", ["binary(.)", "poisson(.)", "ordinal(., levels=0:2)"])
def test_an_interval_at_the_boundary_has_some_width(family):
    table = pcc.coclust(np.zeros((10, 6)), family).conf_int(random_state=0).iloc[-1]
    assert 0.01 < table.upper - table.lower < 0.15


def test_a_bootstrap_of_the_rows_allows_for_dependent_cells():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 20)) + rng.normal(size=(200, 1))
    fit = pcc.coclust(x, n_row_clusters=1, n_column_clusters=1)
    table = fit.conf_int(method="rows", random_state=0)
    assert table.std_error[0] == pytest.approx(x.mean(axis=1).std() / np.sqrt(200), rel=0.15)
    with pytest.warns(pcc.CoclustWarning, match="clearly dependent"):
        assert fit.conf_int(random_state=0).std_error[0] < table.std_error[0] / 2


@pytest.mark.filterwarnings("error")
def test_independent_cells_draw_no_warning(fit):
    fit.conf_int(n_resamples=2, random_state=0)


@pytest.mark.parametrize("name", ["dirichlet_process", "mondrian", "mixed_membership"])
def test_sampled_parameters_are_draws_with_credible_intervals(name):
    data = planted("gaussian").data
    fit = MODELS[name](data, n_iter=60, random_state=0)
    first = [fit.draw(k).params.estimate[0] for k in range(fit.n_draws)]
    assert len(set(first)) == fit.n_draws and first[0] == fit.draw(0).params.estimate[0]
    table = fit.conf_int(n_resamples=600, random_state=0)
    means, variances = (table[table.parameter == p] for p in ("mean", "variance"))
    blocks = fit.block_labels().to_numpy()
    n = np.bincount(blocks.ravel())[means.get("block", np.arange(len(means)))]
    np.testing.assert_allclose(means.std_error, np.sqrt(variances.estimate / n), rtol=0.25)
    assert table.estimate.between(table.lower, table.upper).all()
    shares = fit.conf_int(of="row_proportions", random_state=0)
    binomial = np.sqrt(shares.estimate * (1 - shares.estimate) / 60)
    np.testing.assert_allclose(shares.std_error, binomial, rtol=0.25)


@pytest.mark.parametrize(
    ("plain", "richer"),
    [("poisson(., margins=False)", "poisson(.)"), ("gaussian(.)", "gaussian(., scale=True)")],
)
def test_a_comparison_charges_for_margins_and_scales(plain, richer):
    noise = np.random.default_rng(0).poisson(30, (200, 40))
    fits = [pcc.coclust(noise, f, n_row_clusters=1, n_column_clusters=1) for f in (plain, richer)]
    comparison = pcc.compare(*fits)
    assert (comparison.criteria.icl.idxmax(), comparison.criteria.adjusted_icl.idxmax()) == (
        "b",
        "a",
    )
    assert "adjusted_icl" in comparison.notes[0] and not pcc.compare(fits[1], fits[1]).notes


def test_stability_shows_what_noise_would_get():
    excess = []
    for seed in range(4):
        noise = np.random.default_rng(seed).normal(size=(500, 6))
        fit = pcc.coclust(noise, n_row_clusters=2, n_column_clusters=2, random_state=seed)
        larger = fit.stability(n_resamples=16, random_state=seed).row_clusters.iloc[0]
        excess.append(larger.stability - larger.without_clusters)
    assert np.mean(excess) < 0.1
    real = fit_3_by_2(planted("binary").data).stability(n_resamples=6, random_state=0)
    for table in (real.row_clusters, real.column_clusters, real.columns):
        assert (table.stability - table.without_clusters).min() > 0.15


def test_so_does_that_of_factor_blocks():
    truth = pcc.simulate.factor_blocks(
        200, 12, n_column_clusters=2, families="gaussian", random_state=0
    )
    fit = pcc.factor_blocks(truth.data, n_row_clusters=3, n_column_clusters=2, random_state=0)
    found = fit.stability(n_resamples=4, random_state=0)
    rows, columns = found.row_clusters, found.column_clusters
    assert (rows.stability - rows.without_clusters).mean() > 0.15
    # A forced split of one scale is itself fairly stable, so here the room is small.
    assert (columns.stability == 1).all() and (columns.without_clusters < 1).all()


def test_refits_of_overlapping_clusters_reach_their_optimum():
    """Refits that stop on their way there lie close together, and off the estimate."""
    rng = np.random.default_rng(0)
    table = rng.normal(size=(400, 4)) + (rng.random((400, 1)) < 0.25)
    options = {"n_row_clusters": 2, "n_column_clusters": 1, "algorithm": "vem", "n_iter": 3000}
    once = pcc.coclust(table, "gaussian(.)", random_state=0, **options)._fitted
    cells = [once.sets[0].cells()]
    shares = _refitted(once, cells, np.arange(400), once.solution.labels)[1]
    assert shares == pytest.approx(once.row_proportions, abs=0.003)
