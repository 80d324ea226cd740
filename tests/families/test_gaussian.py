"""Transforms, and the point mass at zero."""

import numpy as np
import pandas as pd
import pytest
from planted import MODELS, fit_3_by_2, planted
from scipy import sparse, stats

import pycoclust as pcc
from pycoclust.metrics import ari

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")


def one_block(x, options):
    return pcc.coclust(x, f"gaussian(., {options})", n_row_clusters=1, n_column_clusters=1)


def amounts(seed=0):
    truth = planted("gaussian", missing=0.1, seed=seed)
    shares = np.array([[0.1, 0.6], [0.5, 0.0], [0.3, 1.0]])[
        np.ix_(truth.row_labels, truth.column_labels)
    ]
    is_zero = np.random.default_rng(seed).random(shares.shape) < shares
    return np.exp(truth.data) * ~is_zero, truth


def test_the_likelihood_has_the_jacobian():
    x = np.random.default_rng(0).gamma(2, 50, (100, 4))
    logs = np.log(x)
    expected = stats.lognorm.logpdf(x, logs.std(), scale=np.exp(logs.mean())).sum()
    assert one_block(x, "transform='log'").complete_loglik == pytest.approx(expected)
    constant = x.size / 2 * (1 + np.log(2 * np.pi))
    best = stats.boxcox_llf(stats.boxcox_normmax(x.ravel(), method="mle"), x.ravel())
    assert one_block(x, "transform='power'").complete_loglik == pytest.approx(
        best - constant, abs=0.01
    )
    unit = np.median(np.abs(signed := x - 60))
    best = stats.yeojohnson_llf(stats.yeojohnson_normmax(v := signed.ravel() / unit), v)
    expected = best - constant - x.size * np.log(unit)
    assert one_block(signed, "transform='power'").complete_loglik == pytest.approx(
        expected, abs=0.01
    )
    scores = stats.norm.ppf((stats.rankdata(x[:40]) - 0.5) / 160)
    expected = stats.norm.logpdf(scores, 0, scores.std()).sum()
    assert one_block(x[:40], "transform='rank'").complete_loglik == pytest.approx(expected)


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("transform", ["log", "power", "rank"])
def test_imputed_and_simulated_cells_are_in_the_datas_units(transform, scale, tmp_path):
    units = np.geomspace(1, 1000 if scale else 1, 3)
    x = np.random.default_rng(0).lognormal(1, 0.8, (1500, 3)) * units
    x[:500] = np.nan
    fit = one_block(x, f"transform='{transform}', scale={scale}")
    mean = np.exp(1 + 0.8**2 / 2) * units
    np.testing.assert_allclose(fit.impute()[0], mean, rtol=0.1)
    for table in (fit.simulate(random_state=0), fit.impute(n_draws=1, random_state=0)[0]):
        np.testing.assert_allclose(np.log(table / units).std(axis=0), 0.8, rtol=0.1)
        np.testing.assert_allclose(table.mean(axis=0), mean, rtol=0.15)
    fit.save(tmp_path / "fit.pcc")
    np.testing.assert_array_equal(pcc.load(tmp_path / "fit.pcc").impute(), fit.impute())
    assert np.isfinite(fit.predict_proba(np.array([[1e-9, 1e12, 1]]))).all(axis=None)


def test_a_power_is_fitted_to_the_blocks_and_not_to_their_mixture():
    truth = planted("gaussian")
    fit = pcc.coclust(np.exp(truth.data), "gaussian(., transform='power')", random_state=0)
    assert ari(fit.row_labels, truth.row_labels) == ari(fit.column_labels, truth.column_labels) == 1
    values, blocks = np.exp(truth.data.to_numpy()), fit.block_labels().to_numpy()
    powers = np.linspace(-0.3, 0.3, 301)
    logliks = [sum(stats.boxcox_llf(p, values[blocks == b]) for b in range(6)) for p in powers]
    assert fit._fitted.families[0].transform.powers[0] == pytest.approx(
        powers[np.argmax(logliks)], abs=0.003
    )


def test_the_likelihood_of_zeros_and_amounts():
    x, truth = amounts()
    fit = fit_3_by_2(x, "gaussian(., transform='log', zeros=True)")
    assert ari(fit.row_labels, truth.row_labels) == 1
    values, blocks, total = x.to_numpy(), fit.block_labels().to_numpy(), 0
    for block, (mean, variance, share) in enumerate(fit.params.estimate.to_numpy().reshape(6, 3)):
        cells = values[(blocks == block) & ~np.isnan(values)]
        assert share == pytest.approx(np.mean(cells == 0), abs=1e-6)
        total += stats.bernoulli.logpmf(cells == 0, share).sum()
        total += stats.lognorm.logpdf(cells[cells > 0], variance**0.5, scale=np.exp(mean)).sum()
    for labels in (fit.row_labels, fit.column_labels):
        total += np.log(labels.value_counts(normalize=True)[labels]).sum()
    assert fit.complete_loglik == pytest.approx(total, abs=1e-3)
    assert fit.n_parameters == 2 + 1 + 6 * 3
    assert (fit.simulate(random_state=0) == 0).mean(axis=None) == pytest.approx(
        (values == 0).sum() / x.count().sum(), abs=0.04
    )
    assert (fit.check_blocks().finding == "").all()
    whole = x.fillna(0).to_numpy()
    fits = [
        fit_3_by_2(form, fit.formula.replace("gaussian1:gaussian30", "."))
        for form in (whole, sparse.csr_array(whole))
    ]
    assert fits[0].icl == pytest.approx(fits[1].icl)


@pytest.mark.parametrize("name", ["coclust", "multi_view", "dirichlet_process", "mondrian"])
def test_zeros_are_inferred_in_every_model(name, tmp_path):
    x, truth = amounts()
    fit = MODELS[name](np.log1p(x), random_state=0)
    assert "zeros=True" in fit.formula and "zero_probability" in set(fit.params.parameter)
    assert ari(pd.DataFrame(fit.row_labels).iloc[:, 0], truth.row_labels) > 0.9
    assert fit.impute(n_draws=1)[0].notna().all(axis=None)
    fit.save(tmp_path / "fit.pcc")
    assert repr(pcc.load(tmp_path / "fit.pcc").summary()) == repr(fit.summary())


def test_what_cannot_be_transformed_is_refused_and_skew_is_warned_of():
    x = np.random.default_rng(0).lognormal(0, 1.5, (200, 3))
    with pytest.warns(pcc.CoclustWarning, match="heavily skewed.*transform='power'"):
        one_block(x, "scale=True")
    assert not one_block(np.log(x), "scale=True").notes
    x[4, 1] = 0
    with pytest.raises(pcc.InputError, match="Row 4, column 1 holds 0.*zeros=True"):
        one_block(x, "transform='log'")
    with pytest.raises(pcc.InputError, match="Did you mean 'log'"):
        one_block(x, "transform='logs'")


def test_fits_on_other_scales_are_not_averaged():
    x = np.random.default_rng(0).lognormal(size=(30, 3))
    assert (
        pcc.average([one_block(x, "transform='rank'"), one_block(x, "transform='rank'")]).model
        == "average"
    )
    with pytest.raises(pcc.InputError, match="other transforms"):
        pcc.average([one_block(x, "transform='log'"), one_block(x, "transform='rank'")])
