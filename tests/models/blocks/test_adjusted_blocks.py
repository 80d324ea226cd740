"""Blocks with covariates and margins, against regressions on their own labels."""

import dataclasses
import functools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, special, stats

import pycoclust as pcc
from pycoclust.cli._main import main
from pycoclust.metrics import ari

N, P = 160, 12
FORMULAS = {
    "gaussian": "gaussian(., common_variance=True)",
    "poisson": "poisson(., margins=False)",
    "binary": "binary(.)",
}
LAWS = {
    "gaussian": sm.families.Gaussian(),
    "poisson": sm.families.Poisson(),
    "binary": sm.families.Binomial(),
}
SIZE = {"n_row_clusters": 2, "n_column_clusters": 2, "n_init": 3, "random_state": 0}
MARGINS = "gaussian(., margins=True)"


@dataclasses.dataclass
class Planted:
    whole: pd.DataFrame
    table: pd.DataFrame  # with holes
    rows: np.ndarray
    columns: np.ndarray
    covariates: pd.DataFrame
    distance: np.ndarray

    def given(self, rows=slice(None)):
        return {"adjust": self.covariates[rows], "cell_covariates": {"d": self.distance[rows]}}


def planted(family, n=N, p=P, row_spread=0.0, effect=1.0, seed=0):
    rng = np.random.default_rng(seed)
    rows, columns = 1 * (rng.random(n) < 0.4), 1 * (np.arange(p) % 3 == 0)
    covariates = pd.DataFrame({"site": rng.choice(["a", "b"], n), "age": rng.normal(40, 10, n)})
    terms = np.c_[(covariates.site == "b") - 0.5, (covariates.age - 40) / 20]
    distance = rng.normal(3, 1, (n, p))
    linked = effect * (terms @ rng.normal(0, 1, (2, p)) + 0.5 * (distance - 3))
    linked += (2 if family == "binary" else 1) * np.where(rows[:, None] == columns, 1, -1)
    linked += row_spread * rng.normal(size=(n, 1)) + effect * rng.normal(0, 0.7, p)
    whole = {
        "gaussian": lambda: 50 + 10 * rng.normal(linked, 0.7),
        "poisson": lambda: rng.poisson(4 * np.exp(linked)),
        "binary": lambda: rng.binomial(1, special.expit(linked)),
    }[family]()
    whole = pd.DataFrame(whole, dtype=float).add_prefix("x")
    table = whole.mask(rng.random((n, p)) < 0.1)
    return Planted(whole, table, rows, columns, covariates, distance)


@functools.cache
def fitted(family, formula=None):
    data = planted(family, row_spread=0.5 * bool(formula))
    formula = formula or FORMULAS[family]
    return data, pcc.coclust(data.table, formula, algorithm="cem", **data.given(), **SIZE)


def regressors(data, fit):
    """For all cells by row: the blocks, each column's own two terms, and the cell covariate."""
    n, p = data.table.shape
    i, j = np.divmod(np.arange(n * p), p)
    blocks = 2 * fit.row_labels.to_numpy()[i] + fit.column_labels.to_numpy()[j]
    terms = np.c_[data.covariates.site == "b", data.covariates.age]
    own = np.eye(p)[j][:, :, None] * (terms - terms.mean(axis=0))[i, None]
    distance = data.distance.ravel() - data.distance.mean()
    return np.c_[np.eye(4)[blocks], own.reshape(n * p, -1), distance], i


def intercepts(fit):
    """By cell, each column's own less the mean of its cluster's."""
    family, labels = fit._fitted.families[0], fit.column_labels.to_numpy()
    centring = np.eye(P) - (labels == labels[:, None]) / np.bincount(labels)[labels]
    own = centring @ family.offsets.margins[1].means * getattr(family, "unit", 1)
    return np.tile(own, N)


