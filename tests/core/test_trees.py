"""Trees of the clusters, and their cuts."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from planted import DESIGNS, MODELS, mixed, planted
from scipy import stats
from scipy.cluster import hierarchy

import pycoclust as pcc
from pycoclust.metrics import ari

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")


@pytest.fixture(scope="module")
def nested():
    """Three broad groups, in each of which the rows vary by degrees."""
    rng = np.random.default_rng(0)
    groups, columns = rng.integers(3, size=400), np.arange(24) % 4
    x = 4 * np.array([[1, 0, 0, 0], [0, 1, 0, 1], [0, 0, 1, 1]])[groups] + 0.7 * rng.normal(
        size=(400, 4)
    )
    x = x[:, columns] + 0.5 * rng.normal(size=(400, 24))
    return x, groups, pcc.coclust(x, n_row_clusters=12, n_column_clusters=4, random_state=0)


def slow_icl(x, rows, columns):
    total = 0
    for g, h in itertools.product(np.unique(rows), np.unique(columns)):
        cells = x[np.ix_(rows == g, columns == h)]
        total += stats.norm.logpdf(cells, cells.mean(), cells.std()).sum() - np.log(x.size)
    for labels in (rows, columns):
        counts = np.unique(labels, return_counts=True)[1]
        total += counts @ np.log(counts / len(labels)) - (len(counts) - 1) / 2 * np.log(len(labels))
    return total


def test_each_merge_loses_least_of_the_criterion(nested):
    x, _, fit = nested
    for side, tree in enumerate([fit.row_tree, fit.column_trees["gaussian"]]):
        assert hierarchy.is_valid_linkage(tree) and hierarchy.is_monotonic(tree)
        labels, height = [fit.row_labels.to_numpy(), fit.column_labels.to_numpy()], 0
        for step, (a, b, loss, _) in enumerate(tree):
            options = {}
            for pair in itertools.combinations(np.unique(labels[side]), 2):
                merged = list(labels)
                merged[side] = np.where(
                    np.isin(labels[side], pair), len(tree) + 1 + step, labels[side]
                )
                options[pair] = slow_icl(x, *merged), merged
            assert max(options, key=lambda pair: options[pair][0]) == (min(a, b), max(a, b))
            score, merged = options[min(a, b), max(a, b)]
            height, labels = height + max(slow_icl(x, *labels) - score, 0), merged
            assert loss == pytest.approx(height)


def test_a_cut_is_a_whole_fit_of_unions(nested, tmp_path):
    x, groups, fit = nested
    assert ari(fit.cut().row_labels, groups) == 1
    cut = fit.cut(n_row_clusters=5, n_column_clusters=2)
    assert (cut.n_row_clusters, cut.n_column_clusters) == (5, {"gaussian": 2})
    assert (cut.row_labels.groupby(fit.row_labels).nunique() == 1).all()
    assert cut.icl == pytest.approx(slow_icl(x, cut.row_labels, cut.column_labels), rel=1e-3)
    assert fit.cut(n_row_clusters=5).n_column_clusters == fit.n_column_clusters
    assert fit.cut(n_row_clusters=5, refit=True).icl > fit.cut(n_row_clusters=5).icl
    cut.save(tmp_path / "cut.pcc")
    cut.report(tmp_path / "cut.html")
    assert pcc.load(tmp_path / "cut.pcc").predict(x).equals(cut.predict(x))
    assert len(cut.conf_int(method="rows", n_resamples=3)) == len(cut.params)
    with pytest.raises(pcc.InputError, match="at most 12"):
        fit.cut(n_row_clusters=13)


def test_the_summary_of_many_clusters_fits_a_screen(nested):
    fit = nested[2]
    short, full = (fit.summary(full=full).as_text() for full in (False, True))
    assert len(short.splitlines()) < 30 and "3 groups of rows, from the 12 clusters" in short
    assert "rows 11" in full and "rows 11" not in short and "factor_blocks" in short
    assert "factor_blocks" not in pcc.coclust(planted("gaussian").data).summary().as_text()


@pytest.mark.parametrize("family", DESIGNS)
def test_a_planted_grid_is_left_whole(family):
    fit = pcc.coclust(planted(family, missing=0.1).data, f"{family}(.)", random_state=0)
    cut = fit.cut()
    assert (cut.n_row_clusters, cut.n_column_clusters) == (3, {family: 2})


def test_known_labels_and_two_partitions():
    truth = pcc.simulate.gallaugher(1, random_state=0)
    fit = pcc.parameter_wise(
        truth.data[:200],
        row_labels={0: "a"},
        n_row_clusters=3,
        n_mean_clusters=2,
        n_variance_clusters=3,
        random_state=0,
    )
    assert [len(tree) for tree in fit.column_trees.values()] == [1, 2]
    cut = fit.cut(n_column_clusters={"gaussian[variance]": 2})
    assert (cut.n_mean_clusters, cut.n_variance_clusters) == ({"gaussian": 2}, {"gaussian": 2})
    pd.testing.assert_series_equal(cut.row_classes, fit.row_classes)


def test_views_and_sampled_fits_can_be_cut():
    truth = mixed(40, 6)
    for name in ("multi_view", "mondrian"):
        fit = MODELS[name](truth.data, truth.formula, random_state=0)
        assert getattr(fit, "views", [fit])[0].cut(2).n_row_clusters == 2


@pytest.mark.parametrize(
    "path",
    sorted((Path(__file__).parents[1] / "saved").glob("*/*.pcc")),
    ids=lambda path: path.stem,
)
def test_saved_fits_can_be_cut(path):
    fit = pcc.load(path)
    if hasattr(fit, "cut") and path.stem != "labels_only":
        one_each = dict.fromkeys(range(fit.n_views), 1) if fit.model == "multi_view" else 1
        assert fit.cut(1).n_row_clusters == one_each and fit.cut().summary().as_text()
        assert fit.cut().row_labels.index.equals(fit.row_labels.index)


def test_intervals_that_miss_a_plain_cut_say_so():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 1)) + 0.3 * rng.normal(size=(300, 8))
    thirds = np.digitize(x.mean(axis=1), [-1.2, -0.9])
    fit = pcc.coclust(x, row_labels=thirds, n_column_clusters=1, n_init=1, random_state=0)
    for of in ("params", "row_proportions"):
        with pytest.warns(pcc.CoclustWarning, match=r"cut\(refit=True\)"):
            fit.cut(2).conf_int(method="rows", of=of, n_resamples=20, random_state=0)
    lines = fit.cut(2, refit=True).conf_int(method="rows", n_resamples=20, random_state=0)
    assert lines.estimate.between(lines.lower, lines.upper).all()


def test_the_picture_of_trees_has_titles_and_a_readable_axis():
    x = np.random.default_rng(0).normal(size=(40, 8))
    sets = [pcc.Gaussian([0, 1, 2, 3]), pcc.Gaussian([4, 5, 6, 7])]
    fit = pcc.coclust(x, sets, n_row_clusters=2, n_column_clusters=2, n_init=1, random_state=0)
    for axes in fit.plot("tree").axes:
        assert "gaussian_2" not in axes.get_title()
        assert not any("e-" in tick.get_text() for tick in axes.get_yticklabels())
