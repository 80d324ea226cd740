"""Formulas, typed sets and type inference."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planted import assert_same_fit, fit_3_by_2

import pycoclust as pcc
from pycoclust.data._checked import read

NAMES = ["id", "q1", "q2", "q3", "net income", "a.b", "größe"]
FRAME = pd.DataFrame(np.random.default_rng(0).integers(1, 4, (30, 7)), columns=NAMES)


def sets_of(frame, formula=None):
    table = read(frame, formula)[0]
    return {typed.name: list(frame.columns[list(typed.positions)]) for typed in table.sets}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("~ ordinal(q1:q3, k=2:3)", {"ordinal": ["q1", "q2", "q3"]}),
        ("gaussian(`net income`, a.b, größe)", {"gaussian": ["net income", "a.b", "größe"]}),
        ('nominal(starts_with("q"), -q2)', {"nominal": ["q1", "q3"]}),
        (r'nominal(matches("\d$"), name="items")', {"items": ["q1", "q2", "q3"]}),
        (
            "nominal(., -id) + gaussian(q2:a.b)",
            {"nominal": ["q1", "größe"], "gaussian": NAMES[2:6]},
        ),
        ("ordinal(q1) + ordinal(q2)", {"ordinal": ["q1"], "ordinal_2": ["q2"]}),
        ([pcc.Ordinal("q1"), pcc.Gaussian(["q2"])], {"ordinal": ["q1"], "gaussian": ["q2"]}),
    ],
)
def test_selection(formula, expected):
    assert sets_of(FRAME, formula) == expected


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("gausian(q1)", "Did you mean 'gaussian'"),
        ("gaussian(q1, `net incom`)", r"Did you mean 'net income'\?\n.*\n {15}\^"),
        ("gaussian(net income)", "backticks"),
        ("gaussian(q3:q1)", "Swap them"),
        ("gaussian(q1) + nominal(q1:q2)", "in two sets"),
        ("gaussian(q1, k=2.5)", "whole number"),
        ("gaussian(q1, levels=[1])", "no option 'levels'"),
        ("gaussian(q1, k=2, k_mean=2)", "not both"),
        ("gaussian(q1, k=print(1))", "not evaluated"),
        ("gaussian(q1", "the formula ends"),
        ("gaussian(matches('('))", "regular expression"),
    ],
)
def test_errors_point_at_the_place(formula, message):
    with pytest.raises(pcc.FormulaError, match=message):
        read(FRAME, formula)


PIECES = ["gaussian(", "ordinal(", "binary(", ")", ",", "+", "-", ":", ".", "q1", "q3", "k=", "2"]
PIECES += ["levels=", "[", "]", "`", '"', "matches(", "name=", "True", "~", " ", "c(", "1e999"]


@settings(max_examples=400)
@given(st.one_of(st.text(), st.lists(st.sampled_from(PIECES), max_size=14).map("".join)))
def test_any_text_is_read_or_refused_with_our_error(text):
    with contextlib.suppress(pcc.InputError):
        assert read(FRAME, text)[0].sets


@given(st.lists(st.text(), min_size=2, max_size=6, unique=True), st.text(min_size=1), st.data())
def test_any_names_survive_the_written_formula(names, set_name, data):
    frame = pd.DataFrame(FRAME.iloc[:, : len(names)].to_numpy(), columns=names)
    chosen = data.draw(st.lists(st.sampled_from(names), min_size=1, unique=True))
    table = read(frame, pcc.Nominal(chosen, name=set_name, k=[1, 3]))[0]
    again = read(frame, table.formula)[0]
    assert (again.formula, again.sets[0].name) == (table.formula, set_name)
    assert again.sets[0].positions == tuple(sorted(map(names.index, chosen)))


def test_inferred_types_and_their_formula_give_the_same_fit(truth):
    fit = fit_3_by_2(truth.data)
    pd.testing.assert_series_equal(fit.column_sets, truth.column_sets)
    assert_same_fit(fit, fit_3_by_2(truth.data, fit.formula))


def test_a_scale_is_shared_and_other_scales_are_split_off():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({f"q{j}": rng.integers(1, 6, 80) for j in range(6)})
    frame["q0"] = frame.q0.replace(5, 4)
    frame["q1"] = frame.q1.replace(3, 2)
    frame[["r1", "r2"]] = rng.integers(1, 8, (80, 2))
    expected = {"ordinal": [f"q{j}" for j in range(6)], "ordinal_2": ["r1", "r2"]}
    assert sets_of(frame) == sets_of(frame, "ordinal(.)") == expected


@pytest.mark.parametrize(
    ("name", "families"),
    [
        ("house_votes", {"binary"}),
        ("soybean", {"binary", "nominal", "ordinal"}),
        ("anes96", {"ordinal", "gaussian"}),
        ("zoo", {"binary", "poisson"}),
        ("digits", {"poisson"}),
    ],
)
def test_bundled_tables(name, families):
    frame = pcc.datasets.load(name)
    assert len(frame) == len(pcc.datasets.classes(name))
    assert "Credit:" in pcc.datasets.describe(name)
    assert {typed.spec.family for typed in read(frame, None)[0].sets} == families
