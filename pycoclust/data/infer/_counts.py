"""Telling counts from other whole numbers: measurements, amounts and ratings.

One column seldom settles it, so the columns are judged in groups. docs/formula.md has the rules.
"""

import math
import re
from collections import Counter
from collections.abc import Hashable, Mapping

import numpy as np

from pycoclust.cells._columns import Column

FEWEST_COLUMNS_OF_A_COUNT_TABLE = 5
_COUNT_NAME = re.compile(r"\b(n|no|num|number|counts?|times|visits)\b")
_MEASUREMENT_NAME = re.compile(
    r"\b(age|amount|balance|cost|distance|duration|height|income|minutes|percent|price|salary"
    r"|score|seconds|spend|spent|wage|weight|usd|eur|gbp|cm|kg|km|mm)\b"
)

Columns = Mapping[int, Column]


def words_of(name: Hashable) -> str:
    """A name such as `netIncome_2024` as words."""
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z\d])", " ", str(name)).casefold().strip()


def is_short_scale(column: Column) -> bool:
    low, high = column.tally[0][[0, -1]]
    return bool(low >= -5 and high <= 11 and high - low <= 10)


def _mean(column: Column) -> float:
    return float(np.average(column.tally[0], weights=column.tally[1]))


def _variance(column: Column) -> float:
    return float(np.average((column.tally[0] - _mean(column)) ** 2, weights=column.tally[1]))


def _is_skewed(column: Column, least_variation: float) -> bool:
    return _variance(column) >= (least_variation * _mean(column)) ** 2


def _may_be_counts(column: Column) -> bool:
    values = column.tally[0]
    if not column.is_whole or values[0] < 0 or values[-1] > 2**53 or column.measure:
        return False
    return len(values) <= 5 or math.gcd(*values.astype(int).tolist()) == 1  # not measured in steps


def _share_up_to_five(column: Column, least: int = 0) -> float:
    values, frequencies = column.tally
    return frequencies[(values >= least) & (values <= 5)].sum() / frequencies[values >= least].sum()


def _crowds_towards_zero(column: Column) -> bool:
    """Amounts are often 0 too, but seldom 1, 2 or 3."""
    is_low = _mean(column) <= 15 or _is_skewed(column, 0.8)
    return is_low and _share_up_to_five(column, least=0 if column.zeros else 1) >= 0.1


def _small_counts(wide: Columns) -> set[int]:
    """The columns that crowd towards zero, and larger ones while their means follow closely."""
    crowded = {j for j, column in wide.items() if _crowds_towards_zero(column)}
    counts: set[int] = set()
    largest = 0.0
    for j, column in sorted(wide.items(), key=lambda item: _mean(item[1])):
        is_table = len(counts) >= FEWEST_COLUMNS_OF_A_COUNT_TABLE
        is_alike = _is_skewed(column, 0.6) or 0.6 < _variance(column) / _mean(column) < 2
        ratio = 1.5 if not (is_table and is_alike) else 5 if _is_skewed(column, 0.6) else 2.5
        if j in crowded or _mean(column) <= ratio * largest:
            counts.add(j)
            largest = _mean(column)
    # Among many measurements of like size, such as pixels, a few come near zero too.
    return counts if 10 * len(crowded) >= len(counts) else set()


def _are_large_counts(columns: list[Column]) -> bool:
    """As of genes in samples: the rows differ by orders of magnitude, alike in every column."""
    if len(columns) < 3 or any(column.zeros for column in columns):
        return False
    logs = np.log1p([column.values[:2000] for column in columns[:50]])
    logs = logs[:, ~np.isnan(logs).any(axis=0)]
    if logs.shape[1] < 10 or logs.std(axis=1).min() < 0.8:
        return False
    return bool(np.median(np.corrcoef(logs)[np.triu_indices(len(logs), 1)]) > 0.7)


def _wide_counts(wide: Columns, names: Mapping[int, Hashable]) -> set[int]:
    skewed = [
        j
        for j, column in wide.items()
        if _is_skewed(column, 0.9) and not _MEASUREMENT_NAME.search(words_of(names[j]))
    ]
    is_large = _are_large_counts([wide[j] for j in skewed])
    return _small_counts(wide) | set(skewed if is_large else ())


def _short_counts(short: Columns, wide_counts: list[Column]) -> set[int]:
    """A rating scale piles answers on its top level, while counts thin out towards theirs."""
    counts: set[int] = set()
    maxima = {column.tally[0][-1] for column in wide_counts}
    rated: Counter[float] = Counter()  # the columns of scales from 0, by their top level
    groups: dict[tuple[float, bool], list[int]] = {}
    for j, column in short.items():
        groups.setdefault((column.tally[0][-1], column.tally[0][0] == 0), []).append(j)
    for (top, from_zero), group in sorted(groups.items(), reverse=True):
        on_top = np.median([short[j].tally[1][-1] for j in group])
        share = on_top / np.median([short[j].tally[1].sum() for j in group])
        is_thin = top > 1 and (on_top <= 2 or share < 0.01) and share < 0.15
        # In a small sample a scale's top is rare too, but counts would not all stop at one value.
        is_centred = top > 0 and np.median([_mean(short[j]) for j in group]) > 0.35 * top
        is_thin &= not (is_centred and len(group) >= max(4, (len(short) + len(wide_counts)) / 2))
        follows_counts = bool(maxima & {top, top + 1, top + 2})
        n_counts = len(counts) + len(wide_counts)
        if from_zero:
            most = 5 * n_counts if share < 0.1 or top == 0 else n_counts / 4
            follows_ratings = rated[top + 1] + rated[top + 2] >= max(2 * len(group), n_counts, 3)
            is_count = (is_thin and not follows_ratings) or (follows_counts and len(group) <= most)
        else:
            is_count = follows_counts and share < 0.1 and len(group) <= n_counts
        if is_count:
            counts.update(group)
            maxima.add(top)
        elif from_zero:
            rated[top] += len(group)
    return counts


