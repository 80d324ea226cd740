"""How a fit of factor blocks answers the drivers."""

from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from pycoclust._document import Chapter, Section
from pycoclust._typing import StoredDict
from pycoclust.core._intervals import Linearisation
from pycoclust.core._predictive import AskedRows, Predictive
from pycoclust.core._stability import Resampler
from pycoclust.data.sources._sources import Source
from pycoclust.models.factor_blocks import (
    _frames,
    _methods,
    _prediction,
    _resampling,
    _scale_summary,
    _separation,
    _stored,
    _summary,
    _verdict_summary,
)
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._tree import FactorTrees
from pycoclust.models.factor_blocks.errors._effects import effects_table
from pycoclust.models.factor_blocks.errors._influences import FactorLinearisation

if TYPE_CHECKING:
    from pycoclust.core.plots._picture import Panel
    from pycoclust.core.plots._plot import Drawer


class FactorBlocksFit(FittedFactors):
    model, title = "factor_blocks", "Factor blocks"
    captions: ClassVar[dict[str, str]] = {
        "loadings": "Each column's loading on the score of its cluster",
        "profiles": "The row clusters' mean scores",
        "separation": "The rows between each two clusters. Groups have a valley between them.",
        "scores": "The rows' scores",
    }

    column_probabilities = _frames.column_probabilities
    params = _frames.params
    classify = _prediction.classified
    simulator = _prediction.simulator
    replicates = _resampling.replicates
    sections = _summary.factor_sections
    stored = _stored.stored_factors
    methods = _methods.factor_methods
    verdict_facts = _verdict_summary.verdict_facts

    def predictive(self, rows: AskedRows) -> Predictive:
        return _prediction.FactorPredictive(self, rows)

    def resampler(self) -> Resampler:
        return _resampling.FactorResampler.of(self)

    def linearisation(self) -> Linearisation | None:
        """Segments come from k-means, and the information matrix has no place for effects."""
        return None if self.row_noun == "segment" or self.design else FactorLinearisation(self)

    @cached_property
    def effects(self) -> pd.DataFrame | None:
        return self.design and effects_table(self, self.design)

    def trees(self) -> FactorTrees:
        return FactorTrees(self)

    @property
    def has_latent_classes(self) -> bool:
        return self.row_noun != "segment"

    def leading_columns(self, side: int, cluster: int) -> list[str]:
        return _summary.forward_columns(self, cluster)

    @property
    def function(self) -> str | None:
        return None if {"refit", "segments", "rival"} & self.settings.keys() else self.model

    def overview(self) -> Section:
        return _summary.estimate_sections(self, full=False)[0]

    def chapters(self) -> dict[str, Chapter]:
        columns = _summary.column_sections(self, most=60)
        columns += [
            _scale_summary.evidence_section(self, True),
            *_scale_summary.item_sections(self),
        ]
        # With one row cluster these are no findings, and join the picture.
        of_rows = ["separation", "profiles", "scores"] * (self.n_row_clusters > 1)
        return {
            "Picture": Chapter((), ["table"]),
            "Columns": Chapter(columns, ["loadings"]),
            "Rows": Chapter(_summary.row_sections(self), of_rows),
            "Search": Chapter((), ["selection", "tree"]),
            "Diagnostics": Chapter((), ["trace"]),
        }

    def figures(self) -> dict[str, "Drawer"]:
        from pycoclust.core.plots import _trace, _tree
        from pycoclust.models.factor_blocks import _figures, _separation_figure, _table_figure

        return {
            "table": _table_figure.plot_factor_table,
            "loadings": _figures.plot_loadings,
            "profiles": _figures.plot_profiles,
            "scores": _figures.plot_scores,
            **(
                {"separation": _separation_figure.plot_separation}
                if self.n_row_clusters > 1
                else {}
            ),
            "tree": _tree.plot_trees,
            **({"selection": _figures.plot_search} if "column_selection" in self.tables else {}),
            "trace": _trace.plot_chains,
        }

    def drawings(self) -> dict[str, object]:
        return super().drawings() | {"separation": _separation.crossing_lines(self)}

    def panels(self) -> dict[str, list[list["Panel"]]]:
        from pycoclust.models.factor_blocks._table_figure import factor_panel

        return {"table": [[factor_panel(self)]]}

    @classmethod
    def fields_from(cls, stored: StoredDict, source: Source) -> dict[str, object]:
        return _stored.factor_fields(stored["factors"])

    def check(self) -> None:
        _stored.check_factors(self)
        super().check()
