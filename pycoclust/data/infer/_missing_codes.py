"""Numbers such as 99 or -1 that stand for no answer, where nothing declares them."""

from collections import Counter
from collections.abc import Hashable, Mapping

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._columns import Column, Levels, plain_number

_LONG_CODES = {
    code
    for digits in range(2, 9)
    for nines in [10**digits - 1]
    for code in (nines, nines - 1, nines - 2, nines - 3, *(nines // 9 * k for k in (6, 7, 8)))
} | {55, *range(90, 96), *range(990, 996), 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99}
_CODES = {7, 8, 9, *range(-9, 0), *_LONG_CODES, *(-code for code in _LONG_CODES)}
_USUAL_SCALES = {tuple(range(low, high + 1)) for low, high in ((1, 5), (1, 7), (1, 10), (0, 10))}


def is_code_beside(number: int, n_levels: int) -> bool:
    """Whether a bare number lies beyond a scale with so many numbered answers."""
    return number in _CODES and abs(number) > n_levels + 1


def _is_rating(answers: Array) -> bool:
    """Whole numbers on a short scale, of which few are unused."""
    is_whole = bool((answers == np.floor(answers)).all())
    span = answers[-1] - answers[0]
    return is_whole and answers[0] >= -5 and answers[-1] <= 11 and span < 1.5 * len(answers)


def _lies_above(codes: Array, answers: Array) -> bool:
    gap = codes[0] - answers[-1]
    if _is_rating(answers):
        return bool(gap > 1)
    # An age of 99 is near enough to the other ages.
    return bool(codes[0] > 9 and gap > 3 * (answers[-1] - answers[0]) and len(answers) > 4)


def _lies_below(codes: Array, answers: Array) -> bool:
    gap = answers[0] - codes[-1]
    if answers[0] < 0:
        return bool(gap > 3 * (answers[-1] - answers[0]) or (_is_rating(answers) and gap > 3))
    if not _is_rating(answers):  # a measurement's own tail may reach below zero
        steps = np.diff(answers[:9])
        is_coarse = len(steps) == 8 and np.median(steps) >= 20  # an income is never -1 by chance
        return bool(codes[-1] < -9 or gap >= max(9, 4 * steps.max()) or is_coarse)
    is_symmetric = codes[-1] == -1 and -codes[0] == answers[-1]
    return bool((gap > 1 or answers[-1] == 10) and not is_symmetric)


def _apart(column: Column) -> tuple[list[float], Array]:
    """The usual codes that lie apart from the column's other values, and those others."""
    values = column.tally[0]
    if len(values) == 2 and 1 in values and abs(other := values[values != 1][0]) in _LONG_CODES:
        return [other], values[values == 1]  # a tick box, with a code where it is not ticked
    is_code = np.array([value in _CODES for value in values.tolist()], dtype=bool)
    n_low = next(
        (
            n
            for n in range(min(len(values) - 2, 9), 0, -1)
            if (is_code[:n] & (values[:n] < 0)).all() and _lies_below(values[:n], values[n:])
        ),
        0,
    )
    end = next(
        (
            k
            for k in range(max(n_low + 2, len(values) - 9), len(values))
            if is_code[k:].all() and _lies_above(values[k:], values[n_low:k])
        ),
        len(values),
    )
    return [*values[:n_low], *values[end:]], values[n_low:end]


def _is_convincing(code: float, column: Column, answers: Array, peers: list[Column]) -> bool:
    """A gap also opens by chance, in the thin tail of counts or in a scale that few have used."""
    values, counts = column.tally
    if code < 0:
        is_bipolar = (any(x < 0 and not _is_apart(x, p) for x in p.tally[0][:9]) for p in peers)
        return code <= -9 or 3 * sum(is_bipolar) < len(peers)
    if not _is_rating(answers):
        return counts[values == code][0] > 1 or code >= 999 or code > 5 * answers[-1]
    top = answers[-1]
    in_gap = [
        peer
        for peer in peers
        if peer is not column
        and any(top < x < code and not _is_apart(x, peer) for x in peer.tally[0][:20])
    ]
    is_thin = counts[values == top][0] < max(3, (0.02 if answers[0] else 0.1) * counts.sum())
    if code > 9:
        return len(in_gap) < 10 or not is_thin
    same_top = sum(peer is not column and _top(peer) == top for peer in peers)
    if is_thin:
        return not in_gap and 2 * same_top >= len(peers)
    return len(in_gap) <= same_top if code - top > 2 else 2 * len(in_gap) < same_top


def _is_apart(value: float, column: Column) -> bool:
    return value in _CODES and value in _apart(column)[0]


def _top(column: Column) -> float:
    return float(_apart(column)[1][-1] if column.ends[1] in _CODES else column.ends[1])


def _ends_abruptly(column: Column, end: Hashable, n_beyond: int, peers: list[Column]) -> bool:
    """Beside answers that thin out, one more level is just the rarest, and peers may lack it."""
    n_at_end = column.level_counts.get(end, 0)
    if n_at_end < max(3 * n_beyond, 0.08 * column.tally[1].sum()):
        return False
    return n_beyond / n_at_end * sum(peer.level_counts.get(end, 0) for peer in peers) >= 4


def _rare_values_outside(column: Column, scale: Levels, peers: list[Column]) -> list[int | float]:
    is_outside = ~np.isin(column.tally[0], np.array(scale))
    values, counts = (part[is_outside] for part in column.tally)
    is_rare = len(values) <= 2 and counts.sum() <= 0.1 * column.tally[1].sum()
    # On other scales, a rare level more is likely to be real, unless it is negative.
    is_odd = scale in _USUAL_SCALES or (scale[0] == 0 and (values < 0).all())
    are_abrupt = (
        _ends_abruptly(column, scale[0 if x < scale[0] else -1], n, peers)
        for x, n in zip(values, counts, strict=True)
    )
    return (
        [plain_number(float(x)) for x in values] if is_rare and is_odd and all(are_abrupt) else []
    )


def codes_off_their_battery(
    columns: Mapping[int, Column], scales: Mapping[int, Levels]
) -> dict[int, list[int | float]]:
    """Rare values, such as 0 or 6 beside 1 to 5, that part a few items from their battery."""
    numeric = {j: c for j, c in columns.items() if c.kind == "number" and c.battery and not c.zeros}
    sizes = Counter(column.battery for column in numeric.values())
    uses = Counter((column.battery, scales[j]) for j, column in numeric.items() if j in scales)
    usual = {
        battery: scale
        for (battery, scale), n in reversed(uses.most_common())
        if 2 * n >= sizes[battery] and len(scale) > 3
    }
    found = {}
    for battery, scale in usual.items():
        items = {j: column for j, column in numeric.items() if column.battery == battery}
        peers = [column for j, column in items.items() if scales.get(j) == scale]
        for j in (j for j in items if scales.get(j) != scale):
            found[j] = _rare_values_outside(items[j], scale, peers)
    return {j: codes for j, codes in found.items() if codes}


def suspected_codes(columns: Mapping[int, Column]) -> dict[int, list[int | float]]:
    """For each column that seems to have them, its codes for no answer."""
    numeric = {
        j: column
        for j, column in columns.items()
        if column.kind == "number" and not column.zeros and column.measure != "count"
    }
    found = {
        j: apart
        for j, column in numeric.items()
        if not _CODES.isdisjoint(column.ends) and (apart := _apart(column))[0]
    }
    convincing: set[tuple[str | None, float]] = set()
    for j, (codes, answers) in list(found.items())[:200]:
        battery = numeric[j].battery
        codes = [code for code in codes if (battery, code) not in convincing]
        # The nearest columns are the likeliest to be on the same scale.
        peers = [
            peer
            for k in range(j - 30, j + 31)
            if codes and (peer := numeric.get(k)) and peer.is_whole and not peer.is_empty
            if battery in (None, peer.battery)
        ]
        convincing |= {(battery, c) for c in codes if _is_convincing(c, numeric[j], answers, peers)}
    suspected = {
        j: [plain_number(float(code)) for code in codes if (numeric[j].battery, code) in convincing]
        for j, (codes, _) in found.items()
    }
    return {j: codes for j, codes in suspected.items() if codes}
