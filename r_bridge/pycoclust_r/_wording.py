"""Messages, formulas and code in R's words. What is in quotes is the user's, and never changes."""

import ast
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pycoclust._dialect import Dialect, speaking
from pycoclust._numbering import counting_from_one
from pycoclust._version import VERSION

_CONSTANTS = {"True": "TRUE", "False": "FALSE", "None": "NULL"}
_RESERVED = re.compile(
    r"if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA(_\w+_)?"
)
_IN_QUOTES = r"""`(?:[^`\\]|\\.)*`|"(?:[^"\\]|\\.)*"|(?<!\w)'(?:[^'\\]|\\.)*'"""
_FORMULA_TOKEN = re.compile(rf"{_IN_QUOTES}|[\w.]+|.", re.DOTALL)
# Besides what is in quotes, the excerpt under a formula's error is the user's.
_USERS_TEXT = re.compile(rf"{_IN_QUOTES}|\n  .*\n +\^")
_WHOLE_PHRASES = {
    r"(^The table: .*) in ordered=": r"\1 in an ordinal() set",
    r"in its folder, pip install '\.\[(\w+)\]'": r'install_pycoclust(source, extras = "\1")',
    r"text such as 'ordinal\(q1:q9\).*\]\)\]": "a formula such as ~ ordinal(q1:q9) + gaussian(age)",
}
_PHRASES: dict[str, Any] = {
    r"None or NaN|\bNaN\b|\bnan\b": "NA",
    r"\bSeries or a dict by name|\bSeries\b": "named vector",
    r"\bDataFrame\b": "data frame",
    r"\bdict\b": "named list",
    r"\b(plain |a )list(?= such as \[|\.| in the table)": r"\1vector",
    r"\ban ordered categorical\b": "an ordered factor",
    r"\bpandas\.to_numeric": "as.numeric()",
    r"\bdrop_duplicates or groupby": "unique() or aggregate()",
    r"\b(pycoclust|pcc)\.load\b": "load_fit()",
    r"\b(pycoclust|pcc)\.metrics\b": "ari()",
    r"\b(pycoclust|pcc)\.(?=\w+\()": "",
    r"\bfit\.save\(\)": "save_fit()",
    r"\bdraw\(\)": "posterior_draw()",
    r"\b(?:fit\.(\w+)|(summary|plot|cut|conf_int|impute))\((?!\)|fit\b)": r"\1\2(fit, ",
    r"\bfit\.(\w+)\(\)": r"\1(fit)",
    r"\bfit\.(?=[a-z_]{4})": "fit$",
    r"(=|such as |but is |\0: )\[([^][]*)\]": r"\1c(\2)",
    r"\{(\0: [^{}]*)\}": lambda match: f"list({match[1].replace(':', ' =')})",
    r"(?<=\w)=\)": " = ...)",
    r"\b(\w+)=(?=[\s,;:]|\.(?!\d)|$)": r"`\1`",
    r"(?<=\w)=(?!=)": " = ",
    r"\bTrue\b": "TRUE",
    r"\bFalse\b": "FALSE",
    r"\bNone\b(?! of| is| has| was)": "NULL",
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


class _R(Dialect):
    def message(self, text: str) -> str:
        for pattern, replacement in _WHOLE_PHRASES.items():
            text = re.sub(pattern, replacement, text)
        text = text.replace("\0", "")
        kept, text = iter(_USERS_TEXT.findall(text)), _USERS_TEXT.sub("\0", text)
        for pattern, replacement in _PHRASES.items():
            text = re.sub(pattern, replacement, text)
        return re.sub("\0", lambda _: next(kept), text)

    def code(self, text: str) -> str:
        """The program is parsed, and never run."""
        return "\n".join(map(_code, ast.parse(text).body)) or self.message(text)


@contextmanager
def for_r_users() -> Iterator[None]:
    """Within this, clusters count from 1, and advice is in R's words."""
    with counting_from_one(), speaking(_R()):
        yield
