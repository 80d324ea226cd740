"""Columns that repeat others, and what each kind would do to a fit."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._columns import Column
from pycoclust.data.infer._scales import in_worded_order
from pycoclust.data.screen._recodings import Recoding, ranked, recodings
from pycoclust.data.screen._relations import Relation, relations

_SAMPLED_ROWS = 400
_MOST_COLUMNS = 500
_FEWEST_PATTERNS = 20

Kind = Literal[
    "copy", "recoding", "list", "grouping", "sum", "mean", "dummies", "ranking", "shares"
]


class Repeat(NamedTuple):
    kind: Kind
    columns: tuple[int, ...]
    originals: tuple[int, ...] = ()  # none if the columns are tied to each other
    total: float = 0  # of shares


def _of_relation(found: Relation, cells: Array) -> Repeat:
    tied = sorted([found.column, *found.items])
    if len(found.items) == 1:
        return Repeat("recoding", (tied[1],), (tied[0],))
    if (found.signs > 0).any() or found.slope != 1:
        return Repeat(
            "sum" if found.slope == 1 else "mean", (found.column,), tuple(sorted(found.items))
        )
    rows = np.sort(cells[tied][:, ~np.isnan(cells[tied]).any(axis=0)], axis=0)
    usual = np.median(rows, axis=1)
    if (rows == usual[:, None]).all(axis=0).mean() > 0.9:
        if (np.diff(usual) == 1).all():
            return Repeat("ranking", tuple(tied))
        if not usual[:-1].any() and np.isin(rows, (0, 1)).all() and (rows.sum(axis=0) <= 1).all():
            return Repeat("dummies", tuple(tied))
    return Repeat("shares", tuple(tied), total=float(f"{np.median(rows.sum(axis=0)):.3g}"))


def _of_recodings(found: list[Recoding], cells: Array, is_nominal: Array) -> Iterator[Repeat]:
    codes, gone = ranked(cells), set[int]()
    for j, k, is_one_to_one, _ in found:
        if is_one_to_one and not gone & {j, k}:
            gone.add(max(j, k))
            is_copy = (
                np.mean(cells[j] == cells[k]) > np.mean((codes[j] >= 0) & (codes[k] >= 0)) - 0.05
            )
            yield Repeat("copy" if is_copy else "recoding", (max(j, k),), (min(j, k),))
    for k in dict.fromkeys(x.original for x in found if x.original not in gone):
        parts = [x for x in found if x.original == k and x.column not in gone]
        boxes = [x.column for x in parts if codes[x.column].max() == 1]
        patterns = (
            np.unique(codes[boxes][:, codes[k] >= 0], axis=1) if len(boxes) > 1 else codes[:0, :0]
        )
        if is_nominal[k] and patterns.shape[1] > codes[k].max():
            if codes[k].max() <= len(boxes):  # a column beside its own dummies
                gone.update(boxes)
                yield from (Repeat("recoding", (j,), (k,)) for j in boxes)
            else:
                gone.add(k)
                yield Repeat("list", (k,), tuple(boxes))
            continue
        for part in parts:
            gone.add(part.column)
            # A few bands of a measurement may be a fact of their own, such as having any debt.
            is_alike = (codes[k].max() > 10) == (codes[part.column].max() > 10)
            is_band = part.keeps_order and not is_nominal[k] and is_alike
            yield Repeat("recoding" if is_band else "grouping", (part.column,), (k,))


def repeats(columns: Mapping[int, Column]) -> list[Repeat]:
    """Found in a sample of the rows, so that the time hardly grows with their number."""
    plain = {j: c for j, c in columns.items() if c.kind != "vector" and not c.zeros}
    if not 1 < len(plain) <= _MOST_COLUMNS:
        return []
    n = len(next(iter(plain.values())).values)
    rows = np.sort(np.random.default_rng(0).choice(n, min(n, _SAMPLED_ROWS), replace=False))
    ordered = [in_worded_order(column) for column in plain.values()]
    cells = np.array([column.values[rows] for column in ordered])
    is_nominal = np.array([c.kind in ("text", "category") and len(c.labels) > 2 for c in ordered])
    lowest, highest = np.fmin.reduce(cells, axis=1), np.fmax.reduce(cells, axis=1)
    is_used = (
        (lowest < highest) & (np.maximum(-lowest, highest) < 1e100) & (highest > lowest + 1e-100)
    )
    positions, cells, is_nominal = (
        np.array(list(plain))[is_used],
        cells[is_used],
        is_nominal[is_used],
    )
    # In a table of noiseless blocks every column repeats others, and that is its structure.
    if len(cells) < 2 or len({row.tobytes() for row in cells.T.copy()}) < _FEWEST_PATTERNS:
        return []
    found = list(_of_recodings(list(recodings(cells, is_nominal)), cells, is_nominal))
    left = np.setdiff1d(np.flatnonzero(~is_nominal), [j for x in found for j in x.columns])
    for tie in relations(cells[left]) if len(left) > 1 else ():
        found.append(
            _of_relation(
                tie._replace(column=left[tie.column], items=left[tie.items].tolist()), cells
            )
        )
    return [
        x._replace(
            columns=tuple(positions[list(x.columns)].tolist()),
            originals=tuple(positions[list(x.originals)].tolist()),
        )
        for x in found
    ]
