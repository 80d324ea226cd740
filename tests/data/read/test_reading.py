"""One small mixed table, saved in the ways that people save files."""

import contextlib
import csv
import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from planted import REFERENCE, assert_same_fit, fit_3_by_2, mixed
from scipy import sparse

import pycoclust as pcc

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")


def clean_table():
    data = mixed(40, 3, missing=0.05).data.astype(float).round(4)
    for j in (1, 2, 3):
        data[f"binary{j}"] = data[f"binary{j}"].map({0: "No", 1: "Yes"})
        data[f"nominal{j}"] = data[f"nominal{j}"].map({1: "None", 2: "Café au lait", 3: "Tea, hot"})
    return data.rename(columns={"gaussian1": "Größe cm"})


CLEAN = clean_table()
PLAIN = CLEAN.to_csv(index=False)
NAMED = CLEAN.set_axis([f"p{i}" for i in range(len(CLEAN))])


def as_r(frame, **options):
    return frame.to_csv(na_rep="NA", quoting=csv.QUOTE_NONNUMERIC, **options).replace('"NA"', "NA")


def respelled():
    frame = CLEAN.copy()
    frame.loc[::5, "binary1"] = frame.binary1.str.lower() + " "
    frame.loc[::7, "nominal2"] = "\u00a0" + frame.nominal2.str.upper()
    return frame.to_csv(index=False)


