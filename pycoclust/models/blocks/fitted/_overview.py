"""A fit with many clusters on one screen: its broad groups, and what is inside each."""

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np

from pycoclust._document import Facts, Section
from pycoclust._errors import counted
from pycoclust._numbering import label
from pycoclust.core._summary import labelled_shares
from pycoclust.models.blocks.fitted._fit import FittedBlocks
from pycoclust.models.blocks.fitted._separation import row_cluster_marks
from pycoclust.models.blocks.fitted._tree import BlockTrees

_MOST_LINES = 10  # of each side
_WIDTH = 70


def _one_line(items: Iterable[object], separator: str = ", ", counts_rest: bool = True) -> str:
    texts = [textwrap.shorten(str(item), _WIDTH - 16, placeholder="…") for item in items]
    n_shown = max(
        int((np.cumsum([len(text) + 2 for text in texts]) < _WIDTH - 14 * counts_rest).sum()), 1
    )
    rest = f", and {len(texts) - n_shown:,} more" * (counts_rest and len(texts) > n_shown)
    return separator.join(texts[:n_shown]) + rest


def _capped(entries: Sequence[tuple[str, str]]) -> Facts:
    if len(entries) <= _MOST_LINES:
        return list(entries)
    return [*entries[: _MOST_LINES - 1], ("", f"and {len(entries) - _MOST_LINES + 1} smaller ones")]


def _row_entries(fitted: FittedBlocks, broad: FittedBlocks) -> Facts:
    marks, entries = row_cluster_marks(broad), []
    for g, share in enumerate(labelled_shares(broad)):
        n_inside = len(np.unique(fitted.row_labels[broad.row_labels == g]))
        of_group = marks[marks.row_cluster == g]
        texts = map("{} {}".format, of_group["column"], of_group.how)
        heading = f"Group {label(g)} ({share:.0%}{f', {n_inside} clusters' * (n_inside > 1)})"
        entries.append((heading, _one_line(texts, "; ", counts_rest=False)))
    return _capped(entries)


def _column_entries(broad: FittedBlocks) -> Facts:
    clusters = [
        (fitted_set, h, fitted_set.shown_columns[fitted_set.labels == h])
        for fitted_set in broad.sets
        for h in range(fitted_set.n_clusters)
    ]
    if len(clusters) > _MOST_LINES:
        clusters.sort(key=lambda cluster: -len(cluster[2]))
    return _capped(
        [
            (
                f"{fitted_set.name[:18]} {label(h)} ({len(names):,})",
                _one_line(names),
            )
            for fitted_set, h, names in clusters
        ]
    )


def suggested_sections(trees: BlockTrees) -> list[Section]:
    fitted, broad = trees.fitted, trees.cut(trees.suggested)
    n_broad, n_fine = len(broad.row_proportions), len(fitted.row_proportions)
    of_rows = f"Suggested level, cut(): {counted(n_broad, 'group')} of rows"
    of_rows += f", from the {n_fine} clusters" * (n_broad < n_fine)
    return [
        Section(of_rows, _row_entries(fitted, broad)),
        Section(
            f"And {counted(broad.n_column_clusters, 'group')} of columns", _column_entries(broad)
        ),
    ]
