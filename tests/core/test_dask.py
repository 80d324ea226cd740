"""Dask, on a local cluster with worker processes."""

import os
import signal

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from planted import assert_same_fit, fit_3_by_2, mixed, planted

import pycoclust as pcc
from pycoclust.data.sources import _chunks
from pycoclust.models.blocks.latent_block import _chunked
from pycoclust.models.factor_blocks.em import _chunked_rows, _em

pytestmark = [
    pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning"),
    pytest.mark.xdist_group("dask"),
    pytest.mark.slow,
]


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(**options, processes=True) as cluster,
        Client(cluster, set_as_default=False) as opened,
    ):
        yield opened


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    monkeypatch.setattr(_chunks, "_SAMPLED_ROWS", (100, 100))


def test_a_client_gives_the_same_fits_and_gets_the_data_once(client, monkeypatch):
    truth, sent, scatter = mixed(), [], client.scatter
    monkeypatch.setattr(
        client, "scatter", lambda x, **options: sent.append(x) or scatter(x, **options)
    )
    options = {"n_row_clusters": [2, 3, 4], "n_column_clusters": 2, "random_state": 0}
    remote = pcc.coclust(truth.data, truth.formula, n_jobs=client, **options)
    assert_same_fit(remote, pcc.coclust(truth.data, truth.formula, **options))
    assert len(sent) == len(truth.params)
    for model in (pcc.dirichlet_process, pcc.mondrian, pcc.multi_view):
        fits = [
            model(planted("binary").data, n_iter=10, random_state=0, n_jobs=jobs)
            for jobs in (client, 1)
        ]
        assert_same_fit(*fits)


@pytest.fixture(scope="module")
def parquet(tmp_path_factory):
    truth, folder = mixed(900, 10, missing=0.05), tmp_path_factory.mktemp("parquet")
    frame = truth.data.astype(float)
    frame = frame.fillna(dict.fromkeys(frame.filter(like="poisson"), 3))
    frame.iloc[777, frame.columns.get_loc("nominal1")] = 4  # a level that only one chunk has
    dd.from_pandas(frame, npartitions=5).to_parquet(folder)
    formula = truth.formula.replace("gaussian10)", "gaussian10, scale=True)")
    return frame, dd.read_parquet(folder), formula.replace("nominal10)", "nominal10, levels=1:4)")


def test_chunks_give_the_fit_that_memory_gives(client, parquet, tmp_path):
    frame, chunked, formula = parquet
    fit = fit_3_by_2(chunked, formula, n_jobs=client)
    assert_same_fit(fit, fit_3_by_2(frame, formula))
    assert fit.row_labels.index.equals(frame.index)
    assert "900 rows, in chunks" in str(fit.summary())
    assert fit.impute(data=frame[:50]).notna().all(axis=None)
    with pytest.raises(pcc.InputError, match="keeps only a sample"):
        fit.impute()
    fit.save(tmp_path / "fit.pcc")
    fit.report(tmp_path / "report.html")
    pd.testing.assert_series_equal(pcc.load(tmp_path / "fit.pcc").row_labels, fit.row_labels)


def test_chunks_of_counts_with_holes_come_close_to_it():
    frame = mixed(900, 10, missing=0.2).data.filter(like="poisson").astype(float)
    chunked, whole = (fit_3_by_2(d, "poisson(.)") for d in (dd.from_pandas(frame, 3), frame))
    np.testing.assert_allclose(chunked.params.estimate, whole.params.estimate, rtol=0.03)


def test_a_lost_worker_changes_nothing(client, parquet, monkeypatch):
    expected, step = fit_3_by_2(*parquet[1:], n_jobs=client), _chunked._columns_step
    victims = [next(iter(client.scheduler_info()["workers"]))]

    def end_a_worker(*arguments):
        if victims:
            client.restart_workers([victims.pop()], timeout=60)
        return step(*arguments)

    monkeypatch.setattr(_chunked, "_columns_step", end_a_worker)
    assert_same_fit(fit_3_by_2(*parquet[1:], n_jobs=client), expected)
    assert not victims


@pytest.mark.parametrize("algorithm", ["sem", "vem", "cem"])
def test_parameter_wise_on_an_array(algorithm):
    values = pcc.simulate.gallaugher(1, random_state=0).data.to_numpy()
    options = {
        "n_row_clusters": 3,
        "n_mean_clusters": 2,
        "n_variance_clusters": 3,
        "random_state": 0,
    }
    fit, whole = (
        pcc.parameter_wise(form, algorithm=algorithm, **options)
        for form in (da.from_array(values, (300, 60)), values)
    )
    assert pcc.metrics.ari(fit.variance_labels, whole.variance_labels) == 1
    assert fit.icl == pytest.approx(whole.icl, abs=0.5)


def test_a_bad_cell_in_any_chunk_is_named():
    values = planted("gaussian", 600).data.to_numpy().copy()
    values[555, 3] = np.inf
    with pytest.raises(pcc.InputError, match="column 3 holds inf"):
        fit_3_by_2(da.from_array(values, (200, -1)))
    with pytest.raises(pcc.InputError, match="compute"):
        pcc.multi_view(da.from_array(values))


