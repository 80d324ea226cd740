"""What the screening found, what it would do to a fit, and the remedy."""

from collections.abc import Iterator, Sequence

import numpy as np

from pycoclust._errors import counted, listed, shown
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.cells._columns import are_of_tick_box
from pycoclust.data._table import Table
from pycoclust.data._warnings import Gravity, Note, named, note
from pycoclust.data.infer._left_out import is_constant, is_stray_constant
from pycoclust.data.screen._columns import Repeat
from pycoclust.data.screen._rows import (
    FEWEST_ITEMS_IN_A_LINE,
    are_too_many_straight_lines,
    n_heading_rows,
    rows_of_means,
    rows_of_totals,
    straight_lines,
)
from pycoclust.data.sources._sources import FrameSource, Source

CORRELATIONS = (
    "The table is a matrix of correlations or covariances, but a model needs the rows that they "
    "came from."
)
_IS = {
    "copy": "a copy of",
    "recoding": "a recoding of",
    "grouping": "a grouping of",
    "list": "a list of the choices in",
    "sum": "the sum of",
    "mean": "the mean, or another score, of",
}
_HARM = "counts answers twice, which inflates loadings and can invent clusters"
_TIED = {
    "dummies": (
        "are the dummies of one variable. As binary columns they would form a scale and row "
        "clusters of their own"
    ),
    "ranking": (
        "are a ranking, so their negative correlations are forced, and may form scales or clusters "
        "that mean nothing"
    ),
    "shares": (
        "are shares that add up to {:g}, so their negative correlations are forced, and may form a "
        "scale that means nothing"
    ),
}
_REMEDIES = {
    "dummies": "Make one nominal column of them, or leave them out in the codebook.",
    "ranking": "Leave them out in the codebook, and describe the clusters by them with profile().",
    "shares": (
        "Leave one or all of them out in the codebook, or model the logs of their ratios to one of "
        "them."
    ),
}
_JOINED = "They count as one nominal column. To keep them apart, make them binary in the codebook."


def repeat_notes(source: Source, found: Sequence[Repeat], are_dealt_with: bool) -> Iterator[Note]:
    gravity = Gravity.DONE if are_dealt_with else Gravity.REPEATS
    reasons = {
        x.columns[0]: f"{_IS[x.kind]} {named(source, x.originals, 12)}"
        for x in found
        if x.originals
    }
    if reasons:
        listing = "; ".join(f"{named(source, [j])} is {reasons[j]}" for j in list(reasons)[:8])
        listing += f"; and {len(reasons) - 8} more" * (len(reasons) > 8)
        message = (
            f"Left out: {listing}. Such a column {_HARM}. To model it, say so in the codebook or "
            "name it in a formula."
            if are_dealt_with
            else (
                f"{listing}. Such a column is modelled, so it {_HARM}. Leave it out of the "
                "formula, or in the codebook."
            )
        )
        yield Note(gravity, message, reasons)
    for kind, problem in _TIED.items():
        if groups := [x for x in found if x.kind == kind]:
            listing = "; and so ".join(named(source, x.columns) for x in groups[1:4])
            message = f"{named(source, groups[0].columns)} {problem.format(groups[0].total)}."
            message += f" So are {listing}{', and more' * (len(groups) > 4)}." * bool(listing)
            reasons = {j: f"{kind}: {named(source, x.columns)}" for x in groups for j in x.columns}
            yield Note(
                gravity, f"{message} {_JOINED if are_dealt_with else _REMEDIES[kind]}", reasons
            )


def straight_liners_in(
    table: Table, cells: Sequence[Cells]
) -> Iterator[tuple[Sequence[int], Array]]:
    """The columns and the answers of each long enough battery of ratings or sliders."""
    for typed, set_cells in zip(table.sets, cells, strict=True):
        if len(typed.positions) >= FEWEST_ITEMS_IN_A_LINE and not set_cells.is_sparse:
            columns = table.source._describe(typed.positions)
            is_slider = typed.spec.family == "gaussian" and all(
                c.is_whole and c.ends[0] >= 0 and c.ends[1] <= 100 for c in columns
            )
            if is_slider or (typed.is_ordered and typed.levels and len(typed.levels[0]) > 2):
                yield typed.positions, set_cells.stored


def row_notes(table: Table, cells: Sequence[Cells]) -> Iterator[Note]:
    source = table.source
    modelled = {j: source._column(j) for j in sorted(j for s in table.sets for j in s.positions)}
    numbers = {j: c for j, c in modelled.items() if c.kind == "number" and not c.zeros}
    if n := n_heading_rows(source):
        yield Note(
            Gravity.ROWS,
            f"The table starts with {counted(n, 'row')} of more headings, not answers, as survey "
            "tools export them. They are modelled as rows. Read the file with read_table, which "
            "takes them as headings.",
        )
    for what, rows in (
        ("sums", rows_of_totals(source, numbers)),
        ("means", rows_of_means(numbers)),
    ):
        if rows:
            which = (
                f"Row {shown(source.rows[rows[0]])} holds"
                if len(rows) == 1
                else f"Rows {listed(source.rows[rows])} hold"
            )
            option = ", or read the file with skip_footer=1" * (rows == [source.shape[0] - 1])
            yield Note(
                Gravity.ROWS,
                f"{which} the {what} of other rows. Such a row is modelled as one of them, and "
                f"can change the columns' types or form a cluster. Drop it{option}.",
            )
    batteries = [x for x in straight_liners_in(table, cells) if are_too_many_straight_lines(x[1])]
    if batteries:
        rows_found = source.rows[np.any([straight_lines(x) for _, x in batteries], axis=0)]
        yield Note(
            Gravity.REPEATS,
            f"{counted(len(rows_found), 'row')} give the same answer throughout "
            f"{named(source, batteries[0][0], 3)}, more than "
            f"chance explains: {listed(rows_found, 5)}. They can split a scale by direction, and "
            "form row clusters. "
            "straight_liners() marks them all, so that you can list them or leave them out.",
        )


def set_notes(table: Table, cells: Sequence[Cells]) -> Iterator[Note]:
    """Empty rows and columns, constants, and what each family has to say of its cells."""
    source, observed, constant = table.source, [set_cells.observed for set_cells in cells], []
    row_counts = np.sum([seen.row_totals() for seen in observed], axis=0)
    empty = {"row": list(source.rows[row_counts == 0]), "column": []}
    for typed, set_cells, seen in zip(table.sets, cells, observed, strict=True):
        names = source.shown_names(source.columns[list(typed.positions)])
        empty["column"] += list(names[seen.column_totals() == 0])
        for message in typed.spec._doubts(table.titles[typed.name], names, set_cells):
            yield Note(Gravity.SETS, message)
        if isinstance(source, FrameSource) and not (
            typed.levels and are_of_tick_box(typed.levels[0])
        ):
            is_measured = typed.spec.family == "gaussian" and len(names) < 20
            constant += [
                j
                for j, name in zip(typed.positions, names.tolist(), strict=True)
                if is_constant(column := source._column(j))
                and (is_measured or is_stray_constant(column, name, len(names)))
            ]
    if constant:
        problem = (
            "the value is constant, and tells no rows apart. To leave such a column out, say so in "
            "the codebook or the formula"
        )
        yield note(Gravity.SETS, source, sorted(constant), problem)
    for side, names in empty.items():
        if names:
            remedy = " Leave it out in the codebook." * (side == "column")
            yield Note(
                Gravity.SETS,
                f"No cell is observed in {counted(len(names), side)}: {listed(names)}. Such a "
                f"{side}'s probabilities are the cluster proportions.{remedy}",
            )
