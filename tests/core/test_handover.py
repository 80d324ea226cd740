"""Descriptions, names, short forms, workbooks and the findings of the report."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.text import Text
from planted import fit_3_by_2, planted
from scipy import sparse

import pycoclust as pcc
from pycoclust.cli._main import main
from pycoclust.core import _report
from pycoclust.core.plots import _fonts

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")

NAMES = ["Keen", "=Wary()", "<b>Idle"]
SCALE = ["never", "rarely", "often", "always"]
QUICKLY = {"algorithm": "vem", "n_init": 1, "random_state": 0}


@pytest.fixture(scope="module")
def survey():
    rng, kinds = np.random.default_rng(0), np.repeat([0, 1], [120, 80])
    frame = pd.DataFrame(
        {
            "age": rng.normal(30 + 20 * kinds, 5),
            "spend": rng.normal(60 - 30 * kinds, 8),
            "visits": pd.Categorical.from_codes(rng.binomial(3, 0.2 + 0.6 * kinds), SCALE, True),
            "town": np.array(["a", "b", "=c"])[rng.integers(2, size=200) + kinds],
            "noise": rng.normal(size=200),
        }
    )
    return frame.mask(rng.random(frame.shape) < 0.1).assign(w=rng.uniform(0.5, 2, 200))


@pytest.fixture(scope="module")
def weighted(survey):
    formula = "gaussian(age, spend, noise, k=3) + ordinal(visits) + nominal(town)"
    return pcc.coclust(survey, formula, n_row_clusters=2, row_weights="w", **QUICKLY)


@pytest.fixture(scope="module")
def scales():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(150, 2)).repeat(3, axis=1) + rng.normal(0, 0.5, (150, 6))
    table, key = pd.DataFrame(table, columns=list("abcdef")), {"a": "Warmth", "d": "Vigour"}
    return pcc.factor_blocks(
        table, n_row_clusters=1, n_column_clusters=2, column_labels=key, random_state=0
    )


def test_a_description_is_the_weighted_crosstab(survey, weighted):
    lines = weighted.describe().set_index(["row_cluster", "column", "statistic", "level"])
    for key, values in {
        ("age", "mean", ""): survey.age,
        ("visits", "top two", "often or always"): survey.visits.isin(SCALE[2:]),
        ("town", "share", "=c"): survey.town == "=c",
    }.items():
        seen = survey[key[0]].notna()
        own, line = seen & (weighted.row_labels == 1), lines.loc[1, *key]
        value, overall = (np.average(values[rows], weights=survey.w[rows]) for rows in (own, seen))
        expected = [value, overall, 100 * value / overall, own.sum(), "higher"]
        assert line[["value", "overall", "index", "base", "mark"]].tolist() == pytest.approx(
            expected
        )
    assert lines.loc[(0, "noise", "mean", ""), "mark"] == ""


def test_sparse_counts_are_described_and_shortened_as_dense_ones():
    counts = planted("poisson").data.to_numpy()
    dense, thin = (
        fit_3_by_2(x, "poisson(.)", **QUICKLY) for x in (counts, sparse.csr_array(counts))
    )
    pd.testing.assert_frame_equal(dense.describe(), thin.describe())
    pd.testing.assert_frame_equal(
        dense.short_form(2).weights, thin.short_form(2).weights, atol=1e-3
    )


def test_a_suggested_name_does_not_rest_on_three_answers():
    labels = np.repeat([0, 1], [190, 10])
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(9 * labels), "pet": rng.choice(["cat", "dog"], 200)})
    for n_owners in (3, 6):
        frame.loc[200 - n_owners :, "pet"] = "yak"
        fit = pcc.coclust(frame, "gaussian(x) + nominal(pet)", n_row_clusters=2, **QUICKLY)
        assert ("yak" in fit.rename().row_labels[199]) == (n_owners == 6)


def test_names_reach_tables_predictions_figures_and_files(fit, truth, tmp_path):
    fit.rename(NAMES, {"binary": {1: "Ticks"}}).save(tmp_path / "named.pcc")
    named = pcc.load(tmp_path / "named.pcc")
    assert named.row_labels.tolist() == [NAMES[g] for g in fit.row_labels]
    assert named.predict(truth.data).equals(named.row_labels.rename_axis(truth.data.index.name))
    assert list(named.row_probabilities) == list(named.row_proportions.index) == NAMES
    for table in (named.params, named.describe(), named.least_certain(60)):
        assert set(table.row_cluster) == set(NAMES)
    assert list(named.profile(truth.row_labels.rename("x")).tables["x"].index) == NAMES
    is_tick = (fit.column_sets == "binary") & (fit.column_labels == 1)
    assert ((named.column_labels == "Ticks") == is_tick).all()
    assert set(named.params.query("column_cluster == 'Ticks'").set) == {"binary"}
    assert "[Keen]" in str(named.summary()) and "[Ticks]" in str(named.summary())
    for kind in ("table", "tree", "params"):
        figure = named._fitted.figures()[kind](named._fitted, False)
        assert any("Keen" in text.get_text() for text in figure.findobj(Text))
    assert pcc.compare(fit, named).agreement.ari.min() == 1


def test_a_cluster_keeps_its_name_only_with_its_members(fit, scales):
    named = fit.rename(NAMES)
    cut = named.cut(2).row_labels
    (kept,) = set(cut) & set(NAMES)
    assert ((cut == kept) == (named.row_labels == kept)).all()
    segments = scales.rename(columns={"Warmth": "Heat"}).segments(2).rename(["Low", "High"])
    assert set(segments.scores) == {"Heat", "Vigour"}
    assert segments.loadings.loc["b", ["column_cluster", "next_cluster"]].tolist() == [
        "Heat",
        "Vigour",
    ]
    assert segments.segments(3).row_labels.dtype.kind == "i"
    assert set(scales.rename().column_labels) == {"Warmth", "Vigour"}


@pytest.mark.parametrize(
    ("given", "problem"),
    [
        ({"rows": {3: "a"}}, "run from 0 to 2"),
        ({"rows": ["a", "b"]}, "each of the 3"),
        ({"rows": {0: "a", 1: "a"}}, "several clusters"),
        ({"rows": {0: 1}}, "some text"),
        ({"columns": {0: "a"}}, "within their sets"),
    ],
)
def test_bad_names_are_refused(fit, given, problem):
    with pytest.raises(pcc.InputError, match=problem):
        fit.rename(**given)


def test_a_short_form_can_be_applied_by_hand(survey, weighted):
    form = weighted.short_form(4)
    assert set(form.columns) == {"age", "spend", "visits", "town"} and form.accuracy > 0.95
    points = form.weights.sort_index()

    def of_cell(name, x):
        if pd.isna(x):
            return points.loc[name, "missing", ""]
        is_text = isinstance(x, str)
        return points.loc[name, "answer", x] if is_text else x * points.loc[name, "per unit", ""]

    rows = survey[form.columns][::4]
    totals = [sum(map(of_cell, row.index, row), form.weights.iloc[0]) for _, row in rows.iterrows()]
    assert form.predict(rows).tolist() == np.argmax(totals, axis=1).tolist()
    assert (form.predict(survey) == weighted.row_labels).mean() > 0.95
    with pytest.raises(pcc.InputError, match="more than the 5 columns"):
        weighted.short_form(6)


def test_its_accuracy_includes_the_choice_of_the_columns():
    noise, labels = np.random.default_rng(0).normal(size=(80, 300)), np.arange(80) % 2
    fit = pcc.coclust(noise, n_row_clusters=2, n_column_clusters=1, row_labels=labels, **QUICKLY)
    form = fit.short_form(8)
    assert form.accuracy < 0.67 < 0.8 < (form.predict(noise) == labels).mean()


def test_a_workbook_has_the_tables_and_no_formula(survey, weighted, scales, tmp_path):
    named, path = weighted.rename(NAMES[:2]), tmp_path / "fit.xlsx"
    named.to_excel(path, profile=survey[["w"]], short_form=2)
    book = openpyxl.load_workbook(path)
    assert len(book.sheetnames) == 8
    cells = [cell for sheet in book for line in sheet for cell in line]
    assert {cell.data_type for cell in cells if cell.value in ("=Wary()", "=c")} == {"s"}
    assert pd.read_excel(path, "Rows").row_cluster.tolist() == named.row_labels.tolist()
    crosstab, lines = pd.read_excel(path, "Description", header=1), named.describe()
    np.testing.assert_allclose(crosstab["=Wary()"], lines.value[lines.row_cluster == "=Wary()"])
    scales.to_excel(path)
    np.testing.assert_allclose(pd.read_excel(path, "Loadings").loading, scales.loadings.loading)
    with pytest.raises(pcc.InputError, match="xlsx"):
        scales.to_excel(tmp_path / "fit.csv")


def test_the_report_runs_from_the_findings_to_the_methods(survey, weighted, monkeypatch):
    monkeypatch.setattr(_report, "_figure", lambda fitted, kind: kind)
    named = weighted.rename(NAMES[1:])
    page = _report.page(named._fitted, named.profile(survey.w))
    places = [page.index(f'id="{x}"') for x in ("Findings", "Profile", "Diagnostics", "Methods")]
    assert places == sorted(places) and "<b>" not in page
    share = survey.w[weighted.row_labels == 1].sum() / survey.w.sum()
    assert f"({share:.1%})" in page[: places[1]] and f"{share:.1%}" in str(named.summary())
    assert page.count("Vermunt") == page.count("Kish") == 2
    assert "Vermunt" not in _report.page(named._fitted)


def test_every_column_of_a_wide_table_is_named_in_its_picture():
    data = planted("ordinal", 40, 90).data
    fitted = fit_3_by_2(data, **QUICKLY)._fitted
    axes = fitted.figures()["table"](fitted, False).axes[0]
    assert {text.get_text() for text in axes.get_yticklabels()} == set(data)


@pytest.mark.filterwarnings("error::UserWarning:matplotlib")
def test_a_lacking_font_is_named_once(weighted, monkeypatch, tmp_path):
    monkeypatch.setattr(_fonts, "_installed", list)
    with pytest.warns(pcc.CoclustWarning, match="Noto Sans CJK") as caught:
        weighted.rename(["熱心", "慎重"]).plot("tree", path=tmp_path / "tree.svg")
    assert len(caught) == 1


def test_long_tasks_show_a_bar_when_asked(weighted, tmp_path, monkeypatch):
    monkeypatch.setattr(_report, "_figure", lambda fitted, kind: kind)
    monkeypatch.setattr("sys.stderr", shown := io.StringIO())
    (tmp_path / "a.csv").write_text("a,b\n1,2\n3,4\n")
    for progress in (None, True):
        pcc.read_table(tmp_path / "a.csv", progress=progress)
        weighted.impute(n_draws=1, progress=progress)
        weighted.report(tmp_path / "a.html", progress=progress)
        for task in ("Reading", "Typing", "Imputing", "Report"):
            assert (task in shown.getvalue()) == bool(progress)


def test_the_commands(survey, weighted, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    weighted.save("fit.pcc")
    survey.assign(odd=np.arange(200) % 2).to_csv("rows.csv", index=False)
    assert main(["rename", "fit.pcc", "--row", "0=Young", "--column", "gaussian:0=First"]) == 0
    assert "First" in set(pcc.load("named.pcc").column_labels)
    assert main(["describe", "named.pcc", "--out", "lines.csv"]) == 0
    np.testing.assert_allclose(pd.read_csv("lines.csv").value, weighted.describe().value)
    assert main(["short-form", "named.pcc", "2", "rows.csv", "--out", "new.csv"]) == 0
    assert ((pd.read_csv("new.csv").row_cluster == "Young") == (survey.index < 120)).mean() > 0.9
    assert main(["profile", "named.pcc", "rows.csv"]) == 0
    assert "odd" in capsys.readouterr().out
    assert main(["excel", "named.pcc", "--profile", "rows.csv", "--covariate", "odd"]) == 0
    assert "Profile" in openpyxl.load_workbook("fit.xlsx").sheetnames
    assert main(["rename", "fit.pcc", "--row", "Young", "--force"]) == 2
