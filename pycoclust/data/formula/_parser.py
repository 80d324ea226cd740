"""Reading and writing formulas. A formula is parsed, never evaluated.

formula  = ["~"] term {"+" term | "-" columns}
term     = set | columns
set      = family "(" [item {"," item}] ")"
item     = option "=" value | ["-"] columns {"-" columns}
columns  = "." | name [":" name] | ("starts_with" | "matches") "(" string ")"
value    = scalar | whole ":" whole | "[" scalars "]" | "c(" scalars ")"
"""

import dataclasses
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from pycoclust._arguments import MOST_CHOICES
from pycoclust._dialect import spelled
from pycoclust._errors import FormulaError, InputError, listed, suggestion
from pycoclust.data.formula._selectors import Place, Selector, Untyped
from pycoclust.families._column_set import ColumnSet, given_options, option_names
from pycoclust.families._registry import FAMILIES

MOST_CHARACTERS = 2_000_000
_WORD = r"[\w.]+"
_TOKEN = re.compile(
    rf"""(?P<word>\d+(?:\.\d*)?[eE][+-]\d+|{_WORD})
       | (?P<quoted>`(?:[^`\\]|\\.)*`)
       | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
       | (?P<sign>[~+\-(),:=\[\]])
       | (?P<space>\s+)""",
    re.VERBOSE | re.DOTALL,
)
_CONSTANTS = {"True": True, "TRUE": True, "False": False, "FALSE": False}
_PATTERNS = ("starts_with", "matches")
_NOTHING = ("None", "NULL")
_BACKTICKS = "Put a name with spaces or signs in backticks, as in `net income`."


class _Token(NamedTuple):
    kind: str
    text: str
    place: Place


def _tokens(formula: str) -> list[_Token]:
    tokens, offset = [], 0
    while offset < len(formula):
        place, match = Place(formula, offset), _TOKEN.match(formula, offset)
        if match is None:
            if formula[offset] in "`\"'":
                raise place.error(f"This {formula[offset]} is never closed.")
            raise place.error(f"{formula[offset]!r} has no meaning in a formula. {_BACKTICKS}")
        kind, text = str(match.lastgroup), match.group()
        if kind in ("quoted", "string"):
            # Other backslashes stay, so that matches("\d") means what it says.
            text = re.sub(rf"\\([\\{text[0]}])", r"\1", text[1:-1])
        if kind != "space":
            tokens.append(_Token(text if kind == "sign" else kind, text, place))
        offset = match.end()
    return [*tokens, _Token("end", "", Place(formula, offset))]


