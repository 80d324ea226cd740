"""Factor blocks with covariates, against a slow likelihood and against least squares."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, special, stats
from slow_factors import column_params

import pycoclust as pcc
from pycoclust.models.factor_blocks.em._e_step import BatchedRows
from pycoclust.models.factor_blocks.em._em import run_em

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")
FAMILIES = ["gaussian", "censored", "binary", "ordinal", "nominal", "poisson"]
ONE = {"n_row_clusters": 1, "n_column_clusters": 1, "random_state": 0}


def cells_of(family, predictors, rng):
    y = predictors + rng.normal(size=predictors.shape)
    by_level = predictors[..., None] * [0, 1, -1] + rng.gumbel(size=(*y.shape, 3))
    values = {
        "gaussian": y,
        "censored": np.maximum(y, -0.7),
        "binary": 1 * (y > 0),
        "ordinal": np.digitize(y, [-1, 0, 1]),
        "nominal": by_level.argmax(axis=2),
        "poisson": rng.poisson(np.exp(1 + y / 2)),
    }
    formula = "gaussian(., floor=-0.7)" if family == "censored" else f"{family}(.)"
    return pd.DataFrame(values[family]).add_prefix("q"), formula


def one_scale(family, has_age=True, n=200, p=4):
    rng = np.random.default_rng(0)
    covariates = pd.DataFrame({"site": rng.choice(["a", "b"], n), "age": rng.normal(40, 10, n)})
    x = np.column_stack([covariates.site == "b", covariates.age])[:, : 1 + has_age]
    x = x - x.mean(axis=0)
    effects = rng.normal(0.5, 0.5, (p, x.shape[1])) * [1, 0.05][: 1 + has_age]
    table, formula = cells_of(family, rng.normal(size=(n, 1)) + x @ effects.T, rng)
    return table.mask(rng.random((n, p)) < 0.1), formula, covariates.iloc[:, : 1 + has_age], x


def groups_in_batches(family="gaussian", tie=0.0, n=300, p=24, seed=0):
    rng = np.random.default_rng(seed)
    groups = rng.integers(3, size=n)
    batch = np.where(rng.random(n) < tie, groups % 2, rng.integers(2, size=n))
    scores = np.array([[1.4, -1.4], [-1.4, -1.4], [0, 1.4]])[groups] + rng.normal(0, 0.3, (n, 2))
    effects = rng.normal(0, 2, p)
    table, formula = cells_of(
        family, scores[:, np.arange(p) % 2] + np.outer(batch - 0.5, effects), rng
    )
    return table, formula, pd.Series(np.array(["a", "b"])[batch], name="batch"), groups, effects


def slow_densities(values, named, offsets, u):
    """f(x | u), (rows, nodes). The offsets are (rows, scales)."""
    x = values.to_numpy()[:, None]
    if "slope" not in named:
        logits = [
            named[f"baseline[{k}]"] + offsets[:, [k - 1]] + named[f"slope[{k}]"] * u for k in (1, 2)
        ]
        shares = special.softmax([0 * logits[0], *logits], axis=0)
        return sum((x == k) * shares[k] for k in range(3))
    eta = named.get("baseline", 0) + named["slope"] * u + offsets
    if "variance" in named:
        law = stats.norm(eta, np.sqrt(named["variance"]))
        return np.where(x == named.get("floor"), law.cdf(x), law.pdf(x))
    if "dispersion" in named:
        return stats.nbinom.pmf(
            x, 1 / named["dispersion"], 1 / (1 + np.exp(eta) * named["dispersion"])
        )
    cuts = [-np.inf, *(cut for name, cut in named.items() if "threshold" in name), np.inf]
    shares = np.diff([stats.norm.cdf(cut - eta) for cut in cuts], axis=0)
    return sum((x == k) * share for k, share in enumerate(shares))


def slow_joint(table, params, estimates, x):
    """p(row's cells, node), with the estimates in the order of `effects`."""
    u = np.linspace(-6, 6, 61)
    joint = np.tile(special.softmax(-(u**2) / 2), (len(table), 1))
    for name, own in zip(table, estimates.reshape(table.shape[1], -1, x.shape[1]), strict=True):
        densities = slow_densities(table[name], params[name], x @ own.T, u)
        joint *= np.where(table[[name]].isna(), 1, densities)
    return joint


@pytest.mark.parametrize("has_age", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_effects_maximise_the_slow_likelihood(family, has_age):
    table, formula, covariates, x = one_scale(family, has_age)
    fit = pcc.factor_blocks(table, formula, adjust=covariates, **ONE)
    params, estimates = column_params(fit.params), fit.effects.estimate.to_numpy()

    def loglik(estimates):
        return np.log(slow_joint(table, params, estimates, x).sum(axis=1)).sum()

    assert fit.loglik == pytest.approx(loglik(estimates), abs=0.05)
    steps = np.diag(fit.effects.std_error) / 10
    # Each slope is the distance to the maximum, in standard errors or more.
    slopes = [5 * (loglik(estimates + step) - loglik(estimates - step)) for step in steps[:4]]
    assert np.abs(slopes).max() < 0.1

    # A held-out cell has the law that its row's covariates and other cells give it.
    is_hole, value = table.q0.isna(), table.q0.quantile(0.6, interpolation="lower")
    joint = slow_joint(table, params, estimates, x)[is_hole].sum(axis=1)
    filled = slow_joint(table.fillna({"q0": value}), params, estimates, x)[is_hole].sum(axis=1)
    held_out = pd.DataFrame({"q0": np.where(is_hole, value, np.nan)})
    assert fit.perplexity(held_out) == pytest.approx(
        np.exp(-np.log(filled / joint).mean()), rel=0.03
    )


def test_complete_measurements_get_least_squares_and_its_robust_errors():
    table, formula, covariates, x = one_scale("gaussian")
    table = table.fillna(0).mul(np.where(covariates.site == "b", 2, 1), axis=0)
    effects = pcc.factor_blocks(table, formula, adjust=covariates, **ONE).effects
    fits = [sm.OLS(table[name], sm.add_constant(x)).fit(cov_type="HC3") for name in table]
    np.testing.assert_allclose(effects.estimate, np.ravel([f.params[1:] for f in fits]), atol=2e-3)
    np.testing.assert_allclose(effects.std_error, np.ravel([f.bse[1:] for f in fits]), rtol=0.05)
    assert effects.term.tolist() == ["site[b]", "age"] * 4


def test_a_large_effect_on_ratings_has_the_error_of_their_thresholds():
    rng, found = np.random.default_rng(0), []
    for _ in range(20):
        batch = np.arange(200) % 2
        predictors = rng.normal(size=(200, 1)) + np.outer(batch - 0.5, [3, 3, 0, 0, 0])
        fit = pcc.factor_blocks(*cells_of("ordinal", predictors, rng), adjust=batch, **ONE)
        found.append(fit.effects[["estimate", "std_error"]][:2])
    found = pd.concat(found)
    assert found.std_error.mean() == pytest.approx(found.estimate.std(), rel=0.25)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "ordinal"])
