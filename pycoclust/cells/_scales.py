"""Deciding which columns are answers on one scale, when some of them lack a level."""

import math
from collections.abc import Sequence

import numpy as np

from pycoclust.cells._columns import Column, Levels

MOST_ORDINAL_LEVELS = 30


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
        if low > 1:
            low = max((first for first, last in rooted if last >= low), default=low)
        if (high - low) // step < MOST_ORDINAL_LEVELS:
            levels[j] = tuple(range(low, high + 1, step))
    return levels


def _contains(scale: Levels, levels: Levels, ordered: bool) -> bool:
    if not ordered:
        return set(levels) <= set(scale)
    return tuple(level for level in scale if level in levels) == levels


def _belongs(
    levels: Levels, group: list[Column], scale: Levels, hosts: list[Column], declared: bool
) -> bool:
    """Are these columns on the wider scale, or on a shorter scale of their own?"""
    lacking = [level for level in scale if level not in levels]
    if len(levels) < 2 or not lacking:
        return True
    if group[0].kind == "boolean":
        return False
    is_numeric = group[0].kind == "number"
    if (
        is_numeric
        and levels[0] not in (0, 1)
        and levels[0] != scale[0]
        and np.min(np.array(scale)) >= 0
    ):
        return True  # scales start at 0 or 1
    # If the scale's own columns come close to lacking these levels, others will by chance.
    uses = [sum(host.level_counts.get(level, 0) for level in lacking) for host in hosts]
    if hosts[0].kind in ("number", "text") and np.mean(np.less_equal(uses, 2)) >= 0.1:
        return True
    if is_numeric and len(levels) == 2 and not declared:
        return False
    is_alone = len(group) == 1 and (declared or len(hosts) > 1)
    return len(lacking) == 1 and (is_alone or 3 * len(group) <= len(hosts))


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
    scale_of: dict[int, Levels] = {}
    for levels, group in sorted(groups.items(), key=lambda item: (-len(item[0]), -len(item[1]))):
        wider = [
            scale
            for scale, hosts in scales.items()
            if _contains(scale, levels, ordered) and _belongs(levels, group, scale, hosts, declared)
        ]
        scale = max(wider, key=lambda s: (len(scales[s]), -len(s)), default=levels)
        scales.setdefault(scale, []).extend(group)
        scale_of.update({id(column): scale for column in group})
    return [scale_of[id(column)] for column in columns]
