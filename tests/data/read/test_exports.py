"""Files as survey tools, spreadsheets and statistics packages export them."""

import datetime
import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import scipy.io
from scipy import sparse
from surveys import OFTEN, SATISFIED, N, items, reading, saved

import pycoclust as pcc
from pycoclust.cli._main import main
from pycoclust.data.read import _packed

FILES = Path(__file__).parent / "files"
ITEMS = ["item1", "item2", "item3", "item4"]
SCALE = ("ordinal", ITEMS, [1, 2, 3, 4, 5])
LABELS = dict(enumerate(SATISFIED, 1))


def under(heading, frame):
    return heading + frame.to_csv(index=False, header=False)


def workbook(folder, rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(list(row))
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(folder / "survey.xlsx")
    return folder / "survey.xlsx"


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize("has_import_ids", [True, False])
@pytest.mark.parametrize("levels", [[1, 2, 3, 4, 5], OFTEN])
def test_qualtrics(tmp_path, has_import_ids, levels):
    records = {"Progress": 100, "Finished": 1, "ResponseId": [f"R_{i}" for i in range(N)]}
    frame = items(4, levels).assign(**records)
    heading = ",".join(frame) + "\nWalk?,Run?,Swim?,Ride?,Progress,Finished,Response ID\n"
    heading += (",".join(['"{""ImportId"":""QID7""}"'] * 7) + "\n") * has_import_ids
    found = reading(saved(tmp_path, under(heading, frame)))
    pd.testing.assert_frame_equal(found.frame, frame)
    assert found.sets == [("ordinal", ITEMS, levels)]
    assert found.frame.attrs["questions"]["item3"] == "Swim?"
    assert found.says("headings", "lines 2 and 3" if has_import_ids else "line 2", "header_lines=")
    assert found.says("'Progress', 'Finished'", "constant")


def test_surveymonkey(tmp_path):
    frame = items(2, OFTEN).assign(
        again=["Yes", "No"] * 30, tea=["Tea", None] * 30, milk=["Milk", None, None] * 20
    )
    path = saved(
        tmp_path, under("How often?,,Again?,Drinks?,\nRead,Write,Response,Tea,Milk\n", frame)
    )
    found = reading(path)
    names = ["How often? - Read", "How often? - Write", "Again?", "Drinks? - Tea", "Drinks? - Milk"]
    pd.testing.assert_frame_equal(found.frame, frame.set_axis(names, axis=1))
    assert [found.families[name] for name in names] == ["ordinal"] * 2 + ["binary"] * 3
    assert len(reading(path, header_lines=1).frame) == N + 1


def test_a_first_respondent_is_not_a_heading(tmp_path):
    frame = items(4, OFTEN[1:])
    for first in (["Never"] * 4, ["Refused", "Skipped", "Don't know", "Refused"]):
        frame.loc[0] = first
        assert len(reading(saved(tmp_path, frame)).frame) == N


def test_merged_headings_cells_and_carriage_returns(tmp_path):
    rows = [["town", "Bus", None, "Train", None], [None, "cost", "speed_x000D_\n", "cost", "speed"]]
    towns = ["Ayr", *[None] * 29, "Ely_x000D_", *[None] * 29]
    rows += [
        [town, *answers] for town, answers in zip(towns, items().to_numpy().tolist(), strict=True)
    ]
    found = reading(workbook(tmp_path, rows, ["A1:A2", "B1:C1", "D1:E1", "A3:A32", "A33:A62"]))
    assert list(found.frame) == [
        "town",
        "Bus - cost",
        "Bus - speed",
        "Train - cost",
        "Train - speed",
    ]
    assert list(found.frame.town) == ["Ayr"] * 30 + ["Ely"] * 30
    np.testing.assert_array_equal(found.frame.iloc[:, 1:], items())


def test_old_excel():
    found = reading(FILES / "old.xls", "gaussian(score)")
    assert found.messages == []
    assert found.frame.iloc[1].tolist() == ["hill", 2.5, pd.Timestamp("2023-05-02"), False]


@pytest.mark.parametrize(
    ("last", "quoted"),
    [
        ("Grand total,180,180,180,180\n", "'Grand total'"),
        ("TOTAL,180,180,180,180\nMean,3.0,3.0,3.0,3.0\n", "'TOTAL', 'Mean'"),
        ("* weighted,,,,\n", "* weighted"),
        ("Answers were collected by post in May,,,,\n", "Answers were"),
        ("Base: all adults\nNote: provisional, may change\n", "Base: all"),
    ],
)
@pytest.mark.parametrize("skip_rows", [None, 1])
def test_totals_and_notes(tmp_path, last, quoted, skip_rows):
    frame = items(1, ["coast", "hills"], "area").join(items())
    path = saved(tmp_path, "Our survey\n" + frame.to_csv(index=False) + last)
    found = reading(path, skip_rows=skip_rows)
    pd.testing.assert_frame_equal(found.frame, frame)
    assert found.says(quoted, "skip_footer=")
    assert reading(path, skip_rows=1, skip_footer=last.count("\n")).messages == []


@pytest.mark.parametrize("last", ["Total,4,2,5,1\n", "Partial,,,,\n", "Slight,,,,\n"])
def test_a_last_respondent_is_kept(tmp_path, last):
    frame = items(1, ["Partial", "Total", "Unknown"], "loss").join(items())
    assert len(reading(saved(tmp_path, frame.to_csv(index=False) + last)).frame) == N + 1


@pytest.mark.parametrize("lists", [["1,4", "2,3"], ["1,2,4", "3,2"], ["1;2", "2;3;4"]])
def test_lists_of_choices_are_text(tmp_path, lists):
    frame = items().assign(modes=["1", "2", "3", "4", *lists] * 10)
    found = reading(saved(tmp_path, frame))
    assert list(found.frame.modes) == list(frame.modes)
    assert found.says("'modes'", "several choices")
    assert found.says("text_columns=['modes']", "decimal=") == (lists[0] == "1,4")


def test_decimal_commas_are_not_lists(tmp_path):
    frame = pd.DataFrame({"a": ["1", "2,4", "2", "4"] * 5, "b": ["0,37", "11,0", "3,3", "7"] * 5})
    assert reading(saved(tmp_path, frame)).frame.a[1] == 2.4
    assert reading(saved(tmp_path, frame[["a"]].assign(c=range(20))), decimal=",").frame.a[1] == 2.4


def test_money_and_genes(tmp_path):
    counts = pd.DataFrame(np.random.default_rng(0).geometric(0.1, (N, 5))).add_prefix("s")
    assert set(reading(saved(tmp_path, counts)).families.values()) == {"poisson"}
    assert set(reading(saved(tmp_path, counts.map("€{}".format))).families.values()) == {"gaussian"}
    genes = (counts + 200).set_axis([f"ENSG{i}" for i in range(N)]).rename_axis("Gene_ID")
    found = reading(saved(tmp_path, genes.to_csv(sep="\t")))
    pd.testing.assert_frame_equal(found.frame, genes)
    assert (set(found.families.values()), found.messages) == ({"poisson"}, [])


def test_repeated_headings(tmp_path):
    found = reading(saved(tmp_path, under("x,Else,Else,Else_2\n", items())))
    assert list(found.frame) == ["x", "Else", "Else_3", "Else_2"]
    assert found.says("'Else'", "suffix")


def coded(*codes):
    frame = items().astype(float)
    frame.loc[[0, 1], "item2"], frame.loc[2, "item4"] = codes[0], codes[-1]
    return frame


def assert_is_one_scale_with_three_gaps(found):
    assert (found.sets, found.messages) == ([("ordinal", ITEMS, SATISFIED)], [])


@pytest.mark.parametrize("declared", [[6, 7], [{"lo": 6, "hi": 9}]])
def test_a_labelled_frame_gives_what_its_spss_file_gives(tmp_path, declared):
    labels = dict.fromkeys(ITEMS, LABELS | {6: "Elsewhere", 7: "Illegible"})
    pyreadstat.write_sav(
        coded(6, 7),
        path := tmp_path / "t.sav",
        column_labels={"item1": "The staff?"},
        variable_value_labels=labels,
        missing_ranges=dict.fromkeys(ITEMS, declared),
    )
    assert_is_one_scale_with_three_gaps(found := reading(path))
    assert found.frame.isna().sum().sum() == 3
    assert found.frame.attrs["questions"] == {"item1": "The staff?"}
    frame = coded(6, 7)
    frame.attrs = {"value_labels": labels, "missing_ranges": {name: [(6, 9)] for name in ITEMS}}
    assert_is_one_scale_with_three_gaps(reading(frame))
    assert frame.item2[0] == 6
    assert "value_labels" in frame.attrs


def test_stata_letters_are_not_levels(tmp_path):
    frame = items().astype(object)
    frame.loc[[0, 1], "item2"], frame.loc[2, "item4"] = "c", "z"
    pyreadstat.write_dta(
        frame,
        path := tmp_path / "t.dta",
        variable_value_labels=dict.fromkeys(ITEMS, LABELS | {"c": "Away", "z": "Lost"}),
        missing_user_values={name: ["c", "z"] for name in ITEMS},
    )
    assert_is_one_scale_with_three_gaps(found := reading(path, ordered=True))
    assert found.frame.isna().sum().sum() == 3


@pytest.mark.parametrize("kind", ["sav", "dta"])
@pytest.mark.parametrize("missing", [[-8, 97], ["Refused", "No opinion"]])
def test_missing_takes_codes_and_labels(tmp_path, kind, missing):
    labels = dict.fromkeys(ITEMS, LABELS | {-8: "Refused", 97: "No opinion"})
    write = getattr(pyreadstat, f"write_{kind}")
    write(coded(-8, 97), path := tmp_path / f"t.{kind}", variable_value_labels=labels)
    assert reading(path).says("'item2', 'item4'", "missing=['Refused', 'No opinion']")
    assert_is_one_scale_with_three_gaps(found := reading(path, missing=missing, ordered=True))
    assert found.frame.isna().sum().sum() == 3


def test_measures_and_repeated_labels(tmp_path):
    frame = items().assign(county=items(1).item1, band=[100, 200, 400] * 20, job=[1, 1, 2, 3] * 15)
    pyreadstat.write_sav(
        frame,
        path := tmp_path / "t.sav",
        variable_measure={"county": "nominal", "band": "ordinal", "job": "nominal"},
        variable_value_labels={"job": {1: "Else", 2: "Clerk", 3: "Else"}},
    )
    found = reading(path)
    assert found.sets == [
        SCALE,
        ("nominal", ["county"], [1, 2, 3, 4, 5]),
        ("ordinal", ["band"], [100, 200, 400]),
        ("nominal", ["job"], ["Else (1)", "Clerk", "Else (3)"]),
    ]
    assert found.says("'job'", "'Else'")
    assert reading(path, ordered="county").families["county"] == "ordinal"


def test_portable_files_and_one_bad_date(tmp_path):
    pyreadstat.write_por(items().rename(columns=str.upper), tmp_path / "export")
    np.testing.assert_array_equal(pcc.read_table(tmp_path / "export"), items())
    seconds = (datetime.date(2021, 2, 3) - datetime.date(1582, 10, 14)).days * 86_400.0
    frame = items().assign(born=[1e15] + [seconds] * (N - 1))
    pyreadstat.write_sav(frame, path := tmp_path / "t.sav", variable_format={"born": "EDATE10"})
    found = reading(path)
    assert (found.frame.born.count(), found.frame.born[1]) == (N - 1, pd.Timestamp("2021-02-03"))
    assert found.sets == [SCALE]
    assert found.says("impossible dates in 'born'")


def test_archives(tmp_path):
    text = items().to_csv(index=False)
    files = {"wave/a.csv": text, "__MACOSX/wave/._a.csv": "\0", ".DS_Store": "\0", "README.txt": ""}
    assert reading(saved(tmp_path, zipped(files), "t.zip"))[1:] == ([SCALE], [])
    path = saved(tmp_path, zipped(files | {"b.tsv": "x\ty\n1\t2\n"}), "t.zip")
    with pytest.raises(pcc.InputError, match=r"several tables, 'wave/a\.csv', 'b\.tsv'"):
        pcc.read_table(path)
    assert list(pcc.read_table(path, sheet="b.tsv")) == ["x", "y"]


@pytest.mark.parametrize("form", ["plain", "gzip", "zip", "real"])
def test_10x(tmp_path, form):
    counts = np.array([[0, 2, 1], [1, 0, 0]], float if form == "real" else int)
    scipy.io.mmwrite(matrix := io.BytesIO(), sparse.coo_array(counts))
    files = {"matrix.mtx": matrix.getvalue(), "barcodes.tsv": b"AC-1\nGT-1\nTT-1\n"}
    files["features.tsv"] = b"E1\tACTB\tGene Expression\nE2\tCD4\tGene Expression\n"
    for name, content in files.items():
        is_packed = form == "gzip"
        saved(tmp_path, gzip.compress(content) if is_packed else content, name + ".gz" * is_packed)
    found = reading(saved(tmp_path, zipped(files), "run.zip") if form == "zip" else tmp_path)
    assert found.sets == [("poisson", ["ACTB", "CD4"], [])]
    assert list(found.frame.index) == ["AC-1", "GT-1", "TT-1"]
    np.testing.assert_array_equal(found.frame.sparse.to_dense(), counts.T)


def test_what_is_too_large_is_refused(tmp_path, monkeypatch):
    sizes = "%%MatrixMarket matrix coordinate real general\n10000000000 10000000000 1\n1 1 2\n"
    with pytest.raises(pcc.InputError, match="10,000,000,000 rows"):
        pcc.read_table(saved(tmp_path, sizes))
    with pytest.raises(pcc.InputError, match="10,000,000,000 rows"):
        pcc.coclust(sparse.coo_array(([1], ([0], [0])), (10**10, 10**10)))
    monkeypatch.setattr(_packed, "MOST_UNPACKED_BYTES", 1000)
    text = b"1,2\n" * 1000
    book = workbook(tmp_path, [["a"], [1]]).read_bytes()
    for content in (
        gzip.compress(text),
        gzip.compress(gzip.compress(text)),
        zipped({"t": text}),
        book,
    ):
        with pytest.raises(pcc.InputError, match="unpacks to more than the limit"):
            pcc.read_table(saved(tmp_path, content))


def test_long_integers_are_exact(tmp_path):
    keys = [2**53 + 1, pd.NA, -5, 2**53 + 3]
    found = reading(FILES / "integer64.rds")
    assert found.frame.key.tolist() == keys
    assert found.says("Left out: 'key'")
    assert pcc.read_table(saved(tmp_path, found.frame)).key.tolist() == keys


def test_sparse_matrices_tables_and_labels_from_r():
    counts = pd.DataFrame([[0, 0, 0], [2, 1, 3]], ["r1", "r2"], list("abc"))
    named = pcc.read_table(FILES / "sparse.rds").sparse.to_dense()
    pd.testing.assert_frame_equal(named, counts, check_dtype=False)
    np.testing.assert_array_equal(pcc.read_table(FILES / "triplets.rds").toarray(), counts)
    assert pcc.read_table(FILES / "symmetric.rds").toarray().tolist() == [[1, 1], [1, 0]]
    table = reading(FILES / "xtabs.rds")
    pd.testing.assert_frame_equal(table.frame, counts, check_dtype=False)
    assert table.sets == [("poisson", list("abc"), [])]
    frame = reading(FILES / "haven.rds").frame
    assert list(frame.mood.cat.categories) == ["low", "mid", "high"]
    assert list(frame.mood.cat.codes) == [0, 2, -1, 1, -1]
    assert frame.attrs["questions"] == {"mood": "How do you feel?"}


def test_inspect_shows_each_decision_in_flags(tmp_path, capsys):
    frame = coded(98, 99).join(items(2, OFTEN, "how")).assign(age=range(99, 39, -1))
    path = str(saved(tmp_path, frame))
    assert main(["inspect", path]) == 0
    out, err = capsys.readouterr()
    assert "Ordered by their wording: 'how1', 'how2'" in out
    assert "--missing 98 --missing 99." in err
    assert "--missing-in 'item2' 98." in err
    assert (
        main(["inspect", path, "--missing-in", "item2", "98", "--missing-in", "item4", "99"]) == 0
    )
    assert "Warning" not in capsys.readouterr().err


@pytest.mark.parametrize("form", ["EUR {}", "{} USD", "R$ {}", "{} kr", "₩{}", "US${}"])
def test_other_currencies(tmp_path, form):
    amounts = items(5, range(1, 20))
    found = reading(saved(tmp_path, amounts.map(form.format)))
    np.testing.assert_array_equal(found.frame, amounts)
    assert found.frame.attrs["measures"] == dict.fromkeys(amounts, "amount")


def test_names_like_currencies_are_a_header(tmp_path):
    names = ["kr1", "kr.2", "USD.1", "CAD-1"]
    assert list(pcc.read_table(saved(tmp_path, items().set_axis(names, axis=1)))) == names


def test_accounts_and_thousands_in_money(tmp_path):
    text = 'a,b\n"$1,200",1\n($35),2\n $-  ,3\n$ (4),4\n'
    assert pcc.read_table(saved(tmp_path, text)).a.tolist() == [1200, -35, 0, -4]
    path = saved(tmp_path, "a,b\n€740,1\n€1.110,2\n")
    with pytest.raises(pcc.InputError, match="decimals or thousands"):
        pcc.read_table(path)
    assert pcc.read_table(path, decimal=",").a.tolist() == [740, 1110]


@pytest.mark.parametrize(
    ("form", "family"),
    [
        ('"$"#,##0', "gaussian"),
        ("[$€-407] #,##0.00", "gaussian"),
        ('#,##0\\ "kr"', "gaussian"),
        ("[$-409]0", "poisson"),
    ],
)
def test_a_currency_format_rules_out_counts(tmp_path, form, family):
    counts = np.random.default_rng(0).geometric(0.1, (N, 5))
    book = openpyxl.load_workbook(path := workbook(tmp_path, ["abcde", *counts.tolist()]))
    for row in book.active.iter_rows():
        for cell in row:
            cell.number_format = form
    book.save(path)
    found = reading(path)
    np.testing.assert_array_equal(found.frame, counts)
    assert set(found.families.values()) == {family}


def test_statistics_beside_a_mean_are_skipped(tmp_path):
    text = items(1, ["coast", "hills"], "area").join(items()).to_csv(index=False)
    last = "N,60,60,60,60\nMean,3.0,3.0,3.0,3.0\nSD,1.43,1.43,1.43,1.43\n"
    found = reading(saved(tmp_path, text + last))
    assert len(found.frame) == N
    assert found.says("'N', 'Mean', 'SD'")
    assert len(reading(saved(tmp_path, text + "Max,5,5,5,5\n")).frame) == N + 1


@pytest.mark.parametrize("levels", [[1, 2, 3, 4, 5], OFTEN])
def test_a_header_that_recurs_is_skipped(tmp_path, levels):
    found = reading(saved(tmp_path, items(4, levels).to_csv(index=False) * 2))
    assert (len(found.frame), found.sets) == (2 * N, [("ordinal", ITEMS, levels)])
    assert found.says("header recurs", "line 62")


@pytest.mark.parametrize(
    ("code", "labels"),
    [
        (6, {1: "Not at all", 5: "Very", 6: "Don't know"}),
        (99, {1: "nie", 2: "selten", 3: "manchmal", 4: "oft", 5: "immer", 99: "keine Angabe"}),
    ],
)
def test_labelled_codes_that_nothing_declares_missing_are_named(tmp_path, code, labels):
    frame = items().astype(float)
    frame.loc[:5] = code
    pyreadstat.write_sav(
        frame,
        path := tmp_path / "t.sav",
        variable_value_labels=dict.fromkeys(ITEMS, labels),
        variable_measure=dict.fromkeys(ITEMS, "ordinal"),
    )
    assert reading(path).says("'item1'", f"missing={[labels[code]]}")
    settled = reading(path, missing=[labels[code]])
    assert (settled.frame.count().sum(), len(settled.sets[0][2])) == (4 * (N - 6), 5)
