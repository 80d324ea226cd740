"""The chapters of the report on a fit of blocks."""

from collections.abc import Sequence

import numpy as np

from pycoclust._document import Chapter, Section, formatted
from pycoclust.core._labels import ROWS
from pycoclust.core._names import with_names
from pycoclust.core._summary import titled
from pycoclust.models.blocks.fitted._block_check import check_blocks
from pycoclust.models.blocks.fitted._fit import FittedBlocks
from pycoclust.models.blocks.fitted._overview import suggested_sections
from pycoclust.models.blocks.fitted._separation import contributions, row_cluster_marks
from pycoclust.models.blocks.fitted._tree import BlockTrees

_HEADINGS = {
    "n_columns": "columns",
    "gain_per_row": "gain per row",
    "agreement_alone": "rows placed alike",
    "n_cells": "cells",
    "usual_distance": "distance by chance",
}
_CONTRIBUTIONS = (
    "The gain per row is how much better a set's cells are described with the row clusters than "
    "without them, as a log-likelihood. The share is the set's part of the total gain, after its "
    "weight. The last column is the share of rows that this set alone would put in the same "
    "cluster."
)
_FURTHEST = (
    "These depart most. The distance is the share of a block's cells that would have to change for "
    "it to look like its fitted law. The dispersion of numbers is 1 if they vary as it says. "
    "For ratings that fit poorly, try a nominal or a gaussian set."
)


def mark_sections(fitted: FittedBlocks, of_view: str = "") -> list[Section]:
    if not fitted.has_data or len(fitted.row_proportions) == 1:
        return []
    entries = [
        (
            f"Rows {titled(fitted, ROWS, g)}",
            "; ".join(
                map("{}: {}".format, fitted.table.source.shown_names(marks["column"]), marks.how)
            ),
        )
        for g, marks in row_cluster_marks(fitted).groupby("row_cluster")
    ]
    return [Section(f"What marks each row cluster{of_view}", entries)]


def check_sections(fitted: FittedBlocks) -> list[Section]:
    if not fitted.has_data or fitted.has_blends:
        return []
    blocks, shares = check_blocks(fitted, np.random.default_rng(0)), contributions(fitted)
    blocks = with_names(fitted, blocks)
    poor = blocks[blocks.finding != ""].set_index(["set", "row_cluster", "column_cluster"])
    poor = poor.rename(index=fitted.table.titles, level="set")
    caption = f"{len(poor)} of {len(blocks)} blocks depart from their fitted law."
    worst = (
        formatted(poor.nlargest(10, "distance")).rename(columns=_HEADINGS) if len(poor) else None
    )
    return [
        Section(
            "What each set contributes to the row clusters",
            caption=_CONTRIBUTIONS,
            table=formatted(shares.rename(index=fitted.table.titles, columns=_HEADINGS)),
        ),
        Section("Fit of the blocks", [("Finding", caption)], _FURTHEST, worst),
    ]


def block_chapters(
    of_rows: Sequence[Section], of_columns: Sequence[Section], checks: Sequence[Section]
) -> dict[str, Chapter]:
    return {
        "Picture": Chapter((), ["partitions", "table", "tree"]),
        "Rows": Chapter(of_rows),
        "Columns": Chapter(of_columns, ["params"]),
        "Search": Chapter((), ["selection"]),
        "Diagnostics": Chapter(checks, ["agreement", "trace"]),
    }


def with_broad_groups(chapters: dict[str, Chapter], trees: BlockTrees) -> dict[str, Chapter]:
    guide = (
        "The fit has many clusters, so they are merged here into a few broad groups. Each is given "
        "with the columns in which it differs most from the other rows."
    )
    groups = {"Groups": Chapter(suggested_sections(trees), ["tree"], guide)}
    return groups | chapters | {"Picture": Chapter((), ["partitions", "table"])}
