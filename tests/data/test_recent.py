"""A table is checked once while a fit of it exists, and a changed table is checked again."""

import gc
import warnings
import weakref

import numpy as np
import pandas as pd
import pytest

import pycoclust as pcc
from pycoclust.data import _checked


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(1, 6, (60, 4)), columns=list("abcd"))
    return table.assign(
        x=rng.normal(size=60),
        colour=pd.Categorical(rng.choice(["red", "green", "blue"], 60)),
        word=pd.Series(rng.choice(["cat", "dog", "eel"], 60), dtype=object),
        same=1,
    )


@pytest.fixture
def checks(monkeypatch):
    calls, check = [], _checked._checked
    monkeypatch.setattr(_checked, "_checked", lambda *x: calls.append(1) or check(*x))
    return calls


@pytest.mark.parametrize("model", [pcc.coclust, pcc.factor_blocks])
def test_a_second_fit_is_the_same_without_a_second_check(model, frame, checks):
    fits, said = [], []
    for _ in range(3):
        with warnings.catch_warnings(record=True, action="always") as caught:
            fits = [*fits[-1:], model(frame, n_row_clusters=2, n_column_clusters=1, random_state=0)]
        said.append([str(warning.message) for warning in caught])
    assert len(checks) == 1
    assert said[0] == said[2] != []
    pd.testing.assert_frame_equal(fits[0].params, fits[1].params)


CHANGES = {
    "a cell": lambda f: f.iloc.__setitem__((7, 0), 99),
    "a word": lambda f: f.loc.__setitem__((7, "word"), "fox"),
    "a dtype": lambda f: f.__setitem__("a", f.a.astype(float)),
    "the order of categories": lambda f: f.__setitem__(
        "colour", f.colour.cat.reorder_categories(["red", "green", "blue"])
    ),
    "a column's name": lambda f: setattr(f, "columns", ["z", *f.columns[1:]]),
    "the rows' names": lambda f: setattr(f, "index", f.index.astype(float)),
    "a measure": lambda f: f.attrs.update(measures={"a": "nominal"}),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_table_is_checked_again(change, frame, checks):
    kept = _checked.read(frame, None)
    CHANGES[change](frame)
    assert _checked.read(frame, None)[0].source is not kept[0].source
    assert len(checks) == 2


def test_a_list_that_changes_within_its_cell_is_seen():
    frame = pd.DataFrame({"counts": [[k % 3, 1] for k in range(20)]})
    kept = _checked.read(frame, "multinomial(counts)")
    frame.counts[0][0] = 50
    assert _checked.read(frame, "multinomial(counts)")[1][0].stored[0, 0, 0] == 50
    assert kept[1][0].stored[0, 0, 0] == 0


def test_another_formula_is_checked_and_no_table_is_kept_alive(frame):
    table = _checked.read(frame, "ordinal(a:d)")[0]
    assert _checked.read(frame, "nominal(a:d)")[0].formula.startswith("nominal")
    source = weakref.ref(table.source)
    del table
    gc.collect()
    assert source() is None