def _stragglers(rest: Columns, n_counts: int) -> set[int]:
    """Short columns of a table of counts, which vary as counts do and share no scale."""
    if n_counts < max(FEWEST_COLUMNS_OF_A_COUNT_TABLE, len(rest)):
        return set()
    scales = Counter(column.ends for column in rest.values())
    return {
        j
        for j, column in rest.items()
        if scales[column.ends] < 3
        and column.tally[1][-1] < 0.15 * column.tally[1].sum()
        and column.ends[1] > 1
        and _variance(column) > 0.5 * _mean(column)
    }


def _stands_alone(column: Column, name: Hashable, is_among_measurements: bool) -> bool:
    """Whether a column is counts on its own evidence, with no table of counts around it.

    Such a set has no margins, so a variance far above the mean would outweigh every other set.
    """
    if _COUNT_NAME.search(words_of(name)):
        return True
    is_small = _share_up_to_five(column) >= 0.75 or not is_among_measurements
    return is_small and _variance(column) <= 6 * _mean(column)


def _without_strays(counts: set[int], columns: Columns, names: Mapping[int, Hashable]) -> set[int]:
    """Of a few columns, those that are more than the smallest of the table's measurements."""
    others = [
        column
        for j, column in columns.items()
        if j not in counts
        and column.kind == "number"
        and not (column.is_whole and is_short_scale(column))
    ]
    is_among_measurements = sum(column.is_whole for column in others) > 2 * len(counts)
    return {
        j
        for j in counts
        if is_short_scale(columns[j])
        or (
            not _MEASUREMENT_NAME.search(words_of(names[j]))
            and (
                len(counts) >= len(others)
                or _stands_alone(columns[j], names[j], is_among_measurements)
            )
        )
    }


def _vary_too_little(columns: list[Column]) -> bool:
    """Counts vary at least as much as their mean. Ratings from 0 clearly vary less."""
    used = [column for column in columns if _mean(column) > 0]
    if len(used) < 3:
        return False
    n_cells = sum(int(column.tally[1].sum()) for column in used)
    dispersion = np.mean([_variance(column) / _mean(column) for column in used])
    return bool(dispersion < min(0.85, 1 - 4 * math.sqrt(2 / n_cells)))


def _grouped_by_battery(columns: Columns) -> list[list[int]]:
    """Columns of no battery form one group."""
    members: dict[str | None, list[int]] = {}
    for j, column in columns.items():
        members.setdefault(column.battery, []).append(j)
    return list(members.values())


def _ratings(whole: Columns) -> set[int]:
    """Batteries on a short scale, whose answers merely thin out at the top."""
    return {
        j
        for group in _grouped_by_battery(whole)
        if all(is_short_scale(whole[k]) for k in group)
        and _vary_too_little([whole[k] for k in group if whole[k].ends[1] > 1])
        for j in group
    }


def _by_battery(counts: set[int], whole: Columns) -> set[int]:
    """A battery's few exceptions follow its other columns."""
    for group in _grouped_by_battery({j: column for j, column in whole.items() if column.battery}):
        counted = [j for j in group if j in counts]
        rest = [j for j in group if j not in counts]
        if len(counted) >= 3 * len(rest):
            counts = counts | set(rest)
        elif len(rest) >= 3 * len(counted):
            # They must be of the others' kind: a count does not become a rating or a yes or no.
            top = np.median([whole[j].tally[0][-1] for j in rest])
            counts = counts - {j for j in counted if whole[j].tally[0][-1] <= top <= 11}
    return counts


def count_columns(columns: Columns, names: Mapping[int, Hashable], is_pooled: bool) -> set[int]:
    """The columns that hold counts. `is_pooled` says that one column describes a whole matrix."""
    whole = {j: column for j, column in columns.items() if _may_be_counts(column)}
    short = {j: column for j, column in whole.items() if is_short_scale(column)}
    counts = _wide_counts({j: column for j, column in whole.items() if j not in short}, names)
    counts |= _short_counts(short, [whole[j] for j in counts])
    counts |= _stragglers({j: c for j, c in short.items() if j not in counts}, len(counts))
    if len(counts) < FEWEST_COLUMNS_OF_A_COUNT_TABLE and not is_pooled:
        counts = _without_strays(counts, columns, names)
    marked = {
        j
        for j, column in columns.items()
        if column.measure == "count" and column.is_whole and column.tally[0][0] >= 0
    }
    counts = _by_battery(counts, whole)
    if counts and not is_pooled:
        counts -= _ratings({j: c for j, c in whole.items() if c.battery or j in counts})
    return counts | marked
