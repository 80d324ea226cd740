"""What a format stores is read as it is stored, and no option is passed over in silence."""

import gzip
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pyreadstat
import pytest

import pycoclust as pcc

FILES = Path(__file__).parent / "files"
QUICK = {"n_row_clusters": 1, "n_column_clusters": 1, "algorithm": "vem", "n_init": 1}


def sheet(folder, *rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(folder / "t.xlsx")
    return folder / "t.xlsx"


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_stored_number_is_never_parsed_again(tmp_path, decimal):
    path = sheet(tmp_path, ["a", "b"], [2.125, "2,5"], ["2.125", "0,75"], [0.5, " 3 "])
    table = pcc.read_table(path, decimal=decimal)
    assert table.to_dict("list") == {"a": [2.125, 2125, 0.5], "b": [2.5, 0.75, 3]}


@pytest.mark.parametrize(("text", "problem"), [("1,234", "or thousands"), ("30%", "percentages")])
def test_stored_numbers_do_not_settle_what_text_means(tmp_path, text, problem):
    with pytest.raises(pcc.InputError, match=problem):
        pcc.read_table(sheet(tmp_path, ["a", "b"], [0.25, 1], [text, 2], [0.5, 3]))


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_the_encoding_of_labelled_files(tmp_path, kind):
    path = tmp_path / f"t.{kind}"
    getattr(pyreadstat, f"write_{kind}")(pd.DataFrame({"town": ["QQQQ", "Kiev"]}), path)
    path.write_bytes(path.read_bytes().replace(b"QQQQ", "Омск".encode("cp1251")))
    assert pcc.read_table(path, encoding="cp1251").town[0] == "Омск"
    with pytest.raises(pcc.InputError, match="is unknown"):
        pcc.read_table(path, encoding="cyrilic")


def test_an_option_without_effect_is_named(tmp_path):
    pd.DataFrame({"a": [1, 2]}).to_parquet(tmp_path / "t.parquet")
    with pytest.warns(pcc.CoclustWarning, match="skip_footer= has no effect"):
        pcc.read_table(tmp_path / "t.parquet", skip_footer=1)


def test_a_frame_from_r_keeps_every_column():
    with pytest.warns(pcc.CoclustWarning, match="repeated names"):
        table = pcc.read_table(FILES / "awkward.rds")
    assert list(table) == ["a", "a_2", "z", "sex", "m"]
    assert table.iloc[0].tolist() == [1, 4, -1, "Male", [1, 4]]
    assert table.attrs["questions"] == {"sex": "Sex?"}


def test_an_arrow_table_keeps_its_names():
    table = pyarrow.table({"height": [1.5, 1.7, 1.6], "span": [1.4, 1.8, 1.7]})
    assert list(pcc.coclust(table, **QUICK).column_labels.index) == ["height", "span"]


def test_a_table_of_weighted_counts_is_poisson():
    with pytest.warns(pcc.CoclustWarning, match="rounded"):
        assert pcc.coclust(FILES / "svytable.rds", **QUICK).formula == "poisson(a:c)"


@pytest.mark.parametrize("n_columns", [4, 5])
def test_a_contingency_table_in_a_frame_is_poisson(n_columns):
    counts = [[410, 52, 190, 95, 6], [700, 130, 640, 150, 9], [300, 77, 880, 460, 31]]
    table = pd.DataFrame([*counts, [85, 41, 350, 720, 99]], list("wxyz"), list("abcde"))
    formula = pcc.coclust(table.iloc[:, :n_columns], **QUICK).formula
    assert formula == f"poisson(a:{table.columns[n_columns - 1]})"


@pytest.mark.parametrize("mean", [4, 10, 40])
def test_poisson_columns_get_one_type(mean):
    for seed in range(6):
        counts = np.random.default_rng(seed).poisson(mean, (100, 8))
        assert set(pcc.coclust(counts, **QUICK).column_sets) == {"poisson"}


@pytest.mark.parametrize(
    ("content", "named"),
    [(gzip.compress(b"RDX3\nX\n\0\0\0\3"), "saveRDS"), (bytes(12) + b"\xc2\xea\x81\x60", "SAS")],
    ids=["RData", "sas7bdat"],
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, named):
    (tmp_path / "t").write_bytes(content)
    with pytest.raises(pcc.InputError, match=named):
        pcc.read_table(tmp_path / "t")


@pytest.mark.filterwarnings("error")
def test_dates_and_durations_use_nothing_deprecated(tmp_path):
    from pycoclust_r._times import spans_of

    days = pd.date_range("2020-01-01", periods=5)
    pcc.coclust(pd.DataFrame(np.eye(5) + 0.5, days), **QUICK).save(tmp_path / "fit.pcc")
    assert pcc.load(tmp_path / "fit.pcc").row_labels.index.freq == days.freq
    assert spans_of(np.array([1.0, np.inf])).isna().tolist() == [False, True]
