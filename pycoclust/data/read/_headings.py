"""Column names from headings of one or several lines, as survey tools and spreadsheets write."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pycoclust._errors import listed
from pycoclust.data.read._text import Findings
from pycoclust.data.read._values import ValueRules, looks_numeric
from pycoclust.data.read._wording import is_non_answer, is_numbered_answer, scale_of

Grid = Sequence[Sequence[str]]

LINES_TO_JUDGE = 500
_MOST_LINES = 3
_FEWEST_ROWS = 5
_PLACEHOLDERS = ("Response", "Open-Ended Response")  # SurveyMonkey's, under a question of one item


class Heading(NamedTuple):
    names: list[str]  # with blanks and repeats, as in the file
    questions: list[str]


def _is_import_ids(fields: Sequence[str]) -> bool:
    """The third line of a Qualtrics export."""
    return 2 * sum(field[2:10] == "ImportId" for field in fields) > len(fields)


def _vote(cell: str, column: Sequence[str], rules: ValueRules) -> str | None:
    """What a cell is beside those below it."""
    seen = [text.casefold() for text in column if not rules.is_missing(text)]
    levels = set(seen)
    if rules.is_missing(cell) or not seen or levels == {cell.casefold()}:  # a tick box's own label
        return None
    if cell.casefold() in levels or is_non_answer(cell):
        return "value"
    if 2 * sum(map(looks_numeric, seen)) > len(seen):
        return "value" if looks_numeric(cell) or is_numbered_answer(cell) else "word over numbers"
    if 3 * len(levels) > len(seen) + 6:
        return None  # free text, where every cell is new
    return "value" if scale_of([cell.casefold(), *levels]) else "new word"


def _continues_heading(
    above: Sequence[str], line: Sequence[str], body: Grid, rules: ValueRules
) -> bool:
    if _is_import_ids(line):
        return True
    if len(body) < _FEWEST_ROWS:
        return False
    votes: Counter[str | None] = Counter()
    words = set()
    for cell, column in zip(line, zip(*body, strict=True), strict=True):
        votes[vote := _vote(cell, column, rules)] += 1
        if vote == "value":
            return False
        words |= {cell} if vote else set()
    is_merged = _is_merged(above, line)
    # A respondent who gave "refused" throughout has one word, where headings have many.
    is_varied = len(words) > 1 or words <= set(_PLACEHOLDERS)
    return is_varied and 2 * votes["word over numbers"] + votes["new word"] >= (
        2 if is_merged else 3
    )


def heading_length(grid: Grid, rules: ValueRules) -> int:
    """How many lines the heading has, given that the first is one of them."""
    if len(grid) > 2 and _is_import_ids(grid[2]):
        return 3
    for length in range(_MOST_LINES, 1, -1):
        body = grid[length:LINES_TO_JUDGE]
        if body and all(
            _continues_heading(grid[0], grid[k], body, rules) for k in range(1, length)
        ):
            return length
    return 1


def _is_merged(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether the first line has headings of groups, which cannot name the columns alone."""
    has_placeholders = any(cell in _PLACEHOLDERS for cell in second)
    return has_placeholders or not all(first[1:]) or len(set(first)) < len(first)


def _spread(line: Sequence[str], below: Sequence[str]) -> list[str]:
    """A merged heading is written once, above the first of its columns."""
    spread: list[str] = []
    for cell, under in zip(line, below, strict=True):
        spread.append(cell or (spread[-1] if spread and under else ""))
    return spread


def heading_of(lines: Grid) -> Heading:
    is_qualtrics = any(map(_is_import_ids, lines[1:]))
    lines = [lines[0], *(line for line in lines[1:] if not _is_import_ids(line))]
    if len(lines) == 1:
        return Heading(list(lines[0]), [""] * len(lines[0]))
    if is_qualtrics or not _is_merged(lines[0], lines[1]):
        questions = [" ".join(filter(None, cells)) for cells in zip(*lines[1:], strict=True)]
        return Heading(list(lines[0]), questions)
    spread = [*(_spread(line, lines[-1]) for line in lines[:-1]), lines[-1]]
    names = [
        " - ".join(dict.fromkeys(cell for cell in cells if cell and cell not in _PLACEHOLDERS))
        for cells in zip(*spread, strict=True)
    ]
    return Heading(names, [""] * len(names))


def distinct_names(headings: Sequence[str], findings: Findings) -> list[str]:
    """A column without a heading is named by its place, and a repeat gets a number."""
    taken, names = set(headings), []
    uses: Counter[str] = Counter()
    for j, heading in enumerate(headings, 1):
        name = heading or (f"V{j}_" if f"V{j}" in taken else f"V{j}")
        uses[heading] += 1
        while heading and uses[heading] > 1 and (name := f"{heading}_{uses[heading]}") in taken:
            uses[heading] += 1
        taken.add(name)
        names.append(name)
    if renamed := {
        name: old for name, old in zip(names, headings, strict=True) if old not in ("", name)
    }:
        findings.guess(
            f"repeated names ({listed(dict.fromkeys(renamed.values()))}) have a suffix added "
            f"({listed(renamed)})",
            "For other names, rename those columns.",
        )
    return names
