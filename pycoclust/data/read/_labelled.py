"""SPSS and Stata files, as codes with a codebook in the frame's `attrs`."""

import codecs
import re
import tempfile
from functools import partial
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from pycoclust._errors import listed
from pycoclust.data.read._formats import library
from pycoclust.data.read._packed import check_size
from pycoclust.data.read._text import Findings

Format = Literal["sav", "por", "dta"]

# A format for dates, with the seconds in its unit and the seconds from its origin to 1970.
_CLOCKS = [
    (re.compile(r"([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*"), 1, 12_219_379_200),
    (re.compile(r"%-?t?d.*"), 86_400, 315_619_200),
    (re.compile(r"%-?t[cC].*"), 0.001, 315_619_200),
]
_YEARS_1583_TO_9999 = (-12_212_553_600, 253_402_300_799)


def labelled_format(content: bytes, name: str) -> Format | None:
    if content.startswith((b"$FL2", b"$FL3")):
        return "sav"
    if b"SPSSPORT" in re.sub(b"[\r\n]", b"", content[:500])[400:]:
        return "por"
    is_stata = content.startswith(b"<stata_dta>") or ".dta" in Path(name.lower()).suffixes[-2:]
    return "dta" if is_stata else None


def _convert_dates(frame: pd.DataFrame, formats: dict[str, str], findings: Findings) -> None:
    """By hand, since one impossible date makes the library give up the whole file."""
    spoilt = []
    for name, written in formats.items():
        for pattern, unit, origin in _CLOCKS:
            if pattern.fullmatch(written or ""):
                seconds = frame[name].astype(float) * unit - origin
                possible = seconds.where(seconds.between(*_YEARS_1583_TO_9999))
                frame[name] = (possible * 1000).round().to_numpy().astype("datetime64[ms]")
                spoilt += [name] * int(possible.count() < seconds.count())
    if spoilt:
        findings.guess(
            f"impossible dates in {listed(spoilt)} are read as missing",
            "To keep them, correct them in the file.",
        )


def _declared_missing(about: Any) -> dict[str, Any]:
    ranges = {
        name: [(span["lo"], span["hi"]) for span in spans]
        for name, spans in about.missing_ranges.items()
    }
    return {
        "missing_codes": {n: [lo for lo, hi in spans if lo == hi] for n, spans in ranges.items()},
        "missing_ranges": {n: [s for s in spans if s[0] != s[1]] for n, spans in ranges.items()},
    }


def labelled(content: bytes, kind: Format, findings: Findings) -> pd.DataFrame:
    read = getattr(library("pyreadstat", "labelled", findings), f"read_{kind}")
    if kind != "por" and (encoding := findings.option("encoding")):
        name = codecs.lookup(encoding).name.replace("_", "-")  # as iconv spells it
        read = partial(read, encoding={"mac-roman": "macintosh"}.get(name, name))
    findings.facts.append("Stata" if kind == "dta" else "SPSS")
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, f"table.{kind}")).write_bytes(content)
        keeps_codes = {"user_missing": True} if kind == "sav" else {}
        declared = read(str(file), metadataonly=True, **keeps_codes)[1]
        check_size((declared.number_rows or 0) * declared.number_columns, findings)
        try:
            frame, about = read(str(file))
        except (OverflowError, ValueError):
            frame, about = read(str(file), disable_datetime_conversion=True)
            _convert_dates(frame, about.original_variable_types, findings)
    for name in frame:
        if frame[name].dtype.kind == "O":
            frame[name] = frame[name].mask(frame[name] == "").infer_objects()
    measures = {name: mark for name, mark in about.variable_measure.items() if mark != "unknown"}
    for name, written in about.original_variable_types.items():
        if (written or "").startswith("DOLLAR") and measures.get(name, "scale") == "scale":
            measures[name] = "amount"
    if declared.missing_ranges:
        findings.facts.append(f"missing codes declared in {listed(declared.missing_ranges)}")
    frame.attrs = _declared_missing(declared) | {
        "value_labels": about.variable_value_labels,
        "questions": {name: text for name, text in about.column_names_to_labels.items() if text},
        "measures": measures,
    }
    return frame
