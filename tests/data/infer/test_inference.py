"""Types, levels and doubts, which must be the same for a frame and for its file."""

import numpy as np
import pandas as pd
import pytest
from surveys import OFTEN, SATISFIED, N, items, reading, saved

import pycoclust as pcc

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")

ITEMS = ["item1", "item2", "item3", "item4"]
SCALE = ("ordinal", ITEMS, [1, 2, 3, 4, 5])
SIZE = {"n_row_clusters": 2, "n_column_clusters": 1, "n_iter": 10, "n_init": 1, "random_state": 0}


@pytest.fixture(params=["frame", "file"])
def read(request, tmp_path):
    return lambda frame, formula=None: reading(
        frame if request.param == "frame" else saved(tmp_path, frame), formula
    )


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("top", "codes"),
    [(5, [99]), (5, [-99]), (5, [9]), (7, [9]), (4, [8, 9]), (5, [-2, -1]), (2, [9]), (10, [77])],
)
def test_undeclared_codes_are_named_once(read, top, codes, tmp_path):
    frame = items(5, range(1, top + 1))
    frame.loc[[3, 4], "item2"], frame.loc[9, "item5"] = codes[0], codes[-1]
    found = read(frame)
    assert found.says("'item2', 'item5'", f"missing={codes}")
    assert found.says("no answer")
    settled = reading(saved(tmp_path, frame), missing=codes)
    assert (len(settled.sets), settled.messages, settled.frame.isna().sum().sum()) == (1, [], 3)


def test_a_real_99_is_left_alone_and_the_advice_spares_it(read, rng, tmp_path):
    frame = items().assign(age=[99, *rng.integers(18, 70, N - 1)])
    assert read(frame).messages == []
    frame.loc[5, "item3"] = 99
    assert read(frame).says("'age'", "missing={'item3': [99]}")
    settled = reading(saved(tmp_path, frame), missing={"item3": 99})
    assert (settled.frame.age[0], settled.frame.isna().sum().sum()) == (99, 1)
    with pytest.raises(pcc.InputError, match="Did you mean 'item3'"):
        pcc.read_table(tmp_path / "survey.csv", missing={"item33": 99})


def test_a_code_among_measurements_is_named(read, rng):
    frame = pd.DataFrame(rng.normal(size=(N, 3)).round(2), columns=list("abc"))
    frame.loc[2, "b"] = -999
    assert read(frame).says("'b'", "missing=[-999]")


def test_look_alikes_of_codes_draw_no_warning(read, rng):
    full = items(4, range(1, 10))
    full["item1"] = full.item1.replace({6: 5, 7: 5, 8: 5})
    words = pd.DataFrame(rng.negative_binomial(0.3, 0.3, (N, 80))).add_prefix("word ")
    for frame in (full, items(4, [-2, -1, 1, 2]), items(4, range(-3, 4)), items(4, [-1, 1]), words):
        assert read(frame).messages == []
    assert read(full).sets == [("ordinal", ITEMS, list(range(1, 10)))]


@pytest.mark.parametrize(
    "levels",
    [
        SATISFIED,
        OFTEN,
        ["Strongly Disagree", "Somewhat disagree", "Undecided", "Tend to agree", "Strongly Agree"],
        ["Extremely unlikely", "Unlikely", "Neutral", "Likely", "Extremely likely"],
        ["Not at all important", "Not very important", "Fairly important", "Very important"],
        ["poor", "fair", "good", "very good", "excellent"],
        ["Not at all", "A little", "Moderately", "Quite a bit", "Extremely"],
        ["0 = none", "1", "2", "3", "4", "5", "6", "7", "8", "9", "10 = worst"],
        ["Low (1)", "2", "3", "High (4)"],
        ["0", "1", "2", "3 or more"],
        ["Under 18", "18-24", "25-64", "65+"],
        ["Less than $9,999", "$10,000 - $49,999", "$50,000 to $99,999", "More than $100,000"],
    ],
)
def test_usual_scales_are_ordinal_and_in_order(read, levels):
    for formula in (None, "ordinal(.)"):
        found = read(items(4, levels), formula)
        assert (found.sets, found.messages) == ([("ordinal", ITEMS, levels)], [])


@pytest.mark.parametrize("levels", [["1 - Red", "2 - Blue", "3 - Green"], ["Bad", "Poor", "Tall"]])
def test_other_wordings_stay_nominal(read, levels):
    assert set(read(items(4, levels)).families.values()) == {"nominal"}


