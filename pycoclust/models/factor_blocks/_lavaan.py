"""A fit's scales in the syntax of R's lavaan."""

import re
from collections.abc import Iterable

import numpy as np

from pycoclust._errors import InputError
from pycoclust._numbering import label
from pycoclust.data._covariates import Design
from pycoclust.models.factor_blocks._fit import COLUMNS, FittedFactors
from pycoclust.models.factor_blocks.laws._probit import ProbitLaw

_RESERVED = {
    *("if", "else", "repeat", "while", "function", "for", "next", "break", "in", "TRUE", "FALSE"),
    *("NULL", "Inf", "NaN", "NA", "NA_integer_", "NA_real_", "NA_character_", "NA_complex_"),
}


def _syntactic(name: str) -> str:
    if not (name[:1].isalpha() or re.match(r"\.(?![0-9])", name)):
        name = "X" + name
    name = "".join(c if c.isalpha() or c.isdecimal() or c == "_" else "." for c in name)
    return name + "." * (name in _RESERVED)


def r_names(names: Iterable[str]) -> list[str]:
    """What R's `make.names(names, unique = TRUE)` gives, and so its `read.csv` and `data.frame`."""
    names = list(names)
    made = list(map(_syntactic, names))
    taken, seen = set(made), set()
    for j in sorted(range(len(made)), key=lambda j: made[j] != names[j]):
        if made[j] in seen:
            numbered = (f"{made[j]}.{k}" for k in range(1, len(made) + 1))
            made[j] = next(name for name in numbered if name not in taken)
            taken.add(made[j])
        seen.add(made[j])
    return made


def _factor_names(fitted: FittedFactors, columns: list[str]) -> list[str]:
    """Each score's, and then the intercept's. None is also a column's."""
    names = [f"scale{label(h)}" for h in range(fitted.factors.n_column_clusters)]
    if known := fitted.known.get(COLUMNS):
        for number, name in zip(known.numbers, fitted.classes[COLUMNS], strict=True):
            names[number] = _syntactic(name) if isinstance(name, str) else names[number]
    return r_names([*columns, *names, "yea_saying"])[len(columns) :]


def _comment(heading: str, names: Iterable[object]) -> list[str]:
    """Escaped, so that no name can end the comment."""
    text = ", ".join(repr(str(name)) for name in names)
    return [f"# {heading}: {text}"] if text else []


def _term_names(design: Design) -> list[str]:
    return [f"{c.name}{level}" for c in design.codings for level in c.levels[1:] or [""]]


def lavaan_model(fitted: FittedFactors, yea_saying: bool) -> str:
    is_kept, originals = fitted.evidence.is_judged, list(map(str, fitted.table.source.columns))
    if not is_kept.any():
        raise InputError(
            "lavaan takes no nominal columns and no counts with margins, and the fit has no other."
        )
    if yea_saying and not fitted.intercept_loadings.any():
        raise InputError("This fit found no yea-saying. Leave out yea_saying.")
    every = r_names(originals)
    names, factors = np.array(every)[fitted.positions], _factor_names(fitted, every)
    is_renamed = is_kept & (names != np.array(originals)[fitted.positions])
    is_transformed = np.concatenate([law.is_transformed for law in fitted.factors.laws])
    lines = [
        *_comment("Named as in data.frame(data)", fitted.columns[is_renamed]),
        *_comment("Transformed in the fit, but not here", fitted.columns[is_kept & is_transformed]),
        *_comment("Left out", fitted.columns[~is_kept]),
    ]
    scales = []
    for cluster, factor in enumerate(factors[:-1]):
        # lavaan takes a factor's direction from its first column.
        members = sorted(fitted.members(cluster), key=lambda j: fitted.loadings[j] < 0)
        if members := [j for j in members if is_kept[j]]:
            lines.append(f"{factor} =~ {' + '.join(names[members])}")
            scales.append(factor)
    if yea_saying:
        ratings = names[is_kept & (fitted.intercept_loadings > 0)]
        lines.append(f"{factors[-1]} =~ {' + '.join(f'1*{name}' for name in ratings)}")
        lines.append(f"{factors[-1]} ~~ {' + '.join(f'0*{name}' for name in scales)}")
    if fitted.design is not None:
        terms = " + ".join(r_names(_term_names(fitted.design)))
        lines += ["# Each category's terms are those of model.matrix()"] * any(
            coding.levels for coding in fitted.design.codings
        )
        lines.append(f"{' + '.join(names[is_kept])} ~ {terms}")
    is_ordered = is_kept & fitted.for_columns(
        [isinstance(law, ProbitLaw) for law in fitted.factors.laws]
    )
    if is_ordered.any():
        lines += ["# A threshold marks these as ordered", f"{' + '.join(names[is_ordered])} | t1"]
    return "\n".join(lines) + "\n"
