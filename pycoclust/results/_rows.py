"""What a result with one row partition says about its rows, whatever the model."""

from collections.abc import Mapping
from typing import Any, Generic, Literal, Self, TypeVar, cast

import numpy as np
import pandas as pd

from pycoclust._arguments import Jobs, Seed, confidence_level, flag, one_of, whole
from pycoclust._errors import InputError
from pycoclust._numbering import label
from pycoclust._typing import Array, FilePath
from pycoclust.core import _workbook as excel
from pycoclust.core._description import DESCRIBED, description
from pycoclust.core._effects import summary_sections
from pycoclust.core._fit import RowClusteredFit
from pycoclust.core._frames import probability_frame, row_series
from pycoclust.core._intervals import chosen_method, conf_int
from pycoclust.core._labels import ROWS
from pycoclust.core._names import ColumnNames, SideNames, renamed, with_names, with_names_of
from pycoclust.core._prediction import asked_rows
from pycoclust.core._predictive import RowEffects
from pycoclust.core._profile import Covariates, Profile, profile
from pycoclust.core._short_form import ShortForm, short_form
from pycoclust.core._stability import Stability, stability
from pycoclust.core._summary import cluster_sizes
from pycoclust.core._tree import ROW_PARTITION, Trees, asked_level
from pycoclust.core._workers import Workers
from pycoclust.data._cell_covariates import CellCovariates
from pycoclust.data._covariates import Adjust
from pycoclust.data.sources._as_source import Data
from pycoclust.results._base import RESULTS, Clustered
from pycoclust.results._naming import name_tables

MOST_CELLS_TO_LABEL = 200_000_000


Cut = TypeVar("Cut")  # the class of its cuts


def _most_probable(probabilities: pd.DataFrame) -> pd.Series:
    labels = probabilities.to_numpy().argmax(axis=1)
    return pd.Series(labels, probabilities.index, name="row_cluster")


