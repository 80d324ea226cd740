"""How a fit of blocks answers the drivers. Each block model subclasses one of these."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pycoclust._dialect import dialect, spelled
from pycoclust._document import Chapter, Facts, Section
from pycoclust._errors import InputError, counted
from pycoclust._typing import Array, StoredDict
from pycoclust.cells._cells import Cells
from pycoclust.core._predictive import AskedRows, Filler, Predictive
from pycoclust.core._stability import Resampler
from pycoclust.core._summary import row_section
from pycoclust.core.stored._sets import stored_known
from pycoclust.data.sources._sources import Source
from pycoclust.models.blocks.fitted import _frames, _intervals, _prediction, _report, _stored
from pycoclust.models.blocks.fitted._fit import FittedBlockModel, FittedBlocks
from pycoclust.models.blocks.fitted._overview import suggested_sections
from pycoclust.models.blocks.fitted._resampling import BlockResampler
from pycoclust.models.blocks.fitted._summary import grid_facts, set_section, telling_first
from pycoclust.models.blocks.fitted._tree import BlockTrees

if TYPE_CHECKING:
    from pycoclust.core.plots._picture import Panel
    from pycoclust.core.plots._plot import Drawer

PARAMETER_WISE = "Parameter-wise latent block model"
_MANY_ROW_CLUSTERS, _MANY_COLUMN_CLUSTERS = 8, 12


class BlockFit(FittedBlockModel):
    """Its cells are predicted by one co-clustering of each set, or by an average of several."""

    stored = _stored.stored_laws

    def predictive(self, rows: AskedRows) -> Predictive:
        return _prediction.BlockPredictive(self, rows)

    @classmethod
    def fields_from(cls, stored: StoredDict, source: Source) -> dict[str, object]:
        return _stored.laws_in(stored)

    def check(self) -> None:
        _stored.check_laws(self)
        super().check()


class GridFit(BlockFit, FittedBlocks):
    """It has one row partition."""

    captions: ClassVar[dict[str, str]] = {
        "partitions": "The table, in the order of each column partition",
        "params": "The block parameters",
    }
    interval_methods = "parametric", "rows"

    params = _frames.params
    replicates = _intervals.replicates
    check_intervals = _intervals.warn_if_off_centre

    def classify(self, rows: AskedRows) -> Array:
        return _prediction.on_new_rows(self, rows).row_probabilities

    def simulator(
        self, known: Sequence[Cells], like: Array, labels: Array, rng: np.random.Generator
    ) -> Filler:
        weighted = [cells.weighted(self.row_weights) for cells in known]
        return lambda d, i, j: _prediction.drawn_cells(
            self.sets[d], weighted[d], (labels, self.sets[d].labels), like, rng, i, j
        )

    def check_refits(self, action: str) -> None:
        if self.coclusterings:
            raise InputError(
                f"{action} refits a latent block model. A sampled fit carries its uncertainty in "
                f"its draws: see conf_int(), {spelled('draw()')} and coassignment()."
            )

    def resampler(self) -> Resampler:
        return BlockResampler.of(self)

    def trees(self) -> BlockTrees:
        return BlockTrees(self, CutFit)

    @property
    def has_many_clusters(self) -> bool:
        return self.has_data and (
            len(self.row_proportions) > _MANY_ROW_CLUSTERS
            or self.n_column_clusters > _MANY_COLUMN_CLUSTERS
        )

    @property
    def has_latent_classes(self) -> bool:
        return not self.has_blends

    @property
    def column_sides(self) -> Array:
        return self.for_columns(np.arange(1, len(self.sets) + 1))

    def leading_columns(self, side: int, cluster: int) -> list[str]:
        return list(map(str, self.sets[side - 1].shown_columns[telling_first(self, side)[cluster]]))

    def facts(self) -> Facts:
        return grid_facts(self)

    def methods(self) -> list[str]:
        sentences = [self.how_fitted()]
        if self.has_data and any(typed.spec.family == "ordinal" for typed in self.typed_sets):
            sentences.append("Ordinal blocks followed the BOS law (Biernacki and Jacques 2016).")
        of_rows = counted(len(self.row_proportions), "row cluster")
        of_columns = counted(self.n_column_clusters, "column cluster")
        return [*sentences, f"The fit reported has {of_rows} and {of_columns}."]

    def how_fitted(self) -> str:
        return (
            "The table was described by blocks of rows and columns (Govaert and Nadif 2003). "
            f"This fit is {self.title[0].lower()}{self.title[1:]}."
        )

    def diagnostic_sections(self) -> list[Section]:
        return []

    def _set_sections(self) -> list[Section]:
        return [set_section(self, side) for side in range(1, len(self.sets) + 1)]

    def overview(self) -> Section:
        return Section(self.title, self.facts())

    def sections(self, full: bool) -> list[Section]:
        broad = suggested_sections(self.trees()) if self.has_many_clusters else []
        if full or not broad:
            details = [row_section(self), *self._set_sections(), *self.diagnostic_sections()]
            return [self.overview(), *broad, *details]
        facts = [fact for fact in self.facts() if fact[0] not in ("Log-likelihood", "Algorithm")]
        rest = dialect().message("summary(full=True) has every cluster, and the parameters.")
        return [Section(self.title, [*facts, ("The rest", rest)]), *broad]

    def chapters(self) -> dict[str, Chapter]:
        has_curves = any(typed.spec._has_curves for typed in self.typed_sets)
        chapters = _report.block_chapters(
            # The report itself describes the clusters on every column but curves.
            [row_section(self), *(_report.mark_sections(self) if has_curves else ())],
            self._set_sections(),
            self.diagnostic_sections() + _report.check_sections(self),
        )
        is_long = self.has_many_clusters
        return _report.with_broad_groups(chapters, self.trees()) if is_long else chapters

    def figures(self) -> dict[str, "Drawer"]:
        from pycoclust.core.plots._tree import plot_trees
        from pycoclust.models.blocks.figures import _diagnostics, _nested, _params, _table

        if not self.has_data:
            return {"table": _nested.plot_blocks}
        offered: list[tuple[str, Drawer, object]] = [
            ("partitions", _table.plot_partitions, all(s.partitions for s in self.sets)),
            ("table", _nested.plot_nested if "tree" in self.tables else _table.plot_table, True),
            ("tree", plot_trees, True),
            ("params", _params.plot_params, True),
            ("partitions", _table.plot_partitions, self.is_parameter_wise),
            ("trace", _diagnostics.plot_trace, self.solution.trace),
            ("selection", _diagnostics.plot_selection, "icl" in self.tables.get("selection", ())),
        ]
        return {kind: draw for kind, draw, is_offered in offered if is_offered}

    def panels(self) -> dict[str, list[list["Panel"]]]:
        from pycoclust.models.blocks.figures._panels import grid_panels

        return grid_panels(self)

    def drawings(self) -> dict[str, object]:
        from pycoclust.models.blocks.figures._panels import mean_curves

        return {"curves": mean_curves(self)}

    def stored(self) -> StoredDict:
        solution, known = _stored.stored_solution(self.solution), stored_known(self)
        return super().stored() | {
            "solution": solution,
            "known": known,
            "blocks": list(self.blocks),
        }

    @classmethod
    def fields_from(cls, stored: StoredDict, source: Source) -> dict[str, object]:
        own = {
            "solution": _stored.solution_in(stored["solution"]),
            "blocks": tuple(stored["blocks"]),
        }
        return super().fields_from(stored, source) | own

    def check(self) -> None:
        """Without the trees that a long summary needs."""
        _stored.check_laws(self)
        self.facts(), row_section(self), self._set_sections(), self.diagnostic_sections()


class CutFit(GridFit):
    model, function, has_many_clusters = "cut", None, False

    def how_fitted(self) -> str:
        return (
            "The clusters of a finer co-clustering (Govaert and Nadif 2003) were merged two at a "
            "time, each time with the least loss of the ICL-BIC (Keribin et al. 2015)."
        )

    @property
    def title(self) -> str:
        return PARAMETER_WISE if self.is_parameter_wise else "A cut of a co-clustering's trees"
