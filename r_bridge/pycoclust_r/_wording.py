"""Messages, formulas and code in R's words. What is in quotes is the user's, and never changes."""

import ast
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager

from pycoclust._dialect import Dialect, speaking
from pycoclust._numbering import counting_from_one
from pycoclust._version import VERSION
from pycoclust.results._rows import RowClustered

_CONSTANTS = {"True": "TRUE", "False": "FALSE", "None": "NULL"}
_RESERVED = re.compile(
    r"if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA(_\w+_)?"
)
_IN_QUOTES = r"""`(?:[^`\\]|\\.)*`|"(?:[^"\\]|\\.)*"|(?<!\w)'(?:[^'\\]|\\.)*'"""
_FORMULA_TOKEN = re.compile(rf"{_IN_QUOTES}|[\w.]+|.", re.DOTALL)
_LIST = rf"\[(?:{_IN_QUOTES}|[^][])*\]"
_VALUE = rf"{_IN_QUOTES}|{_LIST}|\{{(?:{_IN_QUOTES}|[^{{}}])*\}}|-?\d[\d.]*(?<!\.)|\w+"
# The user's text is matched first, and so passed over. That includes the excerpt of a formula.
_KEYWORD = re.compile(
    rf"{_IN_QUOTES}|\n  .*\n +\^|(?:(?P<call>\w+)\()?\b(?P<name>\w+)=(?!=)(?P<value>{_VALUE})?"
)
_SIGNS = _CONSTANTS | {"[": "c(", "]": ")", "{": "list(", "}": ")", ":": " ="}

# Every phrase that the package passes to `spelled`.
PHRASES = {
    **_CONSTANTS,
    "nan": "NA",
    "True or False": "TRUE or FALSE",
    "NaN": "NA",
    "None or NaN": "NA",
    "DataFrame": "data frame",
    "Series": "named vector",
    "Series or a dict by name": "named vector",
    "dict": "named list",
    "list": "vector",
    "[{}]": "c({})",
    "ordered categorical": "ordered factor",
    "ordered=": "an ordinal() set",
    "pandas.to_numeric": "as.numeric()",
    "drop_duplicates or groupby": "unique() or aggregate()",
    "in its folder, pip install '.[{}]'": 'install_pycoclust(source, extras = "{}")',
    "text such as '{}'": "a formula such as ~ {}",
    ", or a list of sets such as [pcc.Gaussian(['age'])]": "",
    "pycoclust.load": "load_fit()",
    "pycoclust.metrics": "ari()",
    "fit.save()": "save_fit()",
    "draw()": "posterior_draw()",
}


def _name(text: str) -> str:
    is_syntactic = re.fullmatch(r"[A-Za-z][\w.]*", text, re.ASCII) and not _RESERVED.fullmatch(text)
    return text if is_syntactic else "`" + re.sub(r"([`\\])", r"\\\1", text) + "`"


def formula_text(formula: str) -> str:
    """As R would write it. The formula parser reads this spelling too."""
    words, is_value, is_in_list = [], False, False
    for token in _FORMULA_TOKEN.findall(formula):
        is_in_list = token == "[" or (is_in_list and token != "]")
        is_value = token == "=" or (is_value and (is_in_list or token not in ",)"))
        if is_value:
            words.append((_CONSTANTS | {"=": " = ", "[": "c(", "]": ")"}).get(token, token))
        else:
            words.append(_name(token) if re.fullmatch(r"(?!\.$)[\w.]+", token) else token)
    return "".join(words)


def _pairs(names: list[str], values: list[ast.expr]) -> list[str]:
    return [f"{_name(name)} = {_code(value)}" for name, value in zip(names, values, strict=True)]


def _call(call: ast.Call, function: ast.Attribute) -> str:
    """A model's formula follows its data. A method takes its fit first."""
    named = _pairs([str(k.arg) for k in call.keywords], [k.value for k in call.keywords])
    arguments = list(map(_code, call.args))
    if (owner := _code(function.value)) != "pcc":
        return f"{function.attr}({', '.join([owner, *arguments, *named])})"
    if len(call.args) > 1 and isinstance(formula := call.args[1], ast.Constant):
        arguments[1] = "~ " + formula_text(str(formula.value))
    return f"{function.attr}(\n  " + ",\n  ".join(arguments + named) + "\n)"


def _code(node: ast.AST) -> str:
    match node:
        case ast.Import():
            return f"library(pycoclust)  # {VERSION}\n"
        case ast.Assign(targets=[target], value=value):
            return f"{_code(target)} <- {_code(value)}"
        case ast.Call(func=ast.Attribute() as function):
            return _call(node, function)
        case ast.Dict(keys=keys, values=values):
            names = [str(key.value) for key in keys if isinstance(key, ast.Constant)]
            return f"list({', '.join(_pairs(names, values))})"
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return f"c({', '.join(map(_code, items))})"
        case ast.Constant(value=str(text)):
            return json.dumps(text, ensure_ascii=False)
    return _CONSTANTS.get(written := ast.unparse(node), written)


def _keyword(match: re.Match[str]) -> str:
    """A method takes its fit first."""
    call, name, value = match.groups()
    if name is None:
        return match[0]
    start = "" if call is None else call + "(" + "fit, " * hasattr(RowClustered, call)
    if value is None:
        is_in_call = match.string.startswith(")", match.end())
        return start + (f"{name} = ..." if is_in_call else f"`{name}`")
    tokens = _FORMULA_TOKEN.findall(value)
    return f"{start}{name} = {''.join(_SIGNS.get(token, token) for token in tokens)}"


class _R(Dialect):
    def phrase(self, python: str) -> str:
        return PHRASES.get(python, python)

    def message(self, text: str) -> str:
        return _KEYWORD.sub(_keyword, text)

    def code(self, text: str) -> str:
        """The program is parsed, and never run."""
        return "\n".join(map(_code, ast.parse(text).body)) or self.message(text)


@contextmanager
def for_r_users() -> Iterator[None]:
    """Within this, clusters count from 1, and advice is in R's words."""
    with counting_from_one(), speaking(_R()):
        yield
