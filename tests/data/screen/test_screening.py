"""Columns that repeat others, and rows that are no respondents."""

import numpy as np
import pandas as pd
import pytest
from surveys import OFTEN, reading, saved, two_scales

import pycoclust as pcc

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")

ITEMS, A = list(two_scales()), ["a1", "a2", "a3", "a4"]
QUICK = {"n_row_clusters": 2, "n_column_clusters": 1, "algorithm": "vem", "random_state": 0}
REPEATS = {
    "sum": (lambda x: x[A].sum(axis=1, skipna=False), "the sum of 'a1', 'a2', 'a3', 'a4'"),
    "sum past holes": (lambda x: x[A].sum(axis=1), "the sum of"),
    "keyed sum": (lambda x: x.a1 + 6 - x.a2 + x.b4, "the sum of 'a1', 'a2', 'b4'"),
    "mean": (lambda x: x[A].mean(axis=1).round(1), "the mean"),
    "whole mean": (lambda x: x[A].mean(axis=1).round(), "the mean"),
    "percentage": (lambda x: (25 * x.mean(axis=1) - 25).round(), "the mean"),
    "copy": (lambda x: x.b2.where(x.index % 9 > 0), "a copy of 'b2'"),
    "reversed": (lambda x: 6 - x.b2, "a recoding of 'b2'"),
    "top two": (lambda x: x.b2.map({1: 0, 2: 0, 3: 0, 4: 1, 5: 1}), "a recoding of 'b2'"),
    "words": (lambda x: x.b2.map(dict(enumerate("-dbeac"))), "a recoding of 'b2'"),
}


@pytest.mark.parametrize("missing", [0, 0.05])
@pytest.mark.parametrize("kind", REPEATS)
def test_a_repeat_is_left_out_unless_it_is_named(kind, missing):
    made, words = REPEATS[kind]
    frame = two_scales(missing=missing).assign(x=made)
    found = reading(frame)
    assert (list(found.families), len(found.messages)) == (ITEMS, 1)
    assert found.says(f"Left out: 'x' is {words}", "codebook")
    named = reading(frame, "~ . + x")
    assert "x" in named.families
    assert named.says(f"'x' is {words}", "is modelled")


def test_totals_are_found_before_their_items_and_beside_each_other():
    items = two_scales()
    a, b = items[A].sum(axis=1), items.drop(columns=A).sum(axis=1)
    totals = pd.DataFrame({"all": a + b, "first": a, "second": b / 4})
    assert list(reading(totals.join(items.map(lambda x: OFTEN[x - 1]))).families) == ITEMS


def test_measurements_are_left_out_only_for_an_exact_repeat():
    rng = np.random.default_rng(0)
    radius, mass = rng.uniform(5, 20, (2, 200)).round(1)
    sizes = pd.DataFrame({"radius": radius, "mass": mass, "is_heavy": mass > 12})
    sizes["girth"] = (2 * np.pi * radius * rng.normal(1, 0.01, 200)).round(1)
    found = reading(sizes.assign(inches=(radius / 2.54).round(1), logged=np.log(mass)))
    assert set(found.families) == set(sizes)
    assert found.says("'is_heavy' is a grouping of 'mass'", "is modelled")


@pytest.mark.parametrize("noise", [0, 0.02])
def test_the_columns_of_a_block_are_no_copies(noise):
    rng = np.random.default_rng(1)
    blocks = np.array([[0, 1], [1, 0], [1, 1]]).repeat(30, axis=0).repeat(15, axis=1)
    frame = pd.DataFrame(blocks ^ (rng.random(blocks.shape) < noise)).add_prefix("x")
    assert reading(frame).messages == []


def test_dummies_count_as_one_column(tmp_path):
    home = pd.Series(["flat", "house", "boat", "house"] * 50)
    frame = two_scales().join(pd.get_dummies(home, prefix="home", dtype=float))
    frame.iloc[0, -3:] = np.nan
    pcc.coclust(frame, **QUICK).save(tmp_path / "fit.pcc")
    fit = pcc.load(tmp_path / "fit.pcc")
    assert fit.column_sets.to_dict() == dict.fromkeys(ITEMS, "ordinal") | {"home": "nominal"}
    assert "'home_boat', 'home_flat', 'home_house' are the dummies" in fit.notes[0]
    assert pcc.coclust(frame, fit.formula, **QUICK).icl == fit.icl
    assert fit.predict(frame[1:2]).item() == fit.predict(frame)[1]
    filled = fit.impute()
    assert (list(filled), filled.iloc[0, -3:].tolist()) == (list(frame), [0, 0, 1])
    assert list(reading(frame.assign(kind=home)).families) == [*ITEMS, "kind"]


def test_a_multiple_choice_counts_once():
    boxes = pd.DataFrame(np.random.default_rng(0).integers(2, size=(200, 3)), columns=list("xyz"))
    listing = boxes.apply(lambda row: " ".join(row.index[row > 0]) or "none", axis=1)
    found = reading(two_scales().assign(ways=listing).join(boxes))
    assert list(found.families) == [*ITEMS, "x", "y", "z"]


def test_rankings_and_shares_are_named_and_kept():
    parts = np.random.default_rng(0).dirichlet([2, 3, 4, 5], 200)
    for cells, words in ((parts.argsort() + 1, "a ranking"), ((100 * parts).round(), "up to 100")):
        found = reading(two_scales().join(pd.DataFrame(cells, columns=list("wxyz"))))
        assert len(found.families) == 12
        assert found.says("'w', 'x', 'y', 'z'", words, "forced")


