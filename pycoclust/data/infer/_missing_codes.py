"""Cells that hold no answer, where nothing declares them: "Don't know", 99, or a mistyped 55."""

from collections import Counter
from collections.abc import Hashable, Mapping

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._columns import MOST_ORDINAL_LEVELS, Column, Levels, plain_number
from pycoclust.data.infer._counts import Columns, against_counts, is_short_scale
from pycoclust.data.read._wording import is_non_answer, scale_of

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
    codes = [x for x in column.labels if str(x).lstrip("-").isdigit() and float(str(x)) in _CODES]
    is_numbered = sum(str(x).lstrip("-").isdigit() for x in column.labels) > len(codes)
    found = tuple(
        x
        for x in column.labels
        if is_non_answer(x)
        or (x in codes and (not is_numbered or abs(float(str(x))) > MOST_ORDINAL_LEVELS))
    )
    rest = column.without(found) if found else column
    is_scale = len(rest.labels) > 1 and (rest.kind == "ordered" or scale_of(rest.labels))
    is_worded = any(map(is_non_answer, found)) or len(found) < len(rest.labels)
    return found if found and is_worded and (rest.kind == "number" or is_scale) else ()


def _off_the_run(column: Column) -> Array:
    """The values beyond a gap from a scale's run of whole numbers, if they are codes or rare."""
    values, counts = column.tally
    is_code = np.array([value in _CODES for value in values[:20].tolist()])
    if not column.is_whole or len(values) > len(is_code) or values[-1] - values[0] < len(values):
        return values[:0]
    runs = np.cumsum(np.diff(values, prepend=values[0]) > 1)
    is_off = runs != np.bincount(runs, counts * (abs(values) <= 10)).argmax()
    is_rare = counts <= max(1, 0.02 * counts.sum())
    is_bipolar = values[0] == -values[-1] and values[-1] <= 5
    return values[
        is_off & ((is_code | is_rare)[is_off].all() and (~is_off).sum() > 1 and not is_bipolar)
    ]


def off_their_scale(columns: Columns) -> tuple[dict[int, Levels], dict[int, Levels]]:
    """Numbers outside the scale that a battery shares, and those outside a lone column's scale."""
    numeric = {
        j: c for j, c in columns.items() if c.kind == "number" and not c.is_empty and not c.zeros
    }
    off = {j: x for j, c in numeric.items() if c.measure != "count" and len(x := _off_the_run(c))}
    runs = {j: c.without(off[j].tolist()) if j in off else c for j, c in numeric.items() if off}
    scales: dict[tuple[str | None, float], list[Column]] = {}
    for column in filter(is_short_scale, runs.values()):
        scales.setdefault((column.battery, column.ends[1]), []).append(column)
    stopping = {key: group for key, group in scales.items() if against_counts(group) > 10}
    found: tuple[dict[int, Levels], ...] = {}, {}
    for j, values in off.items():
        battery, top = runs[j].battery, runs[j].ends[1]
        # Its scale is the commonest that holds its run. An item may lack a level or two.
        peers = max(
            (g for (b, t), g in stopping.items() if b == battery and t >= top), key=len, default=[]
        )
        if peers and is_short_scale(runs[j]):
            low, high = min(c.ends[0] for c in (*peers, runs[j])), peers[0].ends[1]
            longer = sum(len(g) for (b, t), g in scales.items() if b == battery and t > high)
            is_off = (values < min(low, 0)) | (values > high + 1) & (
                (values > 11) | (longer < len(peers))
            )
            if is_off.any():
                found[len(peers) < 3][j] = tuple(map(plain_number, values[is_off].tolist()))
    return found[0], found[1]


def far_codes(column: Column, is_slider: bool) -> Levels:
    """Usual codes that lie far from a measurement's other values, or below its floor of 0."""
    if (
        column.kind != "number"
        or column.zeros
        or column.measure == "count"
        or _CODES.isdisjoint(column.ends)
    ):
        return ()
    values, counts = column.tally
    is_code = np.isin(values, list(_CODES)) & ((values < 0) | (values > 9))
    if not len(rest := values[~is_code]):
        return ()
    span, near = rest[-1] - rest[0], counts[~is_code][:5].mean()
    is_far = np.maximum(rest[0] - values, values - rest[-1]) > max(3 * span, 9)  # not an age of 99
    is_repeated = (counts > 1) | (abs(values) > 5 * abs(rest[-1]))
    is_apart = (
        is_slider
        or rest[0] - values[is_code][0] > 9
        or (counts > 3 + 3 * near) | (len(rest) > 9 and np.median(np.diff(rest)) > 9)
    )
    is_below = (values < 0) & (rest[0] >= 0 and span > 10 and (values < 0).sum() < 3) & is_apart
    return tuple(map(plain_number, values[is_code & (is_far & is_repeated | is_below)].tolist()))


def rare_ends(columns: Columns, scales: Mapping[int, Levels]) -> dict[int, Levels]:
    """A value next to a scale, such as 0 or 6 beside 1 to 5, that only a few of its items have."""
    items = {
        j: c
        for j, c in columns.items()
        if c.kind == "number" and c.battery and len(scales.get(j, ())) > 3
    }
    cells = Counter[tuple[Hashable, Hashable]]()
    users: dict[tuple[Hashable, Hashable], list[int]] = {}
    for j, column in items.items():
        cells.update({(column.battery, x): n for x, n in column.level_counts.items()})
        for level in column.levels:
            users.setdefault((column.battery, level), []).append(j)
    found: dict[int, Levels] = {}
    for j, column in items.items():
        for end, inner in (scales[j][:2], scales[j][:-3:-1]):
            having = [items[k].level_counts for k in users.get((column.battery, end), ())]
            n_inner = sum(counts.get(inner, 0) for counts in having)
            rate = cells[column.battery, end] / max(n_inner, 1)
            # Where the answers thin out, one more level is just the rarest.
            is_abrupt = (
                rate < 1 / 3 and column.level_counts.get(inner, 0) > 0.08 * column.tally[1].sum()
            )
            if (
                end in column.levels
                and is_abrupt
                and rate * (cells[column.battery, inner] - n_inner) > 4
            ):
                found[j] = (
                    (*found.get(j, ()), end)
                    if end in (-1, 0, 6, 8, 11) and len(scales[j]) > 4
                    else found.get(j, ())
                )
    return {j: ends for j, ends in found.items() if ends}
