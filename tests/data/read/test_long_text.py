"""pandas parses the rows of a long file. The result must be that of reading line by line."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pycoclust as pcc
from pycoclust.data.read import _long_text, _read_table

N, MIDDLE = 1700, 850


def grid():
    rng = np.random.default_rng(0)
    columns = {
        "who": [f"p{k}" for k in range(N)],
        "rating": rng.choice(["1", "2", "3", "NA"], N),
        "income": rng.integers(1000, 90_000, N),
        "height": rng.normal(size=N).tolist(),
        "answer": rng.choice(["Agree", "Disagree", ""], N),
        "smokes": rng.choice(["TRUE", "FALSE"], N),
        "count": rng.poisson(3, N),
    }
    return [list(columns), *([str(x) for x in row] for row in zip(*columns.values(), strict=True))]


def cell(column, text):
    return lambda rows: rows[MIDDLE].__setitem__(rows[0].index(column), text)


def line(*fields, at=MIDDLE):
    return lambda rows: rows.insert(at, list(fields))


def each(change, start=0):
    return lambda rows: rows.__setitem__(slice(start, None), list(map(change, rows[start:])))


def total(rows):
    sums = [sum(float(row[j]) for row in rows[1:] if row[j] != "NA") for j in (1, 2, 3, 6)]
    rows.append(["Total", *map(str, sums[:3]), "", "", str(sums[3])])


DECIMAL_COMMAS = each(lambda row: [x.replace(".", ",") for x in row])
BLANK_CORNER = each(lambda row: [""] + row[1:] if row[0] == "who" else row)
NO_FRACTIONS = each(lambda row: row[:3] + row[4:])
# The separator, whether pandas's rows are kept, and the changes to the file.
CASES = {
    "plain": (",", True),
    "tabs": ("\t", True),
    "decimal commas": (";", True, DECIMAL_COMMAS),
    "quoted": (",", True, each(lambda row: [f'"{x}"' for x in row])),
    "spaces before quotes": (",", True, each(lambda row: [f' "{x}"' for x in row])),
    "title and note": (",", True, line("Wave 2", at=0), line("Source: a survey", at=N + 2)),
    "totals": (",", True, total),
    "no header": (",", True, lambda rows: rows.pop(0)),
    "row names": (",", True, BLANK_CORNER),
    "row names as R writes them": (",", True, lambda rows: rows[0].pop(0)),
    "a separator ends each line": (",", True, each(lambda row: [*row, ""])),
    "two lines in a cell": (",", True, cell("answer", '"Yes,\nbut"')),
    "another case": (",", True, cell("answer", " agree ")),
    "another gap": (",", True, cell("count", "#N/A")),
    "a refusal": (",", True, cell("count", "Refused")),
    "an amount": (",", True, cell("income", '"$1,200.50"')),
    "a padded code": (",", True, cell("income", "0123")),
    "a long identifier": (",", True, cell("rating", "123456789012345679")),
    "a word among numbers": (",", False, cell("height", "Infinity")),
    "both decimal marks": ("\t", False, NO_FRACTIONS, cell("count", "1.5"), cell("rating", "2,5")),
    "thousands or decimals": (";", False, NO_FRACTIONS, cell("rating", "1.000")),
    "an empty row": (",", False, line(*[""] * 7)),
    "a rule": (",", False, line(*["--"] * 7)),
    "the header again": (",", False, lambda rows: rows.insert(MIDDLE, rows[0])),
    "a short row": (",", False, lambda rows: rows[MIDDLE].pop()),
    "a long row": (",", False, lambda rows: rows[MIDDLE].append("1")),
    "an open quote": (",", False, cell("answer", '"Yes')),
    "a repeated row name": (",", False, BLANK_CORNER, cell("", "p1")),
    "a column without ends": (",", False, each(lambda row: [*row, ""]), cell("", "1")),
}


def outcome(path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            frame = pcc.read_table(path)
        except pcc.InputError as error:
            return pd.DataFrame(), str(error)
    return frame, [frame.attrs, *(str(warning.message) for warning in caught)]


@pytest.mark.parametrize("case", CASES)
def test_a_long_file_reads_as_it_does_line_by_line(case, tmp_path, monkeypatch):
    (sep, is_parsed, *changes), rows, path = CASES[case], grid(), tmp_path / "long.csv"
    for change in changes:
        change(rows)
    path.write_text("".join(sep.join(row) + "\n" for row in rows))
    by_line, lines_of = [], _read_table.lines_of
    monkeypatch.setattr(_read_table, "lines_of", lambda *x: by_line.append(1) or lines_of(*x))
    monkeypatch.setattr(_long_text, "_CELLS_AT_ONCE", 1)  # so that there are two chunks
    frame, said = outcome(path)
    assert is_parsed == (not by_line)
    monkeypatch.setattr(_read_table, "long_frame", lambda *_: None)
    expected, expected_said = outcome(path)
    assert said == expected_said
    pd.testing.assert_frame_equal(frame, expected, check_exact=True)
