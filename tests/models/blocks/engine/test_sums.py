"""Each form of the statistics, and the state's remembered sums, against direct products."""

import tracemalloc

import numpy as np
import pytest
from planted import mixed
from scipy import sparse

import pycoclust as pcc
from pycoclust.core._labels import draw, most_probable, quick_softmax, softmax
from pycoclust.data._checked import read
from pycoclust.models.blocks._preparation import model_for
from pycoclust.models.blocks.engine import _matrices, _sums
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.engine.starts._spectral import random_start


def model_of(data, formula):
    return model_for(*read(data, formula)[:2])


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("form", ["stack", "codes", "sparse"])
def test_sums_of_levels_equal_direct_ones(form, missing, dtype, monkeypatch):
    if form == "codes":
        monkeypatch.setattr(_sums, "_MOST_INDICATORS", 0)
        monkeypatch.setattr(_matrices, "_CELLS_IN_CACHE", 320)  # several pieces each way
    rng = np.random.default_rng(0)
    values = np.where(rng.random((150, 13)) < missing, np.nan, rng.integers(4, size=(150, 13)))
    model = model_of(sparse.csr_array(values) if form == "sparse" else values, "nominal(.)")
    (column_set,) = model.with_precision(dtype).sets
    cells = np.array([~np.isnan(values), values == 1, values == 2, values == 3])
    tolerance = 1e-10 if dtype is np.float64 else 1e-4
    for matrices, direct in (
        (column_set.over_rows, cells),
        (column_set.over_columns, cells.swapaxes(1, 2)),
    ):
        weights, among = rng.random((4, 3, direct.shape[1])), np.array([1, 4, 9])
        assert matrices.sums(weights).dtype == dtype
        for found, expected in (
            (matrices.sums(weights[0]), weights[0] @ direct),
            (matrices.sums(weights), weights @ direct),
            (matrices.sums(weights[0, :, :3], among), weights[0, :, :3] @ direct[:, among]),
            (matrices.kept(slice(None), among).sums(weights[0]), weights[0] @ direct[..., among]),
        ):
            np.testing.assert_allclose(found, expected, atol=tolerance)
        labels = rng.integers(3, size=direct.shape[1])
        np.testing.assert_array_equal(matrices.by_labels(labels, 3), np.eye(3)[:, labels] @ direct)


def test_only_unweighted_counts_take_single_precision():
    truth = mixed()
    table, cells, _ = read(truth.data, truth.formula)
    model = model_for(table, cells).with_precision(np.float32)
    single = {s.family.name for s in model.sets if s.over_rows.dtype is np.float32}
    assert single == {"binary", "nominal", "ordinal"}
    weighted = model_for(table, [c.weighted(np.linspace(0.5, 1.5, 60)) for c in cells])
    assert {s.over_rows.dtype for s in weighted.with_precision(np.float32).sets} == {np.float64}


@pytest.mark.parametrize("most_stacked", [0, 10**6])
def test_what_a_state_remembers_equals_what_it_would_compute(most_stacked, monkeypatch):
    monkeypatch.setattr(_sums, "_FEW_CELLS", 0)
    monkeypatch.setattr(_sums, "_MOST_STACKED", most_stacked)
    truth, rng = mixed(missing=0.1), np.random.default_rng(0)
    model = model_of(truth.data, truth.formula)
    state = random_start(model, ((3,), *[(2,)] * 5), rng)
    for _ in range(40):
        side = rng.integers(6)
        new = state.memberships[side].copy()
        n_moved = rng.choice([1, 2, 8])
        new[:, :n_moved] = rng.dirichlet(np.ones(len(new)), n_moved).T
        state = state.moved(side, new)
        afresh = State.of(model, state.size, state.memberships)
        for asked in rng.permutation(6)[:3]:
            np.testing.assert_allclose(state.scores(asked), afresh.scores(asked), atol=1e-6)
            assert state.entropy(asked) == afresh.entropy(asked)


def test_many_levels_cost_no_more_memory_than_two():
    def peak(n_levels):
        values = np.random.default_rng(0).integers(n_levels, size=(2000, 200))
        tracemalloc.start()
        pcc.coclust(values, "nominal(.)", n_row_clusters=1, n_column_clusters=1, n_iter=2)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(2) * 1.5 > peak(12)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("n_items", [20, 1000])
def test_the_quick_forms_agree_with_the_plain_ones(n_items, dtype):
    scores = np.random.default_rng(0).integers(-6, 0, (5, n_items)).astype(dtype)  # with ties
    np.testing.assert_array_equal(most_probable(scores), scores.argmax(axis=0))
    runs = np.array([scores, -scores])
    np.testing.assert_array_equal(most_probable(runs), runs.argmax(axis=1))
    for quick, plain in zip(quick_softmax(scores), softmax(scores.astype(float)), strict=True):
        np.testing.assert_allclose(quick, plain, atol=1e-6)
    probabilities = softmax(scores)[0]
    uniform = np.random.default_rng(1).random(n_items)
    expected = list(map(np.searchsorted, probabilities.cumsum(axis=0).T, uniform))
    np.testing.assert_array_equal(draw(probabilities, np.random.default_rng(1)), expected)