def test_two_answers_rise_unless_their_order_was_chosen():
    assert reading(items(2, ["Checked", "Unchecked"])).sets[0][2] == ["Unchecked", "Checked"]
    chosen = items(2, ["Yes", "No"]).astype(pd.CategoricalDtype(["Yes", "No"]))
    assert reading(chosen).sets[0][2] == ["Yes", "No"]


def test_text_is_matched_by_wording(read):
    frame = items(4, SATISFIED)
    frame["item1"] = frame.item1.replace(SATISFIED[0], SATISFIED[1])
    frame[ITEMS[1:]] = frame[ITEMS[1:]].replace(SATISFIED[4], SATISFIED[3])
    pets, fruit = ["cat", "dog", "fish"], ["apple", "pear", "plum"]
    others = [items(3, OFTEN, "how"), items(2, pets, "pet"), items(2, fruit, "fruit")]
    found = read(frame.join(others))
    assert [levels for _, _, levels in found.sets] == [SATISFIED, OFTEN, pets, fruit]
    assert read(frame.join(others), "nominal(pet1:fruit2)").says("by position", "levels=")


def test_an_item_that_lacks_both_named_ends_stays_on_its_scale(read):
    levels = ["1 - Never", "2", "3", "4", "5 - Daily"]
    frame = items(4, levels).assign(item4=items(1, [2, 3, 4]).item1)
    assert read(frame).sets == [("ordinal", ITEMS, levels)]
    frame.loc[0, "item1"] = "99"
    assert read(frame).says("'item1'", "missing=['99']")


@pytest.mark.parametrize("levels", [["ash", "elm", "oak", "yew"], [1, 2, 3, 4]])
def test_a_written_set_is_not_split_for_a_lacking_level(read, levels):
    frame = items(3, levels, n_rows=400)
    frame[["item2", "item3"]] = frame[["item2", "item3"]].replace(levels[1], levels[0])
    assert read(frame, "nominal(.)").sets == [("nominal", ITEMS[:3], levels)]


@pytest.mark.parametrize("stray", ["Prefer not to say", "Sometiems"])
def test_an_answer_off_the_scale_is_named(read, stray):
    frame = items(4, OFTEN)
    frame.loc[:2, "item2"] = stray
    assert read(frame).says("'item2'", f"missing=['{stray}']")


def test_answers_that_look_alike_are_named(read):
    assert read(items(2, ["Leeds", "Leeds.", "York"])).says("'Leeds', 'Leeds.'", "look alike")


@pytest.mark.parametrize("ticks", [[1, 1, 1], ["Tea", "Milk", "Juice"], [1, 2, 3], ["x"]])
def test_tick_boxes(read, ticks):
    boxes = {
        f"drinks_{j}": [tick if i % (j + 2) == 0 else None for i in range(N)]
        for j, tick in enumerate(ticks)
    }
    found = read(items().assign(**boxes))
    assert [entry[:2] for entry in found.sets] == [SCALE[:2], ("binary", list(boxes))]
    assert found.says("tick boxes", "'drinks_0'")
    assert len(found.messages) == 1


def test_an_empty_box_is_an_answer_in_the_whole_fit(tmp_path):
    frame = items().assign(tea=["Tea", None, None] * 20, milk=[1, None] * 30)
    fit = pcc.coclust(frame, **SIZE | {"n_row_clusters": 1})
    assert fit.params.query("set == 'binary'").estimate.item() == pytest.approx(50 / 120, abs=0.01)
    pd.testing.assert_frame_equal(fit.impute(), frame)
    assert pcc.coclust(frame, fit.formula, **SIZE | {"n_row_clusters": 1}).icl == fit.icl
    fit.save(tmp_path / "fit.pcc")
    assert len(pcc.load(tmp_path / "fit.pcc").predict(frame.assign(tea=None, milk=np.nan))) == N
    held_out = frame.mask(np.ones(frame.shape, bool)).assign(item1=frame.item1)
    assert fit.perplexity(held_out) == pytest.approx(5, rel=0.05)
    assert fit.simulate(random_state=0).milk.dropna().unique().tolist() == [1]


def test_sparse_ratings_have_no_tick_boxes(rng):
    frame = items(12).mask(rng.random((N, 12)) < 0.8)
    frame["item1"] = [1] + [None] * (N - 1)
    assert set(reading(frame).families.values()) == {"ordinal"}


