"""From the bytes of a text file to lines of fields."""

import codecs
import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pycoclust._errors import InputError
from pycoclust._progress import tracked
from pycoclust.data.read._wording import scale_of

Line = tuple[int, list[str]]  # its number in the file, and its fields

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254"]
_CODE_PAGES += ["cp932", "gb18030", "cp950", "cp949", "mac_roman"]
# In order of preference: a comma may be a decimal mark, and a space part of an answer.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


class Delimited(NamedTuple):
    text: str
    sep: str


@dataclass
class Findings:
    """What was detected in one file. Whoever reads it warns of the guesses."""

    name: str
    facts: list[str] = field(default_factory=list)
    unused: dict[str, Any] = field(default_factory=dict)  # options that no reader has taken yet
    guesses: list[str] = field(default_factory=list)
    progress: bool | None = False

    def option(self, name: str) -> Any:
        return self.unused.pop(name, None)

    def guess(self, fact: str, remedy: str) -> None:
        self.facts.append(fact)
        self.guesses.append(f"{self.name}: {fact}. {remedy}")

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.name}: {problem}")


def _code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in content[: 10**7].splitlines() if not line.isascii())
    for page in ("gb18030", "cp950"):  # their bytes overlap, so only known words tell them apart
        words = set(re.findall("[\u4e00-\u9fff]{2,8}", sample[:20_000].decode(page, "replace")))
        if sum(scale_of([word]) is not None for word in words) > 1:
            return page
    matches = from_bytes(sample, cp_isolation=_CODE_PAGES)
    # On a few short words the commonest code page is a better bet than any statistic.
    is_western = any("cp1252" in match.could_be_from_charset for match in matches)
    best = matches.best()
    return "cp1252" if is_western or best is None else best.encoding


def decoded(content: bytes, findings: Findings) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = findings.option("encoding") or marked
    if encoding is None and content[:400].count(0) > len(content[:400]) / 5:
        encoding = (
            "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
        )
    try:
        text = content.decode(encoding or "utf-8")
        findings.facts.append((encoding or "utf-8").upper().removesuffix("-SIG"))
    except UnicodeError as error:
        if encoding:
            raise findings.error(f"it is not {encoding} text ({error}). Pass encoding=.") from None
        text = content.decode(errors="replace")
        fact = "UTF-8 with some bytes that are not"
        if len(re.findall("[^\0-\x7f\ufffd]", text)) <= 2 * text.count("\ufffd"):
            text = content.decode(encoding := _code_page(content), errors="replace")
            fact = f"not UTF-8, so read as {encoding}"
        findings.guess(fact, "If names look wrong, pass encoding=.")
    if "\0" in text and "\0" in text.rstrip("\0"):
        raise findings.error("it is not a text table. Save it as CSV, or pass encoding=.")
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    return re.sub("\r\r?\n?", "\n", text) if "\r" in text else text


def records(text: str, sep: str, is_strict: bool) -> Iterator[Line]:
    n_read = 0

    def lines() -> Iterator[str]:
        nonlocal n_read
        for match in re.finditer(".*\n|.+", text):
            n_read = match.end()
            yield re.sub("[ \t]+", " ", match[0].strip()) + "\n" if sep == " " else match[0]

    reader = csv.reader(lines(), delimiter=sep, skipinitialspace=True)
    number = 1
    for fields in reader:
        if is_strict and reader.line_num > number and n_read == len(text) and text.count('"') % 2:
            raise csv.Error(f"the quote that opens in line {number} is never closed")
        yield number, fields
        number = reader.line_num + 1


def _evenness(text: str, sep: str) -> float:
    """The share of the first lines that have the commonest number of fields, if that is over 1."""
    try:
        lines = [
            fields for _, fields in itertools.islice(records(text, sep, False), 300) if any(fields)
        ]
    except csv.Error:
        return 0.0
    if not lines:
        return 0.0
    width, count = max(Counter(map(len, lines)).items(), key=lambda item: item[::-1])
    # R's write.table gives the row names no heading.
    return (count + (len(lines[0]) == width - 1 > 1)) / len(lines) * (width > 1)


def delimited(text: str, findings: Findings) -> Delimited:
    sep = findings.option("sep")
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text):
        text, sep = "\n" + text[declared.end() :], sep or declared[1]
    if sep is None:
        shares = {candidate: _evenness(text, candidate) for candidate in _SEPARATORS}
        shares[" "] -= 0.2
        sep = max(shares, key=shares.__getitem__)
        sep = sep if shares[sep] > 0.3 else ","
    findings.facts.append(f"separated by {_SEPARATORS.get(sep, repr(sep))}")
    return Delimited(text, sep)


def lines_of(text: str, sep: str, findings: Findings) -> list[Line]:
    try:
        lines = records(text, sep, True)
        return list(tracked(lines, text.count("\n"), "Reading", "lines", findings.progress))
    except csv.Error as error:
        raise findings.error(
            f"its quotes are unbalanced: {error}. Close or remove that quote."
        ) from None
