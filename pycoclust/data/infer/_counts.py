"""Telling counts from other whole numbers: measurements, amounts and ratings.

One column seldom settles it, so columns of one kind are judged together, and get one type.
docs/formula.md has the rules.
"""

import math
import re
from collections.abc import Hashable, Mapping

import numpy as np

from pycoclust.cells._columns import Column

FEWEST_COLUMNS_OF_A_COUNT_TABLE = 5
_COUNT_NAME = re.compile(r"\b(n|no|num|number|counts?|times|visits)\b")
_MEASUREMENT_NAME = re.compile(
    r"\b(age|amount|area|balance|cost|distance|duration|height|income|minutes|percent|price|salary"
    r"|population|score|seconds|spend|spent|wage|weight|usd|eur|gbp|cm|kg|km|mm)\b"
)

Columns = Mapping[int, Column]


def words_of(name: Hashable) -> str:
    """A name such as `netIncome_2024` as words."""
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z\d])", " ", str(name)).casefold().strip()


def is_short_scale(column: Column) -> bool:
    low, high = column.ends
    return column.is_whole and low >= -5 and high <= 11 and high - low <= 10


def by_battery(columns: Columns) -> list[Columns]:
    """Columns of no battery form one group."""
    groups: dict[str | None, dict[int, Column]] = {}
    for j, column in columns.items():
        groups.setdefault(column.battery, {})[j] = column
    return list(groups.values())


def _may_be_counts(column: Column) -> bool:
    values = column.tally[0]
    if not column.is_whole or values[0] < 0 or values[-1] > 2**53 or column.measure:
        return False
    return len(values) <= 5 or math.gcd(*values.astype(int).tolist()) == 1  # not measured in steps


def _dispersion(column: Column) -> float:
    """The variance over the mean, which is 1 for Poisson counts."""
    mean, variance = column.moments
    return variance / mean if mean else 1.0


def _variation(column: Column) -> float:
    return math.sqrt(_dispersion(column) / (column.moments[0] or 1))


def against_counts(columns: list[Column]) -> float:
    """A log-likelihood ratio for ratings against counts, of columns with one greatest value.

    Counts would go on past that value. Under their negative binomial law the next value has
    r = (mean + top (d - 1)) / ((top + 1) d) times its chance, where d is the dispersion. So
    r / (1 - r) cells are expected beyond for each cell on top, and none has chance exp(-expected).
    Counts also have d >= 1, and an estimate of d from n cells has the variance 2 / n.
    """
    top, expected = columns[0].ends[1], 0.0
    for column in columns:
        d = max(_dispersion(column), 1)
        r = (column.moments[0] + top * (d - 1)) / ((top + 1) * d)
        expected += column.tally[1][-1] * r / (1 - r)
    shortfall = max(1 - float(np.mean(list(map(_dispersion, columns)))), 0)
    return expected + shortfall**2 * sum(column.tally[1].sum() for column in columns) / 4


def ratings(peers: Columns) -> set[int]:
    """The columns that stop together at the top of a scale, and the few others among them."""
    tops, lows = (np.array([column.ends[k] for column in peers.values()]) for k in (1, 0))
    positions, is_rating = np.array(list(peers)), np.zeros(len(peers), bool)
    is_short = np.array(list(map(is_short_scale, peers.values())), bool)
    scales = sorted(set(zip(tops[is_short], lows[is_short] == 0, strict=True)), reverse=True)
    members = [is_short & (tops == top) & ((lows == 0) == from_zero) for top, from_zero in scales]
    nearby = [(top / 2 < tops) & (tops <= 2 * top + 1) | (tops == top) for top, _ in scales]
    for (top, _), is_member, is_near in zip(scales, members, nearby, strict=True):
        evidence = against_counts([peers[j] for j in positions[is_member]])
        # Among counts some columns stop early by chance, in step with those that go further.
        needed = 2.5 + top / 2 + 3 * np.sum(is_near & ~is_rating & (tops > top))
        is_common = 3 * is_member.sum() >= np.sum(is_near & ~is_rating)
        is_rating |= is_member & (evidence > (needed if is_common else 10 * is_member.sum()))
    is_battery = any(column.battery for column in peers.values())
    for (_, from_zero), is_member, is_near in zip(scales, members, nearby, strict=True):
        has_no_zero = not from_zero and (lows[is_near] > 0).all() and is_short[is_near].all()
        is_rating |= is_member & (has_no_zero or is_rating[is_near | is_battery].mean() >= 0.5)
    return set(positions[is_rating].tolist())


def _crowds_towards_zero(column: Column) -> bool:
    """Amounts are often 0 too, but seldom 1, 2 or 3."""
    values, cells = column.tally
    is_used = values >= (0 if column.zeros else 1)
    is_low = column.moments[0] <= 15 or _variation(column) >= 0.8
    return is_low and cells[is_used & (values <= 5)].sum() >= 0.1 * cells[is_used].sum()


