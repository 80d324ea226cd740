"""The scikit-learn estimators."""

import numpy as np
import pandas as pd
import pytest
from planted import planted
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import pycoclust as pcc
from pycoclust.sklearn import Coclustering, FactorBlocks

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")
BOTH = pytest.mark.parametrize("Estimator", [Coclustering, FactorBlocks])
# Tests below stand in for these.
CANNOT_APPLY = {
    f"check_estimator_sparse_{form}": "It takes whatever has predict_proba for a classifier."
    for form in ("array", "matrix")
} | {
    f"check_sample_weight_equivalence_on_{form}_data": "Starts are random, as those of KMeans are."
    for form in ("dense", "sparse")
}


@parametrize_with_checks(
    [
        Coclustering([1, 2, 3], n_init=2, n_iter=20),
        FactorBlocks([1, 2, 3], covariance="shared", n_init=1, n_iter=10),
    ],
    expected_failed_checks=lambda _: CANNOT_APPLY,
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_in_a_pipeline():
    truth = planted("gaussian")
    steps = StandardScaler(), Coclustering(3, 2, random_state=0), LogisticRegression()
    assert cross_val_score(make_pipeline(*steps), truth.data, truth.row_labels, cv=3).min() > 0.95


def test_biclusters_cover_every_modelled_cell_once(truth):
    model = Coclustering(
        3, 2, formula="gaussian(gaussian1:gaussian10) + binary(binary1:binary10)", random_state=0
    )
    rows, columns = model.fit(truth.data).biclusters_
    assert ((rows.T @ columns.astype(int)) == (model.column_labels_ >= 0)).all()
    assert len(rows) == 12
    assert model.get_shape(0) == (rows[0].sum(), columns[0].sum())


@BOTH
@pytest.mark.parametrize("form", [sparse.coo_array, sparse.csc_matrix])
def test_a_sparse_table_is_scored_as_its_dense_form(Estimator, form):
    counts = planted("poisson").data.to_numpy(float) // 4
    model = Estimator(2, 2, formula="poisson(.)", n_init=1, random_state=0).fit(form(counts))
    assert model.predict_proba(form(counts)) == pytest.approx(model.predict_proba(counts))
    assert model.score(form(counts)) == pytest.approx(model.score(counts))


@BOTH
def test_frequencies_count_as_repeated_rows(Estimator):
    X = pcc.simulate.factor_blocks(150, 8, families="gaussian", separation=8, random_state=0).data
    weights = np.where(X.iloc[:, 0] > X.iloc[:, 0].median(), 4, 1)
    repeated = X.to_numpy().repeat(weights, axis=0)
    model = Estimator(1, 1, formula="gaussian(.)", frequency_weights=True, random_state=0)
    expected = model.fit(repeated).score(repeated)
    assert model.score(X.to_numpy(), sample_weight=weights) == pytest.approx(expected)
    weighted = model.fit(X.to_numpy(), sample_weight=weights).score(repeated)
    assert weighted == pytest.approx(expected, abs=1e-3)
    assert model.fit(X.to_numpy()).score(repeated) < expected - 0.003


@BOTH
def test_output_as_a_frame(Estimator):
    X = planted("gaussian").data.rename(index="row {}".format)
    model = Estimator(3, 2, n_init=1, random_state=0).set_output(transform="pandas")
    output = model.fit_transform(X)
    assert output.index.equals(X.index)
    assert list(output) == list(model.get_feature_names_out())
    assert isinstance(probabilities := model.predict_proba(X), np.ndarray)
    assert (probabilities.argmax(axis=1) == model.predict(X)).all()


def test_the_score_is_the_log_probability_of_a_cell_given_the_rest_of_its_row():
    X = planted("binary").data.iloc[:, :5].astype(int)  # so that each column is a fold
    model = Coclustering(2, 2, random_state=0).fit(X[20:])
    fit, new = model.result_, X[:20].to_numpy()
    chances = fit.params.pivot(index="row_cluster", columns="column_cluster", values="estimate")
    of_one = chances.to_numpy()[:, fit.column_labels]
    cells = np.where(new[:, None], of_one, 1 - of_one)
    whole = cells.prod(axis=2) * fit.row_proportions.to_numpy()
    expected = np.log(whole.sum(axis=1)[:, None] / (whole[..., None] / cells).sum(axis=1)).mean()
    assert model.score(X[:20]) == pytest.approx(expected, abs=1e-3)


@BOTH
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_row_has_the_same_score_in_any_company(Estimator, family):
    X = planted(family).data
    model = Estimator(3, 2, formula=f"{family}(.)", n_init=1, random_state=0).fit(X)
    halves = model.score(X[:10]), model.score(X[10:20][::-1])
    assert model.score(X[:20]) == pytest.approx(np.mean(halves), abs=1e-3)


def test_a_grid_search_finds_the_planted_numbers():
    truth = planted("gaussian")
    grid = {"n_row_clusters": [1, 2, 3], "n_column_clusters": [1, 2]}
    search = GridSearchCV(Coclustering(n_init=2, random_state=0), grid, cv=2).fit(truth.data)
    assert search.best_params_ == {"n_row_clusters": 3, "n_column_clusters": 2}


@BOTH
@pytest.mark.parametrize("form", [pd.DataFrame, np.array, sparse.csr_array])
def test_a_rating_that_was_never_fitted_counts_as_missing(Estimator, form):
    X = np.random.default_rng(0).integers(1, 5, (40, 4))
    model = Estimator(1, 1, formula="ordinal(.)", random_state=0).fit(form(X))
    X[0, 2] = 5
    with pytest.warns(pcc.CoclustWarning, match="never gave count as missing, in 2"):
        score = model.score(form(X))
    assert score == pytest.approx(model.score(form(np.where(X == 5, np.nan, X))))


def test_a_column_that_was_constant_does_not_ruin_the_score():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 4))).add_prefix("x").assign(rare=0)
    model = FactorBlocks(1, 1, random_state=0).fit(X)
    with pytest.warns(pcc.CoclustWarning, match="'rare'"):
        assert model.score(X.assign(rare=[1] + [0] * 59)) == pytest.approx(model.score(X), abs=0.2)


def test_a_rating_outside_the_declared_levels_is_refused():
    X = np.random.default_rng(0).integers(1, 5, (40, 4))
    model = Coclustering(1, 1, formula="ordinal(., levels=1:4)").fit(X)
    with pytest.raises(pcc.InputError, match="not among its levels"):
        model.score(X + 1)


@pytest.mark.parametrize("estimator", [Coclustering, FactorBlocks])
def test_covariates_go_with_their_rows_into_each_fold(estimator):
    rng = np.random.default_rng(0)
    site = rng.choice(["north", "south"], 90)
    X = pd.DataFrame(rng.normal(size=(90, 4)) + 6 * (site == "south")[:, None]).add_prefix("x")
    model = estimator(1, 1, formula="gaussian(x0:x3)", random_state=0)
    search = GridSearchCV(model, {"adjust": [None, ["site"]]}, cv=2).fit(X.assign(site=site))
    assert search.best_params_ == {"adjust": ["site"]}
    assert search.best_estimator_.transform(X.assign(site=site)).shape == (90, 1)
    assert search.best_estimator_.column_labels_[-1] == -1