class _Parser:
    def __init__(self, formula: str) -> None:
        self.tokens = _tokens(formula)
        self.at = 0

    def peek(self, ahead: int = 0) -> _Token:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)]

    def skip(self, kind: str) -> bool:
        found = self.peek().kind == kind
        self.at += found
        return found

    def take(self, kinds: Sequence[str], expected: str, hint: str = "") -> _Token:
        token = self.peek()
        if token.kind not in kinds:
            found = "the formula ends" if token.kind == "end" else f"found {token.text!r}"
            raise token.place.error(f"Expected {expected}, but {found}. {hint}".rstrip())
        self.at += 1
        return token

    def formula(self) -> list[ColumnSet]:
        self.skip("~")
        sets: list[ColumnSet] = []
        untyped: list[Selector] = []
        while True:
            is_call = self.peek(1).kind == "(" and self.peek().text not in _PATTERNS
            if is_call or self.peek().kind == "end":
                sets.append(self.column_set())
            else:
                untyped += self.selectors()
            while self.peek().kind == "-" and any(s.kind != "name" for s in untyped):
                untyped.append(self.selector())
            if not self.skip("+"):
                break
        hint = "To leave a column out of a set, write it inside, as in gaussian(., -id)."
        self.take(["end"], "'+' and another set", hint if self.peek().kind == "-" else "")
        return sets + ([Untyped(untyped)] if untyped else [])

    def column_set(self) -> ColumnSet:
        family = self.take(["word"], "a set such as gaussian(x1:x5)")
        if family.text not in FAMILIES:
            raise family.place.error(
                f"{family.text!r} is not a family.{suggestion(family.text, FAMILIES)} "
                f"The families are {listed(FAMILIES)}."
            )
        kind = FAMILIES[family.text].set_type
        self.take(["("], "'('")
        selectors: list[Selector] = []
        options: dict[str, Any] = {}
        while not self.skip(")"):
            if self.peek().kind == "word" and self.peek(1).kind == "=":
                self.option(kind, options)
            else:
                selectors += self.selectors()
            if self.peek().kind != ")":
                self.take([","], "',' or ')'", "" if self.peek().kind == "end" else _BACKTICKS)
        try:
            return kind(selectors or [Selector("rest", place=family.place)], **options)
        except InputError as error:
            raise family.place.error(str(error)) from None

    def option(self, kind: type[ColumnSet], options: dict[str, Any]) -> None:
        name, known = self.peek(), option_names(kind)
        if name.text not in known:
            raise name.place.error(
                f"{kind.family} has no option {name.text!r}.{suggestion(name.text, known)} "
                f"Its options are {listed(known, most=20)}."
            )
        if name.text in options:
            raise name.place.error(f"{name.text} is given twice. Keep one.")
        self.at += 2
        options[name.text] = self.value()

    def selectors(self) -> list[Selector]:
        """As in `. - id`. After one name a minus would read as a difference, and is refused."""
        found = [self.selector()]
        while self.peek().kind == "-" and (found[0].kind != "name" or found[0].excluded):
            found.append(self.selector())
        return found

    def selector(self) -> Selector:
        excluded = self.skip("-")
        names = ["word", "quoted", "string"]
        first = self.take(names, "a column name")
        selector = Selector("name", first.text, excluded=excluded, place=first.place)
        if first.kind == "word" and self.skip("("):
            if first.text not in _PATTERNS:
                raise first.place.error(
                    f"Only starts_with() and matches() can select columns. {_BACKTICKS}"
                )
            pattern = self.take(["string"], "text in quotes").text
            self.take([")"], "')'")
            if first.text == "matches":
                return dataclasses.replace(selector, kind="matches", text=pattern)
            return dataclasses.replace(selector, kind="starts_with", text=pattern)
        if first.kind == "word" and first.text == ".":
            if excluded:
                raise first.place.error("'-.' would leave no column. Name the columns to keep.")
            return dataclasses.replace(selector, kind="rest")
        if self.skip(":"):
            last = self.take(names, "the last column of the range").text
            return dataclasses.replace(selector, kind="range", last=last)
        return selector

    def value(self) -> Any:
        if self.skip("["):
            return self.scalars("]")
        if self.peek()[:2] == ("word", "c") and self.peek(1).kind == "(":
            self.at += 2
            return self.scalars(")")
        place, first = self.peek().place, self.scalar()
        if not self.skip(":"):
            return first
        last = self.scalar()
        if type(first) is not int or type(last) is not int or last < first:
            raise place.error("A range runs from one whole number up to another, as in 2:6.")
        if last - first >= MOST_CHOICES:
            raise place.error(
                f"This range is too long: it has {last - first + 1:,} numbers, and the limit is "
                f"{MOST_CHOICES:,}. Shorten it."
            )
        return range(first, last + 1)

    def scalars(self, closing: str) -> list[Any]:
        values = []
        while not self.skip(closing):
            values.append(self.scalar())
            if self.peek().kind != closing:
                self.take([","], f"',' or '{closing}'")
        return values

    def scalar(self) -> Any:
        if self.peek().kind == "string":
            return self.take(["string"], "text").text
        sign = -1 if self.skip("-") else 1
        token = self.take(["word"], f"a number, text in quotes, {spelled('True or False')}")
        if sign == 1 and (token.text in _CONSTANTS or token.text in _NOTHING):
            return _CONSTANTS.get(token.text)
        for number in (int, float):
            try:
                value = number(token.text.removesuffix("L"))
            except ValueError:
                continue
            if isinstance(value, int) or math.isfinite(value):
                return sign * value
        raise token.place.error(
            f"{token.text!r} is not a value. Formulas are not evaluated: write a number, "
            "or put text in quotes."
        )


def parse(formula: Any) -> list[ColumnSet]:
    """The column sets of a formula given as text, as one typed set, or as a list of them."""
    if isinstance(formula, str):
        if len(formula) > MOST_CHARACTERS:
            raise FormulaError(
                f"The formula has {len(formula):,} characters, and the limit is "
                f"{MOST_CHARACTERS:,}. Use ranges, starts_with(), or a list of typed sets."
            )
        return _Parser(formula).formula()
    sets = list(formula) if isinstance(formula, list | tuple) else [formula]
    if not sets or not all(isinstance(spec, ColumnSet) for spec in sets):
        raise FormulaError(
            "formula must be "
            + spelled("text such as '{}'", "ordinal(q1:q9) + gaussian(age)")
            + spelled(", or a list of sets such as [pcc.Gaussian(['age'])]")
            + ". Pass numbers of clusters by keyword, and a codebook to read_table."
        )
    return sets


def _quoted(text: str, quote: str) -> str:
    return quote + text.replace("\\", "\\\\").replace(quote, "\\" + quote) + quote


def _written_name(name: str) -> str:
    return name if re.fullmatch(_WORD, name) and name != "." else _quoted(name, "`")


def _written_value(value: Any) -> str:
    if isinstance(value, str):
        return _quoted(value, '"')
    if not isinstance(value, tuple):
        return repr(value)
    all_whole = all(type(item) is int for item in value)
    if all_whole and len(value) > 1 and value == tuple(range(value[0], value[0] + len(value))):
        return f"{value[0]}:{value[-1]}"
    return "[" + ", ".join(map(_written_value, value)) + "]"


def _written_columns(positions: Sequence[int], names: Sequence[str]) -> list[str]:
    runs: list[list[int]] = []
    for j in positions:
        if runs and runs[-1][-1] == j - 1:
            runs[-1].append(j)
        else:
            runs.append([j])
    items = []
    for run in runs:
        if len(run) > 2:
            items.append(f"{_written_name(names[run[0]])}:{_written_name(names[run[-1]])}")
        else:
            items += [_written_name(names[j]) for j in run]
    return items


def write_set(spec: ColumnSet, positions: Sequence[int], names: Sequence[str]) -> str:
    """One set as formula text that `parse` reads back."""
    items = _written_columns(positions, names)
    for option, value in given_options(spec).items():
        is_one_number = option.partition("_")[0] == "k" and len(value) == 1
        items.append(f"{option}={_written_value(value[0] if is_one_number else value)}")
    return f"{spec.family}({', '.join(items)})"
