"""Coarser multi-view fits: the rule for their level, and that each is a whole fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pycoclust as pcc
from pycoclust.data._checked import read
from pycoclust.metrics import ari
from pycoclust.models.blocks._preparation import model_for
from pycoclust.models.blocks.multi_view._levels import (
    cross_evidence,
    holds,
    knee,
    suggested_view_groups,
    view_tree,
)
from pycoclust.models.blocks.multi_view._posterior import MultiView

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")


def means_of(rng, labels, n_columns):
    """The clusters are equally far apart, and each column marks one."""
    return (
        4.0
        * (labels[:, None] == np.arange(n_columns) % (labels.max() + 1))
        * rng.choice([-1, 1], n_columns)
    )


def patch(rng, labels, n_columns=12):
    """Columns that follow the labels, and a continuum of their own."""
    continuum = np.outer(rng.normal(size=len(labels)), rng.choice([-0.9, 0.9], n_columns))
    return means_of(rng, labels, n_columns) + continuum + rng.normal(0, 0.4, continuum.shape)


def fit_of(*parts):
    table = pd.DataFrame(np.hstack(parts)).add_prefix("x")
    return table, pcc.multi_view(table, "gaussian(.)", n_init=1, random_state=0)


def best_ari(fit, labels):
    return max(ari(labels, fit.row_labels[view].to_numpy()) for view in fit.row_labels)


@pytest.fixture(scope="module")
def patches():
    """Two partitions, of two patches each, and then columns of noise."""
    rng = np.random.default_rng(0)
    first, second = rng.integers(2, size=(2, 120))
    parts = [patch(rng, labels) for labels in (first, first, second, second)]
    parts[0][:3, 0] = np.nan
    return *fit_of(*parts, rng.normal(size=(120, 6))), first, second


def test_the_suggested_level_has_each_partition_once_and_the_noise_apart(patches):
    _, fit, first, second = patches
    cut = fit.cut()
    assert fit.n_views > 3 and best_ari(fit, first) < 0.7
    assert cut.n_row_clusters == {0: 2, 1: 2, 2: 1}
    assert best_ari(cut, first) == best_ari(cut, second) == 1
    assert ari(cut.view_labels.to_numpy(), np.repeat([0, 1, 2], [24, 24, 6])) == 1
    assert cut.lower_bound < fit.lower_bound
    assert cut.cut().row_labels.equals(cut.row_labels)


def test_a_cut_is_a_whole_fit(patches, tmp_path):
    table, fit, *_ = patches
    cut = fit.cut()
    assert cut.view_probabilities.idxmax(axis=1).tolist() == cut.view_labels.tolist()
    assert cut.predict(table).equals(cut.row_labels)
    assert cut.impute().notna().all(axis=None)
    cut.plot("views", path=tmp_path / "views.png")
    cut.save(tmp_path / "cut.pcc")
    loaded = pcc.load(tmp_path / "cut.pcc")
    assert loaded.params.equals(cut.params)
    assert loaded.summary().as_text() == cut.summary().as_text()
    assert "Suggested" not in loaded.summary().as_text()
    fit.save(tmp_path / "fit.pcc")
    assert pcc.load(tmp_path / "fit.pcc").cut().params.equals(cut.params)


def test_the_summary_leads_with_the_suggested_level(patches):
    fit = patches[1]
    brief, full = fit.summary().as_text(), fit.summary(full=True).as_text()
    assert brief.index("Suggested level, cut(): 3 views") < brief.index("The fit itself")
    assert "View 0, set" in full and "View 0, set" not in brief


def test_numbers_that_are_asked_for(patches):
    _, fit, first, second = patches
    two = fit.cut(n_views=2)
    assert two.n_views == 2 and best_ari(two, first) == best_ari(two, second) == 1
    rows = fit.cut(3)
    assert rows.view_labels.equals(fit.view_labels)
    assert rows.n_row_clusters == {v: min(k, 3) for v, k in fit.n_row_clusters.items()}
    for view in fit.row_labels:
        assert (rows.row_labels[view].groupby(fit.row_labels[view]).nunique() == 1).all()
    assert fit.cut(2, n_views=1).n_row_clusters == {0: 2}
    with pytest.raises(pcc.InputError, match=f"n_views is 40, but the fit has only {fit.n_views}"):
        fit.cut(n_views=40)
    with pytest.raises(pcc.InputError, match="n_row_clusters"):
        fit.cut(0)


@pytest.mark.parametrize(("n_clusters", "has_misfit"), [(10, False), (7, True)])
def test_a_view_whose_blocks_hold_stays_whole(n_clusters, has_misfit):
    rng = np.random.default_rng(1)
    labels, other = np.arange(210) % n_clusters, rng.integers(2, size=210)
    means = np.transpose([rng.permutation(n_clusters) for _ in range(3)]).repeat(6, axis=1)
    exact = means[labels] + rng.normal(0, 0.4, (210, 18))
    fit = fit_of(exact, *[patch(rng, other)] * has_misfit)[1]
    assert best_ari(fit.cut(), labels) == 1
    assert ("Suggested" in fit.summary().as_text()) == has_misfit


def test_the_knee_charges_the_mean_gain_but_at_most_a_sixth():
    assert knee(np.cumsum([0, 40, 30, 8, 8, 8, 2, 2, 2])) == 3
    assert knee(np.cumsum([0, 50, 25, 25])) == 4
    assert knee(np.cumsum([0, *[10] * 8, *[1] * 12])) == 9
    assert knee(np.zeros(1)) == 1


def test_views_merge_by_least_loss_of_evidence():
    evidence = np.array([[90, 70, 0], [45, 50, 0], [0, 0, 40.0]])
    assert view_tree(evidence)[:, :3].tolist() == [[0, 1, 5], [2, 3, 45]]
    assert suggested_view_groups(evidence, np.ones(3, bool)).tolist() == [1, 1, 0]


def test_the_evidence_is_each_columns_marginal_within_the_row_clusters():
    x = np.random.default_rng(0).integers(2, size=(12, 3))
    settings = dict.fromkeys(["max_views", "max_row_clusters", "max_column_clusters"], 5)
    settings["concentration"] = dict.fromkeys(["views", "rows", "columns"], 1.0)
    problem = MultiView.of(model_for(*read(x, "binary(.)")[:2]), pcc.Priors(), settings)
    members, rows = [(np.array([0, 2]),), (np.array([1]),)], [np.arange(12) % 2, np.arange(12) // 4]

    def marginal(cells):
        n, ones = len(cells), cells.sum()
        return (
            stats.betabinom.logpmf(ones, n, 1, 1) - stats.binom.logpmf(ones, n, 0.5) - n * np.log(2)
        )

    expected = [
        [sum(marginal(x[z == g, j]) for j in columns for g in set(z)) for z in rows]
        for (columns,) in members
    ]
    np.testing.assert_allclose(cross_evidence(problem, members, rows), expected)


def test_tiny_views_of_one_partition_are_merged_though_their_blocks_hold():
    rng = np.random.default_rng(0)
    first, second = rng.integers(2, size=(2, 300))
    means = np.hstack([np.outer(labels, rng.normal(0, 1.4, 12)) for labels in (first, second)])
    lumps = rng.integers(3, size=means.shape) * rng.uniform(0.1, 0.5, 24)
    fit = fit_of(stats.zscore(rng.normal(means + lumps, 0.02)))[1]
    assert fit.n_views > 4 and all(map(holds, fit._fitted.views))
    assert fit.cut().n_views == 2
    assert ari(fit.cut().view_labels.to_numpy(), np.arange(24) // 12) > 0.8
