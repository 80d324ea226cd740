"""Saved fits."""

import contextlib
import datetime
import decimal
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from planted import as_ratings, assert_same_fit, fit_3_by_2, planted
from scipy import sparse

import pycoclust as pcc


@pytest.fixture(scope="module")
def saved(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.pcc"
    fit.save(path)
    return path


def rewritten(path, target, change):
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(
                name, json.dumps(change(json.loads(content))) if "json" in name else content
            )
    return target


def test_a_loaded_fit_is_whole(fit, truth, saved):
    loaded = pcc.load(saved)
    for field in ("params", "row_probabilities", "column_probabilities", "selection", "trace"):
        pd.testing.assert_frame_equal(getattr(loaded, field), getattr(fit, field))
    pd.testing.assert_frame_equal(loaded.impute(), fit.impute())
    pd.testing.assert_frame_equal(loaded.predict_proba(truth.data), fit.predict_proba(truth.data))
    assert (loaded.formula, repr(loaded.summary())) == (fit.formula, repr(fit.summary()))


@pytest.mark.parametrize("form", [lambda frame: sparse.csr_array(frame.to_numpy()), as_ratings])
def test_sparse_forms_are_saved(form, tmp_path):
    data = form(planted("poisson").data)
    fit = fit_3_by_2(data)
    fit.save(tmp_path / "fit.pcc")
    loaded = pcc.load(tmp_path / "fit.pcc")
    assert_same_fit(loaded, fit)
    assert loaded.perplexity(data) == fit.perplexity(data)


def test_columns_of_any_dtype_come_back(tmp_path):
    days = pd.date_range("2020-03-28", periods=3, tz="Europe/Paris")
    data = pd.DataFrame(
        {
            "x": [0.5, 1.5, 4.0],
            "zoned": days,
            "span": days - days[0],
            "month": pd.period_range("2020-01", periods=3, freq="M"),
            "band": pd.cut([1, 5, 9], 2),
            "objects": [decimal.Decimal("1.10"), (1, "a"), datetime.date(2020, 1, 2)],
            "text": pd.array(["é", None, "NA"], dtype="string"),
            "arrow": pd.array([1, None, 3], dtype="int16[pyarrow]"),
            "thin": pd.arrays.SparseArray([0, 0, 2]),
        },
        index=pd.Index([("a", 1), ("a", 2), ("b", 1)]),
    )
    pcc.coclust(data, "gaussian(x)").save(tmp_path / "fit.pcc")
    pd.testing.assert_frame_equal(pcc.load(tmp_path / "fit.pcc").impute(), data)


def test_newer_and_foreign_files_get_a_clear_error(saved, tmp_path):
    with pytest.raises(pcc.SavedFitError, match="Upgrade pycoclust"):
        pcc.load(rewritten(saved, tmp_path / "newer.pcc", lambda form: form | {"version": 99}))
    (tmp_path / "text.pcc").write_text("a,b\n1,2\n")
    with pytest.raises(pcc.SavedFitError, match="not a saved fit"):
        pcc.load(tmp_path / "text.pcc")


@given(st.data())
def test_a_cut_or_altered_file_is_refused_or_unharmed(fit, saved, data):
    content = bytearray(saved.read_bytes())
    at = data.draw(st.integers(0, len(content) - 1))
    content[at:] = data.draw(st.sampled_from([b"", bytes([content[at] ^ 255]) + content[at + 1 :]]))
    saved.with_name("damaged.pcc").write_bytes(content)
    with contextlib.suppress(pcc.SavedFitError):
        assert_same_fit(pcc.load(saved.with_name("damaged.pcc")), fit)


def test_an_interrupted_write_leaves_the_previous_file(fit, tmp_path, monkeypatch):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    (tmp_path / "fit.pcc").write_bytes(b"previous")
    monkeypatch.setattr(np, "save", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fit.save(tmp_path / "fit.pcc")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"previous"]
