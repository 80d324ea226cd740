"""A multi-view fit and its views, with their summary, report and stored form."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pycoclust._document import Chapter, Facts, Section
from pycoclust._errors import counted
from pycoclust._numbering import label
from pycoclust._typing import StoredDict
from pycoclust.core._summary import algorithm_fact, data_facts, name_list
from pycoclust.core.stored._stored_form import fit_of
from pycoclust.data._table import TypedSet
from pycoclust.data.sources._sources import Source
from pycoclust.models.blocks.fitted._fit import FittedBlockModel
from pycoclust.models.blocks.fitted._interface import BlockFit, GridFit
from pycoclust.models.blocks.fitted._report import block_chapters, mark_sections
from pycoclust.models.blocks.fitted._separation import separation
from pycoclust.models.blocks.fitted._summary import set_section

if TYPE_CHECKING:
    from pycoclust.core.plots._picture import Panel
    from pycoclust.core.plots._plot import Drawer


class ViewFit(GridFit):
    model, title, function = "view", "One view of a multi-view co-clustering", None

    def facts(self) -> Facts:
        return [fact for fact in super().facts() if fact[0] != "Not modelled"]


class MultiViewFit(BlockFit):
    model, title = "multi_view", "Multi-view co-clustering"
    captions: ClassVar[dict[str, str]] = {"views": "The sizes of the views"}

    @property
    def typed_sets(self) -> tuple[TypedSet, ...]:
        return tuple(fitted_set.typed for fitted_set in self.sets)

    def sections(self, full: bool) -> list[Section]:
        bound, starts = self.tables["trace"].lower_bound.iloc[-1], self.settings["n_init"]
        facts = [
            ("Views", str(len(self.views))),
            ("Row clusters", name_list(len(view.row_proportions) for view in self.views)),
            ("Lower bound", f"{bound:,.1f} (higher is better)"),
            algorithm_fact(self, "Variational Bayes", f"best of {counted(starts, 'start')}"),
        ]
        return [Section(self.title, data_facts(self) + facts), *_view_sections(self)]

    def methods(self) -> list[str]:
        return [
            "The columns were divided into views, each with its own co-clustering, by a "
            "nonparametric mixture (Tokuda et al. 2017). It was fitted by variational Bayes, as "
            f"the best of {counted(self.settings['n_init'], 'start')}, and has "
            f"{counted(len(self.views), 'view')}."
        ]

    def chapters(self) -> dict[str, Chapter]:
        by_view = (mark_sections(view, f" of view {label(v)}") for v, view in enumerate(self.views))
        return block_chapters(sum(by_view, []), _view_sections(self), ())

    def figures(self) -> dict[str, "Drawer"]:
        from pycoclust.core.plots._trace import plot_chains
        from pycoclust.models.blocks.multi_view._figures import plot_view_sizes, plot_view_tables

        return {"table": plot_view_tables, "views": plot_view_sizes, "trace": plot_chains}

    def panels(self) -> dict[str, list[list["Panel"]]]:
        from pycoclust.models.blocks.figures._panels import grid_panels
        from pycoclust.models.blocks.multi_view._figures import MOST_VIEWS_SHOWN

        views = enumerate(self.views[:MOST_VIEWS_SHOWN])
        return {"table": [grid_panels(view, f"View {label(v)}: ")["table"][0] for v, view in views]}

    def drawings(self) -> dict[str, object]:
        from pycoclust.models.blocks.figures._panels import mean_curves

        by_view = (mean_curves(view, f"View {label(v)}, ") for v, view in enumerate(self.views))
        return {"curves": {name: frame for curves in by_view for name, frame in curves.items()}}

    @classmethod
    def fields_from(cls, stored: StoredDict, source: Source) -> dict[str, object]:
        views = tuple(fit_of(ViewFit, view, source) for view in stored["views"])
        return super().fields_from(stored, source) | {"views": views}


def _view_sections(fitted: FittedBlockModel) -> list[Section]:
    sections = []
    for v, view in enumerate(fitted.views):
        sizes = np.bincount(view.row_labels)
        entries = [("Row clusters", f"{len(sizes)}, of sizes {name_list(sizes)}")]
        if len(sizes) == 1:
            entries = [("Uninformative", "one row cluster, so these columns group no rows")]
        else:
            best = view.table.source.shown_names(separation(view)["column"][:8])
            entries.append(("Best separated by", name_list(best)))
        heading = f"View {label(v)}: {counted(len(view.columns), 'column')}"
        sections.append(Section(heading, entries))
        sections += [
            set_section(view, side, f"View {label(v)}, set")
            for side in range(1, len(view.sets) + 1)
        ]
    return sections