FORMS = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    **{name: PLAIN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "gzip": gzip.compress(PLAIN.encode()),
    "decimal commas": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": CLEAN.to_csv(index=False, decimal=","),
    "tabs": CLEAN.to_csv(index=False, sep="\t"),
    "spaces": CLEAN.to_csv(index=False, sep=" ", na_rep="NA"),
    "declared separator": "sep=|\n" + CLEAN.to_csv(index=False, sep="|"),
    **{repr(end): PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n")},
    "blank rows": PLAIN.replace("\n", "\n" + "," * 14 + "\n", 3),
    "title": "Survey, wave 2\n\n" + PLAIN,
    "padded title": "Survey 2024" + "," * 14 + "\n" + PLAIN,
    "closing note": PLAIN + "\nSource: our survey\n",
    "no header": CLEAN.to_csv(index=False, header=False),
    "padded and cased answers": respelled(),
    **{gap: CLEAN.to_csv(index=False, na_rep=gap) for gap in ("NA", "?", ".", "#N/A", "n/a")},
    "write.csv": as_r(NAMED),
    "write.csv2": NAMED.to_csv(sep=";", decimal=",", na_rep="NA"),
    "write.table": as_r(NAMED, sep=" ", index_label=False),
    "numbered rows": CLEAN.to_csv(),
}


def written(folder, content, name="table.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def assert_is_clean(frame):
    plain = frame.set_axis(CLEAN.columns, axis=1).reset_index(drop=True)
    pd.testing.assert_frame_equal(plain, CLEAN, check_dtype=False)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(form, tmp_path):
    frame = pcc.read_table(written(tmp_path, FORMS[form]))
    assert_is_clean(frame)
    assert form == "no header" or list(frame) == list(CLEAN)
    assert not form.startswith("write") or list(frame.index) == list(NAMED.index)


def test_a_model_takes_a_path_and_says_what_it_detected(tmp_path):
    fit = fit_3_by_2(written(tmp_path, FORMS["write.csv2"]))
    assert_same_fit(fit, fit_3_by_2(CLEAN))
    assert "semicolons; header in line 1; row names" in " ".join(str(fit.summary()).split())
    shouted = written(tmp_path, CLEAN.replace("Yes", "YES").to_csv(index=False))
    np.testing.assert_array_equal(fit.predict(shouted), fit.predict(CLEAN))


def test_excel_parquet_and_matrix_market(tmp_path):
    with pd.ExcelWriter(tmp_path / "table.xlsx") as book:
        CLEAN.to_excel(book, index=False, startrow=2, startcol=1)
        book.sheets["Sheet1"]["A1"] = "A title"
    CLEAN.to_parquet(tmp_path / "table.parquet")
    assert_is_clean(pcc.read_table(tmp_path / "table.xlsx"))
    assert_is_clean(pcc.read_table(tmp_path / "table.parquet"))
    scipy.io.mmwrite(file := io.BytesIO(), sparse.coo_array(np.eye(3, 4, dtype=int)))
    matrix = pcc.read_table(written(tmp_path, gzip.compress(file.getvalue()), "counts.mtx.gz"))
    np.testing.assert_array_equal(matrix.toarray(), np.eye(3, 4))


def test_value_labels_and_factors_keep_their_order(tmp_path):
    import pyreadstat

    codes = pd.DataFrame({"mood": [3, 1, np.nan, 1], "ends": [1, 2, 3, 2]})
    labels = {"mood": {1: "low", 2: "mid", 3: "high", 99: "refused"}, "ends": {1: "no", 3: "yes"}}
    pyreadstat.write_sav(
        codes,
        tmp_path / "t.sav",
        variable_value_labels=labels,
        variable_measure={"mood": "ordinal"},
    )
    pyreadstat.write_dta(codes, tmp_path / "t.dta", variable_value_labels=labels)
    mood = pd.Categorical(["high", "low", None, "low"], ["low", "mid", "high"], ordered=True)
    for path, options in (
        (tmp_path / "t.sav", {}),
        (tmp_path / "t.dta", {"ordered": "mood"}),
        (REFERENCE / "factors.rds", {}),
    ):
        frame = pcc.read_table(path, **options)
        assert frame.mood.cat.ordered
        assert list(frame.mood.cat.categories) == list(mood.categories)
        assert list(frame.mood.cat.codes) == list(mood.codes)
        assert list(frame.ends) == [1, 2, 3, 2]


def test_a_missing_library_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(pcc.InputError, match="extra 'rds'"):
        pcc.read_table(REFERENCE / "factors.rds")


@pytest.mark.parametrize(
    ("content", "message", "remedy"),
    [
        (
            "a,b\n1,2\n3,oops\n5,6\n",
            r"row 2 \(line 3\), column 'b' holds 'oops'",
            {"missing": "oops"},
        ),
        ("a,b\n1,2.5\n3,<1\n5,1\n", "text_columns=", {"text_columns": "b"}),
        ("a;b\n1,234;2\n3,456;7\n", "decimals or thousands", {"decimal": ","}),
        ("x\n1,5\n2,5\n", "one column with decimal commas", {"sep": ";"}),
        ("a,7,3,9\n1,2,3,5\n2,3,4,4\n3,1,1,1\n", "partly like names", {"header": True}),
        (",605,239,869\n17,2,3,5\n5,3,4,4\n30,1,1,1\n", "partly like names", {"header": True}),
        ("colour\ndark red\nlight red\ndark blue\nlight blue\n", "a field too few", {"sep": ","}),
        ("a;b\n1,5;2.5\n3;4\n", "both decimal points", None),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "line 3 has 2 fields", None),
        ('a,b\n1,"x\n2,y\n3,z\n', "opens in line 2", None),
        ("\n\n", "no table", None),
        (b"PK\x03\x04 cut short", "cannot be read", None),
    ],
)
def test_an_ambiguous_file_names_its_cause_and_remedy(content, message, remedy, tmp_path):
    with pytest.raises(pcc.InputError, match=message):
        pcc.read_table(written(tmp_path, content))
    if remedy:
        assert len(pcc.read_table(tmp_path / "table.csv", **remedy)) == content.count("\n") - 1


def test_thousands_units_and_numbered_headers(tmp_path):
    frame = pcc.read_table(written(tmp_path, 'n,share,ok\n"1,234.5",5%,TRUE\n\u22122,-,false\n'))
    assert frame.fillna({"share": 0}).to_numpy().tolist() == [[1234.5, 5, True], [-2, 0, False]]
    numbers = pd.DataFrame(np.random.default_rng(0).integers(5, size=(9, 6)))
    assert pcc.read_table(written(tmp_path, numbers.to_csv(index=False))).shape == (9, 6)


@given(st.one_of(st.binary(max_size=60), st.text('ab1.,;"\n\r\t -', max_size=60)))
def test_any_file_is_read_or_refused(tmp_path_factory, content):
    with contextlib.suppress(pcc.InputError):
        assert len(pcc.read_table(written(tmp_path_factory.getbasetemp(), content))) > 0


def test_values_that_only_look_like_something_else(tmp_path):
    text = '"",V1,ion,code\n1,-99.0,Na,001\n2,2.5,NA,002\n3,-99,K,010\n'
    frame = pcc.read_table(written(tmp_path, text), missing=-99)
    assert frame.fillna({"V1": 0, "ion": ""}).to_dict("list") == {
        "V1": [0, 2.5, 0],
        "ion": ["Na", "", "K"],
        "code": ["001", "002", "010"],
    }
    stray = pcc.read_table(written(tmp_path, "a,b\n1,2,\n3,4,\n5,6,x\n7,8,\n"))
    assert list(stray.a) == [1, 3, 5, 7]
    with pytest.warns(pcc.CoclustWarning, match="1 empty row dropped"):
        pcc.read_table(written(tmp_path, "a,b\n1,2\n,\n3,4\n"))


def test_a_fit_remembers_what_its_files_values_meant(tmp_path):
    CLEAN.fillna({"gaussian2": -999}).to_parquet(path := tmp_path / "table.parquet")
    fit_3_by_2(pcc.read_table(path, missing="-999")).save(tmp_path / "fit.pcc")
    assert pcc.load(tmp_path / "fit.pcc").impute(data=path).gaussian2.min() > -99
