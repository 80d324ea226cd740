"""Tables that break packages of this kind."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planted import MODELS, assert_same_fit, fit_3_by_2, planted

import pycoclust as pcc
from pycoclust import _memory

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")

GAUSSIAN = planted("gaussian", 30, 10).data


@pytest.fixture(params=MODELS)
def model(request):
    return partial(MODELS[request.param], random_state=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "formula"),
    [
        ([[1, 0], [0, 0]], "poisson(.)"),
        (np.zeros((4, 3)), "poisson(.)"),
        (np.kron(np.eye(2), np.full((5, 4), 6)), "poisson(.)"),
        (np.kron(np.eye(2), np.full((5, 4), 1.5)), "gaussian(.)"),
        (np.ones((5, 3)), "gaussian(.)"),
        (np.ones((5, 3)), None),
        (GAUSSIAN.assign(constant=2.0), None),
        (pd.concat([GAUSSIAN[:4]] * 5), None),
        (GAUSSIAN[:2], None),
        (GAUSSIAN[:1], None),
        (GAUSSIAN.iloc[:, :1], None),
    ],
)
def test_degenerate_tables_fit(model, data, formula):
    fit = model(data, formula)
    assert (len(fit.row_labels), len(fit.column_labels)) == np.shape(data)
    assert np.isfinite(fit.params.estimate).all()
    assert np.isfinite([fit.icl, fit.perplexity(data)]).all()
    assert "row" in fit.summary().as_text()


def test_an_empty_row_and_column_fit_with_a_warning(model):
    data = GAUSSIAN.assign(nothing=np.nan)
    data.loc[7] = np.nan
    with pytest.warns(pcc.CoclustWarning, match="No cell is observed in 1 row: 7"):
        fit = model(data)
    assert np.isfinite(fit.impute()).eq(data.columns != "nothing").all(axis=None)


def test_a_collapsed_variance_never_wins():
    data = np.random.default_rng(0).normal(size=(40, 12))
    data[1:4] = data[0]
    data[:, 0] = 0.25
    fit = pcc.coclust(data, random_state=0)
    assert fit.n_row_clusters <= 2
    assert fit.params.query("parameter == 'variance'").estimate.min() > 1e-3


def test_empty_row_and_column_get_the_proportions():
    data = planted("gaussian").data.assign(nothing=np.nan)
    data.loc[7] = np.nan
    with pytest.warns(pcc.CoclustWarning, match="No cell is observed") as caught:
        fit = fit_3_by_2(data)
    assert all(words in str(caught[0].message) for words in ("1 row: 7", "1 column: 'nothing'"))
    np.testing.assert_allclose(fit.row_probabilities.loc[7], fit.row_proportions)
    np.testing.assert_allclose(fit.column_probabilities.loc["nothing"], fit.column_proportions)


def changed(value):
    data = planted("poisson", 10, 6).data.astype(float)
    data.iloc[3, 1] = value
    return data


@pytest.mark.parametrize(
    ("data", "formula", "message"),
    [
        (GAUSSIAN[:0], None, "0 rows"),
        (changed(np.inf), None, "Row 3, column 'poisson2' holds inf"),
        (changed(-1), "poisson(.)", "Row 3, column 'poisson2' holds -1"),
        (changed(1.5), "poisson(.)", "Row 3, column 'poisson2' holds 1.5"),
        (pd.DataFrame({"a": ["low", "mid", "high"]}), "ordinal(a)", r"levels=\["),
        (GAUSSIAN.set_axis(list("aabcdefghi"), axis=1), None, "'a' repeat"),
        (np.ones(5), None, "two-dimensional"),
    ],
)
def test_bad_tables_are_refused(model, data, formula, message):
    with pytest.raises(pcc.InputError, match=message):
        model(data, formula)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_row_clusters": 31}, "at most 30"),
        ({"n_column_clusters": 11}, "at most 10"),
        ({"n_row_clusters": 2.5}, "n_row_clusters must be a whole number"),
        ({"random_state": 2.5}, "random_state"),
        ({"search": "gredy"}, "Did you mean 'greedy'"),
        ({"n_iter": 10, "burn_in": 10}, "make it larger"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(pcc.InputError, match=message):
        pcc.coclust(GAUSSIAN, **options)


def test_whole_floats_count_as_whole_numbers():
    floats = fit_3_by_2(GAUSSIAN, n_row_clusters=3.0, n_column_clusters=[2.0], random_state=0.0)
    assert_same_fit(floats, fit_3_by_2(GAUSSIAN))


@pytest.mark.slow
def test_offset_and_unit_do_not_matter(model):
    # Rounding sends a chain another way, so it must be long enough to settle every label.
    plain = model(GAUSSIAN, n_iter=300)
    for data in (GAUSSIAN + 1e9, GAUSSIAN * 1e-9):
        moved = model(data, n_iter=300)
        np.testing.assert_array_equal(plain.row_labels, moved.row_labels)
        np.testing.assert_array_equal(plain.column_labels, moved.column_labels)


def test_very_different_units_warn():
    data = GAUSSIAN.assign(gaussian1=GAUSSIAN.gaussian1 * 1e4)
    with pytest.warns(pcc.CoclustWarning, match="scale=True"):
        fit_3_by_2(data)
    scaled = (fit_3_by_2(cells, "gaussian(., scale=True)") for cells in (data, GAUSSIAN))
    np.testing.assert_allclose(*(fit.params.estimate for fit in scaled))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "binary", "nominal", "ordinal", "poisson"])
def test_pure_noise_has_one_cluster(model, family):
    rng = np.random.default_rng(0)
    draws = {"gaussian": rng.normal(size=(80, 30)), "poisson": rng.poisson(3, (80, 30))}
    data = draws.get(family, rng.integers(2 if family == "binary" else 4, size=(80, 30)))
    fit = model(data, f"{family}(.)")
    assert np.max(fit.row_labels.to_numpy()) == np.max(fit.column_labels) == 0


def test_identifiers_dates_and_free_text_are_left_out(model):
    data = GAUSSIAN.assign(
        id=np.arange(30) + 500,
        day=pd.date_range("2020-01-01", periods=30),
        remark=[f"remark {i}" for i in range(30)],
    )
    with pytest.warns(pcc.CoclustWarning, match="'id'.*'day'.*'remark'"):
        assert list(model(data).column_labels.index) == list(GAUSSIAN)


def test_text_answers_take_the_order_given():
    codes = planted("ordinal").data
    words = codes.map({1: "never", 2: "low", 3: "mid", 4: "high"}.get).astype(str)
    fit = fit_3_by_2(words, "ordinal(., levels=['never', 'low', 'mid', 'high'])")
    assert_same_fit(fit, fit_3_by_2(codes))


def _read_only(frame):
    array = np.asfortranarray(frame)
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame.set_axis(range(10, 0, -1), axis=1),
        lambda frame: frame.set_axis(pd.MultiIndex.from_product([["a", "b"], range(5)]), axis=1),
        lambda frame: frame.set_axis(pd.MultiIndex.from_product([["a", "b"], range(15)])),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.astype(object).where(frame.notna(), pd.NA),
        lambda frame: np.ma.masked_invalid(frame.to_numpy()),
        _read_only,
    ],
)
@pytest.mark.parametrize("family", ["gaussian", "ordinal"])
def test_containers_do_not_matter(convert, family, tmp_path):
    frame = planted(family, 30, 10, missing=0.1).data.astype(float)
    fit = fit_3_by_2(convert(frame))
    assert_same_fit(fit, fit_3_by_2(frame))
    fit.save(tmp_path / "fit.pcc")
    loaded = pcc.load(tmp_path / "fit.pcc")
    pd.testing.assert_frame_equal(pd.DataFrame(loaded.impute()), pd.DataFrame(fit.impute()))
    assert pd.DataFrame(fit.impute()).notna().all(axis=None)


def test_new_rows(fit, truth):
    few = truth.data.iloc[:2, ::-1].astype(float)
    pd.testing.assert_series_equal(fit.predict(few), fit.row_labels[:2])
    with pytest.raises(pcc.InputError, match="column 'nominal1' holds 9"):
        fit.predict(few.assign(nominal1=9))
    with pytest.raises(pcc.InputError, match="lacks the fitted columns 'binary3'"):
        fit.predict(few.drop(columns="binary3"))


_CELLS = [
    st.floats(allow_nan=True, allow_infinity=False, width=32),
    st.floats(),
    st.one_of(st.none(), st.integers(0, 4)),
    st.integers(-3, 10**6),
    st.sampled_from([True, False, None]),
    st.sampled_from(["a", "b", "$c", None]),
]


@st.composite
def any_table(draw):
    n, kinds = (
        draw(st.integers(1, 7)),
        draw(st.lists(st.sampled_from(_CELLS), min_size=1, max_size=4)),
    )
    return pd.DataFrame(
        {f"x{j}": draw(st.lists(kind, min_size=n, max_size=n)) for j, kind in enumerate(kinds)}
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [*MODELS, "parameter_wise"])
@settings(max_examples=20)
@given(
    any_table(),
    st.sampled_from([None, None, "gaussian(.)", "poisson(.)", "ordinal(.)", "nominal(.)"]),
)
def test_any_table_fits_or_is_refused(name, data, formula):
    try:
        fit = MODELS.get(name, pcc.parameter_wise)(data, formula, random_state=0)
    except pcc.InputError:
        return
    has_gap = any("No cell is observed" in note for note in fit.notes)
    estimates = fit.params.estimate.dropna() if has_gap else fit.params.estimate
    assert np.isfinite([fit.icl, *estimates]).all()
    assert np.isfinite(fit.row_probabilities).all(axis=None)
    seen = [name for name in fit.column_labels.index if data[name].notna().any()]
    assert fit.impute()[seen].notna().all(axis=None)


def test_work_past_the_limits_is_refused_at_once(monkeypatch):
    with pytest.raises(pcc.FormulaError, match="limit is 2,000,000"):
        pcc.coclust(GAUSSIAN, " " * 3_000_000)
    with pytest.raises(pcc.InputError, match="limit is 20,000"):
        pcc.parameter_wise(
            np.eye(40),
            search="exhaustive",
            **dict.fromkeys(
                ["n_row_clusters", "n_mean_clusters", "n_variance_clusters"], range(1, 31)
            ),
        )
    monkeypatch.setattr(_memory, "memory_size", lambda: 1000)
    with pytest.raises(pcc.InputError, match="GB of memory"):
        pcc.coclust(GAUSSIAN)
