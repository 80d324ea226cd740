"""Rows and columns that a table still has, though they hold no answers: headings and totals."""

import itertools
import re
from collections.abc import Mapping

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._columns import Column
from pycoclust.data.infer._counts import words_of
from pycoclust.data.read._headings import LINES_TO_JUDGE, heading_length
from pycoclust.data.read._margins import is_summary_label
from pycoclust.data.read._values import ValueRules
from pycoclust.data.sources._sources import Source

_MOST_COLUMNS_TO_JUDGE = 20
_MOST_ROWS_TO_SEARCH = 5000


def n_heading_rows(source: Source) -> int:
    """pandas reads the further headings of an export as rows, which makes each column text."""
    positions = range(min(source.shape[1], 3 * _MOST_COLUMNS_TO_JUDGE))
    columns = [source._column(j) for j in positions]
    if source.origin or 2 * sum(column.kind == "text" for column in columns) <= len(columns):
        return 0
    cells = [
        ["" if np.isnan(x) else str(column.label(x)) for x in column.values[:LINES_TO_JUDGE]]
        for column in columns
        if column.kind == "text"
    ]
    names = [str(source.columns[j]) for j in positions if columns[j].kind == "text"]
    rules = ValueRules(frozenset({""}), (), None, (), True)
    return heading_length([names, *zip(*cells, strict=True)], rules) - 1


@np.errstate(over="ignore", invalid="ignore")
def _holds_sums(columns: list[Array], row: int, summed: slice) -> bool:
    """Of the rows in a slice that includes it."""
    is_sum = [
        abs(2 * x[row] - np.nansum(x[summed])) <= 0.002 * abs(x[row])
        and (abs(x[summed]) > 0).sum() > (4 if summed == slice(None) else 2)
        for x in columns
        if 0 < abs(x[row]) < np.inf
    ]
    return sum(is_sum) >= max(2, 0.8 * len(columns))


def _rows_named_totals(source: Source) -> list[int]:
    if source.shape[0] > _MOST_ROWS_TO_SEARCH:
        return []
    rows = [i for i, name in enumerate(source.rows) if is_summary_label(str(name))]
    for column in map(source._column, range(min(source.shape[1], 3))):
        codes = [k for k, label in enumerate(column.labels) if is_summary_label(str(label))]
        rows += np.flatnonzero(np.isin(column.values, codes)).tolist() if codes else []
    return sorted(set(rows))


def rows_of_totals(source: Source, numbers: Mapping[int, Column]) -> list[int]:
    """A row with the sums of all others, and rows named as totals with those of the rows above."""
    columns = [column.values for column in numbers.values()][:_MOST_COLUMNS_TO_JUDGE]
    if len(columns) < 2:
        return []
    named, last = _rows_named_totals(source), source.shape[0] - 1
    largest = int(np.nan_to_num(abs(columns[0])).argmax())
    return sorted(
        {row for row in (0, largest, last) if _holds_sums(columns, row, slice(None))}
        | {
            row
            for above, row in itertools.pairwise([-1, *named])
            if _holds_sums(columns, row, slice(above + 1, row + 1))
        }
    )


def _sums_a_run(total: Array, beside: list[Column]) -> bool:
    """Whether it holds the sums of the nearest three or more of these columns."""
    running = np.zeros(len(total))
    for n, column in enumerate(beside, 1):
        running += np.nan_to_num(column.values[: len(total)], posinf=0, neginf=0)
        if n >= 3 and np.isclose(running, total, rtol=0.002).mean() >= 0.9:
            return True
    return False


def columns_of_totals(source: Source, numbers: Mapping[int, Column]) -> list[int]:
    columns, names, found = list(numbers.values()), source.columns.tolist(), []
    for k, (j, column) in enumerate(numbers.items()):
        if re.search(r"\b(totals?|sum)\b", words_of(names[j])) and not column.is_empty:
            total, sides = column.values[:LINES_TO_JUDGE], (columns[:k][::-1], columns[k + 1 :])
            varies = column.ends[0] < column.ends[1] and (total != 0).mean() > 0.5
            found += [j] if varies and any(_sums_a_run(total, side) for side in sides) else []
    return found
