"""Factor blocks against slow, obvious versions of their equations."""

import copy
import subprocess

import numpy as np
import pandas as pd
import pytest
from planted import needs_r
from scipy import sparse, stats
from slow_factors import cell_density, column_params, joint, joint_of

import pycoclust as pcc
from pycoclust.cells._cells import Cells
from pycoclust.models.factor_blocks.em._mixture import ScoreMixture
from pycoclust.models.factor_blocks.search._correlations import Correlations
from pycoclust.models.factor_blocks.search._partition import first_loadings, fitted_partition

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")
FAMILIES = ["gaussian", "binary", "ordinal", "nominal", "poisson"]


def tiny(families, n_rows, n_groups, n_scores, n_columns=6, **options):
    numbers = {"n_row_clusters": n_groups, "n_column_clusters": n_scores}
    truth = pcc.simulate.factor_blocks(
        n_rows, n_columns, **numbers, families=families, separation=3, missing=0.1, random_state=1
    )
    options = {"covariance": "shared", "random_state": 0} | numbers | options
    return truth.data, pcc.factor_blocks(truth.data, truth.formula, **options)


def assert_agrees_with_quadrature(fit, data, n_nodes, tolerance, sizes=1.0):
    table, scores = joint_of(fit, data, n_nodes, sizes)
    likelihoods = table.sum(axis=(1, 2))
    assert fit.loglik == pytest.approx(np.log(likelihoods).sum(), abs=tolerance)
    table /= likelihoods[:, None, None]
    np.testing.assert_allclose(fit.row_probabilities, table.sum(axis=2), atol=tolerance)
    np.testing.assert_allclose(fit.scores, np.einsum("igq,gqh->ih", table, scores), atol=tolerance)


