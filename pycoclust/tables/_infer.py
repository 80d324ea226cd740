"""Inferring each column's family when there is no formula. docs/formula.md states the rules."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from pycoclust.cells._columns import Column, Levels
from pycoclust.cells._scales import MOST_ORDINAL_LEVELS, shared_levels

MOST_INFERRED_LEVELS = 50
_ID_NAME = re.compile(r"(?i:(^|[\W_])id$|^id[\W_]|^index$|^unnamed: 0$)|[a-z]I[dD]$")


def reason_to_leave_out(column: Column, name: str) -> str | None:
    if column.kind == "date":
        return "dates"
    if column.kind == "other":
        return "neither numbers nor categories"
    if column.kind == "vector":
        x = column.values
        return "lists, but not of counts" if ((x < 0) | (np.floor(x) < x)).any() else None
    if column.kind == "number" and not column.is_whole:
        return None
    distinct, counts = column.tally
    all_differ = len(distinct) == counts.sum() > 2
    if column.kind == "number":
        is_serial = len(distinct) > 11 and (np.diff(column.values) == 1).all()
        return "identifiers" if all_differ and (is_serial or _ID_NAME.search(name)) else None
    mostly_differ = len(distinct) > max(10, counts.sum() / 2)
    is_free_text = column.kind == "text" and (mostly_differ or (all_differ and len(distinct) > 5))
    if is_free_text or len(column.labels) > MOST_INFERRED_LEVELS:
        return "identifiers or free text"
    return None


def _is_short_scale(column: Column) -> bool:
    low, high = column.tally[0][[0, -1]]
    return bool(low >= -5 and high <= 11 and high - low <= 10)


def _mean(column: Column) -> float:
    return float(np.average(column.tally[0], weights=column.tally[1]))


def _wide_counts(wide: dict[int, Column]) -> set[int]:
    """Counts crowd towards zero. Larger columns join them while their means follow closely."""
    counts: set[int] = set()
    reach = 0.0
    for j, column in sorted(wide.items(), key=lambda item: _mean(item[1])):
        values, frequencies = column.tally
        if len(values) > 5 and np.isfinite(values[-1]) and math.gcd(*map(int, values)) > 1:
            continue  # measured in steps, which counts are not
        if frequencies[values <= 5].sum() >= 0.1 * frequencies.sum() or _mean(column) <= reach:
            counts.add(j)
            reach = max(reach, 1.5 * _mean(column))
    return counts


def _count_columns(whole: dict[int, Column]) -> set[int]:
    """A rating scale piles answers on its top level, while counts thin out towards theirs."""
    whole = {j: column for j, column in whole.items() if column.tally[0][0] >= 0}
    counts = _wide_counts({j: c for j, c in whole.items() if not _is_short_scale(c)})
    maxima = {whole[j].tally[0][-1] for j in counts}
    groups: dict[tuple[float, bool], list[int]] = {}
    for j, column in whole.items():
        if _is_short_scale(column):
            groups.setdefault((column.tally[0][-1], column.tally[0][0] == 0), []).append(j)
    for (top, from_zero), group in sorted(groups.items(), reverse=True):
        on_top = np.median([whole[j].tally[1][-1] for j in group])
        share = on_top / np.median([whole[j].tally[1].sum() for j in group])
        is_thin = top > 1 and (on_top <= 2 or share < 0.01) and share < 0.15
        follows_counts = bool(maxima & {top, top + 1, top + 2})
        if from_zero:
            most = 5 * len(counts) if share < 0.1 or top == 0 else len(counts) / 4
            is_count = is_thin or (follows_counts and len(group) <= most)
        else:
            is_count = follows_counts and share < 0.1 and len(group) <= len(counts)
        if is_count:
            counts.update(group)
            maxima.add(top)
    return counts


def infer_families(columns: Sequence[Column]) -> list[tuple[str, Levels | None]]:
    """Each column's family, with its levels if it is discrete."""
    distinct = dict(enumerate({id(column): column for column in columns}.values()))
    filled = {j: column for j, column in distinct.items() if not column.is_empty}
    counts = _count_columns({j: column for j, column in filled.items() if column.is_whole})
    found: dict[int, tuple[str, Levels | None]] = {}
    discrete: dict[str, list[int]] = {"ordinal": [], "nominal": []}
    for j, column in filled.items():
        if j in counts:
            found[j] = "poisson", None
        elif column.kind == "vector":
            found[j] = "multinomial", column.labels
        elif column.kind == "number" and not (column.is_whole and _is_short_scale(column)):
            found[j] = "gaussian", None
        elif column.kind in ("number", "ordered") and len(column.labels) <= MOST_ORDINAL_LEVELS:
            discrete["ordinal"].append(j)
        else:
            discrete["nominal"].append(j)
    has_measurements = ("gaussian", None) in found.values()
    for family, members in discrete.items():
        scales = shared_levels([filled[j] for j in members], family == "ordinal", declared=False)
        for j, levels in zip(members, scales, strict=True):
            if len(levels) == 1 and levels[0] in (0, 1) and not has_measurements:
                levels = (0, 1)
            if len(levels) == 1 and filled[j].kind == "number":
                found[j] = "gaussian", None
            else:
                found[j] = "binary" if len(levels) == 2 else family, levels
    # A column with no observed cell says nothing about its type, so it joins the largest set.
    commonest = Counter(found.values()).most_common(1)[0][0]
    by_identity = {id(column): found.get(j, commonest) for j, column in distinct.items()}
    return [by_identity[id(column)] for column in columns]
