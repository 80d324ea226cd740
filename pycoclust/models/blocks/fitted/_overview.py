"""A fit with many clusters on one screen: its broad groups, and what is inside each."""

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np

from pycoclust._document import Section
from pycoclust._errors import counted
from pycoclust._numbering import label
from pycoclust.models.blocks.fitted._cut import cut
from pycoclust.models.blocks.fitted._dependence import dependent_sets
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedModel
from pycoclust.models.blocks.fitted._separation import row_cluster_marks
from pycoclust.models.blocks.fitted._tree import Trees
from pycoclust.models.factor_blocks.laws._registry import has_law

_MANY_ROW_CLUSTERS = 8
_MANY_COLUMN_CLUSTERS = 12
_MOST_LINES = 10  # of each side
_WIDTH = 70


def has_many_clusters(fitted: FittedModel) -> bool:
    if not isinstance(fitted, FittedBlocks) or not fitted.has_data or fitted.model == "cut":
        return False
    n_column_clusters = sum(fitted_set.n_clusters for fitted_set in fitted.sets)
    return (
        len(fitted.row_proportions) > _MANY_ROW_CLUSTERS
        or n_column_clusters > _MANY_COLUMN_CLUSTERS
    )


def _one_line(items: Iterable[object], separator: str = ", ", counts_rest: bool = True) -> str:
    texts = [textwrap.shorten(str(item), _WIDTH - 16, placeholder="…") for item in items]
    n_shown = max(
        int((np.cumsum([len(text) + 2 for text in texts]) < _WIDTH - 14 * counts_rest).sum()), 1
    )
    rest = f", and {len(texts) - n_shown:,} more" * (counts_rest and len(texts) > n_shown)
    return separator.join(texts[:n_shown]) + rest


def _capped(entries: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    if len(entries) <= _MOST_LINES:
        return list(entries)
    return [*entries[: _MOST_LINES - 1], ("", f"and {len(entries) - _MOST_LINES + 1} smaller ones")]


def _row_entries(fitted: FittedBlocks, broad: FittedBlocks) -> list[tuple[str, str]]:
    marks, entries = row_cluster_marks(broad), []
    for g, share in enumerate(broad.row_proportions):
        n_inside = len(np.unique(fitted.row_labels[broad.row_labels == g]))
        of_group = marks[marks.row_cluster == g]
        texts = map("{} {}".format, of_group["column"], of_group.how)
        heading = f"Group {label(g)} ({share:.0%}{f', {n_inside} clusters' * (n_inside > 1)})"
        entries.append((heading, _one_line(texts, "; ", counts_rest=False)))
    return _capped(entries)


def _column_entries(broad: FittedBlocks) -> list[tuple[str, str]]:
    clusters = [
        (fitted_set, h, fitted_set.columns[fitted_set.labels == h])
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


def suggested_sections(fitted: FittedBlocks) -> list[Section]:
    broad = cut(trees := Trees(fitted), trees.suggested)
    n_broad, n_fine = len(broad.row_proportions), len(fitted.row_proportions)
    n_columns = sum(fitted_set.n_clusters for fitted_set in broad.sets)
    of_rows = f"Suggested level, cut(): {counted(n_broad, 'group')} of rows"
    of_rows += f", from the {n_fine} clusters" * (n_broad < n_fine)
    return [
        Section(of_rows, _row_entries(fitted, broad)),
        Section(f"And {counted(n_columns, 'group')} of columns", _column_entries(broad)),
    ]


def factor_blocks_hint(fitted: FittedBlocks) -> list[tuple[str, str]]:
    """The two signs that a table's columns go together in a way that blocks cannot show."""
    if fitted.model != "latent_block" or fitted.is_parameter_wise:
        return []
    if not all(has_law(fitted_set.typed.spec) for fitted_set in fitted.sets):
        return []
    sizes = np.concatenate([np.bincount(fitted_set.labels) for fitted_set in fitted.sets])
    if sizes.sum() > 3 and (sizes == 1).sum() > sizes.sum() / 2:
        sign = "Most columns are alone in their clusters"
    elif dependent_sets(fitted):
        sign = "Cells are dependent within blocks"
    else:
        return []
    return [("Consider", f"{sign}: factor_blocks may suit this table.")]
