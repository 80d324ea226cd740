"""A multi-view fit, with its summary, report and stored form."""

from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from pycoclust._document import Chapter, Section
from pycoclust._errors import counted
from pycoclust._numbering import label
from pycoclust._typing import StoredDict
from pycoclust.core._summary import algorithm_fact, data_facts, name_list
from pycoclust.core.stored._stored_form import fit_of
from pycoclust.data._table import TypedSet
from pycoclust.data.sources._sources import Source
from pycoclust.models.blocks.fitted._interface import BlockFit
from pycoclust.models.blocks.fitted._report import block_chapters, mark_sections
from pycoclust.models.blocks.multi_view._cut import coarser
from pycoclust.models.blocks.multi_view._summary import (
    finest_level,
    suggested_sections,
    view_sections,
)
from pycoclust.models.blocks.multi_view._view import ViewFit

if TYPE_CHECKING:
    from pycoclust.core.plots._picture import Panel
    from pycoclust.core.plots._plot import Drawer


class MultiViewFit(BlockFit):
    model, title = "multi_view", "Multi-view co-clustering"
    captions: ClassVar[dict[str, str]] = {"views": "The sizes of the views"}

    @property
    def typed_sets(self) -> tuple[TypedSet, ...]:
        return tuple(fitted_set.typed for fitted_set in self.sets)

    @property
    def is_cut(self) -> bool:
        return bool(self.settings["algorithm"] == "cut")

    @property
    def function(self) -> str | None:
        return None if self.is_cut else self.model

    @cached_property
    def suggested(self) -> "MultiViewFit":
        """The fit at its suggested level. That of a cut is the cut itself."""
        return self if self.is_cut else coarser(self, None, None)

    @property
    def has_many_clusters(self) -> bool:
        return self.suggested is not self

    def overview(self) -> Section:
        bound, starts = self.tables["trace"].lower_bound.iloc[-1], self.settings["n_init"]
        made = "then cut" if self.is_cut else f"best of {counted(starts, 'start')}"
        facts = [
            ("Views", str(len(self.views))),
            ("Row clusters", name_list(len(view.row_proportions) for view in self.views)),
            ("Lower bound", f"{bound:,.1f} (higher is better)"),
            algorithm_fact(self, "Variational Bayes", made),
        ]
        return Section(self.title, data_facts(self) + facts)

    def sections(self, full: bool) -> list[Section]:
        if not self.has_many_clusters:
            return [self.overview(), *view_sections(self)]
        finer = view_sections(self) if full else []
        broad = suggested_sections(self, self.suggested)
        return [self.overview(), *broad, finest_level(self, self.suggested, full), *finer]

    def methods(self) -> list[str]:
        fitted = (
            "The columns were divided into views, each with its own co-clustering, by a "
            "nonparametric mixture (Tokuda et al. 2017). It was fitted by variational Bayes, as "
            f"the best of {counted(self.settings['n_init'], 'start')}"
        )
        views = counted(len(self.views), "view")
        if not self.is_cut:
            return [f"{fitted}, and has {views}."]
        return [
            f"{fitted}. Views and then row clusters were merged two at a time, each time with the "
            "least loss of evidence, and a merged view was fitted afresh. The fit reported has "
            f"{views}."
        ]

    def chapters(self) -> dict[str, Chapter]:
        by_view = (mark_sections(view, f" of view {label(v)}") for v, view in enumerate(self.views))
        chapters = block_chapters(sum(by_view, []), view_sections(self), ())
        if not self.has_many_clusters:
            return chapters
        guide = (
            "The fit's views and clusters are merged here into a few broad ones. The other "
            "chapters describe the fit before that merging."
        )
        return {"Groups": Chapter(suggested_sections(self, self.suggested), (), guide)} | chapters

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
