"""Messages, formulas and code in R's words. These need no R."""

import pytest

from pycoclust._dialect import dialect
from pycoclust.data.formula._parser import parse
from pycoclust_r._wording import for_r_users, formula_text


@pytest.mark.parametrize(
    ("python", "in_r"),
    [
        ("Give the set scale=True.", "Give the set scale = TRUE."),
        ("Pass sep= or skip_rows=.", "Pass `sep` or `skip_rows`."),
        ("Pass missing=['x]', 9].", "Pass missing = c('x]', 9)."),
        ("Pass missing={'q2': [99]}.", "Pass missing = list('q2' = c(99))."),
        ("A row's column 'a=True' isn't None.", "A row's column 'a=True' isn't NULL."),
        ("Use a file written by fit.save().", "Use a file written by save_fit()."),
        ("See fit.cut(refit=True).", "See cut(fit, refit = TRUE)."),
        ("Bad.\n  f(a=True)\n    ^", "Bad.\n  f(a=True)\n    ^"),
    ],
)
def test_a_message_is_reworded_for_r_users_only(python, in_r):
    with for_r_users():
        assert dialect().message(python) == in_r
    assert dialect().message(python) == python


def test_a_formula_in_rs_spelling_means_the_same():
    python = 'gaussian(True, 2001:2003, scale=True, k=2:3) + nominal(if, levels=["[a]", -1.5])'
    in_r = formula_text(python)
    assert in_r == (
        "gaussian(True, `2001`:`2003`, scale = TRUE, k = 2:3)"
        ' + nominal(`if`, levels = c("[a]", -1.5))'
    )
    assert parse(in_r) == parse(python)
