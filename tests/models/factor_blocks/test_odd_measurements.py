"""Floors and ceilings, outliers and skew."""

import copy

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, stats
from slow_factors import cell_density, column_params, joint, joint_of

import pycoclust as pcc
from pycoclust.cells._cells import Cells
from pycoclust.core._summary import cluster_sizes
from pycoclust.metrics import ari
from pycoclust.models.factor_blocks.laws._bends import Bends
from pycoclust.models.factor_blocks.laws._heaps import Bounds

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")
ONE = {"n_row_clusters": 1, "random_state": 0}


def responses(n, n_scores=1, each=4, seed=0):
    rng = np.random.default_rng(seed)
    scores = 0.5 * rng.normal(size=(n, 1)) + 0.87 * rng.normal(size=(n, n_scores))
    cells = 0.8 * scores.repeat(each, axis=1) + 0.6 * rng.normal(size=(n, n_scores * each))
    return pd.DataFrame(cells).add_prefix("x")


def heaped(n, n_scores=1):
    table = responses(n, n_scores).mask(np.random.default_rng(1).random((n, 4 * n_scores)) < 0.1)
    table["x0"], table["x1"] = table.x0.clip(lower=0), table.x1.clip(-0.8, 0.6)
    return table.assign(**{table.columns[-1]: table.iloc[:, -1].clip(upper=0.2)})


@pytest.mark.parametrize(("n_scores", "n_nodes", "tolerance"), [(1, 401, 1e-3), (2, 61, 0.02)])
def test_the_censored_likelihood_agrees_with_quadrature(n_scores, n_nodes, tolerance):
    data = heaped(80, n_scores)
    fit = pcc.factor_blocks(data, "gaussian(.)", n_column_clusters=n_scores, **ONE)
    assert fit.params.query("parameter in ['floor', 'ceiling']").estimate.tolist() == [
        0,
        -0.8,
        0.6,
        0.2,
    ]
    table, scores = joint_of(fit, data, n_nodes)
    likelihoods = table.sum(axis=(1, 2))
    assert fit.loglik == pytest.approx(np.log(likelihoods).sum(), abs=tolerance)
    means = np.einsum("igq,gqh->ih", table, scores) / likelihoods[:, None]
    np.testing.assert_allclose(fit.scores, means, atol=5 * tolerance)


def test_no_censored_parameter_can_improve_the_slow_likelihood():
    data = heaped(300)
    fit = pcc.factor_blocks(data, "gaussian(.)", n_column_clusters=1, **ONE)
    by_column, law = column_params(fit.params), (np.ones(1), np.zeros((1, 1)), np.ones((1, 1, 1)))

    def loglik(by_column):
        return np.log(joint(data, fit.column_labels, by_column, law, 61)[0].sum(axis=(1, 2))).sum()

    for name in ("baseline", "slope", "variance"):
        for step in (-0.02, 0.02):
            moved = copy.deepcopy(by_column)
            moved["x1"][name] += step
            assert loglik(moved) < loglik(by_column), name
    table, scores = joint_of(fit, data, 201)
    posterior = table[is_hole := data.x0.isna()].reshape(is_hole.sum(), -1)
    masses = (
        posterior
        @ cell_density([0.0], scores.ravel(), by_column["x0"], [])[0]
        / posterior.sum(axis=1)
    )
    held_out = pd.DataFrame({"x0": np.where(is_hole, 0, np.nan)})
    assert fit.perplexity(held_out) == pytest.approx(np.exp(-np.log(masses).mean()), rel=0.01)


def test_censoring_recovers_loadings_and_draws_the_heap():
    whole = 50 * responses(1500).clip(lower=0)
    is_hole = np.random.default_rng(0).random(whole.shape) < 0.15
    fit = pcc.factor_blocks(whole.mask(is_hole), **ONE)
    np.testing.assert_allclose(fit.loadings.loading, 0.8, atol=0.04)
    drawn, true = (
        fit.impute(n_draws=1, random_state=0)[0].to_numpy()[is_hole],
        whole.to_numpy()[is_hole],
    )
    assert (drawn == 0).mean() == pytest.approx((true == 0).mean(), abs=0.05)
    assert fit.impute().to_numpy()[is_hole].mean() == pytest.approx(true.mean(), rel=0.08)
    plain = pcc.factor_blocks(whole.mask(is_hole), "gaussian(., floor=False)", **ONE)
    assert plain.loadings.loading.mean() < 0.76
    assert "censored" in pcc.compare(fit, plain).notes[0]


def test_a_sparse_table_s_zeros_are_a_floor(tmp_path):
    amounts = responses(150).clip(lower=0)
    dense = pcc.factor_blocks(amounts, "gaussian(.)", **ONE)
    pcc.factor_blocks(sparse.csr_array(amounts), "gaussian(., floor=0)", **ONE).save(
        tmp_path / "fit"
    )
    assert pcc.load(tmp_path / "fit").loglik == pytest.approx(dense.loglik, abs=1e-3)