@pytest.mark.parametrize(
    "form",
    ["%d/%m/%Y", "%m/%d/%y %H:%M", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d", "%d-%b-%y"],
)
def test_dates_are_left_out(read, rng, form):
    days = pd.Timestamp("2023-06-10") + pd.to_timedelta(rng.integers(6, size=N), "D")
    found = read(items().assign(seen=days.strftime(form)))
    assert found.sets == [SCALE]
    assert found.says("Left out: 'seen' (dates)")


def test_identifiers_with_gaps_or_repeats(read, rng):
    rising = 500 + rng.integers(1, 5, N).cumsum()
    assert read(pd.DataFrame({"nr": rising}).join(items())).says("Left out: 'nr' (identifiers)")
    assert read(items().assign(nr=rising)).says("'nr'", "may be an identifier")
    repeats = read(items().assign(patient_id=np.repeat(rising[:15], 4)))
    assert repeats.sets == [SCALE]
    assert repeats.says("'patient_id'", "60 rows share 15")
    pay = read(pd.DataFrame({"pay": rng.permutation(20_000 + 7 * rising)}).join(items()))
    assert (pay.families["pay"], pay.messages) == ("gaussian", [])


@pytest.mark.parametrize("formula", [None, "gaussian(.)"])
def test_a_constant_is_named_and_joins_no_scale(read, formula):
    found = read(items().assign(batch=3), formula)
    assert found.families["batch"] == "gaussian"
    assert found.says("constant", "'batch'")


def test_a_row_of_totals_in_a_frame_is_named():
    frame = items()
    frame.loc["all"] = frame.sum()
    assert reading(frame).says("Row 'all' holds the sums")


def test_measurements_and_amounts_are_not_counts(read, rng):
    sizes = {f"size {k}": rng.normal(30 * k, 5 * k, N).round() for k in range(1, 8)}
    tilt = abs(rng.normal(0, 9, N)).round()
    owed = (rng.lognormal(5, 1.5, N) * (rng.random(N) < 0.6)).round()
    found = read(pd.DataFrame(sizes).assign(tilt=tilt, owed=owed))
    assert set(found.families.values()) == {"gaussian"}
    mixed = pd.DataFrame(sizes).iloc[:, :2].assign(arrests=rng.negative_binomial(1, 0.25, N))
    assert read(mixed).families["arrests"] == "poisson"


def test_a_table_of_counts_shares_its_family(read, rng):
    means = [*np.geomspace(1, 60, 30), 200]
    frame = pd.DataFrame(rng.negative_binomial(1, 1 / (1 + np.array(means)), (N, 31)))
    frame = frame.add_suffix(" sp").assign(height=rng.normal(700, 40, N).round())
    assert [(family, len(names)) for family, names, _ in read(frame).sets] == [
        ("poisson", 31),
        ("gaussian", 1),
    ]
    genes = pd.DataFrame(rng.poisson(rng.lognormal(7, 1.3, (N, 1)), (N, 4)), columns=list("abcd"))
    assert set(read(genes).families.values()) == {"poisson"}


def test_a_battery_keeps_its_rare_symptoms(read):
    frame = items(8, range(4), "phq", 300)
    frame["phq7"], frame["phq8"] = [2, 1, 1, 1] + [0] * 296, [1] * 9 + [0] * 291
    assert read(frame).sets == [("ordinal", list(frame), [0, 1, 2, 3])]


def test_formulas_without_families(rng):
    frame = items().assign(x=rng.normal(size=N), id=range(N), day=pd.Timestamp("2020-01-01"))
    assert reading(frame, "~ .")[1:] == reading(frame)[1:]
    assert reading(frame, "~ . - x - id - day")[1:] == ([SCALE], [])
    assert reading(frame, "~ item1 + id").families == {"item1": "ordinal", "id": "gaussian"}
    assert reading(frame, "nominal(item1) + .").families == {
        **reading(frame).families,
        "item1": "nominal",
    }
    assert list(reading(frame, "gaussian(. - item1:item4 - day)").families) == ["x", "id"]
    for formula, message in [
        ("~ x + itme1", "Did you mean 'item1'"),
        ("~ x + day", "holds dates"),
        ("gaussian(x - id)", "Expected ','"),
        ("gaussian(.) - id", "write it inside"),
        ("gaussian(x, k=1:9999999999)", "too long"),
    ]:
        with pytest.raises(pcc.InputError, match=message):
            reading(frame, formula)


def test_people_read_titles_and_questions(tmp_path):
    frame = items(3, SATISFIED).join([items(3, OFTEN, "how"), items(1, "abc", "pet")])
    frame.attrs["questions"] = {"how2": "Do you <b>swim</b>?"}
    pcc.coclust(frame, **SIZE).save(tmp_path / "fit.pcc")
    fit = pcc.load(tmp_path / "fit.pcc")
    text = " ".join(str(fit.summary()).split())
    assert list(fit.n_column_clusters) == ["ordinal", "ordinal_2", "nominal"]
    assert "ordinal_2" not in text
    for words in ("Set Never to Always: ordinal", "how2: Do you <b>swim", "by wording item1"):
        assert words in text
    assert "how2: Do you &lt;b&gt;swim" in fit.summary().as_html()


@pytest.mark.parametrize(
    ("levels", "code"),
    [((1, 5), 0), ((1, 5), 6), ((1, 7), 8), ((0, 3), -1), ((1, 5), 100), ((1, 5), -10)],
)
def test_a_value_that_parts_items_from_their_battery_is_named(read, levels, code):
    frame = items(5, range(levels[0], levels[1] + 1), n_rows=150)
    frame.loc[:2, ["item2", "item5"]] = code
    assert read(frame).says("'item2', 'item5'", f"missing=[{code}]")


def test_a_rare_end_of_a_scale_is_no_code(read):
    frame = items(5, [1, 2, 2, 2, *[3, 4, 5] * 9])
    frame.loc[0, "item2"] = 0
    assert read(frame).messages == []


def test_more_codes_are_named(read, rng):
    frame = items().set_axis(["food", "staff", "price", "noise"], axis=1)
    frame.loc[:2, "staff"] = 95
    assert read(frame).says("'staff'", "missing=[95]")
    income = [-8, *rng.lognormal(10, 0.6, N - 1).round()]
    assert read(items().assign(income=income)).says("'income'", "missing=[-8]")
    assert read(items().assign(bus=[1, -99] * 30)).says("'bus'", "missing=[-99]")


@pytest.mark.parametrize(
    ("levels", "strays"),
    [(["Never", "Sometimes", "Always"], ["-99"]), (OFTEN, ["Did not use", "Elsewhere"])],
)
def test_strays_are_named_beside_short_scales_and_in_pairs(read, levels, strays):
    frame = items(4, levels)
    frame.loc[:5, "item2"] = strays * (6 // len(strays))
    assert read(frame).says("'item2'", f"missing={strays}", "levels")


@pytest.mark.parametrize("levels", [[*"1234XY"], ["10mg", "20mg", "40mg", "Placebo"]])
def test_categories_with_numbers_have_no_strays(levels):
    assert reading(items(2, levels)).messages == []


def test_what_only_a_frame_can_hold_is_named():
    blank = items().astype(object)
    blank.loc[:2, "item2"] = " "
    assert reading(blank).says("'item2'", "missing=[' ']")
    assert reading(items().astype(str)).says("written as text", "'item1'")
    assert reading(items(2, range(20)).map("${}".format)).says("written as text", "'item1'")
    assert reading(items(1).astype(str)).messages == []
    assert reading(items(2, ["Yes", "No", "no"])).says("look alike", "'no'")
    headings = pd.DataFrame([["Walk?", "Run?", "Swim?", "Ride?"]], columns=ITEMS)
    assert reading(pd.concat([headings, items(4, OFTEN)])).says("1 row of more headings")


@pytest.mark.parametrize("between", [None, ["kefir", "cola", "mate", *[None] * (N - 3)]])
def test_tick_boxes_around_an_unused_box_or_free_text(read, between):
    frame = items().assign(tea=["Tea", None] * 30, other=between, milk=["Milk", None, None] * 20)
    found = read(frame)
    assert found.sets[0] == SCALE
    assert found.sets[1][:2] == ("binary", ["tea", "milk"] if between else list(frame)[4:])
    filled = pcc.coclust(frame, **SIZE).impute()
    assert (filled.tea.count(), filled.other.count()) == (30, N if between else 0)


def test_a_list_of_choices_may_end_in_its_separator(read):
    assert read(items().assign(way=["Bus;", "Car;", "Bus;Car;"] * 20)).says("several choices")


def test_records_of_limesurvey_and_redcap_are_left_out(read, rng):
    lime = {"lastpage": [1, 2, 3] * 20, "startlanguage": "en", "seed": rng.integers(2**30, size=N)}
    assert read(items().assign(**lime)).sets == [SCALE]
    redcap = pd.DataFrame({"record_id": range(N), "intake_complete": [0, 1, 2] * 20})
    assert read(redcap.join(items())).sets == [SCALE]
    assert "intake_complete" in read(items().join(redcap.intake_complete)).families


@pytest.mark.parametrize(
    "form", ["%d-%b", "%b-%y", "%B %d", "%a %b %d %H:%M:%S %Y", "%Y%m%d%H%M", "%Y. %m. %d."]
)
def test_more_dates_are_left_out(read, rng, form):
    days = pd.Timestamp("2023-06-27") + pd.to_timedelta(rng.integers(6, size=N), "D")
    assert read(items().assign(seen=days.strftime(form))).says("Left out: 'seen' (dates)")
    assert read(items(2, ["Market 1", "Market 2", "Market 3"])).messages == []


def test_one_bad_date_among_digits(read):
    days = [20231345, *(20230601 + i % 20 for i in range(N - 1))]
    assert read(items().assign(seen=days)).says("Left out: 'seen' (dates)")


def test_shuffled_row_numbers_and_household_identifiers(read, rng):
    assert read(pd.DataFrame({"nr": rng.permutation(N) + 1}).join(items())).sets == [SCALE]
    assert read(items().assign(hhid=100 + np.arange(N) // 3)).sets == [SCALE]


def test_totals_in_other_places(read):
    frame = items(1, ["coast", "hills"], "area").join(items())

    def total(name, rows):
        return pd.DataFrame([[name, *rows[ITEMS].sum()]], columns=frame.columns)

    top, bottom = frame[:30], frame[30:]
    middle = pd.concat([top, total("Everyone", frame), bottom], ignore_index=True)
    assert read(middle).says("Row 30 holds the sums")
    parts = [top, total("Subtotal", top), bottom, total("Subtotal", bottom)]
    assert read(pd.concat(parts, ignore_index=True)).says("Rows 30, 61 hold the sums")
    assert read(frame.assign(Total=frame[ITEMS].sum(axis=1))).says("'Total' is the sum of")
    assert read(frame.assign(Total=frame[ITEMS].sum(axis=1)[::-1].to_numpy())).messages == []


def test_the_summary_says_what_a_binary_probability_is_of():
    boxes = items().assign(tea=["Tea", None, None] * 20, milk=["Milk", None] * 30)
    text = str(pcc.coclust(boxes, **SIZE).summary())
    assert "Probability of a tick" in text
    assert "by position" not in text
    pairs = pd.DataFrame({"a": ["No", "Yes"] * 30, "b": [0, 0, 1] * 20})
    assert "each column's second level" in str(pcc.coclust(pairs, **SIZE).summary())


def test_ratings_from_zero_with_a_rare_top_are_not_counts(read, rng):
    frame = pd.DataFrame(rng.binomial(4, 0.25, (400, 8))).add_prefix("mood")
    assert read(frame).sets == [("ordinal", list(frame), [0, 1, 2, 3, 4])]
    counts = pd.DataFrame(rng.poisson(1, (400, 8))).add_prefix("trap")
    assert set(read(counts).families.values()) == {"poisson"}


def test_a_box_whose_no_is_offered_but_left_empty():
    ticks = pd.Categorical(["Selected", None, None] * 20, ["Not selected", "Selected"])
    frame = items().assign(bus=ticks)
    assert reading(frame).says("tick boxes", "'bus'")
    pd.testing.assert_frame_equal(pcc.coclust(frame, **SIZE).impute(), frame)


def test_the_report_and_figures_name_ticks_and_sets(tmp_path):
    boxes = {"tea": ["Tea", None] * 30, "milk": [None, "Milk"] * 30}
    frame = items(3, SATISFIED).join(items(3, OFTEN, "how")).assign(**boxes)
    fit = pcc.coclust(frame, **SIZE | {"n_column_clusters": [1, 2], "n_init": 3})
    fit.report(tmp_path / "fit.html")
    assert "tea=not ticked" in (tmp_path / "fit.html").read_text()
    keys = [axes.get_legend() for axes in fit.plot("table").axes]
    assert "not ticked" in [text.get_text() for key in keys if key for text in key.get_texts()]
    assert "Column clusters: Never to Always" in [
        a.get_xlabel() for a in fit.plot("selection").axes
    ]
