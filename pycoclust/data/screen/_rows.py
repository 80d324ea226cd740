"""Rows that are no respondents: totals, means, correlations, and one answer throughout."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import bdtrc

from pycoclust._typing import Array
from pycoclust.cells._columns import Column
from pycoclust.data.read._headings import LINES_TO_JUDGE, heading_length
from pycoclust.data.read._margins import is_summary_label
from pycoclust.data.read._values import ValueRules
from pycoclust.data.sources._sources import Source

_MOST_COLUMNS_TO_JUDGE = 20
_MOST_ROWS_TO_SEARCH = 5000
FEWEST_ITEMS_IN_A_LINE = 6


def n_heading_rows(source: Source) -> int:
    """pandas reads the further headings of an export as rows, which makes each column text."""
    positions = range(min(source.shape[1], 3 * _MOST_COLUMNS_TO_JUDGE))
    texts = {j: column for j in positions if (column := source._column(j)).kind == "text"}
    if source.origin or 2 * len(texts) <= len(positions):
        return 0
    cells = [
        ["" if np.isnan(x) else str(column.label(x)) for x in column.values[:LINES_TO_JUDGE]]
        for column in texts.values()
    ]
    names, rules = (
        [str(source.columns[j]) for j in texts],
        ValueRules(frozenset({""}), (), None, (), True),
    )
    return heading_length([names, *zip(*cells, strict=True)], rules) - 1


def is_correlation_matrix(columns: Sequence[Column]) -> bool:
    """Or one of covariances. A few more rows or columns may hold means and the like."""
    numbers = [c.values for c in columns if c.kind == "number" and not c.zeros]
    if len(numbers) < 3 or abs(len(numbers[0]) - len(numbers)) > 3:
        return False
    cells = np.array(numbers)
    size = min(cells.shape)
    return size > 2 and any(map(_are_correlations, (cells[:size, :size], cells[-size:, :size])))


@np.errstate(over="ignore", invalid="ignore")
def _are_correlations(matrix: Array) -> bool:
    """A triangle may be empty, and so may the diagonal."""
    above, below = (x[np.triu_indices(len(matrix), 1)] for x in (matrix, matrix.T))
    is_triangle = not np.nan_to_num(above).any() or not np.nan_to_num(below).any()
    spreads = np.sqrt(abs(np.nan_to_num(np.diag(matrix), nan=1)))
    is_bounded = not (abs(matrix) > 1.001 * np.outer(spreads, spreads)).any()
    is_mirrored = is_triangle or np.allclose(above, below, equal_nan=True)
    return bool(
        is_bounded
        and is_mirrored
        and (np.append(above, below) % 1 > 0).mean() > 0.4
        and len(np.unique(np.fmax(abs(above), abs(below)))) > 2
    )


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
    names = [] if source.rows.dtype.kind in "iuf" else source.rows.tolist()
    rows = [i for i, name in enumerate(names) if is_summary_label(str(name))]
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


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def rows_of_means(numbers: Mapping[int, Column]) -> list[int]:
    """A row that lies far closer to the mean of every column than any other row does."""
    columns = [c for c in numbers.values() if c.ends[0] < c.ends[1]][:_MOST_COLUMNS_TO_JUDGE]
    if len(columns) < 3 or len(columns[0].values) < 10:
        return []
    cells = np.array([column.values for column in columns])
    gaps = abs(cells - np.nanmean(cells, axis=1, keepdims=True)) / np.nanstd(
        cells, axis=1, keepdims=True
    )
    furthest = np.nan_to_num(gaps.max(axis=0), nan=np.inf)
    row, second = np.argpartition(furthest, 1)[:2]
    # Within a distance d of the mean in p columns, the number of rows grows as d ** p.
    is_lone = (furthest[row] / furthest[second]) ** len(columns) < 1e-4
    return [int(row)] if is_lone and furthest[row] < 0.1 and (cells[:, row] % 1).any() else []


def straight_lines(cells: Array) -> Array:
    """Whether each row gives one answer to all the items that it has, and has most of them."""
    is_level = np.fmin.reduce(cells, axis=1) == np.fmax.reduce(cells, axis=1)
    if is_level.any():
        n_answers = (~np.isnan(cells)).sum(axis=1)
        is_level &= n_answers >= max(FEWEST_ITEMS_IN_A_LINE, cells.shape[1] / 2)
    return is_level


def are_too_many_straight_lines(cells: Array) -> bool:
    """Honest answers that all agree are rarer than those of which all but one agree.

    With p items that each give the answer with chance q, their ratio is q / (p (1 - q)). That is
    below 3 / p unless the answer is common, or an end of the scale, where the extreme rows pile up.
    """
    if not (is_straight := straight_lines(cells)).any():
        return False
    answers = np.fmax.reduce(cells[is_straight], axis=1)
    is_seen, others = ~np.isnan(cells), cells[~is_straight]
    for is_end in (False, True):
        levels = np.unique(
            answers[np.isin(answers, [np.nanmin(cells), np.nanmax(cells)]) == is_end]
        )[:12]
        near = sum(((others != x) & is_seen[~is_straight]).sum(axis=1) == 1 for x in levels)
        share = max((np.sum(others == x) / is_seen.sum() for x in levels), default=0)
        ratio = max(0.5, 8 * share) if is_end else max(3, 12 * share) / cells.shape[1]
        n = np.isin(answers, levels).sum()
        if n and bdtrc(n - 1, n + int(np.sum(near)), ratio / (1 + ratio)) < 1e-3:
            return True
    return False
