"""Estimates that priors, limits, margins or early stopping could get wrong without a word."""

import numpy as np
import pytest

import pycoclust as pcc
from pycoclust.metrics import ari
from pycoclust.models.factor_blocks._prediction import Bootstrap
from pycoclust.models.factor_blocks.em._e_step import BatchedRows
from pycoclust.models.factor_blocks.em._em import run_em

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")
ONE = {"n_row_clusters": 1, "random_state": 0}


def test_rare_items_keep_their_loadings():
    rng = np.random.default_rng(0)
    answers = 0.8 * rng.normal(size=(50_000, 1)) + 0.6 * rng.normal(size=(50_000, 6)) > 2.576
    patterns, counts = np.unique(answers * 1, axis=0, return_counts=True)
    fit = pcc.factor_blocks(
        patterns,
        "binary(.)",
        row_weights=counts,
        frequency_weights=True,
        n_column_clusters=1,
        **ONE,
    )
    assert fit.loadings.loading.mean() == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("family", ["gaussian", "binary"])
def test_an_estimate_at_its_limit_is_flagged_and_gets_no_interval(family):
    rng = np.random.default_rng(0)
    table = rng.normal(size=(600, 1)) + rng.normal(size=(600, 4)) * [0.001, 0.001, 1, 1]
    with pytest.warns(pcc.CoclustWarning, match="loadings of 0, 1 stopped at the model's limit"):
        fit = pcc.factor_blocks(
            table if family == "gaussian" else (table > 0) * 1, n_column_clusters=1, **ONE
        )
    assert fit.loadings.capped.tolist() == [True, True, False, False]
    intervals = fit.conf_int(n_resamples=3, random_state=0).query("parameter == 'loading'")
    assert intervals.lower.isna().tolist() == [True, True, False, False]


def test_margins_are_kept_only_where_rows_differ_in_size():
    truth = pcc.simulate.factor_blocks(400, 52, families="poisson", random_state=0)
    fit = pcc.factor_blocks(truth.data, truth.formula, random_state=0)
    assert ari(fit.column_labels, truth.column_labels) == 1 and "margins=False" in fit.formula
    rng = np.random.default_rng(0)
    thinned = rng.binomial(truth.data.to_numpy(int), rng.uniform(0.1, 1, (400, 1)))
    assert (
        "margins"
        not in pcc.factor_blocks(thinned, "poisson(.)", n_column_clusters=4, **ONE).formula
    )


def test_what_no_row_identifies_is_nan():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(300, 2)).repeat(4, axis=1) + rng.normal(size=(300, 8))
    table[:150, :4] = table[150:, 4:] = np.nan
    with pytest.warns(pcc.CoclustWarning, match="not identified"):
        fit = pcc.factor_blocks(table, **ONE)
    np.testing.assert_array_equal(fit.correlations, [[1, np.nan], [np.nan, 1]])
    intervals = fit.conf_int(n_resamples=3, random_state=0)
    assert intervals[intervals.std_error.isna()].parameter.tolist() == ["correlation"]
    assert "unknown" in repr(fit.summary())
    known = pcc.factor_blocks(table, row_labels=np.arange(300) // 150, n_column_clusters=2)
    assert known.score_means.isna().sum(axis=1).tolist() == [1, 1]


def test_a_resample_of_overlapping_clusters_is_fitted_to_its_maximum():
    rng = np.random.default_rng(1)
    scores = rng.normal(2.2 * (rng.random((500, 1)) < 0.3))
    table = scores + rng.normal(0, 0.8, (500, 4))
    fitted = pcc.factor_blocks(table, n_row_clusters=2, covariance="shared", random_state=0)._fitted
    bootstrap, moves = Bootstrap(fitted.rows(), fitted.factors), []
    for _ in range(4):
        estimate, weights = bootstrap.draw(rng)
        batched = BatchedRows(fitted.rows(), fitted.factors).reweighted(weights, fitted.factors)
        slow = run_em(batched.e_step, fitted.factors, None, 300, 1e-5)
        moves.append(
            [
                each.model.mixture.proportions[0] - fitted.row_proportions[0]
                for each in (estimate, slow)
            ]
        )
    quick, patient = np.abs(moves).sum(axis=0)
    assert quick > 0.9 * patient
