"""The interface of a fit: all that the drivers, the command line and R may ask of a model.

A model subclasses one of these three, adds its estimates as fields, and writes the abstract
methods. The other methods have defaults, and it overrides those that it has more to say in.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pycoclust._document import Chapter, Facts, Section
from pycoclust._repeats import repeats
from pycoclust._typing import Array, Keywords, StoredDict
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import KnownLabels, one_hot
from pycoclust.core._predictive import AskedRows, Filler, Predictive
from pycoclust.data._covariates import Design
from pycoclust.data._table import Table, TypedSet
from pycoclust.data.sources._sources import NamesOnly, Source

if TYPE_CHECKING:
    from pycoclust.core._intervals import Linearisation
    from pycoclust.core._stability import Resampler
    from pycoclust.core._tree import Trees
    from pycoclust.core._workers import Workers
    from pycoclust.core.plots._picture import Panel
    from pycoclust.core.plots._plot import Drawer


@dataclass(frozen=True, kw_only=True)
class Fit(ABC):
    """A fit of any model."""

    model: ClassVar[str]  # its name in saved files and in R's classes
    captions: ClassVar[Mapping[str, str]] = {}  # in the report, for its own kinds of figure
    tables_by_row: ClassVar[tuple[str, ...]] = ("all_rows",)  # those that the rows' names index

    table: Table
    settings: Keywords
    notes: tuple[str, ...] = ()
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # saved as they are
    row_weights: Array | None = None  # they sum to the sample's size: see `has_repeats`
    known: dict[int, KnownLabels] = field(default_factory=dict)  # by side
    classes: dict[int, tuple[Hashable, ...]] = field(default_factory=dict)  # the user's names
    names: dict[int, dict[int, str]] = field(default_factory=dict)  # from `rename`, by side
    design: Design | None = None  # the row covariates
    cell_terms: tuple[str, ...] = ()  # the names of the cell covariates

    @classmethod
    def recast(cls, other: "Fit") -> Self:
        """Another fit's fields, as a fit of this model."""
        return cls(**{each.name: getattr(other, each.name) for each in fields(cls)})

    @cached_property
    def repeats(self) -> Array:
        """How many rows each of the table's stands for."""
        return repeats(self.row_weights, self.table.source.shape[0])

    @property
    def has_data(self) -> bool:
        return not isinstance(self.table.source, NamesOnly)

    @property
    def typed_sets(self) -> tuple[TypedSet, ...]:
        """The sets as the model has them. Arrays by column have their columns end to end."""
        return self.table.sets

    @cached_property
    def positions(self) -> Array:
        return np.concatenate([typed.positions for typed in self.typed_sets])

    @cached_property
    def columns(self) -> pd.Index:
        return self.table.source.columns[self.positions]

    @cached_property
    def shown_columns(self) -> pd.Index:
        return self.table.source.shown_names(self.columns)

    def for_columns(self, by_set: ArrayLike) -> Array:
        """One value for each set, repeated for each of its columns."""
        return np.repeat(by_set, [len(typed.positions) for typed in self.typed_sets])

    def cells(self) -> tuple[Cells, ...]:
        return tuple(map(self.table.cells, self.typed_sets))

    @abstractmethod
    def predictive(self, rows: AskedRows) -> Predictive:
        """For imputation, perplexity and R's fitted values."""

    @property
    def effects(self) -> pd.DataFrame | None:
        """Of the covariates, if it has any: `effects_frame` for each set, end to end."""
        return self.tables.get("effects")

    # For the summary, the figures and the report

    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def sections(self, full: bool) -> list[Section]:
        """The summary. Its first section has the title and the main facts."""

    def overview(self) -> Section:
        """What opens the report, and what R prints."""
        return self.sections(False)[0]

    def verdict_facts(self) -> Facts:
        """The facts of the overview that are findings, with which the report opens."""
        return []

    def methods(self) -> list[str]:
        """Sentences for a paper, on how this fit was made. `_methods` lists the works to cite."""
        return [f"The model was: {self.title}."]

    @property
    def has_many_clusters(self) -> bool:
        """If so, R too gives the short summary unless it is asked for the full one."""
        return False

    def figures(self) -> Mapping[str, "Drawer"]:
        """By kind, the main one first. Import matplotlib only here."""
        return {}

    def chapters(self) -> dict[str, Chapter]:
        """The report's, by heading. A figure that none of them names joins "Picture"."""
        return {"Picture": Chapter(), "Clusters": Chapter(self.sections(True)[1:])}

    @property
    def function(self) -> str | None:
        """The public function that gives this fit again, unless it comes from other fits."""
        return self.model

    def arguments(self) -> list[str]:
        """That function's first arguments, as code."""
        return ["data", repr(self.table.formula)]

    def keywords(self) -> dict[str, object]:
        """The settings that it takes."""
        return {key: value for key, value in self.settings.items() if key != "algorithm"}

    def panels(self) -> dict[str, list[list["Panel"]]]:
        """The pictures of the table that R draws: for each kind, its lines of panels."""
        return {}

    def drawings(self) -> dict[str, object]:
        """What else R's figures need, besides the result's fields."""
        return {"curves": {}}

    # For the stored form

    @abstractmethod
    def stored(self) -> StoredDict:
        """The model's own keys."""

    @classmethod
    @abstractmethod
    def fields_from(cls, stored: StoredDict, source: Source) -> Mapping[str, object]:
        """The model's own fields, from what `stored` gave in this version or any earlier one."""

    def check(self) -> None:
        """Raise if the parts do not agree. An altered file must fail at once, and not later."""
        self.overview()


class IclTerms(NamedTuple):
    icl: float
    complete_loglik: float
    n_parameters: int