def _kinds(columns: Columns) -> list[list[int]]:
    """Columns whose means follow closely on each other. Those of skewed ones may lie further."""
    kinds: list[list[int]] = []
    reach = -1.0
    for j in sorted(columns, key=lambda j: columns[j].moments[0]):
        mean = columns[j].moments[0]
        is_in_table = kinds and len(kinds[-1]) >= FEWEST_COLUMNS_OF_A_COUNT_TABLE
        is_alike = _variation(columns[j]) >= 0.6 or _is_poisson([columns[j]])
        if mean > reach * (5 if is_in_table and is_alike else 1.5):
            kinds.append([])
        kinds[-1].append(j)
        reach = max(mean, 5)
    return kinds


def _is_poisson(columns: list[Column]) -> bool:
    """Whether the variances are the means, within sampling error and a little heterogeneity."""
    z2 = [math.log(_dispersion(c) or 1e-9) ** 2 / (2 / c.tally[1].sum() + 0.01) for c in columns]
    return bool(np.mean(z2) < 4)


def _are_counts(kind: list[Column]) -> bool:
    """Among many measurements of like size, such as pixels, a few come near zero too."""
    if np.quantile([column.ends[1] for column in kind], [0.5, 1]).tolist() == [
        100,
        100,
    ]:  # sliders or percentages
        return False
    is_crowded = 10 * sum(map(_crowds_towards_zero, kind)) >= len(kind)
    return is_crowded or (len(kind) >= 3 and _is_poisson(kind))


def _are_large_counts(columns: list[Column]) -> bool:
    """As of genes in samples: the rows differ by orders of magnitude, alike in every column."""
    if len(columns) < 3 or any(column.zeros for column in columns):
        return False
    logs = np.log1p([column.values[:2000] for column in columns[:50]])
    logs = logs[:, ~np.isnan(logs).any(axis=0)]
    if logs.shape[1] < 10 or logs.std(axis=1).min() < 0.8:
        return False
    return bool(np.median(np.corrcoef(logs)[np.triu_indices(len(logs), 1)]) > 0.7)


def _is_cross_table(columns: list[Column]) -> bool:
    """Its cells are in one unit, and differ by factors along its rows as down its columns."""
    means = np.sort([column.moments[0] for column in columns])
    is_one_unit = len(columns) > 1 and (means[1:] <= 10 * means[:-1]).all()
    return bool(is_one_unit and np.median(list(map(_variation, columns))) >= 0.4)


def _stands_alone(column: Column, name: Hashable, is_among_measurements: bool) -> bool:
    """Whether a column is counts on its own evidence, with no table of counts around it.

    Such a set has no margins, so a variance far above the mean would outweigh every other set.
    """
    if _COUNT_NAME.search(words_of(name)):
        return True
    values, cells = column.tally
    is_small = cells[values <= 5].sum() >= 0.75 * cells.sum() or not is_among_measurements
    return is_small and _dispersion(column) <= 6


def count_columns(
    columns: Columns, names: Mapping[int, Hashable], is_pooled: bool, has_named_rows: bool
) -> set[int]:
    """The columns that hold counts. `is_pooled` says that one column describes a whole matrix."""
    batteries = by_battery({j: column for j, column in columns.items() if _may_be_counts(column)})
    rated = {j for peers in batteries for j in ratings(peers)}
    whole = {j: c for peers in batteries for j, c in peers.items() if j not in rated}
    measured = {j for j in whole if _MEASUREMENT_NAME.search(words_of(names[j]))}
    counts = {j for kind in _kinds(whole) if _are_counts([whole[j] for j in kind]) for j in kind}
    skewed = {j: c for j, c in whole.items() if _variation(c) >= 0.9 and j not in measured}
    counts |= set(skewed) if _are_large_counts(list(skewed.values())) else set()
    if has_named_rows and not measured and len(whole) == len(columns):
        counts = set(whole) if _is_cross_table(list(whole.values())) else counts
    others = [
        c
        for j, c in columns.items()
        if j not in counts and c.kind == "number" and not is_short_scale(c)
    ]
    if len(counts) < FEWEST_COLUMNS_OF_A_COUNT_TABLE and not is_pooled:
        is_among_measurements = sum(column.is_whole for column in others) > 2 * len(counts)
        counts = {
            j
            for j in counts
            if is_short_scale(whole[j])
            or j not in measured
            and (
                len(counts) >= len(others)
                or _stands_alone(whole[j], names[j], is_among_measurements)
            )
        }
    for peers in batteries:
        if any(c.battery for c in peers.values()) and 4 * len(counts & peers.keys()) >= 3 * len(
            peers
        ):
            counts |= peers.keys() - rated
    marked = {
        j for j, c in columns.items() if c.measure == "count" and c.is_whole and c.ends[0] >= 0
    }
    return counts | marked