class RowClustered(Clustered, Generic[Cut]):
    """A result that puts each row in one cluster."""

    __slots__ = ()
    _fitted: RowClusteredFit

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        name_tables(cls)

    @property
    def row_labels(self) -> pd.Series:
        """Each row's most probable cluster."""
        return row_series(self._fitted)

    def _as_classes(self, labels: pd.Series) -> pd.Series:
        names = self._fitted.class_names(ROWS)
        if not names:
            raise InputError("The fit has no known classes. Fit it with row_labels=.")
        every = [names.get(g, f"cluster {label(g)}") for g in range(self.n_row_clusters)]
        numbers = labels.cat.codes if labels.dtype == "category" else labels
        return pd.Series(pd.Index(every)[numbers.to_numpy()], labels.index, name="row_class")

    @property
    def row_classes(self) -> pd.Series:
        """With known row labels, each row's cluster under your name for it, or as "cluster 4"."""
        if ROWS not in self._fitted.known:
            raise AttributeError("row_classes needs a fit with row_labels=.")
        return self._as_classes(self.row_labels)

    @property
    def n_row_clusters(self) -> int:
        """The number of occupied row clusters."""
        return len(self._fitted.row_proportions)

    @property
    def row_probabilities(self) -> pd.DataFrame:
        """Membership probabilities, rows by clusters."""
        return probability_frame(*self._fitted.all_rows, "row_cluster")

    @property
    def row_proportions(self) -> pd.Series:
        """The estimated share of each row cluster."""
        shares = pd.Series(self._fitted.row_proportions, name="proportion", copy=True)
        return shares.rename_axis("row_cluster")

    @property
    def params(self) -> pd.DataFrame:
        """The parameters in the data's units, one line for each."""
        params = self._fitted.params()
        return params if self._fitted.has_data else params[:0]

    def predict_proba(
        self,
        data: Data,
        *,
        row_effects: RowEffects = None,
        adjust: Adjust = None,
        cell_covariates: CellCovariates = None,
    ) -> pd.DataFrame:
        """The membership probabilities of new rows, given the column labels and the parameters.

        Named columns are matched by name, in any order. Cells may be missing. A count set with
        known row effects needs those of the new rows, as `row_effects`. An adjusted fit takes their
        covariates from their columns of the same names, or else from `adjust`. A fit with cell
        covariates needs those of the new rows, as `cell_covariates`.
        """
        self._need_data("predict")
        rows = asked_rows(self._fitted, data, row_effects, adjust, cell_covariates)
        return probability_frame(self._fitted.classify(rows), rows.names, "row_cluster")

    def predict(
        self,
        data: Data,
        *,
        classes: bool = False,
        row_effects: RowEffects = None,
        adjust: Adjust = None,
        cell_covariates: CellCovariates = None,
    ) -> pd.Series:
        """The most probable cluster of each new row; with `classes`, named as in `row_classes`."""
        probabilities = self.predict_proba(
            data, row_effects=row_effects, adjust=adjust, cell_covariates=cell_covariates
        )
        labels = _most_probable(probabilities)
        return self._as_classes(labels) if flag(classes, "classes") else labels

    def least_certain(self, n: int = 10) -> pd.DataFrame:
        """The `n` least certain rows, with their cluster, the runner-up and both probabilities."""
        frame = self.row_probabilities
        padded = np.pad(frame.to_numpy(), ((0, 0), (0, 1)))
        rows = np.argsort(padded.max(axis=1), kind="stable")[: whole(n, "n")]
        first, second = np.argsort(-padded[rows], axis=1, kind="stable")[:, :2].T
        second = np.minimum(second, self.n_row_clusters - 1)
        columns = {"row_cluster": first, "probability": padded[rows, first], "next_cluster": second}
        columns["next_probability"] = padded[rows, second] * (second != first)
        return pd.DataFrame(columns, frame.index[rows])

    def profile(self, covariates: Covariates) -> Profile:
        """Relate the row clusters to outside variables with the same row names.

        The estimates allow for the row weights, and are corrected for labels that may be wrong.
        """
        return profile(self._fitted, covariates)

    def describe(self) -> pd.DataFrame:
        """Each row cluster on each modelled column, in the data's own units and words.

        A line's `statistic` is a `mean`, the `share` who give a `level`, or the share who give
        the `top two` levels of a scale. Its `value` stands beside that of all rows, `overall`, and
        `index` is 100 times their ratio. `base` counts the rows that answered. `difference` is in
        standard deviations, and `mark` is "higher" or "lower" where that stands out. Rows count by
        their weights, in their most probable cluster. Curves are left out.
        """
        self._need_rows("describe")
        return description(self._fitted)[DESCRIBED]

    def rename(self, rows: SideNames | None = None, columns: ColumnNames | None = None) -> Self:
        """A fit whose tables, figures and predictions give these names in place of numbers.

        With no argument, each cluster that has no name gets one from the columns that mark it.
        The names of known labels are kept.

        Parameters
        ----------
        rows, columns : dict or list, optional
            New names by label or by present name, or else one name for each cluster in order. If
            column clusters count within several sets, give those of each under the set's name.
        """
        if rows is None and columns is None:
            self._need_data("rename() without names")
        return type(self)(renamed(self._fitted, rows, columns))

    def short_form(self, n: int) -> ShortForm:
        """The `n` columns that best assign a row to its cluster, with a rule and its accuracy."""
        self._need_rows("short_form")
        return short_form(self._fitted, whole(n, "n"))

    def _profile_of(self, given: Profile | Covariates) -> Profile:
        if isinstance(given, Profile):
            return with_names(self._fitted, given)
        return self.profile(given)

    def _column_tables(self) -> dict[str, pd.DataFrame]:
        """By the name of its sheet."""
        return {"Columns": pd.concat(self._column_fields(), axis=1)}

    def _cluster_tables(self) -> dict[str, pd.DataFrame]:
        return {"Row clusters": with_names(self._fitted, cluster_sizes(self._fitted))}

    def to_excel(
        self,
        path: FilePath,
        *,
        profile: Profile | Covariates | None = None,
        short_form: ShortForm | int | None = None,
    ) -> None:
        """Write a workbook of the summary, clusters, description, columns, rows and codebook.

        Parameters
        ----------
        path : path
            It ends in .xlsx.
        profile : Profile or DataFrame, optional
            For one more sheet: what `profile` returned, or the covariates to give it.
        short_form : ShortForm or int, optional
            Likewise, what `short_form` returned, or its number of columns.
        """
        excel.check_workbook_path(path)
        fitted = self._fitted
        sheets = {
            "Summary": list(excel.text_blocks(summary_sections(fitted, False), fitted.notes)),
            "Clusters": [
                excel.flat(table, title) for title, table in self._cluster_tables().items()
            ],
        }
        if fitted.has_data and "all_rows" not in fitted.tables and len(lines := self.describe()):
            sheets["Description"] = [excel.description_block(fitted, lines)]
        for name, table in self._column_tables().items():
            sheets[name] = [excel.flat(table, index_name="column")]
        if fitted.effects is not None:
            sheets["Effects"] = [excel.flat(self.effects)]
        if profile is not None:
            sheets["Profile"] = excel.profile_blocks(self._profile_of(profile))
        if short_form is not None:
            form = short_form if isinstance(short_form, ShortForm) else self.short_form(short_form)
            sheets["Short form"] = excel.short_form_blocks(with_names(fitted, form))
        sheets["Rows"] = [excel.flat(self._row_fields(), index_name="row")]
        if hasattr(self, "codebook"):
            sheets["Codebook"] = [excel.flat(self.codebook, index_name="column")]
        excel.write_workbook(sheets, path)

    def _row_fields(self, data: Data | None = None, **covariates: Any) -> pd.DataFrame:
        """What the command line writes about each row: of the fit, or else of `data`."""
        probabilities = (
            self.row_probabilities if data is None else self.predict_proba(data, **covariates)
        )
        labels = with_names(self._fitted, _most_probable(probabilities)).to_frame()
        return labels.assign(probability=probabilities.max(axis=1).to_numpy())

    def block_labels(self) -> pd.DataFrame:
        """Each cell's block, rows by modelled columns."""
        self._refuse_sample("block_labels")
        fitted, order = self._fitted, np.argsort(self._fitted.positions)
        if len(fitted.row_labels) * len(order) > MOST_CELLS_TO_LABEL:
            raise InputError("The table is too large to label each cell. Read blocks off params.")
        blocks = fitted.blocks_by_column().astype(np.int32)[:, order][fitted.row_labels]
        return pd.DataFrame(blocks, fitted.table.source.rows, fitted.columns[order])

    def _trees(self, action: str) -> Trees:
        self._need_data(action)
        if (trees := self._fitted.trees()) is None:
            raise InputError(f"{action} needs trees, which the {self.model} model does not have.")
        return trees

    @property
    def row_tree(self) -> Array:
        """The row clusters merged two at a time, as a SciPy linkage matrix with them as its leaves.

        Each merge is the one that loses least of the ICL-BIC, and its height is the loss so far.
        """
        return self._trees("row_tree").tree(ROW_PARTITION)

    @property
    def column_trees(self) -> dict[str, Array]:
        """The same for the column clusters: by set, or as "columns" if they run across the sets.

        A set with a partition for each parameter has a tree for each, such as "gaussian[mean]".
        """
        trees = self._trees("column_trees")
        return {name: trees.tree(partition) for name, partition in trees.column_partitions.items()}

    def cut(
        self,
        n_row_clusters: int | None = None,
        n_column_clusters: int | Mapping[str, int] | None = None,
        *,
        refit: bool = False,
    ) -> Cut:
        """A coarser fit, whose clusters are unions of this one's, with parameters fitted anew.

        With no number given it takes the level that the model suggests, as its class describes.

        Parameters
        ----------
        n_row_clusters : int, optional
        n_column_clusters : int or dict, optional
            The most for every set, or numbers under the names of `column_trees`. If only one side
            is given a number, the other stays whole.
        refit : bool
            Then let rows and columns move.
        """
        trees, refit = self._trees("cut"), flag(refit, "refit")
        if refit:
            self._refuse_sample("cut(refit=True)")
        coarse = trees.cut(asked_level(trees, n_row_clusters, n_column_clusters), refit)
        if coarse is self._fitted:
            return cast(Cut, self)
        return cast(Cut, RESULTS[type(coarse)](with_names_of(self._fitted, coarse)))

    def conf_int(
        self,
        level: float = 0.95,
        *,
        method: str | None = None,
        of: Literal["params", "row_proportions"] = "params",
        n_resamples: int | None = None,
        random_state: Seed = None,
        n_jobs: Jobs = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """`params`, or the row proportions, with `std_error`, `lower` and `upper`.

        Every interval is conditional on the numbers of clusters. A block without an observed cell
        has none. A sampled fit takes no `method`, and gives credible intervals from its draws.

        Parameters
        ----------
        method : {"parametric", "rows", "sandwich"}, optional
            "parametric", the default for the `params` of a block model, simulates tables from the
            fitted blocks. It assumes that the cells of a block are independent, and warns if they
            clearly are not. "rows" resamples the rows, and assumes only that they are an
            independent sample, or follow the fit's survey design. It suits real tables, and a
            block model's row proportions always have it. "sandwich", the default for factor blocks,
            assumes the same and draws nothing: it takes the errors from the information matrix and
            the rows' scores. Segments need "rows".
        of : {"params", "row_proportions"}
        n_resamples : int, optional
            200 by default. Without a `method`, to give it is to ask for resampling.
        """
        level = confidence_level(level)
        count = None if n_resamples is None else whole(n_resamples, "n_resamples", least=2)
        one_of(of, "of", ("params", "row_proportions"))
        method = chosen_method(self._fitted, of, method, count)
        self._need_rows("conf_int")
        with Workers(random_state, n_jobs, progress).running(self._fitted.cells()) as workers:
            return conf_int(self._fitted, of, method, level, count, workers)

    def stability(
        self,
        *,
        n_resamples: int = 50,
        random_state: Seed = None,
        n_jobs: Jobs = None,
        progress: bool | None = None,
    ) -> Stability:
        """Each cluster's and each column's stability over fresh fits to resampled rows."""
        self._fitted.check_refits("stability")
        count = whole(n_resamples, "n_resamples")
        self._need_rows("stability")
        with Workers(random_state, n_jobs, progress).running(self._fitted.cells()) as workers:
            workers.announce("Resampling")
            return stability(self._fitted, count, workers)