def slow_errors(fit, regression, x, i):
    """The larger of the model's and a sandwich's, with normal priors on intercepts and effects."""
    family, is_gaussian = fit._fitted.families[0], "variance" in set(fit.params.parameter)
    scale = fit.params.estimate.iloc[-1] if is_gaussian else 1
    priors = np.r_[
        np.full(P, 1 / family.offsets.margins[1].prior_variance),
        np.zeros(4),
        np.tile([0.25, 100], P) / 25,  # the terms' variances, over that of the prior
        1 / 25,
    ] / (family.unit[0] ** 2 if is_gaussian else 1)
    weights = regression.family.variance(regression.fittedvalues) / scale
    inverse = np.linalg.inv((x.T * weights) @ x + np.diag(priors))
    influences = np.eye(N)[i].T @ (x * regression.resid_response[:, None] / scale) @ inverse
    return np.sqrt(np.maximum(np.diag(inverse), (influences**2).sum(axis=0)))[P + 4 :]


@pytest.mark.parametrize("family", FORMULAS)
def test_effects_errors_and_likelihood_are_those_of_a_regression_on_the_labels(family):
    data, fit = fitted(family)
    assert ari(fit.row_labels, data.rows) > 0.9 and ari(fit.column_labels, data.columns) == 1
    (x, i), y = regressors(data, fit), data.table.to_numpy().ravel()
    seen = ~np.isnan(y)
    own = intercepts(fit)
    plain = sm.GLM(y[seen], x[seen], LAWS[family], offset=own[seen]).fit()
    errors = slow_errors(fit, plain, np.c_[np.tile(np.eye(P), (N, 1)), x][seen], i[seen])
    np.testing.assert_allclose((fit.effects.estimate - plain.params[4:]) / errors, 0, atol=0.05)
    # The regression's labels are hard, and some rows of the binary table are uncertain.
    np.testing.assert_allclose(fit.effects.std_error, errors, 0.05 if family == "binary" else 0.01)
    assert list(fit.effects.term[:2]) == ["site[b]", "age"] and fit.effects.term.iloc[-1] == "d"
    means = fit.params.estimate[fit.params.parameter != "variance"]
    np.testing.assert_allclose(means, LAWS[family].link.inverse(plain.params[:4]), rtol=0.02)
    of_labels = sum(
        special.xlogy(counts, counts / counts.sum()).sum()
        for counts in map(np.bincount, (fit.row_labels, fit.column_labels))
    )
    uncertainty = P / 2 * (family == "gaussian")  # of the intercepts, which is in the variance
    assert fit.complete_loglik == pytest.approx(plain.llf + of_labels - uncertainty, abs=0.1)
    n_shared = 4 + 1 + (family == "gaussian")
    penalty = ((1 + 2 * P) * np.log(N) + np.log(P) + n_shared * np.log(N * P)) / 2
    assert fit.icl == pytest.approx(fit.complete_loglik - penalty)


@pytest.mark.parametrize("family", FORMULAS)
def test_holes_are_predicted_as_by_that_regression(family):
    data, fit = fitted(family)
    (x, _), y = regressors(data, fit), data.table.to_numpy().ravel()
    is_sure = np.repeat(fit.row_probabilities.max(axis=1).to_numpy() > 0.9999, P)
    seen, asked = ~np.isnan(y), np.isnan(y) & is_sure
    own = intercepts(fit)
    regression = sm.GLM(y[seen], x[seen], LAWS[family], offset=own[seen]).fit()
    means = regression.predict(x[asked], offset=own[asked])
    for filled in (
        fit.impute(point="mean"),
        fit.impute(data=data.table, point="mean", **data.given()),
    ):
        np.testing.assert_allclose(filled.to_numpy().ravel()[asked], means, rtol=0.03, atol=0.01)
    spread = np.sqrt(fit.params.estimate.iloc[-1])
    truth = data.whole.to_numpy().ravel()[asked]
    logs = {
        "gaussian": lambda: stats.norm.logpdf(truth, means, spread),
        "poisson": lambda: stats.poisson.logpmf(truth, means),
        "binary": lambda: stats.bernoulli.logpmf(truth, means),
    }[family]()
    held_out = data.whole.where(asked.reshape(N, P))
    assert fit.perplexity(held_out) == pytest.approx(np.exp(-logs.mean()), rel=0.01)


