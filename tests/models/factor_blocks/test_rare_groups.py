"""Groups that the search's sample of a long table lacks."""

import dask.array as da
import numpy as np
import pytest

import pycoclust as pcc
from pycoclust.data.sources import _chunks

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")
N_ROWS = 30_000


def items(scores, rng):
    return scores.repeat(4, axis=1) + rng.normal(0, 0.7, (len(scores), 4 * scores.shape[1]))


@pytest.mark.parametrize("is_chunked", [False, True])
def test_a_rare_group_is_found_among_all_the_rows(is_chunked, monkeypatch, tmp_path):
    monkeypatch.setattr(_chunks, "_SAMPLED_ROWS", (1000, 1000))
    rng = np.random.default_rng(0)
    is_rare = np.isin(np.arange(N_ROWS), rng.choice(N_ROWS, 45, replace=False))
    table = items(rng.normal(size=(N_ROWS, 3)) + np.outer(is_rare, [5, -5, 0]), rng)
    fit = pcc.factor_blocks(
        da.from_array(table, (10_000, -1)) if is_chunked else table, random_state=0
    )
    assert fit.selection.n_row_clusters[fit.selection.selected].item() == 1
    assert fit.has_groups and fit.n_row_clusters == 2
    assert ((fit.row_labels == 1) != is_rare).sum() <= 3
    assert fit.separation.distinct.all() and fit.score_means.notna().all(axis=None)
    assert "1 rare group" in str(fit.summary())
    assert pcc.factor_blocks(table, n_row_clusters=1, random_state=0).n_row_clusters == 1


@pytest.mark.parametrize("shape", ["heavy tails", "a long tail", "too few for a group"])
def test_far_rows_alone_make_no_group(shape):
    rng = np.random.default_rng(0)
    scores = {
        "heavy tails": rng.standard_t(3, (N_ROWS, 2)),
        "a long tail": np.exp(0.7 * rng.normal(size=(N_ROWS, 2))) * 2,
        "too few for a group": rng.normal(size=(N_ROWS, 2))
        + np.outer(np.arange(N_ROWS) < 26, [6, -6]),
    }
    fit = pcc.factor_blocks(
        items(scores[shape], rng), "gaussian(.)", keep_outliers=True, random_state=0
    )
    assert fit.n_row_clusters == 1