@pytest.mark.parametrize("kept", [np.ones((8, 8)), np.tri(8), np.tri(8, k=-1).T])
def test_a_matrix_of_correlations_is_refused(kept):
    matrix = two_scales().corr().round(2).where(kept > 0)
    with pytest.raises(pcc.InputError, match="correlations"):
        pcc.coclust(matrix)
    with pytest.raises(pcc.InputError, match="correlations"):
        pcc.coclust(two_scales().agg(["mean", "std"]).T.join(matrix))
    assert reading(matrix, "gaussian(.)").says("correlations")


def test_straight_liners():
    frame = two_scales()
    assert reading(frame).messages == []
    frame.iloc[:18] = np.arange(2, 5).repeat(6)[:, None] * np.ones(8, int)
    assert reading(frame).says("rows give the same answer", "straight_liners()")
    assert pcc.straight_liners(frame).equals(frame.nunique(axis=1) == 1)
    at_the_floor = (two_scales(1000) - 3).clip(lower=0)
    assert reading(at_the_floor).messages == []


def test_a_row_of_means_needs_no_label(tmp_path):
    frame = two_scales()
    frame.loc[200] = frame.mean().round(2)
    assert "Row 200 holds the means" in reading(frame).messages[0]
    found = reading(saved(tmp_path, frame))
    assert (len(found.frame), set(found.families.values())) == (200, {"ordinal"})


def test_empty_and_constant_columns_count_in_no_scales_size():
    frame = two_scales().assign(remark=np.nan, wave=3)
    fit = pcc.factor_blocks(frame, n_row_clusters=1, n_column_clusters=2, random_state=0)
    assert ["In 'wave', the value is constant" in fit.notes[0], "'remark'" in fit.notes[1]] == [
        1,
        1,
    ]
    assert str(fit.summary()).count("(4, omega") == 2


def test_warnings_are_one_list_with_the_gravest_first():
    frame = two_scales().assign(again=lambda x: x.a1, income=[-9, *range(900, 40_700, 200)])
    with pytest.warns(pcc.CoclustWarning) as caught:
        pcc.coclust(frame.sample(frac=1, random_state=0), **QUICK)
    heading, first, second = str(caught.pop().message).splitlines()
    assert not caught.list
    assert (first[:16], second[:21]) == ("[1] In 'income',", "[2] Left out: 'again'")


@pytest.mark.parametrize("value", [55, 12, -3, 99])
def test_one_mistyped_value_leaves_an_item_on_its_scale(value):
    frame = two_scales()
    frame.loc[7, "a2"] = value
    fit = pcc.coclust(frame, **QUICK)
    assert fit.formula == f"ordinal(a1:b4, missing=[{value}], levels=1:5)"
    assert 1 <= fit.impute().a2[7] <= 5
    assert pcc.coclust(frame, fit.formula, **QUICK).icl == fit.icl
    with pytest.raises(pcc.InputError, match="not among its levels"):
        pcc.coclust(frame, "ordinal(., levels=1:5)")


def test_the_tail_of_counts_is_no_mistyping():
    rng = np.random.default_rng(0)
    for mean in (0.5, 1, 2, 3):
        counts = pd.DataFrame(rng.negative_binomial(2, 2 / (2 + mean), (200, 12))).add_prefix("n")
        assert reading(counts)[1:] == ([("poisson", list(counts), [])], [])


def test_minus_one_in_a_slider():
    frame = pd.DataFrame(np.random.default_rng(0).integers(101, size=(200, 4))).add_prefix("s")
    frame.loc[3, "s1"] = -1
    assert reading(frame).says("'s1'", "missing=[-1]")


@pytest.mark.parametrize(
    "records",
    [
        {"_submission_time": "2024-01-05", "__version__": ["v1", "v2"] * 100, "_status": "web"},
        {"Response Type": ["completed", "partial"] * 100, "Network ID": 7, "Ending": "thanks"},
    ],
)
def test_a_survey_tools_records_are_left_out(records):
    assert list(reading(two_scales().assign(**records)).families) == ITEMS


@pytest.mark.parametrize("form", ["0:{:02}:{:02}", "{}m {}s", None])
def test_durations_are_read_in_seconds_when_named(form):
    seconds = np.random.default_rng(0).integers(100, 1500, 200)
    written = [form.format(*divmod(x, 60)) for x in seconds] if form else seconds.astype("m8[s]")
    frame = two_scales().assign(took=written)
    assert reading(frame).says("'took' (durations")
    fit = pcc.coclust(frame, "gaussian(took)", **QUICK | {"n_row_clusters": 1})
    assert fit.params.estimate[0] == pytest.approx(seconds.mean())
    assert fit.predict(frame[:1]).item() == 0
    assert reading(frame, "~ a1 + took").families["took"] == "gaussian"


@pytest.mark.parametrize("dash", ["-", "---", "\u2014", "====="])
def test_a_row_of_dashes_is_skipped(tmp_path, dash):
    heading, rows = two_scales().to_csv(index=False).split("\n", 1)
    found = reading(saved(tmp_path, "\n".join([heading, ",".join([dash] * 8), rows])))
    pd.testing.assert_frame_equal(found.frame, two_scales())
    assert found.says("line 2 held dashes")
    assert len(reading(saved(tmp_path, "x,y\n-,-\n+,-\n+,+\n-,+\n")).frame) == 4