@dataclass(frozen=True, kw_only=True)
class ClusteredFit(Fit):
    """A fit that puts each modelled column in a cluster."""

    @property
    @abstractmethod
    def column_labels(self) -> Array: ...

    @property
    def labels_across_sets(self) -> Array:
        """The same with no number used twice, for a model that counts within each set."""
        return self.column_labels

    @property
    def n_column_clusters(self) -> int:
        """Of all the sets together."""
        return int(self.labels_across_sets.max()) + 1

    def column_probabilities(self) -> Array:
        """(clusters, columns)"""
        return one_hot(self.column_labels, self.n_column_clusters)

    @property
    @abstractmethod
    def icl_terms(self) -> IclTerms: ...

    @property
    @abstractmethod
    def row_partitions(self) -> Sequence["RowClusteredFit"]:
        """The fits with one row partition each, which have its sets between them."""


@dataclass(frozen=True, kw_only=True)
class RowClusteredFit(ClusteredFit):
    """A fit that also has one row partition."""

    interval_methods: ClassVar[tuple[str, ...]] = ("rows",)  # the default first

    @property
    @abstractmethod
    def row_probabilities(self) -> Array:
        """(G, rows)"""

    @property
    @abstractmethod
    def row_proportions(self) -> Array: ...

    @cached_property
    def row_labels(self) -> Array:
        return self.row_probabilities.argmax(axis=0)

    @property
    def all_rows(self) -> tuple[Array, pd.Index]:
        """Every row's probabilities and name. Of a Dask table, `table` holds a sample only."""
        if (frame := self.tables.get("all_rows")) is None:
            return self.row_probabilities, self.table.source.rows
        return frame.to_numpy().T, frame.index

    @property
    def all_repeats(self) -> Array:
        """`repeats`, for `all_rows`."""
        return repeats(self.row_weights, len(self.all_rows[1]))

    @cached_property
    def fitted_weights(self) -> Array:
        """What each of the table's rows counts for in the estimates."""
        return np.ones(len(self.row_labels)) if self.row_weights is None else self.row_weights

    @property
    def has_latent_classes(self) -> bool:
        """Whether each row has one true cluster, and its probabilities say how likely each is."""
        return True

    @property
    def is_member(self) -> Array:
        """For each of `all_rows`, whether it counts in its cluster. An outlier does not."""
        return np.ones(len(self.all_rows[1]), bool)

    @property
    def row_sizes(self) -> Array:
        """How many of the table's rows, with their repeats, each cluster has."""
        return np.bincount(self.row_labels, self.repeats).astype(np.int64)

    def class_names(self, side: int) -> dict[int, Hashable]:
        """The user's name for each cluster that has one: from `rename`, or from known labels."""
        numbers = self.known[side].numbers if side in self.known else ()
        known = dict(zip(numbers, self.classes.get(side, ()), strict=False))
        return {**known, **self.names.get(side, {})}

    @property
    def column_sides(self) -> Array:
        """Each column's side, within which its label counts. One side has them all by default."""
        return np.ones(len(self.positions), np.intp)

    def leading_columns(self, side: int, cluster: int) -> list[str]:
        """A column cluster's names, those that say most of it first."""
        is_member = (self.column_sides == side) & (self.column_labels == cluster)
        return list(map(str, self.shown_columns[is_member]))

    @property
    def row_partitions(self) -> Sequence["RowClusteredFit"]:
        return (self,)

    def blocks_by_column(self) -> Array:
        """(G, columns): the number of the block in which a row cluster meets each column."""
        firsts = np.arange(len(self.row_proportions)) * self.n_column_clusters
        return firsts[:, None] + self.column_labels

    @abstractmethod
    def params(self) -> pd.DataFrame:
        """One line for each `parameter`, with its `estimate` in the data's units."""

    @abstractmethod
    def classify(self, rows: AskedRows) -> Array:
        """(G, rows): the membership probabilities of new rows."""

    @abstractmethod
    def simulator(
        self, known: Sequence[Cells], like: Array, labels: Array, rng: np.random.Generator
    ) -> Filler:
        """For new rows with these labels, each like a fitted row. `known` are the fit's cells."""

    # For intervals, stability and trees

    @abstractmethod
    def replicates(self, method: str, n: int, workers: "Workers") -> list[tuple[Array, Array]]:
        """The estimates of `params`, and the row proportions, for each of n resamples."""

    def linearisation(self) -> "Linearisation | None":
        """For intervals without resamples, if the model can differentiate its estimates."""
        return None

    def check_refits(self, action: str) -> None:
        """Raise if this fit cannot be made again from resampled rows."""

    def check_intervals(self, frame: pd.DataFrame) -> None:
        """Warn of what is doubtful in them."""

    def resampler(self) -> "Resampler | None":
        return None

    def trees(self) -> "Trees | None":
        """How its clusters merge, if the model can tell."""
        return None

    # For comparing two fits

    def column_partitions(self) -> dict[str, pd.Series]:
        labels = pd.Series(self.column_labels, self.columns.to_flat_index())
        return {"columns": labels.iloc[np.argsort(self.positions)]}

    def free_constants(self) -> dict[str, tuple[bool, ...]]:
        """For each column with any, whether `icl` is given constants of rows, and of columns."""
        return {}

    @property
    def constants_penalty(self) -> float:
        """What BIC would charge for those."""
        return 0.0

    def censored_columns(self) -> dict[str, tuple[float, float]]:
        """The floor and the ceiling of each column whose heaps have a mass, not a density."""
        return {}

    def ranks_together(self, typed: TypedSet) -> bool:
        """Whether a transform to ranks pools the set's columns."""
        return False