def test_with_margins_the_effects_are_those_of_a_mixed_model():
    data = planted("gaussian", row_spread=2.0)
    by_row = np.random.default_rng(1).normal(size=(N, 1))
    data.distance = 0.3 * data.distance + by_row  # which the rows' effects could take
    formula = "gaussian(., margins=True, common_variance=True)"
    fit = pcc.coclust(data.table, formula, algorithm="cem", **data.given(), **SIZE)
    (x, i), y = regressors(data, fit), data.table.to_numpy().ravel()
    seen = ~np.isnan(y)
    mixed = sm.MixedLM((y - intercepts(fit))[seen], x[seen], i[seen]).fit(reml=False)
    errors = mixed.bse_fe[4:]
    np.testing.assert_allclose((fit.effects.estimate - mixed.fe_params[4:]) / errors, 0, atol=0.15)
    assert (ratios := fit.effects.std_error / errors).between(0.95, 1.2).all(), ratios
    assert fit.params.estimate.iloc[-1] == pytest.approx(mixed.scale, rel=0.02)


def test_a_new_row_has_the_probabilities_of_its_normal_law():
    data = planted("gaussian", row_spread=2.0, effect=0.0)
    fit = pcc.coclust(data.table, MARGINS, **SIZE)
    new = data.whole[:20].where(np.random.default_rng(0).random((20, P)) < 0.2)
    family = fit._fitted.families[0]
    (rows, columns), unit = family.offsets.margins, family.unit[0]
    means, variances = fit.params.estimate.to_numpy().reshape(2, 2, 2).transpose(2, 0, 1)
    shared, h = unit**2 * np.mean(rows.means**2 + rows.variances), fit.column_labels.to_numpy()
    expected = np.tile(fit.row_proportions.to_numpy(), (20, 1))
    for (i, g), _ in np.ndenumerate(expected):
        if (j := np.flatnonzero(new.iloc[i].notna())).size:
            centre = means[g, h[j]] + unit * columns.means[j]
            law = stats.multivariate_normal(centre, np.diag(variances[g, h[j]]) + shared)
            expected[i, g] *= law.pdf(new.iloc[i, j])
    expected /= expected.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(fit.predict_proba(new), expected, atol=1e-6)


def test_margins_find_tastes_and_are_suggested_where_levels_rule():
    data = planted("gaussian", row_spread=3.0, effect=0.0)
    plain, fit = (pcc.coclust(data.table, f, random_state=0) for f in ("gaussian(.)", MARGINS))
    assert ari(fit.row_labels, data.rows) == 1 == ari(fit.column_labels, data.columns)
    assert "give it margins=True" in " ".join(str(plain.summary()).split())
    by_spread = np.random.default_rng(0).normal(0, 1 + 3 * data.rows[:, None], (N, P))
    tables = planted("gaussian", effect=0.0).table, by_spread, data.table[["x1", "x2", "x4"]]
    ks = [SIZE | {"n_column_clusters": k} for k in (2, 1, 1)]
    for other in fit, *(pcc.coclust(table, **k) for table, k in zip(tables, ks, strict=True)):
        assert "give it margins" not in " ".join(str(other.summary()).split())
    long = data.table.stack().dropna().rename_axis(["r", "c"]).rename("v").reset_index()
    listed = pcc.coclust(pcc.from_long(long, row="r", column="c", value="v"), MARGINS, **SIZE)
    assert listed.icl == pytest.approx(fit.icl, abs=0.1)


CASES = [("gaussian", MARGINS), ("poisson", "poisson(.)"), ("binary", None)]


