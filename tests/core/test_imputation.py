"""Best guesses, posterior means and multiple imputation."""

import numpy as np
import pandas as pd
import pytest
from planted import MODELS, as_ratings, fit_3_by_2, mixed, planted
from scipy import sparse

import pycoclust as pcc

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")


@pytest.mark.parametrize("formula", ["poisson(.)", "gaussian(., scale=True)"])
def test_draws_vary_as_much_as_a_columns_own_constants_are_uncertain(formula):
    x = np.random.default_rng(0).poisson(20, (200, 10)).astype(float)
    x[40:, 0] = np.nan
    fit = pcc.coclust(x, formula, n_row_clusters=1, n_column_clusters=1, random_state=0)
    means = [table[40:, 0].mean() for table in fit.impute(n_draws=300, random_state=0)]
    # The cells' own noise gives 1/160 of the variance, and the column's uncertain mean 1/40.
    assert np.var(means) == pytest.approx(np.nanvar(x[:, 0]) * (1 / 160 + 1 / 40), rel=0.3)
    new = [t[:, 0].mean() for t in fit.impute(data=x[40:], n_draws=300, random_state=0)]
    assert np.var(new) == pytest.approx(np.var(means), rel=0.35)


def test_a_block_without_an_observed_cell_is_unknown():
    x = np.random.default_rng(0).normal(size=(80, 40))
    x += np.kron([[0, 3, 0, 8], [5, -3, 9, 4]], np.ones((40, 10)))
    x[:40, 30:] = np.nan
    for fit in (pcc.coclust(x, random_state=0), MODELS["dirichlet_process"](x, random_state=0)):
        table = fit.conf_int(n_resamples=20, random_state=0)
        is_it = (table.row_cluster == fit.row_labels[0]) & (
            table.column_cluster == fit.column_labels[39]
        )
        assert table.lower.isna().equals(is_it) and table.std_error.isna().equals(is_it)
        assert any("No cell is observed in 1 block" in note for note in fit.notes)
        assert "no data" in repr(fit.summary())
        means = [filled[:40, 30:].mean() for filled in fit.impute(n_draws=60, random_state=0)]
        assert np.std(means) > 2.5 and min(means) < 8 < max(means)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_every_model_gives_unrounded_means(name):
    truth = mixed(30, 4, missing=0.15)
    fit = MODELS[name](truth.data, truth.formula, random_state=0)
    means, sets = fit.impute(point="mean"), fit.column_sets
    draws = np.mean([t.astype(float) for t in fit.impute(n_draws=60, random_state=0)], axis=0)
    for family in ("ordinal", "binary", "poisson"):
        is_in = (sets == family).to_numpy()
        given, filled = truth.data.loc[:, is_in].astype(float).to_numpy(), means.loc[:, is_in]
        holes = np.isnan(given)
        assert (filled.dtypes == "float64").all()
        np.testing.assert_array_equal(filled.to_numpy()[~holes], given[~holes])
        assert (filled.to_numpy()[holes] % 1 > 0).mean() > 0.5
        assert np.abs(filled.to_numpy() - draws[:, is_in])[holes].mean() < 0.25 * np.nanstd(given)
    pd.testing.assert_frame_equal(
        means.loc[:, sets == "nominal"], fit.impute().loc[:, sets == "nominal"]
    )


def test_means_are_on_the_scale_of_the_numbers_or_of_the_codes():
    frame = pd.DataFrame(
        {"tens": [10, 20, 20, 20, None], "text": ["no", "yes", "yes", "yes", None]}
    )
    fit = pcc.coclust(frame, "binary(tens) + binary(text)", n_row_clusters=1)
    np.testing.assert_allclose(fit.impute(point="mean"), [[10, 0], *[[20, 1]] * 3, [17.5, 0.75]])
    ratings = pcc.coclust(
        as_ratings(frame[["tens"]].assign(b=frame.tens.shift())),
        "binary(.)",
        n_row_clusters=1,
        n_column_clusters=1,
    )
    assert sorted(set(ratings.impute(point="mean").value.round(9))) == [10, 17.5, 20]
    counts = pcc.coclust(sparse.csr_array([[0, 1], [np.nan, 0]]), "poisson(., margins=False)")
    assert counts.impute(point="mean")[1, 0] == pytest.approx(1 / 3)
    with pytest.raises(pcc.InputError, match="Draws are not means"):
        fit.impute(point="mean", n_draws=2)


def test_new_rows_take_their_known_effects():
    counts = planted("poisson", missing=0.1).data.astype(float)
    fit = fit_3_by_2(counts, pcc.Poisson(row_effects=np.ones(60)))
    new = counts[:2] * np.nan
    filled = fit.impute(data=new, row_effects=[1, 10], point="mean")
    np.testing.assert_allclose(filled.iloc[1], 10 * filled.iloc[0])
    with pytest.raises(pcc.InputError, match="Pass row_effects="):
        fit.impute(data=new)
