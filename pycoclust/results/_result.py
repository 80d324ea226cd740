"""The result of a latent block model."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pycoclust._arguments import Seed, seed_from, whole
from pycoclust.results import _frames, _predictive
from pycoclust.results._archive import write_archive
from pycoclust.results._document import Summary
from pycoclust.results._fitted import Fitted, FittedSet
from pycoclust.results._stored import stored_form
from pycoclust.results._summary import summarise
from pycoclust.tables._new_data import new_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CoclustResult:
    """A fitted co-clustering. It cannot be changed: every field is a fresh copy.

    Labels start at 0, largest cluster first. A column's label counts within its set.
    """

    __slots__ = ("_fitted",)

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    @property
    def formula(self) -> str:
        """The sets that were modelled, ready to edit and pass back."""
        return self._fitted.table.formula

    @property
    def row_labels(self) -> pd.Series:
        """Each row's most probable cluster."""
        fitted = self._fitted
        return pd.Series(fitted.row_labels, fitted.table.source.rows, name="row_cluster", copy=True)

    @property
    def column_labels(self) -> pd.Series:
        """Each modelled column's most probable cluster within its set."""
        sets = self._fitted.sets
        return _frames.by_column(sets, [own.labels for own in sets], "column_cluster")

    @property
    def column_sets(self) -> pd.Series:
        """Each modelled column's set."""
        sets = self._fitted.sets
        return _frames.by_column(sets, [np.full(len(s.labels), s.name) for s in sets], "set")

    @property
    def n_row_clusters(self) -> int:
        """The number of occupied row clusters."""
        return len(self._fitted.row_proportions)

    @property
    def n_column_clusters(self) -> dict[str, int]:
        """The number of occupied column clusters, by set."""
        return {own.name: own.n_clusters for own in self._fitted.sets}

    def _partitioned(self, parameter: str) -> list[FittedSet]:
        sets = [own for own in self._fitted.sets if parameter in own.partitions]
        if not sets:
            raise AttributeError(
                f"No set of this fit is clustered by {parameter}. Give one k_{parameter}=."
            )
        return sets

    def _labels_by(self, parameter: str) -> pd.Series:
        sets = self._partitioned(parameter)
        labels = [own.partitions[parameter][own.labels] for own in sets]
        return _frames.by_column(sets, labels, f"{parameter}_cluster")

    def _counts_by(self, parameter: str) -> dict[str, int]:
        sets = self._partitioned(parameter)
        return {own.name: int(own.partitions[parameter].max()) + 1 for own in sets}

    @property
    def mean_labels(self) -> pd.Series:
        """In parameter-wise Gaussian sets, each column's cluster by mean."""
        return self._labels_by("mean")

    @property
    def variance_labels(self) -> pd.Series:
        """In parameter-wise Gaussian sets, each column's cluster by variance."""
        return self._labels_by("variance")

    @property
    def mode_labels(self) -> pd.Series:
        """In parameter-wise ordinal sets, each column's cluster by mode."""
        return self._labels_by("mode")

    @property
    def precision_labels(self) -> pd.Series:
        """In parameter-wise ordinal sets, each column's cluster by precision."""
        return self._labels_by("precision")

    @property
    def n_mean_clusters(self) -> dict[str, int]:
        """The number of clusters by mean, by set."""
        return self._counts_by("mean")

    @property
    def n_variance_clusters(self) -> dict[str, int]:
        """The number of clusters by variance, by set."""
        return self._counts_by("variance")

    @property
    def n_mode_clusters(self) -> dict[str, int]:
        """The number of clusters by mode, by set."""
        return self._counts_by("mode")

    @property
    def n_precision_clusters(self) -> dict[str, int]:
        """The number of clusters by precision, by set."""
        return self._counts_by("precision")

    @property
    def row_probabilities(self) -> pd.DataFrame:
        """Membership probabilities, rows by clusters."""
        rows = self._fitted.table.source.rows
        return _frames.probability_frame(self._fitted.row_probabilities, rows, "row_cluster")

    @property
    def column_probabilities(self) -> pd.DataFrame:
        """Membership probabilities, columns by clusters, and 0 for a cluster that a set lacks."""
        return _frames.column_probabilities(self._fitted)

    @property
    def row_proportions(self) -> pd.Series:
        """The estimated share of each row cluster."""
        shares = pd.Series(self._fitted.row_proportions, name="proportion", copy=True)
        return shares.rename_axis("row_cluster")

    @property
    def column_proportions(self) -> pd.Series:
        """The estimated share of each column cluster, by set and cluster."""
        shares = {own.name: pd.Series(own.proportions, copy=True) for own in self._fitted.sets}
        return pd.concat(shares, names=["set", "column_cluster"]).rename("proportion")

    @property
    def params(self) -> pd.DataFrame:
        """The block parameters in the data's units, one line for each."""
        return _frames.params(self._fitted)

    @property
    def complete_loglik(self) -> float:
        """log p(observed cells, labels) at the reported parameters, every constant included."""
        return self._fitted.solution.complete_loglik

    @property
    def icl(self) -> float:
        """The ICL-BIC. Higher is better."""
        return self._fitted.solution.icl

    @property
    def n_parameters(self) -> int:
        """The number of free parameters, proportions included."""
        return self._fitted.solution.n_parameters

    @property
    def selection(self) -> pd.DataFrame:
        """The models tried, in order."""
        return self._fitted.selection.copy()

    @property
    def trace(self) -> pd.DataFrame:
        """The objective and every parameter, by iteration."""
        return _frames.trace(self._fitted)

    @property
    def settings(self) -> dict[str, Any]:
        """The algorithm's settings as they were used, the seed among them."""
        return dict(self._fitted.settings)

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings given during the fit."""
        return self._fitted.notes

    def summary(self) -> Summary:
        """What was found, for printing or for a notebook."""
        return summarise(self._fitted)

    def plot(
        self, kind: str | None = None, *, path: str | os.PathLike[str] | None = None
    ) -> "Figure":
        """Draw the fit, and return the matplotlib figure.

        Parameters
        ----------
        kind : {"table", "params", "trace", "selection", "partitions"}
            The reordered table; the block parameters; the chain; the ICL over the search; or
            for parameter-wise sets the data beside each of its column orders. The default is
            the last if every set is parameter-wise, and otherwise the first.
        path : path, optional
            Write the figure there, in the format of its suffix, instead of showing it.
        """
        from pycoclust.plots._plot import plot

        return plot(self._fitted, kind, path)

    def predict_proba(self, data: Any) -> pd.DataFrame:
        """The membership probabilities of new rows, given the column labels and the parameters.

        Named columns are matched by name, in any order. Cells may be missing.
        """
        source, cells = new_rows(self._fitted.table, data)
        probabilities = _predictive.row_probabilities(self._fitted, cells)
        return _frames.probability_frame(probabilities, source.rows, "row_cluster")

    def predict(self, data: Any) -> pd.Series:
        """The most probable cluster of each new row."""
        return self.predict_proba(data).idxmax(axis=1).rename("row_cluster")

    def impute(self, *, cells: Any = None) -> Any:
        """The data in its own form and dtypes, with the missing modelled cells filled.

        A number gets its posterior mean, rounded for counts and integer dtypes. A category gets
        its most probable level.

        Parameters
        ----------
        cells : DataFrame, optional
            For `from_long` data, the row and column pairs wanted; by default all of them. The
            answer is a long frame, in which observed cells keep their values.
        """
        return _predictive.imputed(self._fitted, cells)

    def perplexity(self, held_out: Any) -> float:
        """exp(-mean log predictive density) of held-out cells. Lower is better.

        `held_out` has the data's form and names, and is missing elsewhere. Of a sparse matrix,
        the stored entries count, explicit zeros too.
        """
        return _predictive.perplexity(self._fitted, held_out)

    def simulate(self, n_rows: int | None = None, *, random_state: Seed = None) -> Any:
        """A new table of the modelled columns, drawn given the labels and the parameters.

        By default each row keeps its name and its cluster. With `n_rows`, each new row takes its
        cluster and its count margins from a fitted row picked at random. Ratings are drawn for the
        observed cells only.
        """
        n_rows = None if n_rows is None else whole(n_rows, "n_rows")
        rng = np.random.default_rng(seed_from(random_state))
        return _predictive.simulated(self._fitted, n_rows, rng)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data, for `load`. An interrupted write changes nothing."""
        write_archive(stored_form(self._fitted), path)

    def __repr__(self) -> str:
        columns = ", ".join(f"{name} {k}" for name, k in self.n_column_clusters.items())
        return (
            f"<CoclustResult: row clusters {self.n_row_clusters}; column clusters {columns}; "
            f"ICL {self.icl:,.1f}>"
        )