@pytest.mark.parametrize("family", ["gaussian", "binary"])
def test_a_cluster_that_the_sample_lacks_is_found_on_the_full_sums(family, tmp_path):
    rng = np.random.default_rng(0)
    rows, columns = rng.integers(2, size=6000), np.arange(90) % 3
    is_rare = np.isin(np.arange(6000), rng.choice(6000, 6, replace=False))
    means = np.array([[0.1, 0.9, 0.1], [0.1, 0.1, 0.9], [0.95, 0.9, 0.9]])
    cells = means[np.where(is_rare, 2, rows)][:, columns]
    values = rng.normal(cells, 0.4) if family == "gaussian" else rng.binomial(1, cells)
    chunked = da.from_array(values, (1500, -1))
    fit = pcc.coclust(chunked, f"{family}(.)", random_state=0)
    assert fit.selection.n_row_clusters[fit.selection.selected].item() == 2
    np.testing.assert_array_equal(fit.row_labels == 2, is_rare)
    assert fit.n_column_clusters == {family: 3}
    assert "together support 3" in " ".join(str(fit.summary()).split())
    fit.save(tmp_path / "fit.pcc")
    assert set(pcc.load(tmp_path / "fit.pcc")._fitted.solution.labels[0]) == {0, 1, 2}
    # Without those rows, or without room for them, the worst rows make no cluster.
    plain = da.from_array(values[~is_rare], (1500, -1))
    assert pcc.coclust(plain, f"{family}(.)", random_state=0).n_row_clusters == 2
    assert pcc.coclust(chunked, n_row_clusters=[1, 2], random_state=0).n_row_clusters == 2


def test_all_the_rows_tell_apart_columns_that_the_sample_cannot():
    columns = np.arange(12) % 2
    values = np.random.default_rng(0).normal(0.1 * columns, size=(20_000, 12))
    fit = pcc.coclust(da.from_array(values, (5000, -1)), n_row_clusters=1, random_state=0)
    assert fit.selection["n_column_clusters[gaussian]"][fit.selection.selected].item() == 1
    assert pcc.metrics.ari(fit.column_labels, columns) == 1


@pytest.fixture(scope="module")
def scales():
    truth = pcc.simulate.factor_blocks(
        2400, 12, n_column_clusters=2, families=("gaussian", "ordinal"), separation=6,
        missing=0.05, random_state=0,
    )  # fmt: skip
    frame = truth.data.astype(float).rename(index="r{:04}".format)
    frame.iloc[[1234, 2222], 0] = 9999, -9999
    return frame, dd.from_pandas(frame, npartitions=3), truth.formula


def test_factor_blocks_on_chunks_are_those_in_memory(scales, tmp_path, monkeypatch):
    monkeypatch.setattr(_chunks, "_SAMPLED_ROWS", (600, 600))
    monkeypatch.setattr(_chunked_rows, "_CELLS_AT_ONCE", 6000)
    frame, chunked, formula = scales
    fit, whole = (pcc.factor_blocks(form, formula, random_state=0) for form in (chunked, frame))
    assert list(fit.outliers) == list(whole.outliers) == ["r1234", "r2222"]
    assert pcc.metrics.ari(fit.row_labels, whole.row_labels) > 0.998
    assert fit.icl == pytest.approx(whole.icl, abs=1)
    pd.testing.assert_frame_equal(fit.params, whole.params, atol=0.02, rtol=0.01)
    assert list(fit.scores.index) == list(frame.index)
    np.testing.assert_allclose(*(x.scores.drop(x.outliers) for x in (fit, whole)), atol=0.02)
    assert "2,400 rows, in chunks" in str(fit.summary())
    fit.save(tmp_path / "fit.pcc")
    pd.testing.assert_frame_equal(pcc.load(tmp_path / "fit.pcc").score_errors, fit.score_errors)
    assert pcc.metrics.ari(fit.cut(2).row_labels, whole.cut(2).row_labels) > 0.998
    for refit in (
        lambda: fit.cut(n_column_clusters=1),
        fit.segments,
        fit.enumeration,
        fit.conf_int,
    ):
        with pytest.raises(pcc.InputError, match="keeps only a sample"):
            refit()
    with pytest.raises(pcc.InputError, match="adjust= needs a table in memory"):
        pcc.factor_blocks(chunked, adjust=frame.columns[0])


def test_segments_cut_all_the_chunks(scales):
    frame, chunked, formula = scales
    numbers = {"n_row_clusters": 1, "n_column_clusters": 2, "random_state": 0}
    fit, whole = (pcc.factor_blocks(x, formula, **numbers).segments(3) for x in (chunked, frame))
    assert pcc.metrics.ari(fit.row_labels, whole.row_labels) > 0.99
    np.testing.assert_allclose(fit.row_proportions, whole.row_proportions, atol=0.005)


def test_factor_blocks_survive_a_lost_worker(client, scales, monkeypatch):
    options = {"n_row_clusters": 1, "n_column_clusters": 2, "random_state": 0}
    expected, m_step = pcc.factor_blocks(*scales[1:], **options), _em.m_step
    victims = [next(iter(client.run(os.getpid).values()))]

    def end_a_worker(estimate, boldness):
        if victims and estimate.sites is None:
            os.kill(victims.pop(), signal.SIGTERM)
        return m_step(estimate, boldness)

    monkeypatch.setattr(_em, "m_step", end_a_worker)
    fit = pcc.factor_blocks(*scales[1:], **options, n_jobs=client)
    pd.testing.assert_frame_equal(fit.params, expected.params)
    assert not victims


def test_losing_the_only_worker_is_explained():
    options = {
        "n_workers": 1,
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as alone:
        scatter = alone.scatter

        def scatter_and_lose(*arguments, **keywords):
            futures = scatter(*arguments, **keywords)
            address = next(iter(cluster.scheduler.workers))
            alone.sync(cluster.scheduler.remove_worker, address, stimulus_id="lost")
            return futures

        table = np.random.default_rng(0).normal(size=(40, 4))
        fit = pcc.coclust(table, n_row_clusters=2, n_column_clusters=1, random_state=0)
        alone.scatter = lambda *arguments, **keywords: scatter_and_lose(
            *arguments, **keywords, timeout=0.2
        )
        with pytest.raises(pcc.FitError, match="lost the workers"):
            fit.conf_int(n_resamples=2, n_jobs=alone)
