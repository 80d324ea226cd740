"""The views of a fit in words: at the suggested level, in brief, and in full."""

import numpy as np
import pandas as pd

from pycoclust._dialect import dialect
from pycoclust._document import Facts, Section
from pycoclust._errors import counted
from pycoclust._numbering import label
from pycoclust.core._summary import labelled_shares, name_list
from pycoclust.models.blocks.fitted._fit import FittedBlockModel, FittedBlocks
from pycoclust.models.blocks.fitted._separation import row_cluster_marks, separation
from pycoclust.models.blocks.fitted._summary import set_section

_UNINFORMATIVE = "Uninformative", "one row cluster, so these columns group no rows"


def _best_columns(view: FittedBlocks, most: int) -> str:
    return name_list(view.table.source.shown_names(separation(view)["column"][:most]))


def _row_entries(view: FittedBlocks) -> Facts:
    sizes = np.bincount(view.row_labels)
    if len(sizes) == 1:
        return [_UNINFORMATIVE]
    return [
        ("Row clusters", f"{len(sizes)}, of sizes {name_list(sizes)}"),
        ("Best separated by", _best_columns(view, 8)),
    ]


def view_sections(fitted: FittedBlockModel) -> list[Section]:
    sections = []
    for v, view in enumerate(fitted.views):
        heading = f"View {label(v)}: {counted(len(view.columns), 'column')}"
        sections.append(Section(heading, _row_entries(view)))
        sections += [
            set_section(view, side, f"View {label(v)}, set")
            for side in range(1, len(view.sets) + 1)
        ]
    return sections


def _mark_entries(view: FittedBlocks) -> Facts:
    """A line for each row cluster, with the columns in which it differs most from all the rows."""
    marks, entries = row_cluster_marks(view, 3), []
    for g, share in enumerate(labelled_shares(view)):
        own = marks[marks.row_cluster == g]
        texts = map("{} {}".format, view.table.source.shown_names(own["column"]), own.how)
        entries.append((f"Rows {label(g)} ({share:.0%})", "; ".join(texts)))
    return entries


def _homes(fitted: FittedBlockModel, broad: FittedBlockModel) -> list[int]:
    """For each view, the view of the cut that it lies in."""
    home = {j: v for v, view in enumerate(broad.views) for j in view.positions}
    return [home[view.positions[0]] for view in fitted.views]


def suggested_sections(fitted: FittedBlockModel, broad: FittedBlockModel) -> list[Section]:
    sizes = [len(view.row_proportions) for view in broad.views]
    heading = f"Suggested level, cut(): {counted(len(broad.views), 'view')}"
    heading += f", from the {len(fitted.views)}" * (len(broad.views) < len(fitted.views))
    sections = [Section(heading, [("Row clusters", name_list(sizes))])]
    for v, view in enumerate(broad.views):
        entries = [*_row_entries(view), *(_mark_entries(view) if sizes[v] > 1 else ())]
        heading = f"View {label(v)} of the cut: {counted(len(view.columns), 'column')}"
        sections.append(Section(heading, entries))
    return sections


def finest_level(fitted: FittedBlockModel, broad: FittedBlockModel, full: bool) -> Section:
    """A line for each view of the fit itself."""
    lines = [
        {
            "columns": f"{len(view.columns):,}",
            "row clusters": str(n_clusters := len(view.row_proportions)),
            "view of the cut": str(label(home)),
            "best separated by": _best_columns(view, 1) if n_clusters > 1 else "",
        }
        for view, home in zip(fitted.views, _homes(fitted, broad), strict=True)
    ]
    rest = dialect().message("summary(full=True) has every cluster, and the parameters.")
    return Section(
        f"The fit itself: {counted(len(lines), 'view')}",
        [] if full else [("The rest", rest)],
        table=pd.DataFrame(lines, [f"view {label(v)}" for v in range(len(lines))]),
    )