def test_ratings_rounding_and_a_few_ties_are_no_heaps():
    z = responses(400).x0
    columns = [
        np.digitize(z, [1, 1.5, 2, 2.5]),
        (4 * z.abs()).round() + (z.abs() < 0.125),
        z.clip(lower=z.nsmallest(5).max()),
        z.clip(lower=-1),
    ]
    floors = Bounds.at_heaps(Cells(np.column_stack(columns).astype(float)), np.ones(400)).floors
    assert np.isfinite(floors).tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("model", "formula", "message"),
    [
        (pcc.factor_blocks, "gaussian(., floor=0)", "beyond the set's floor"),
        (pcc.factor_blocks, "gaussian(., floor=1, ceiling=0)", "must be below"),
        (pcc.factor_blocks, "gaussian(., floor=True)", "unless it is False"),
        (pcc.factor_blocks, "gaussian(., floor=-9, transform='rank')", "Ranks have no floor"),
        (pcc.coclust, "gaussian(., floor=-9)", "Only factor_blocks"),
    ],
)
def test_a_bound_that_cannot_hold_is_refused(model, formula, message):
    with pytest.raises(pcc.InputError, match=message):
        model(responses(30), formula)


def test_a_row_in_the_wrong_unit_is_listed_and_changes_nothing(tmp_path):
    table = responses(200, 2).rename("row {}".format)
    clean = pcc.factor_blocks(table[1:], random_state=0)
    table.iloc[0] *= 100
    with pytest.warns(pcc.CoclustWarning, match="leave out 1 outlier: 'row 0'"):
        pcc.factor_blocks(table, random_state=0).save(tmp_path / "fit")
    fit = pcc.load(tmp_path / "fit")
    assert fit.outliers.tolist() == ["row 0"] and not len(clean.outliers) and not fit.has_groups
    pd.testing.assert_series_equal(fit.loadings.loading, clean.loadings.loading, atol=1e-3)
    stray = stats.cauchy.logpdf(table.iloc[0], table[1:].mean(), table[1:].std(ddof=0)).sum()
    shares = np.log(1 / 200) + 199 * np.log(199 / 200)
    assert fit.loglik == pytest.approx(clean.loglik + stray + shares, abs=0.05)
    assert not len(pcc.factor_blocks(table, keep_outliers=True, **ONE).outliers)


def with_outliers(table, **options):
    return pcc.factor_blocks(table, "gaussian(.)", **ONE | options).outliers.tolist()


def test_what_is_wild_and_what_is_not():
    table = responses(300, 2)
    one_cell, whole_row, far_group = table.copy(), table.copy(), table.copy()
    one_cell.iloc[3, 0], whole_row.iloc[5] = 10, -5
    far_group[:6] += 20
    assert with_outliers(one_cell) == [3] and with_outliers(whole_row) == [5]
    assert with_outliers(far_group) == []
    assert with_outliers(np.exp(1.5 * table)) == []
    wide = responses(100, 2, 100)
    wide.iloc[3, 0] = 9
    assert with_outliers(wide, n_column_clusters=2) == []


def test_a_mode_of_a_few_rows_is_no_group():
    """These rows are ordinary in each column, and stand out only against the correlation."""
    rng = np.random.default_rng(0)
    labels = np.arange(600) % 2
    for gap, n_groups in ((0, 1), (8, 2)):
        scores = rng.normal(size=(600, 1)) + rng.normal(0, 0.3, (600, 2)) + gap * labels[:, None]
        scores[:9] = 2 * np.array([1, -1]) + gap / 2 + rng.normal(0, 0.2, (9, 2))
        table = scores.repeat(3, axis=1) + rng.normal(0, 0.15, (600, 6))
        fit = pcc.factor_blocks(table, n_column_clusters=2, random_state=0)
        assert fit.n_row_clusters == n_groups and fit.outliers.tolist() == list(range(9))
    assert cluster_sizes(fit._fitted)["size"].sum() == 591
    assert ari(fit.row_labels[9:].to_numpy(), labels[9:]) > 0.99


def test_a_bend_is_the_likeliest_within_the_groups():
    rng = np.random.default_rng(0)
    labels = np.arange(2000) % 2
    y = rng.normal(1.5 * labels, 0.5)
    x = np.column_stack(
        [np.exp(y) + 3, -np.exp(y), y + 6 * (labels == 0), np.exp(2 * y - 3).round()]
    )
    cells, members = Cells(x), np.eye(2)[labels].T
    bends = Bends(cells, np.ones(2000), Bounds.none(4)).likeliest(
        cells, members, np.zeros((2000, 0))
    )

    def misfit(origin):
        logs = pd.Series(np.log(x[:, 0] - origin))
        residuals = logs - logs.groupby(labels).transform("mean")
        return logs.sum() - stats.norm.logpdf(residuals, 0, residuals.std(ddof=0)).sum()

    best = optimize.minimize_scalar(misfit, bounds=(0, x[:, 0].min() - 1e-6))
    origins = [bends.reported(j)[2].get("log_origin") for j in range(4)]
    assert misfit(origins[0]) < best.fun + 2
    assert origins[1] == pytest.approx(3 - origins[0]) and origins[2] is None
    assert origins[3] <= -1 + 1e-9  # the zeros are ties, which a nearer origin would make a spike
