"""Messages, formulas and code in R's words. These need no R."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest

import pycoclust as pcc
from pycoclust._dialect import dialect, spelled
from pycoclust.data.formula._parser import parse
from pycoclust_r._wording import PHRASES, for_r_users, formula_text


@pytest.mark.parametrize(
    ("python", "in_r"),
    [
        ("Give the set scale=True.", "Give the set scale = TRUE."),
        ("Pass sep= or skip_rows=.", "Pass `sep` or `skip_rows`."),
        ("Pass missing=['x]', 9].", "Pass missing = c('x]', 9)."),
        ("Pass missing={'q2': [99]}.", "Pass missing = list('q2' = c(99))."),
        ("A row's column 'a=True' isn't a=None.", "A row's column 'a=True' isn't a = NULL."),
        ("See cut(refit=True).", "See cut(fit, refit = TRUE)."),
        ("Use impute(n_draws=), or k=2.", "Use impute(fit, n_draws = ...), or k = 2."),
        ("Use from_long(time=).", "Use from_long(time = ...)."),
        ("Bad.\n  f(a=True)\n    ^", "Bad.\n  f(a=True)\n    ^"),
    ],
)
def test_a_keyword_is_spelled_for_r_users_only(python, in_r):
    with for_r_users():
        assert dialect().message(python) == in_r
    assert dialect().message(python) == python


def test_each_language_spells_the_parts_of_a_message():
    def refusal():
        with pytest.raises(pcc.InputError) as caught:
            pcc.coclust(np.eye(3), n_row_clusters=True)
        return str(caught.value), spelled("[{}]", "'{None}'")

    with for_r_users():
        error, code = refusal()
    assert error.endswith("not TRUE.") and code == "c('{None}')"
    error, code = refusal()
    assert error.endswith("not True.") and code == "['{None}']"


def test_r_can_spell_every_part_and_no_message_has_a_python_word_outside_one():
    python_word = re.compile(r"(?<![=\w])(None|NaN|DataFrame|Series|pandas\.\w|df[.\[]|a dict)\b")
    parts, bare = set(), []
    for path in Path(pcc.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        calls = [n for n in nodes if isinstance(n, ast.Call) and ast.unparse(n.func) == "spelled"]
        phrases = [call.args[0] for call in calls if isinstance(call.args[0], ast.Constant)]
        parts |= {phrase.value for phrase in phrases}
        passed = {*phrases, *(node.value for node in nodes if isinstance(node, ast.Expr))}
        texts = [n.value for n in nodes if isinstance(n, ast.Constant) and n not in passed]
        sentences = [x for x in texts if isinstance(x, str) and " " in x and " | " not in x]
        bare += [(path.name, text) for text in sentences if python_word.search(text)]
    assert parts ^ PHRASES.keys() <= {"True", "False", "nan"}  # which `shown` passes
    assert not bare, "Put each word of Python's in spelled(), and give R's in PHRASES."


def test_a_formula_in_rs_spelling_means_the_same():
    python = 'gaussian(True, 2001:2003, scale=True, k=2:3) + nominal(if, levels=["[a]", -1.5])'
    in_r = formula_text(python)
    assert in_r == (
        "gaussian(True, `2001`:`2003`, scale = TRUE, k = 2:3)"
        ' + nominal(`if`, levels = c("[a]", -1.5))'
    )
    assert parse(in_r) == parse(python)