def test_groups_are_found_under_a_larger_batch_effect(family):
    table, formula, batch, groups, _ = groups_in_batches(family)
    fit = pcc.factor_blocks(table, formula, adjust=batch, random_state=0)
    assert pcc.metrics.ari(fit.row_labels, groups) > 0.9
    assert pcc.metrics.ari(fit.column_labels, np.arange(24) % 2) == 1
    assert not fit.notes


def test_a_batch_that_leans_to_a_group_does_not_take_its_difference():
    table, formula, batch, groups, effects = groups_in_batches(tie=0.6)
    fit = pcc.factor_blocks(table, formula, adjust=batch, random_state=0)
    assert pcc.metrics.ari(fit.row_labels, groups) > 0.95
    assert np.abs((fit.effects.estimate - effects) / fit.effects.std_error).max() < 3.5


def test_em_takes_a_covariate_out_of_precise_scores_in_a_few_steps():
    table, formula, batch, _, _ = groups_in_batches()
    fitted = pcc.factor_blocks(
        table, formula, adjust=batch, n_row_clusters=1, random_state=0
    )._fitted
    start = fitted.factors.with_score_effects(np.full((1, fitted.n_column_clusters), 0.5))
    found = run_em(BatchedRows(fitted.rows(), start).e_step, start, None, 4, 0)
    assert found.loglik == pytest.approx(fitted.criteria.loglik, abs=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_two_groups_that_lean_to_two_batches_are_not_one_group_and_its_exceptions(seed):
    table, formula, batch, groups, _ = groups_in_batches(tie=0.75, seed=seed)
    fit = pcc.factor_blocks(table[groups < 2], formula, adjust=batch[groups < 2], random_state=0)
    assert pcc.metrics.ari(fit.row_labels, groups[groups < 2]) > 0.95


@pytest.mark.parametrize("tie", [0.85, 1])
def test_a_covariate_that_is_tied_to_the_groups_is_named(tie):
    table, formula, batch, groups, _ = groups_in_batches(tie=tie)
    table, batch = (each[groups < 2] for each in (table, batch))
    notes = pcc.factor_blocks(table, formula, adjust=batch, random_state=0).notes
    assert any("'batch'" in note and "told apart" in note for note in notes)


@pytest.mark.parametrize("family", ["binary", "poisson"])
def test_a_curved_effect_makes_no_scale_out_of_noise(family):
    rng = np.random.default_rng(0)
    age = rng.normal(size=1500)
    table, formula = cells_of(family, np.outer(2 * age, np.ones(12)), rng)
    fit = pcc.factor_blocks(table, formula, adjust=age, n_row_clusters=1, random_state=0)
    assert fit.loadings.unrelated.sum() >= 10


def test_a_small_distant_batch_is_neither_skew_nor_outliers():
    rng = np.random.default_rng(0)
    for n_distant in (4, 40):
        batch = np.arange(300) < n_distant
        table = rng.normal(size=(300, 1)) + rng.normal(size=(300, 5)) + 60 * batch[:, None]
        fit = pcc.factor_blocks(table, adjust=batch, **ONE)
        assert "transform" not in fit.formula
        assert not len(fit.outliers)
        np.testing.assert_allclose(fit.effects.estimate, 60, atol=2.5)
        np.testing.assert_allclose(fit.loadings.loading, 0.71, atol=0.1)
        asked = pcc.factor_blocks(table, "gaussian(., transform='power')", adjust=batch, **ONE)
        assert "log_origin" not in set(asked.params.parameter)


def test_an_effect_that_no_cell_informs_has_no_estimate():
    table, formula, covariates, _ = one_scale("ordinal", has_age=False)
    table.loc[covariates.site == "b", "q0"] = np.nan
    effects = pcc.factor_blocks(table, formula, adjust=covariates, **ONE).effects
    assert effects.estimate.isna().tolist() == [True, False, False, False]


def test_a_batch_without_variation_has_a_wide_interval():
    table, formula, covariates, _ = one_scale("binary", has_age=False)
    table.loc[covariates.site == "b", "q0"] = 1
    first = pcc.factor_blocks(table, formula, adjust=covariates, **ONE).effects.iloc[0]
    assert np.isnan(first.estimate) or first.std_error > 1


def test_frequencies_and_sparse_cells_change_nothing():
    table, formula, covariates, _ = one_scale("poisson")
    table, counts = table.fillna(0), 1 + np.arange(200) % 3
    repeated = pcc.factor_blocks(
        table.to_numpy().repeat(counts, 0),
        formula,
        adjust=covariates.loc[table.index.repeat(counts)],
        **ONE,
    )
    weighted = pcc.factor_blocks(
        sparse.csr_array(table),
        formula,
        adjust=covariates,
        row_weights=counts,
        frequency_weights=True,
        **ONE,
    )
    for name in ("estimate", "std_error"):
        np.testing.assert_allclose(
            weighted.effects[name], repeated.effects[name], rtol=0.02, atol=1e-3
        )


def test_everything_that_follows_a_fit_carries_the_covariates(tmp_path):
    table, _, batch, _, _ = groups_in_batches(p=16)
    ratings = table.iloc[:, 8:].div(1.5).round().clip(-2, 2) + 3
    whole = pd.concat([table.iloc[:, :8], ratings, batch], axis=1)
    holey = whole.assign(q0=whole.q0.mask(whole.index < 100))
    fit = pcc.factor_blocks(holey, adjust="batch", random_state=0)
    fit.save(tmp_path / "fit.pcc")
    loaded = pcc.load(tmp_path / "fit.pcc")
    pd.testing.assert_frame_equal(loaded.effects, fit.effects)
    assert (loaded.predict(holey) == fit.row_labels).all()
    np.testing.assert_allclose(
        loaded.predict_scores(holey.drop(columns="batch"), adjust=batch), fit.scores, atol=1e-6
    )
    with pytest.raises(pcc.InputError, match="lack 'batch'"):
        fit.predict(holey.drop(columns="batch"))

    def gap(frame, name):
        return frame[name].astype(float).groupby(frame.batch).mean().diff().iloc[1]

    strong = fit.effects.set_index("column").estimate.abs()[ratings.columns].idxmax()
    assert gap(fit.simulate(random_state=0), strong) == pytest.approx(gap(whole, strong), abs=0.3)
    flipped = holey.assign(
        batch=batch.map({"a": "b", "b": "a"}), **dict.fromkeys(list(whole)[:-1], np.nan)
    )
    filled = fit.impute(data=flipped)
    assert gap(filled, "q3") == pytest.approx(fit.effects.estimate[3], abs=0.3)
    assert np.std(fit.impute().q0[:100] - whole.q0[:100]) < 1.2
    assert gap(fit.impute(data=flipped, n_draws=1, random_state=0)[0], strong) == pytest.approx(
        gap(whole, strong), abs=0.5
    )
    for other in (fit.cut(2), fit.segments(2)):
        assert np.corrcoef(other.effects.estimate, fit.effects.estimate)[0, 1] > 0.99
    assert fit.conf_int(n_resamples=2, random_state=0).std_error.notna().any()
    assert fit.stability(n_resamples=1, random_state=0) is not None
    assert "~ batchb" in fit.lavaan_model()
    assert "polychoric correlations cannot be adjusted" in " ".join(str(fit.summary()).split())


def test_margins_for_measurements_are_refused():
    with pytest.raises(pcc.InputError, match="margins=True"):
        pcc.factor_blocks(one_scale("gaussian")[0], "gaussian(., margins=True)")
