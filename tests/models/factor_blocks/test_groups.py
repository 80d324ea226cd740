"""The verdict on groups of rows. Each rule of the search has a table here that needs it."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, stats

import pycoclust as pcc
from pycoclust.metrics import ari
from pycoclust.models.factor_blocks.em._mixture import ScoreMixture
from pycoclust.models.factor_blocks.search._modes import Density

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")


def items(scores, rng, noise=0.5, each=3):
    return scores.repeat(each, axis=1) + rng.normal(0, noise, (len(scores), each * scores.shape[1]))


def fitted(table, **options):
    return pcc.factor_blocks(table, random_state=0, **options)


def agreement(fit, labels):
    return ari(fit.row_labels.to_numpy(), labels)


def around(centres, sizes, rng):
    labels = np.repeat(np.arange(len(sizes)), sizes)
    centres = np.array(centres, float).reshape(len(sizes), -1)
    return rng.normal(centres[labels]), labels


CLOUDS = {
    "skewed": lambda rng: items(rng.exponential(size=(600, 2)), rng, 0.35),
    "long-tailed": lambda rng: items(np.exp(0.8 * rng.normal(size=(400, 2))), rng),
    "flat": lambda rng: items(rng.uniform(-1.7, 1.7, (800, 2)), rng, 0.35),
    "often zero": lambda rng: 50 * np.maximum(items(rng.normal(size=(300, 2)), rng), 0),
    "ratings": lambda rng: (
        1 + np.digitize(items(rng.chisquare(3, (400, 2)) / 2.4, rng), [0.3, 1, 2])
    ),
}


@pytest.mark.parametrize("name", CLOUDS)
def test_a_misshapen_cloud_has_no_groups_and_keeps_its_scales(name):
    fit = fitted(CLOUDS[name](np.random.default_rng(0)))
    assert (fit.has_groups, fit.n_row_clusters, len(fit.separation)) == (False, 1, 0)
    assert ari(fit.column_labels.to_numpy(), np.arange(6) // 3) == 1
    assert repr(fit.summary()).splitlines()[2].startswith("Groups of rows?  ")
    assert "No. The rows differ by degree" in repr(fit.summary())


def test_the_textbook_criteria_count_components_and_say_so():
    table = items(np.random.default_rng(0).exponential(size=(200, 1)), np.random.default_rng(1))
    with pytest.warns(pcc.CoclustWarning, match="only a mixture's components"):
        by_bic = fitted(table, criterion="bic", covariance="shared")
    criteria = by_bic.enumeration(random_state=0).set_index("n_row_clusters")
    assert by_bic.n_row_clusters == criteria.bic.idxmin() > 1
    assert by_bic.loglik == pytest.approx(criteria.loglik[by_bic.n_row_clusters], abs=0.05)
    assert by_bic.has_groups is False and not by_bic.separation.distinct.any()
    overlapping = items(around([0, 2.6], [500, 500], rng := np.random.default_rng(0))[0], rng, 0.3)
    numbers = [
        fitted(overlapping, criterion=name, covariance="shared").n_row_clusters
        for name in ("bic", "icl")
    ]
    assert numbers == [2, 1]


def test_a_clear_minority_is_not_taken_for_skew():
    rng = np.random.default_rng(0)
    scores, labels = around([0, 6], [380, 20], rng)
    fit = fitted(items(scores, rng, 0.75, 4))
    assert agreement(fit, labels) > 0.95
    assert "power" in fit.formula and "log_origin" not in set(fit.params.parameter)
    assert "Yes. The rows form 2 groups" in repr(fit.summary())


def test_a_shallow_valley_counts_if_the_rows_show_it():
    rng = np.random.default_rng(0)
    fit = fitted(items(around([0, 3.2], [600, 600], rng)[0], rng, 0.4))
    (pair,) = fit.separation.itertuples()
    assert fit.has_groups and pair.distinct and pair.valley > 0.5 and pair.p_value < 0.05
    assert pair.distance == pytest.approx(3.2 / np.sqrt(1 + 0.16 / 3), abs=0.2)
    assert pair.overlap == pytest.approx(stats.norm.cdf(-pair.distance / 2), abs=0.015)


def test_a_deep_valley_counts_though_its_rows_are_few():
    rng = np.random.default_rng(0)
    scores, labels = around([0, 5.5], [90, 6], rng)
    fit = fitted(items(scores, rng))
    assert fit.has_groups and fit.separation.p_value.item() > 0.05 and agreement(fit, labels) > 0.9


@pytest.fixture(scope="module")
def lopsided():
    """A skewed majority, and a minority on its short side."""
    rng = np.random.default_rng(0)
    scores, is_apart = rng.exponential(size=(600, 2)), np.arange(600) < 90
    scores[is_apart, 0] = rng.normal(-4, 0.8, 90)
    table = pd.DataFrame(items(scores, rng, 0.4))
    return table, is_apart, fitted(table, formula="gaussian(.)")


def test_a_skewed_group_is_one_mode_of_several_components(lopsided, tmp_path):
    table, is_apart, fit = lopsided
    assert fit.n_row_clusters == 2 < fit._fitted.factors.n_components
    assert agreement(fit, is_apart) > 0.95
    np.testing.assert_allclose(fit.row_proportions, [0.85, 0.15], atol=0.01)
    np.testing.assert_allclose(
        fit.score_means, fit.scores.groupby(fit.row_labels).mean(), atol=0.02
    )
    fit.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(
        pcc.load(tmp_path / "fit").predict_proba(table), fit.row_probabilities, atol=1e-4
    )
    assert ari(fit.predict(new := fit.simulate(random_state=0)), fit.row_labels) > 0.95
    assert new[~is_apart].skew().mean() > 0.7  # the components keep the group's shape
    shares = fit.conf_int(of="row_proportions", n_resamples=12, random_state=0)
    assert shares.std_error[1] == pytest.approx(np.sqrt(0.15 * 0.85 / 600), rel=0.5)
    assert fit.stability(n_resamples=1, random_state=0).row_clusters.stability.min() > 0.8
    assert fit.cut(1).n_row_clusters == 1


def test_lumps_within_groups_pay_a_charge():
    rng = np.random.default_rng(0)
    labels = np.arange(900) % 3
    lumps = rng.choice([0, 3.4, 6.8, 10.2], (900, 1), p=[0.55, 0.25, 0.13, 0.07])
    scores = rng.normal(np.column_stack([40 * labels, lumps]))
    fit = fitted(
        items(scores, rng, 0.3), n_column_clusters=2, formula="gaussian(.)", covariance="shared"
    )
    assert agreement(fit, labels) == 1


def test_a_small_group_beside_two_distant_ones_pays_none():
    rng = np.random.default_rng(0)
    scores, labels = around([[0, 0], [60, 0], [0, 6]], [290, 290, 20], rng)
    assert agreement(fitted(items(scores, rng), n_column_clusters=2), labels) > 0.99


def test_the_covariance_is_chosen():
    rng = np.random.default_rng(0)
    scores, labels = around([[0, 0], [0, 0]], [150, 150], rng)
    scores = np.where(labels[:, None], 0.3 * scores + [6, 0], scores @ [[1.5, 1], [0, 0.7]])
    assert (
        fitted(items(scores, rng, 0.2), n_row_clusters=2, n_column_clusters=2).covariance == "full"
    )
    points = np.array([[0, 0], [2, 0], [0, 2]])[np.arange(300) % 3]
    assert fitted(items(points, rng), n_row_clusters=3, n_column_clusters=2).covariance == "none"


def test_a_freer_covariance_may_not_trade_a_group_for_a_tail():
    rng = np.random.default_rng(0)
    labels = np.arange(600) % 2
    scores = rng.normal(size=(600, 4)) * np.where(np.arange(600) % 5, 1, 4)[:, None] ** np.array(
        [0, 1, 1, 1]
    )
    scores[:, 0] += 4 * labels
    fit = fitted(
        items(scores, rng, 0.3),
        formula="gaussian(.)",
        n_row_clusters=2,
        n_column_clusters=4,
        keep_outliers=True,
    )
    assert agreement(fit, labels) > 0.75


def test_groups_that_only_finer_columns_show_get_no_more_than_they_need():
    rng = np.random.default_rng(0)
    size, labels = rng.normal(size=(300, 1)), np.arange(300) % 2
    shape = 0.7 * (labels[:, None] - 0.5) * np.array([1, 1, 0.3, -0.3, 0, 0])
    fit = fitted(2 * size + shape + rng.normal(0, 0.12, (300, 6)))
    assert agreement(fit, labels) > 0.9 and fit.n_column_clusters == 2
    assert "chosen to show the groups" in repr(fit.summary())


def test_scores_that_groups_make_alike_are_kept_apart():
    truth = pcc.simulate.factor_blocks(
        300, 15, n_row_clusters=2, n_column_clusters=3, families="gaussian", correlation=0.6,
        loadings=(0.85, 0.95), random_state=0,
    )  # fmt: skip
    assert ari(fitted(truth.data).column_labels, truth.column_labels) == 1


def test_latent_classes_are_found_where_they_beat_scores():
    rng = np.random.default_rng(0)
    labels, chances = np.arange(400) % 4, rng.choice([0.1, 0.5, 0.9], (4, 14))
    answers = (rng.random((400, 14)) < chances[labels]) * 1
    fit = fitted(answers)
    best_possible = stats.bernoulli.logpmf(answers[:, None], chances).sum(axis=2).argmax(axis=1)
    assert (fit.n_row_clusters, fit.covariance, fit.has_groups) == (4, "none", True)
    assert agreement(fit, labels) > ari(best_possible, labels) - 0.06


def test_a_given_number_gets_the_verdict_of_the_table():
    rng = np.random.default_rng(0)
    angles = np.arange(8) * np.pi / 4
    scores = around(9 * np.column_stack([np.cos(angles), np.sin(angles)]), [40] * 8, rng)[0]
    line = around(np.arange(8) * 6.0, [40] * 8, rng)[0]
    for table in (scores, line):
        assert fitted(
            items(table, rng), n_row_clusters=2, n_column_clusters=table.shape[1]
        ).has_groups
    assert fitted(items(line, rng), n_row_clusters=1).has_groups is None


@pytest.mark.parametrize("covariance", ["shared", "full"])
def test_the_ridgeline_holds_the_saddle_of_the_density(covariance):
    rng = np.random.default_rng(0)
    covariances = stats.wishart.rvs(5, np.eye(2) / 10, 2, random_state=rng)[
        : 1 + (covariance == "full")
    ]
    mixture = ScoreMixture(
        np.array([0.7, 0.3]), np.array([[0, 0], [3, 2.0]]), covariances, covariance
    )
    density = Density(mixture, np.array([4.0, 9.0]))
    noisy = np.broadcast_to(covariances + np.diag([1 / 4, 1 / 9]), (2, 2, 2))
    grid = np.dstack(np.meshgrid(*[np.linspace(-1, 4, 251)] * 2))
    laws = zip(mixture.proportions, mixture.means, noisy, strict=True)
    heights = sum(share * stats.multivariate_normal.pdf(grid, *law) for share, *law in laws)

    def are_joined(level):
        regions = ndimage.label(heights > level)[0]
        return regions[50, 50] == regions[150, 200] != 0

    saddle = np.exp(density.ridges[0, 1].log_densities.min()) * 6 / (2 * np.pi)
    assert are_joined(0.95 * saddle) and not are_joined(1.05 * saddle)


def test_free_loadings_do_not_make_groups_of_noise():
    for seed in (1, 2):
        noise = pcc.simulate.factor_blocks(
            40, 40, loadings=(0, 0), families="gaussian", random_state=seed
        )
        assert fitted(noise.data).has_groups is False


def test_two_odd_rows_do_not_use_up_a_given_cluster():
    rng = np.random.default_rng(0)
    scores, labels = around([[0, 0], [4.5, 0]], [150, 150], rng)
    scores[:2, 1] = 15
    options = {"n_column_clusters": 2, "covariance": "shared", "keep_outliers": True}
    fit = fitted(items(scores, rng), formula="gaussian(.)", n_row_clusters=2, **options)
    assert agreement(fit, labels) > 0.8


def test_a_given_number_that_shows_no_valley_joins_the_table_s_groups():
    rng = np.random.default_rng(0)
    labels = np.arange(600) % 4
    scores = np.column_stack([rng.normal(5 * labels), np.exp(0.7 * rng.normal(size=600))])
    fit = fitted(items(scores, rng), formula="gaussian(.)", n_row_clusters=2, n_column_clusters=2)
    assert fit.n_row_clusters == 2 and fit.separation.distinct.all()
    assert pd.crosstab(labels, fit.row_labels).max(axis=1).sum() > 590


def test_the_real_laws_settle_a_column_that_groups_leave_in_doubt():
    truth = pcc.simulate.factor_blocks(
        n_row_clusters=2, reversed_share=0.5, missing=0.1, random_state=5010
    )
    fit = fitted(truth.data, formula=truth.formula, n_row_clusters=2, covariance="shared")
    assert ari(fit.column_labels, truth.column_labels) == 1


def test_segments_of_real_groups_deny_no_valley(lopsided):
    segments = lopsided[2].segments(3)
    assert segments.has_groups and segments.separation.valley.isna().all()
    assert (np.diff(segments.row_tree[:, 2], prepend=0) > 0).all()