@pytest.mark.parametrize(("family", "formula"), CASES)
def test_a_saved_fit_predicts_draws_and_simulates_with_its_offsets(family, formula, tmp_path):
    data, original = fitted(family, formula)
    original.save(tmp_path / "fit.pcc")
    fit, some = pcc.load(tmp_path / "fit.pcc"), slice(30, 70)
    pd.testing.assert_frame_equal(fit.effects, original.effects)
    pd.testing.assert_frame_equal(fit.impute(), original.impute())
    assert fit.predict(data.table[some], **data.given(some)).equals(fit.row_labels[some])
    with pytest.raises(pcc.InputError, match="lack 'd'"):
        fit.predict(data.table, adjust=data.covariates)
    holes, means = data.table.isna().to_numpy(), fit.impute(point="mean").to_numpy()
    for asked in {}, {"data": data.table, **data.given()}:
        draws = np.array(fit.impute(n_draws=30, random_state=0, **asked))[:, holes]
        assert np.corrcoef(draws.mean(axis=0), means[holes])[0, 1] > 0.97
    again = pcc.coclust(fit.simulate(random_state=0), fit.formula, **data.given(), **SIZE)
    assert ((again.effects.estimate - fit.effects.estimate).abs() < 4 * fit.effects.std_error).all()


@pytest.mark.parametrize(("family", "formula"), CASES)
def test_resamples_and_cuts_keep_the_covariates(family, formula):
    data, fit = fitted(family, formula)
    for method in "parametric", "rows":
        table = fit.conf_int(method=method, n_resamples=20, random_state=0)
        assert table.estimate.between(table.lower, table.upper).all()
    assert fit.stability(n_resamples=3, random_state=0).row_clusters.stability.min() > 0.85
    pd.testing.assert_frame_equal(fit.cut(1).effects, fit.effects)
    with pytest.warns(pcc.CoclustWarning, match="no clusters"):
        one = pcc.coclust(data.table, fit.formula, **data.given(), **SIZE | {"n_row_clusters": 1})
    gaps = fit.cut(1, refit=True).effects.estimate - one.effects.estimate
    assert (gaps.abs() < 0.5 * one.effects.std_error).all()


def test_frequency_weights_and_sparse_counts_give_the_same_effects():
    data, counts = planted("poisson"), 1 + np.arange(N) % 3
    rows, formula = np.repeat(np.arange(N), counts), FORMULAS["poisson"]
    weights = {"row_weights": counts, "frequency_weights": True}
    weighted = pcc.coclust(data.whole, formula, adjust=data.covariates, **weights, **SIZE)
    repeated = sparse.csr_array(data.whole.to_numpy()[rows])
    plain = pcc.coclust(
        repeated, formula, adjust=data.covariates.iloc[rows].to_dict("list"), **SIZE
    )
    for name in "estimate", "std_error":
        np.testing.assert_allclose(weighted.effects[name], plain.effects[name], atol=1e-3)


def test_clusters_that_go_with_a_covariate_are_found_and_the_tie_is_noted():
    rng, data = np.random.default_rng(1), planted("gaussian", n=200, effect=0.0)
    batch = np.where(rng.random(200) < 0.08, 1 - data.rows, data.rows)
    table = data.table + np.outer(batch, rng.normal(0, 40, P))
    with pytest.warns(pcc.CoclustWarning, match="'batch' is so tied"):
        fit = pcc.coclust(table.assign(batch=batch), adjust="batch", random_state=0)
    assert ari(fit.row_labels, data.rows) == 1 and "batch" not in fit.column_labels
    means = fit.conf_int(n_resamples=30, random_state=0).query("parameter == 'mean'")
    n_cells = np.outer(np.bincount(fit.row_labels), np.bincount(fit.column_labels)).ravel() * 0.9
    assert (means.std_error / (7 / np.sqrt(n_cells))).mean() > 1.2  # as the effects are refitted
    batch = data.rows * (rng.random(200) < 0.7)
    with pytest.warns(pcc.CoclustWarning, match="'batch' is 0 in all of row cluster 1"):
        pcc.coclust(data.table, adjust={"batch": batch}, row_labels=data.rows - batch, **SIZE)
    with pytest.warns(pcc.CoclustWarning, match="no clusters once they are adjusted"):
        pcc.coclust(data.table, adjust={"group": data.rows}, random_state=0)


