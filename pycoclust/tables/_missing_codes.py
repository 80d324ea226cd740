"""Numbers such as 99 or -1 that stand for no answer, where nothing declares them."""

from collections.abc import Mapping

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._columns import Column, plain_number

_LONG_CODES = {
    code
    for digits in range(2, 9)
    for nines in [10**digits - 1]
    for code in (nines, nines - 1, nines - 2, nines - 3, *(nines // 9 * k for k in (6, 7, 8)))
}
_CODES = {7, 8, 9, *range(-9, 0), *_LONG_CODES, *(-code for code in _LONG_CODES)}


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
        return bool(codes[-1] < -9 or gap >= max(9, 4 * np.diff(answers[:9]).max()))
    is_symmetric = codes[-1] == -1 and -codes[0] == answers[-1]
    return bool((gap > 1 or answers[-1] == 10) and not is_symmetric)


def _apart(column: Column) -> tuple[list[float], Array]:
    """The usual codes that lie apart from the column's other values, and those others."""
    values = column.tally[0]
    is_code = np.isin(values, list(_CODES))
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
