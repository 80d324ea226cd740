"""Segments of one cloud, and the table of criteria by number of clusters."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from planted import needs_r
from sklearn.cluster import KMeans
from sklearn.metrics import silhouette_score

import pycoclust as pcc
from pycoclust.cli._main import main
from pycoclust.metrics import ari
from pycoclust.models.factor_blocks._segments import silhouette

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")


@pytest.fixture(scope="module")
def truth():
    return pcc.simulate.factor_blocks(
        400, 12, n_row_clusters=1, n_column_clusters=3, families="gaussian", random_state=0
    )


@pytest.fixture(scope="module")
def cloud(truth):
    return pcc.factor_blocks(truth.data, random_state=0)


@pytest.fixture(scope="module")
def four(cloud):
    return cloud.segments(4)


def test_segments_keep_the_scales_and_are_their_own_rows(truth, cloud, four):
    pd.testing.assert_frame_equal(four.loadings, cloud.loadings)
    pd.testing.assert_frame_equal(four.correlations, cloud.correlations)
    np.testing.assert_allclose(four.score_means, four.scores.groupby(four.row_labels).mean())
    np.testing.assert_allclose(four.row_proportions, four.row_labels.value_counts(normalize=True))
    points = four.scores * np.sqrt(four.loadings.groupby("column_cluster").explained.sum())
    within = ((points - points.groupby(four.row_labels).transform("mean")) ** 2).sum().sum()
    assert within <= KMeans(4, n_init=20, random_state=0).fit(points).inertia_ * (1 + 1e-9)
    pd.testing.assert_series_equal(four.predict(truth.data), four.row_labels)
    text = " ".join(repr(four.summary()).split())
    assert "4 segments below are useful cuts" in text and "row cluster" not in text.lower()
    assert four.has_groups is False and (four.separation.valley > 0.999).all()


def test_a_given_number_without_groups_gives_segments_and_says_so(truth, four):
    with pytest.warns(pcc.CoclustWarning, match="4 row clusters are segments"):
        given = pcc.factor_blocks(truth.data, n_row_clusters=4, random_state=1)
    assert ari(given.row_labels, four.row_labels) > 0.95
    mixture = pcc.factor_blocks(truth.data, n_row_clusters=2, covariance="none", random_state=1)
    assert mixture.covariance == "none" and "mixture's components" in repr(mixture.summary())


def test_a_segment_s_probability_is_that_of_the_true_scores(truth, cloud):
    two = cloud.segments(2)
    true_scores = truth.scores[
        [truth.column_labels[two.column_labels == h].iloc[0] for h in range(3)]
    ]
    true_scores = (
        true_scores.to_numpy() * np.sign((true_scores.to_numpy() * two.scores).sum()).to_numpy()
    )
    true_labels = two._fitted.clusters._labels(true_scores)
    expected = two.row_probabilities.max(axis=1).mean()
    assert (true_labels == two.row_labels).mean() == pytest.approx(
        expected, abs=0.04
    ) and expected < 0.95


def test_segments_answer_every_question(four, tmp_path):
    four.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(pcc.load(tmp_path / "fit").params, four.params)
    assert four.cut(2).row_labels.groupby(four.row_labels).nunique().max() == 1
    assert four.cut(3, 2).score_means.shape == (3, 2)
    new = four.predict_scores(four.simulate(random_state=0)).groupby(four.row_labels).mean()
    np.testing.assert_allclose(new, four.score_means, atol=0.35)
    shares = four.conf_int(of="row_proportions", n_resamples=15, random_state=0)
    assert shares.std_error.mean() > np.sqrt(0.25 * 0.75 / 400)  # the boundaries move too
    assert four.stability(n_resamples=1, random_state=0).row_clusters.shape[0] == 4
    assert len(four.plot("separation", path=tmp_path / "separation.png").axes) == 6


def test_weights_move_the_segments(truth):
    weights = 1 + 2 * (np.arange(400) % 3 == 0)
    options = {"n_row_clusters": 1, "n_column_clusters": 3, "random_state": 0}
    weighted = pcc.factor_blocks(truth.data, row_weights=weights, **options).segments(3)
    repeated = pcc.factor_blocks(
        truth.data.loc[truth.data.index.repeat(weights)].reset_index(drop=True), **options
    )
    np.testing.assert_allclose(
        weighted.row_proportions, repeated.segments(3).row_proportions, atol=0.01
    )


def test_the_silhouette_is_rousseeuw_s_and_ties_do_not_multiply_segments():
    rng = np.random.default_rng(0)
    points, labels = rng.normal(size=(50, 2)), rng.integers(3, size=50)
    ours = silhouette(points.T, np.zeros(50), np.ones(50), labels)
    assert ours == pytest.approx(silhouette_score(points, labels))
    answers = (rng.normal(size=(300, 1)) + rng.normal(size=(300, 3)) > 0) * 1
    assert pcc.factor_blocks(answers, n_row_clusters=1).segments().n_row_clusters == 2
    with pytest.raises(pcc.InputError, match="8 distinct scores"):
        pcc.factor_blocks(answers, n_row_clusters=1).segments(9)


@pytest.fixture(scope="module")
def two_groups():
    rng = np.random.default_rng(0)
    return pd.DataFrame(rng.normal(np.outer(np.arange(120) < 40, [4, 3]))).add_prefix("x")


def test_the_criteria_and_the_bootstrap_test(two_groups):
    fit = pcc.factor_blocks(
        two_groups, n_row_clusters=2, n_column_clusters=1, covariance="shared", random_state=0
    )
    table = fit.enumeration([1, 2, 3], n_resamples=4, random_state=0).set_index("n_row_clusters")
    two, p = table.loc[2], fit.row_probabilities.to_numpy()
    assert two.loglik == pytest.approx(fit.loglik, abs=0.01)
    assert two.aic == pytest.approx(-2 * two.loglik + 2 * 8)
    assert two.bic - two.adjusted_bic == pytest.approx(8 * np.log(120 * 24 / 122))
    assert two.icl - two.bic == pytest.approx(-2 * np.log(p.max(axis=1)).sum(), abs=0.05)
    assert two.entropy == pytest.approx(1 + (p * np.log(p)).sum() / (120 * np.log(2)), abs=1e-3)
    assert two.smallest_share == pytest.approx(fit.row_proportions.min(), abs=1e-3)
    assert table.blrt_p_value[2] == 0.2 < table.blrt_p_value[3]
    weighted = pcc.factor_blocks(two_groups, n_row_clusters=1, row_weights=np.linspace(1, 2, 120))
    with pytest.raises(pcc.InputError, match="survey weights"):
        weighted.enumeration(n_resamples=9)


MCLUST = """
suppressMessages(library(mclust))
control <- emControl(tol = 1e-9)
for (form in c("EEI", "EEE")) {
  fit <- Mclust(read.csv("data.csv"), 2, form, control = control, verbose = FALSE)
  cat(format(c(fit$loglik, fit$df, -fit$bic, -fit$icl), digits = 12), "\\n")
}
"""


@needs_r
def test_latent_profiles_agree_with_mclust(two_groups, tmp_path):
    two_groups.to_csv(tmp_path / "data.csv", index=False)
    done = subprocess.run(["Rscript", "-e", MCLUST], cwd=tmp_path, capture_output=True, check=True)
    fit = pcc.factor_blocks(two_groups, n_row_clusters=1, n_column_clusters=2)
    for covariance, theirs in zip(
        ("none", "shared"), np.loadtxt(done.stdout.splitlines()), strict=True
    ):
        ours = fit.enumeration(2, covariance=covariance, random_state=0)
        np.testing.assert_allclose(
            ours[["loglik", "n_parameters", "bic", "icl"]].iloc[0], theirs, atol=0.1
        )


def test_the_command_line(truth, tmp_path):
    truth.data[:150].to_csv(tmp_path / "table.csv", index=False)
    flags = [
        "fit",
        str(tmp_path / "table.csv"),
        "--out",
        str(tmp_path),
        "--quiet",
        "--segments",
        "3",
    ]
    assert main(flags) != 0
    assert main([*flags, "--model", "factor_blocks", "--enumeration", "--keep-outliers"]) == 0
    assert pd.read_csv(tmp_path / "row_labels.csv").row_cluster.nunique() == 3
    assert len(pd.read_csv(tmp_path / "separation.csv")) == 3
    assert pd.read_csv(tmp_path / "enumeration.csv").bic.idxmin() == 0