@pytest.mark.parametrize("family", FAMILIES)
def test_one_score_is_integrated_exactly(family):
    data, fit = tiny(family, 40, 2, 1)
    assert_agrees_with_quadrature(fit, data, 401, 1e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_correlated_scores_are_integrated_closely(family):
    data, fit = tiny(family, 60, 1, 2)
    assert_agrees_with_quadrature(fit, data, 61, 0.02)


@pytest.mark.parametrize("covariance", ["none", "shared", "diagonal", "full"])
def test_every_covariance_on_mixed_columns(covariance):
    data, fit = tiny(FAMILIES, 80, 2, 2, n_columns=10, covariance=covariance)
    assert fit.covariance == covariance
    assert_agrees_with_quadrature(fit, data, 51, 0.02)


def test_the_likelihood_has_the_jacobian_and_the_row_sizes():
    rng = np.random.default_rng(0)
    u, sizes = rng.normal(size=(80, 1)), rng.uniform(0.3, 3, 80)
    amounts = pd.DataFrame(np.exp(u + rng.normal(0, 0.6, (80, 3))) * [1, -1, 1]).add_prefix("a")
    counts = pd.DataFrame(rng.poisson(sizes[:, None] * rng.gamma(2, np.exp(u), (80, 3))))
    data = amounts.join(counts.add_prefix("c"))
    sets = [pcc.Gaussian(list(amounts), transform="power"), pcc.Poisson(row_effects=sizes)]
    fit = pcc.factor_blocks(data, sets, n_row_clusters=1, n_column_clusters=1)
    assert (fit.params.parameter == "log_origin").sum() == 3
    assert_agrees_with_quadrature(fit, data, 401, 0.01, sizes / sizes.mean())


@pytest.mark.parametrize("family", FAMILIES)
def test_no_parameter_can_improve_the_slow_likelihood(family):
    data, fit = tiny(family, 500, 2, 1, n_columns=4)
    by_column, fitted = column_params(fit.params), fit._fitted.factors.mixture

    def loglik(by_column, means=fitted.means, covariances=fitted.covariances):
        law = fitted.proportions, means, covariances
        return np.log(joint(data, fit.column_labels, by_column, law, 41)[0].sum(axis=(1, 2))).sum()

    best, first = loglik(by_column), by_column[data.columns[0]]
    for step in (-0.1, 0.1):
        assert loglik(by_column, means=fitted.means + [[step], [0]]) < best + 0.05
        assert loglik(by_column, covariances=fitted.covariances * (1 + 2 * step)) < best + 0.05
        for name in first.keys() - {"loading", "dispersion"}:
            moved = copy.deepcopy(by_column)
            unit = {"variance": 1, "baseline": 0.5, "slope": 0.5}.get(name, 0) * (
                family == "gaussian"
            )
            moved[data.columns[0]][name] += step * (first["variance"] ** unit if unit else 1)
            assert loglik(moved) < best + 0.05, name


def test_em_never_falls_where_its_steps_are_exact():
    trace = tiny("gaussian", 200, 2, 2, n_columns=8)[1].trace.loglik
    assert len(trace) > 2
    assert (trace.diff()[1:] > -1e-6).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_held_out_cells_get_their_predictive_law(family):
    data, fit = tiny(family, 60, 2, 1, n_columns=10)
    table, scores = joint_of(fit, data, 201)
    name, by_column = data.columns[0], column_params(fit.params)
    is_hole, value = data[name].isna().to_numpy(), data[name].dropna().iloc[0]
    levels = sorted(data.stack().dropna().astype(int).unique())
    densities = cell_density([value], scores.ravel(), by_column[name], levels)[0]
    posterior = table[is_hole].reshape(is_hole.sum(), -1)
    expected = np.exp(-np.log(posterior @ densities / posterior.sum(axis=1)).mean())
    held_out = pd.DataFrame({name: np.where(is_hole, value, np.nan)})
    assert fit.perplexity(held_out) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("n_rows", [3, 70])
def test_the_scores_given_gaussian_evidence(n_rows):
    rng = np.random.default_rng(0)
    covariances = stats.wishart.rvs(6, np.eye(3) / 6, 2, random_state=rng)
    mixture = ScoreMixture(np.array([0.4, 0.6]), rng.normal(size=(2, 3)), covariances, "full")
    precisions, y = rng.uniform(0.5, 4, (n_rows, 3)), rng.normal(size=(n_rows, 3))
    given = mixture.given(precisions, precisions * y)
    for i, g in np.ndindex(3, 2):
        noise, mean, prior = np.diag(1 / precisions[i]), mixture.means[g], covariances[g]
        gain = prior @ np.linalg.inv(prior + noise)
        np.testing.assert_allclose(given.means[i, g], mean + gain @ (y[i] - mean))
        np.testing.assert_allclose(given.covariances[i, g], prior - gain @ prior)
        normal = stats.multivariate_normal.logpdf
        expected = normal(y[i], mean, prior + noise) - normal(y[i], 0 * mean, noise)
        assert given.log_evidence[i, g] == pytest.approx(expected)


def correlations_of(cells, weights):
    return Correlations.of([(cells.apply(lambda x, _: x), cells.observed)], weights)


def test_a_column_is_judged_by_scores_that_leave_it_out():
    truth = pcc.simulate.factor_blocks(
        300, 9, n_column_clusters=3, families="gaussian", random_state=0
    )
    x, labels = stats.zscore(truth.data.to_numpy()), truth.column_labels.to_numpy()
    r = correlations_of(Cells(x), np.ones(300))
    partition = fitted_partition(r, labels, first_loadings(r.explicit, labels), np.ones(9, bool))
    loadings = partition.loadings[:, None] * np.eye(3)[labels]
    implied = loadings @ partition.correlations @ loadings.T + np.diag(1 - partition.loadings**2)
    gain = stats.multivariate_normal.logpdf(x, cov=implied) - stats.norm.logpdf(x).sum(axis=1)
    assert partition.loglik == pytest.approx(gain.mean())
    for j in range(9):
        rest = np.arange(9) != j
        weights = np.linalg.solve(implied[rest][:, rest], loadings[rest] @ partition.correlations)
        expected = np.corrcoef(x[:, j], (x[:, rest] @ weights).T)[0, 1:]
        np.testing.assert_allclose(partition.affinities[j], expected, atol=1e-8)


@pytest.mark.parametrize(("p", "tolerance"), [(30, 1e-8), (800, 1e-4), (1100, 1e-8)])
def test_wide_sparse_correlations_are_those_of_repeated_dense_rows(p, tolerance):
    rng = np.random.default_rng(0)
    x, repeats = rng.poisson(0.8, (40, p)).astype(float), rng.integers(1, 4, 40)
    r = correlations_of(Cells(sparse.csr_array(x), 0.0), repeats.astype(float))
    labels = rng.integers(2, size=p)
    weights = rng.normal(size=(p, 1)) * np.eye(2)[labels]
    np.testing.assert_allclose(
        r.times(weights, labels), np.corrcoef(x.repeat(repeats, 0).T) @ weights, atol=tolerance
    )


LAVAAN = """
if (!requireNamespace("lavaan", quietly = TRUE)) quit(status = 77)
data <- lavaan::HolzingerSwineford1939[paste0("x", 1:9)]
data[cbind(seq(1, 301, 3), rep_len(1:9, 101))] <- NA
model <- "a =~ x1 + x2 + x3; b =~ x4 + x5 + x6; c =~ x7 + x8 + x9"
fit <- lavaan::cfa(model, data, missing = "ml")
write.csv(data, "data.csv", row.names = FALSE)
write.csv(lavaan::standardizedSolution(fit), "solution.csv")
cat(format(as.numeric(lavaan::logLik(fit)), digits = 12))
"""


@needs_r
def test_a_known_key_gives_the_confirmatory_analysis_of_lavaan(tmp_path):
    (tmp_path / "cfa.R").write_text(LAVAAN)
    done = subprocess.run(["Rscript", "cfa.R"], cwd=tmp_path, capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("needs lavaan")
    solution = pd.read_csv(tmp_path / "solution.csv")
    loadings = solution[solution.op == "=~"].set_index("rhs")
    data = pd.read_csv(tmp_path / "data.csv")
    fit = pcc.factor_blocks(data, "gaussian(.)", n_row_clusters=1, column_labels=loadings.lhs)
    np.testing.assert_allclose(fit.loadings.loading, loadings["est.std"], atol=0.005)
    pairs = solution[(solution.op == "~~") & (solution.lhs != solution.rhs)]
    correlations = fit.correlations.to_numpy()[np.triu_indices(3, 1)]
    np.testing.assert_allclose(correlations, pairs["est.std"], atol=0.005)
    assert fit.loglik == pytest.approx(float(done.stdout), abs=0.01)
