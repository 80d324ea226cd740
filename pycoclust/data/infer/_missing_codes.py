"""Cells that hold no answer, where nothing declares them: "Don't know", 99, or a mistyped 55."""

import re
from collections import Counter

import numpy as np

from pycoclust.cells._columns import Column, Levels, plain_number
from pycoclust.data.infer._counts import (
    Columns,
    against_counts,
    by_battery,
    is_short_scale,
    ratings,
)
from pycoclust.data.read._wording import is_non_answer, scale_of

_WHOLE = re.compile(r"-?\d+")
_CODES = {
    sign * code
    for sign in (1, -1)
    for nines in (10**digits - 1 for digits in range(2, 9))
    for code in (
        *range(nines - 9, nines + 1),
        *(nines // 9 * k for k in range(5, 9)),
        nines + 0.9,
        nines + 0.99,
    )
} | {7, 8, 9, *range(-9, 0)}


def non_answers(column: Column) -> Levels:
    """Such as "Don't know" or "-99", among answers that are numbers or that have an order."""
    if column.kind not in ("text", "category", "ordered") or len(column.labels) > 500:
        return ()
    numbers = [x for x in column.labels if _WHOLE.fullmatch(str(x))]
    is_numbered = any(float(str(x)) not in _CODES for x in numbers)
    codes = [
        x
        for x in numbers
        if float(str(x)) in _CODES and not (is_numbered and len(str(x).lstrip("-")) < 2)
    ]
    found = tuple(x for x in column.labels if x in codes or is_non_answer(x))
    if not found:
        return ()
    rest = column.without(found)
    is_scale = len(rest.labels) > 1 and (rest.kind == "ordered" or scale_of(rest.labels))
    is_worded = len(numbers) < len(column.labels)
    return found if is_worded and (rest.kind == "number" or is_scale) else ()


def _off_the_run(column: Column) -> tuple[float, ...]:
    """The values beyond a gap from a scale's run of whole numbers, if they are codes or rare."""
    values, counts = column.tally
    if len(values) > 15 or values[-1] - values[0] < len(values) or values[0] == -values[-1]:
        return ()
    runs = np.cumsum(np.diff(values, prepend=values[0]) > 1)
    is_off = runs != np.bincount(runs, counts * (abs(values) <= 10)).argmax()
    is_odd = (counts <= max(1, 0.02 * counts.sum())) | [x in _CODES for x in values.tolist()]
    is_clear = is_odd[is_off].all() and (~is_off).sum() > 1
    return tuple(map(plain_number, values[is_off].tolist())) if is_clear else ()


def off_their_scale(columns: Columns) -> tuple[dict[int, Levels], dict[int, Levels]]:
    """Numbers outside the scale that a battery shares, and those outside a lone column's scale."""
    found: tuple[dict[int, Levels], ...] = {}, {}
    whole = {j: c for j, c in columns.items() if c.is_whole and not (c.is_empty or c.zeros)}
    for peers in by_battery({j: c for j, c in whole.items() if c.measure != "count"}):
        off = {j: x for j, column in peers.items() if len(x := _off_the_run(column))}
        runs = {j: column.without(off.get(j, ())) for j, column in peers.items() if off}
        rated = ratings({j: run for j, run in runs.items() if run.ends[0] >= 0})
        rated |= {j for j, run in runs.items() if run.ends[0] < 0 and is_short_scale(run)}
        tops = Counter(runs[j].ends[1] for j in rated)
        for j in rated & off.keys():
            # Its scale is the commonest that holds its run, since an item may lack a level.
            top = next(top for top, _ in tops.most_common() if top >= runs[j].ends[1])
            scale = [runs[k] for k in rated if runs[k].ends[1] == top]
            # Cut off at their first gap, counts may look like ratings too.
            is_near = any(top < x < 3 * top for values in off.values() for x in values)
            n_longer = sum(top < run.ends[1] < 3 * top for run in runs.values())
            is_sure = not is_near or (
                n_longer < len(scale)
                and top <= 10
                and (min(run.ends[0] for run in scale) < 0 or against_counts(scale) > 15)
            )
            low = min(0, *(run.ends[0] for run in scale))
            if is_sure and (values := tuple(x for x in off[j] if not low <= x <= top + 1)):
                found[len(scale) < 3][j] = values
    return found[0], found[1]


def far_codes(column: Column, is_slider: bool) -> Levels:
    """Usual codes that lie far from a measurement's other values, or below its floor of 0."""
    if column.kind != "number" or column.measure == "count" or _CODES.isdisjoint(column.ends):
        return ()
    values, counts = column.tally
    is_code = np.isin(values, list(_CODES)) & ((values < 0) | (values > 9))
    if not len(rest := values[~is_code]) or column.zeros:
        return ()
    gaps = np.maximum(rest[0] - values, values - rest[-1])
    is_repeated = (counts > 1) | (abs(values) > 5 * abs(rest[-1]))
    is_far = is_repeated & (gaps > max(3 * np.ptp(rest), 9))  # which an age of 99 is not
    if rest[0] >= 0 and np.ptp(rest) > 10 and (values < 0).sum() < 3:
        is_heap = counts > 3 + 3 * counts[~is_code][:5].mean()
        is_coarse = len(rest) > 1 and np.median(np.diff(rest)) > 9  # no income is -1 by chance
        is_far |= (values < 0) & (is_heap | (gaps > 9) | is_slider | is_coarse)
    return tuple(map(plain_number, values[is_code & is_far].tolist()))


def rare_ends(columns: Columns) -> dict[int, Levels]:
    """A value next to a usual scale, such as 0 or 6 beside 1 to 5, that few of its items have."""
    found: dict[int, Levels] = {}
    for items in by_battery({j: c for j, c in columns.items() if c.battery and is_short_scale(c)}):
        if all(len(column.tally[0]) <= 4 for column in items.values()):
            continue
        for end, inner in ((-1, 0), (0, 1), (6, 5), (8, 7), (11, 10)):
            cells = np.array(
                [[c.level_counts.get(x, 0) for x in (end, inner)] for c in items.values()]
            )
            is_end = np.array([end in c.ends and len(c.levels) > 4 for c in items.values()])
            rate = cells[is_end, 0].sum() / max(cells[is_end, 1].sum(), 1)
            # Where the answers thin out, one more level is just the rarest.
            is_abrupt = cells[:, 1].sum() > 0.08 * sum(c.tally[1].sum() for c in items.values())
            if is_abrupt and rate < 1 / 3 and rate * cells[cells[:, 0] == 0, 1].sum() > 4:
                found |= {j: (end,) for j, has_it in zip(items, is_end, strict=True) if has_it}
    return found
