"""Fitting and searching."""

import _thread
import signal
import threading

import numpy as np
import pandas as pd
import pytest
from planted import DESIGNS, as_ratings, assert_same_fit, fit_3_by_2, mixed, planted
from scipy import sparse

import pycoclust as pcc
from pycoclust.metrics import ari
from pycoclust.models.blocks.latent_block import _search
from pycoclust.simulate import Blocks, latent_blocks


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("family", DESIGNS)
def test_defaults_find_type_numbers_and_partitions(family, missing):
    truth = planted(family, 90, 50, missing)
    fit = pcc.coclust(truth.data, random_state=0)
    assert fit.n_column_clusters == {family: 2}
    pd.testing.assert_series_equal(fit.row_labels, truth.row_labels)
    pd.testing.assert_series_equal(fit.column_labels, truth.column_labels)


@pytest.mark.parametrize("search", ["split_merge", "greedy", "exhaustive"])
def test_each_search_finds_the_planted_size(search):
    truth = mixed()
    formula = "gaussian(gaussian1:gaussian10) + ordinal(starts_with('ord'))"
    sizes = {"n_row_clusters": range(1, 6), "n_column_clusters": range(1, 4)}
    fit = pcc.coclust(truth.data, formula, **sizes, search=search, random_state=0)
    assert (fit.n_row_clusters, fit.n_column_clusters) == (3, {"gaussian": 2, "ordinal": 2})
    assert fit.selection.icl.max() == fit.icl == fit.selection.icl[fit.selection.selected].item()
    assert (len(fit.selection) == 45) == (search == "exhaustive")


@pytest.mark.parametrize(("choices", "word"), [([1, 2], "most"), ([5, 6], "fewest")])
def test_best_on_the_edge_of_a_range_warns(choices, word):
    with pytest.warns(pcc.CoclustWarning, match=f"is the {word} row clusters"):
        fit_3_by_2(planted("gaussian").data, n_row_clusters=choices)


def test_random_start_of_the_paper():
    truth = planted("gaussian")
    fit = fit_3_by_2(truth.data, init="random", n_init=4)
    assert ari(fit.row_labels, truth.row_labels) == 1
    assert (len(fit.trace), fit.trace.burn_in.sum()) == (150, 100)


def test_more_clusters_than_the_data_needs_are_still_occupied():
    fit = fit_3_by_2(planted("gaussian").data, n_row_clusters=7, n_column_clusters=5)
    assert (fit.row_labels.nunique(), fit.column_labels.nunique()) == (7, 5)
    assert fit.row_labels.value_counts().sort_index().is_monotonic_decreasing


@pytest.mark.parametrize("family", DESIGNS)
def test_dense_sparse_and_long_agree(family):
    frame = planted(family, missing=0.1).data.astype(float)
    if family == "gaussian":
        frame = frame.clip(lower=0)
    frame -= family in ("nominal", "ordinal")
    dense = fit_3_by_2(frame, f"{family}(.)")
    assert_same_fit(dense, fit_3_by_2(sparse.csr_array(frame.to_numpy()), f"{family}(.)"))
    assert_same_fit(dense, fit_3_by_2(as_ratings(frame), f"{family}(.)"))


def test_sparse_data_is_never_made_dense():
    n = 200_000  # dense, it would take 320 GB
    rng = np.random.default_rng(0)
    rows, columns = rng.integers(n, size=(2, 1000))
    counts = sparse.coo_array((np.ones(1000), (rows, columns)), (n, n))
    fit = pcc.coclust(
        counts, "poisson(.)", n_row_clusters=1, n_column_clusters=1, n_init=1, n_iter=2
    )
    assert fit.row_labels.shape == fit.column_labels.shape == (n,)


def test_n_jobs_never_changes_a_seeded_result():
    data = mixed(40, 6).data
    one, two = (pcc.coclust(data, random_state=5, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert_same_fit(one, two)
    pd.testing.assert_frame_equal(one.selection, two.selection)


def test_the_reported_seed_repeats_an_unseeded_fit():
    data = np.random.default_rng(0).normal(size=(30, 10))
    first = fit_3_by_2(data, random_state=None)
    assert_same_fit(first, fit_3_by_2(data, random_state=first.settings["random_state"]))


def test_a_failed_candidate_is_shown_and_the_search_goes_on(monkeypatch):
    def failing(recipe):
        def wrapped(model, size, *rest):
            if size[0] == (4,):
                raise FloatingPointError("planted")
            return recipe(model, size, *rest)

        return wrapped

    for name in ("fresh", "warm"):
        monkeypatch.setattr(_search, name, failing(getattr(_search, name)))
    fit = fit_3_by_2(planted("gaussian").data, n_row_clusters=range(1, 6), search="exhaustive")
    assert fit.n_row_clusters == 3
    assert "planted" in fit.selection.set_index("n_row_clusters").status[4]


def test_progress_bar_and_ctrl_c(capsys):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    data = planted("gaussian").data
    fit_3_by_2(data)
    assert capsys.readouterr().err == ""
    timer = threading.Timer(0.5, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        fit_3_by_2(data, n_init=20_000, progress=True)
    assert "runs so far" in capsys.readouterr().err
    assert fit_3_by_2(data).n_row_clusters == 3


def test_parameter_wise_finds_both_partitions():
    truth = pcc.simulate.gallaugher(1, missing=0.2, random_state=0)
    fit = pcc.parameter_wise(truth.data, random_state=0)
    assert (fit.n_row_clusters, fit.n_column_clusters) == (3, {"gaussian": 6})
    assert ari(fit.mean_labels, truth.parameter_labels["mean"]) == 1
    assert ari(fit.variance_labels, truth.parameter_labels["variance"]) == 1
    assert ari(fit.column_labels, truth.column_labels) == 1

    single = pcc.coclust(truth.data, n_row_clusters=3, n_column_clusters=6, random_state=0)
    comparison = pcc.compare(fit, single)
    assert comparison.criteria.icl["a"] > comparison.criteria.icl["b"]
    assert list(comparison.criteria.n_parameters) == [20, 43]
    assert comparison.tables["gaussian columns by mean", "gaussian columns"].shape == (2, 6)
    assert "Adjusted Rand index 1.000" in repr(comparison)


def test_parameter_wise_ordinal_set_in_a_mixed_table():
    design = Blocks(
        "ordinal",
        40,
        n_levels=5,
        proportions={"mode": None, "precision": None},
        mode=[[1, 3, 5], [4, 2, 3], [2, 5, 1]],
        precision=[[0.3, 0.8], [0.8, 0.3], [0.4, 0.8]],
    )
    truth = latent_blocks(150, [design, Blocks("nominal", 8, **DESIGNS["nominal"])], random_state=0)
    formula = "ordinal(ordinal1:ordinal40, k_mode=3, k_precision=2) + nominal(.)"
    fit = fit_3_by_2(truth.data, formula)
    assert ari(fit.mode_labels, truth.parameter_labels["mode"]) == 1
    assert ari(fit.precision_labels, truth.parameter_labels["precision"]) == 1
    assert not hasattr(fit, "mean_labels")