def test_held_out_cells_choose_the_numbers_of_adjusted_clusters():
    data = planted("gaussian")
    numbers = {"n_row_clusters": [1, 2], "n_column_clusters": [1, 2], "random_state": 0}
    with pytest.warns(pcc.CoclustWarning, match="edge of the range"):
        fit = pcc.coclust(data.table, criterion="perplexity", **data.given(), **numbers)
    assert ari(fit.row_labels, data.rows) == 1


def test_the_picture_shows_the_cells_without_their_offsets():
    _, fit = fitted("gaussian", MARGINS)
    drawn = fit._fitted.panels()["table"][0][0].picture
    first = drawn.values[: (fit.row_labels == 0).sum(), : (fit.column_labels == 0).sum()]
    assert drawn.label == "adjusted value" and np.nanstd(first) < 7.5


def refusals():
    data = planted("poisson")
    table, age, d = data.whole, data.covariates.age, data.distance
    cases = [
        ("is nominal.*adjust=", pcc.coclust, table % 3, "nominal(.)", {"adjust": age}),
        ("zeros=True", pcc.coclust, table, "gaussian(., zeros=True)", {"adjust": age}),
        ("k_mean", pcc.coclust, table, "gaussian(., k_mean=2, margins=True)", {}),
        ("exact ICL", pcc.coclust, table, None, {"adjust": age, "criterion": "exact_icl"}),
        ("exact_icl", pcc.coclust, table, MARGINS, {"criterion": "exact_icl"}),
    ]
    for match, matrices, adjust in [
        ("'d' is constant", {"d": 0 * d + 0.1}, None),
        ("follows from adjust", {"d": np.outer(age - age.mean(), np.arange(P))}, age),
        ("'e' follows from 'd'", {"d": d, "e": 2 * d + 1}, None),
    ]:
        cases += [
            (match, pcc.coclust, table, None, {"cell_covariates": matrices, "adjust": adjust})
        ]
    others = "parameter_wise multi_view dirichlet_process mondrian mixed_membership factor_blocks"
    return cases + [(name, getattr(pcc, name), table, MARGINS, {}) for name in others.split()]


@pytest.mark.parametrize(("match", "model", "table", "formula", "options"), refusals())
def test_what_cannot_take_an_option_refuses_it_by_name(match, model, table, formula, options):
    with pytest.raises(pcc.InputError, match=match):
        model(table, formula, **options)


def test_ensembles_and_dask_tables_refuse_offsets():
    data, fit = fitted("gaussian")
    for combine in pcc.consensus, pcc.average:
        with pytest.raises(pcc.InputError, match="covariates"):
            combine([fit, fit])
    chunks = pytest.importorskip("dask.array").from_array(data.whole.to_numpy(), (40, P))
    for formula, options in (MARGINS, {}), (None, data.given()):
        with pytest.raises(pcc.InputError, match="in memory"):
            pcc.coclust(chunks, formula, **options)


def test_the_command_line_takes_both_kinds_of_covariate(tmp_path, monkeypatch, capsys):
    data, fit = fitted("gaussian")
    monkeypatch.chdir(tmp_path)
    data.table.join(data.covariates).to_csv("table.csv", index=False)
    pd.DataFrame(data.distance, columns=data.table.columns).to_csv("d.csv", index=False)
    flags = ["--adjust", "site", "--adjust", "age", "--cell-covariate", "d=d.csv", "--seed", "0"]
    assert not main(["fit", "table.csv", "--out", "out", "--formula", fit.formula, *flags])
    assert "Effects of the cell covariates" in capsys.readouterr().out
    written = pd.read_csv("out/effects.csv").estimate
    assert ((written - fit.effects.estimate).abs() < 0.2 * fit.effects.std_error).all()
    assert "Effects of the covariates" in (tmp_path / "out/report.html").read_text()
