"""Deciding which columns are answers on one scale, when some of them lack a level."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from pycoclust.cells._columns import MOST_ORDINAL_LEVELS, Column, Levels
from pycoclust.data.read._wording import scale_of

_ANSWERS_TO_SHOW_EVERY_LEVEL = 300


def in_worded_order(column: Column) -> Column:
    """Text as ordered categories, if its wording gives the order."""
    if column.kind not in ("text", "category") or len(column.labels) > MOST_ORDINAL_LEVELS:
        return column
    is_pair = column.kind == "category" and len(column.labels) == 2
    if is_pair and str(column.labels[0]) > str(column.labels[1]):
        return column  # someone chose which of the two comes first
    found = scale_of(column.labels)
    return column.reordered(found[1]) if found else column


def _without_gaps(columns: Sequence[Column]) -> list[Levels]:
    """Own levels, where ordinal answers 2, 3 and 5 beside a 1-to-4 column mean 1 to 5."""
    spans = {
        j: (int(column.tally[0][0]), int(column.tally[0][-1]))
        for j, column in enumerate(columns)
        if column.is_whole and not column.is_empty and abs(column.tally[0]).max() < 2**53
    }
    values = {int(value) for j in spans for value in columns[j].tally[0]}
    step = math.gcd(*(value - min(values) for value in values)) or 1
    rooted = {span for span in spans.values() if span[0] <= 1}
    levels = [column.levels for column in columns]
    for j, (low, high) in spans.items():
        if low >= 10 and math.gcd(*map(int, columns[j].tally[0])) >= 5 and high > low and rooted:
            continue  # bands coded 10, 20, 30, beside a scale in steps of 1
        if low > 1:
            low = max((first for first, last in rooted if last >= low), default=low)
        if (high - low) // step < MOST_ORDINAL_LEVELS:
            levels[j] = tuple(range(low, high + 1, step))
    return levels


def _contains(scale: Levels, levels: Levels, ordered: bool) -> bool:
    if not ordered:
        return set(levels) <= set(scale)
    return tuple(level for level in scale if level in levels) == levels


def _is_worded(levels: Levels) -> bool:
    return any(isinstance(level, str) and not level.isdigit() for level in levels)


def _expected_lacking(
    levels: Levels, group: list[Column], scale: Levels, hosts: list[Column]
) -> float:
    """How many answers the group would have at the levels that it lacks, were it on the scale.

    That goes by its answers next to them, as it does in the hosts that use those levels least.
    """
    lacking = [level for level in scale if level not in levels]
    ends = [levels[k] for k in (0, -1) if levels[k] != scale[k] and group[0].kind == "number"]

    def cells(column: Column, chosen: Sequence[Hashable]) -> int:
        return sum(column.level_counts.get(level, 0) for level in chosen)

    # A host was chosen for having those levels, so its first such answer tells nothing.
    ratios = [(cells(host, lacking) - 1) / max(cells(host, ends or levels), 1) for host in hosts]
    return sum(cells(column, ends or levels) for column in group) * float(np.quantile(ratios, 0.1))


def _belongs(
    levels: Levels, group: list[Column], scale: Levels, hosts: list[Column], declared: bool
) -> bool:
    """Are these columns on the wider scale, or on a shorter scale of their own?"""
    n_lacking, is_numeric = len(scale) - len(levels), group[0].kind == "number"
    if len(levels) < 2 or not n_lacking or group[0].kind == "boolean":
        return len(levels) < 2 or not n_lacking
    if declared and (n_lacking == 1 or _is_worded(scale) or len(group) == 1 < len(levels) - 1):
        return True
    if is_numeric and levels[0] not in (0, 1, scale[0]) and np.min(np.array(scale)) >= 0:
        return True  # scales start at 0 or 1
    if is_known := _is_worded(scale) and scale_of(scale):
        first = scale.index(levels[0])
        if len(group) == 1 or scale[first : first + len(levels)] == levels:
            return True  # the same words mean the same, unless several columns skip some
    if n_lacking == 1 and 2 * len(group) <= len(hosts) and (len(levels) > 2 or not is_numeric):
        return True
    is_item = all(column.battery in {host.battery for host in hosts} - {None} for column in group)
    allowed = 25 * len(group) if not is_numeric and len(levels) > 2 else 25 if is_item else 8
    is_open = is_known or hosts[0].kind in ("number", "text")  # categories state their levels
    return bool(is_open) and _expected_lacking(levels, group, scale, hosts) < allowed


def _union(scale: Levels, levels: Levels, ordered: bool, most_new: int) -> Levels | None:
    """One scale for two lists of answers that mostly agree, each lacking some of the other's."""
    new = [level for level in levels if level not in scale]
    shared = len(levels) - len(new)
    if not 0 < len(new) <= min(most_new, shared) or len(scale) < 3:
        return None
    if found := scale_of([*scale, *new]):
        is_kept = all(_contains(found[1], part, ordered) for part in (scale, levels))
        return found[1] if is_kept else None
    return None if ordered or shared < 2 else (*scale, *new)


def _joined(
    groups: dict[Levels, list[Column]], ordered: bool, declared: bool
) -> dict[Levels, list[Column]]:
    """The groups, joined where no column has every level of their scale."""
    joined: dict[Levels, list[Column]] = {}
    for levels, group in _widest_first(groups):
        for scale in joined if declared or _is_worded(levels) else ():
            union = _union(scale, levels, ordered, len(levels) if declared else 1)
            is_small = all(column.tally[1].sum() < _ANSWERS_TO_SHOW_EVERY_LEVEL for column in group)
            if union and (declared or ordered or is_small):
                levels, group = union, joined.pop(scale) + group
                break
        joined.setdefault(levels, []).extend(group)
    return joined


def _widest_first(groups: dict[Levels, list[Column]]) -> list[tuple[Levels, list[Column]]]:
    return sorted(groups.items(), key=lambda item: (-len(item[0]), -len(item[1])))


def _as_text(levels: Levels, group: list[Column], scale: Levels, hosts: list[Column]) -> bool:
    """Whether bare numbers are the middle of a scale with named ends, such as "1 - Not at all"."""
    is_part = group[0].kind == "number" and set(map(str, levels)) <= set(map(str, scale))
    batteries = {host.battery for host in hosts} - {None}
    is_item = len(group) < len(hosts) or all(column.battery in batteries for column in group)
    return is_part and _is_worded(scale) and is_item


def shared_levels(columns: Sequence[Column], ordered: bool, declared: bool) -> list[Levels]:
    """Each column's levels, completed from the scale that it belongs to.

    `declared` says that the user put the columns in one set, which favours sharing.
    """
    distinct = list({id(column): column for column in columns}.values())
    column_levels = _without_gaps(distinct) if ordered else [column.levels for column in distinct]
    groups: dict[Levels, list[Column]] = {}
    for column, levels in zip(distinct, column_levels, strict=True):
        groups.setdefault(levels, []).append(column)

    scales: dict[Levels, list[Column]] = {}
    scale_by_column: dict[int, Levels] = {}
    for levels, group in _widest_first(_joined(groups, ordered, declared)):
        wider = [
            scale
            for scale, hosts in scales.items()
            if (
                _contains(scale, levels, ordered)
                and _belongs(levels, group, scale, hosts, declared)
            )
            or _as_text(levels, group, scale, hosts)
        ]
        scale = max(wider, key=lambda s: (len(scales[s]), -len(s)), default=levels)
        scales.setdefault(scale, []).extend(group)
        scale_by_column.update({id(column): scale for column in group})
    return [scale_by_column[id(column)] for column in columns]
