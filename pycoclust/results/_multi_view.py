"""The result of multi-view co-clustering."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._arguments import whole
from pycoclust._errors import InputError
from pycoclust.core._frames import column_series
from pycoclust.core._predictive import RowEffects
from pycoclust.core._tree import number_to_cut_at
from pycoclust.data.sources._as_source import Data
from pycoclust.models.blocks.fitted._separation import separation
from pycoclust.models.blocks.multi_view._cut import coarser
from pycoclust.models.blocks.multi_view._fit import MultiViewFit
from pycoclust.results._base import Clustered, Result
from pycoclust.results._coclust import CoclustResult


class MultiViewResult(Clustered):
    """Several co-clusterings, each of its own columns. Views start at 0, most columns first.

    `complete_loglik`, `icl` and `n_parameters` are the sums of the views' own.

    References
    ----------
    Tokuda et al. (2015). Multiple co-clustering based on nonparametric mixture models with
    heterogeneous marginal distributions.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.multi_view(animals, max_views=2, n_init=1, random_state=0)
    >>> fit.views[0].row_labels.tolist() == fit.row_labels[0].tolist()
    True
    """

    __slots__ = ()
    _fitted: MultiViewFit
    _presents = (MultiViewFit,)
    _r_matrices = (*Result._r_matrices, "view_probabilities")

    def _row_fields(self, data: Data | None = None, **covariates: Any) -> pd.DataFrame:
        if covariates:
            raise InputError("This fit has no covariates. Remove --cell-covariate.")
        return (self.row_labels if data is None else self.predict(data)).add_prefix("view_")

    def _column_fields(self) -> list[pd.Series]:
        return [self.column_sets, self.view_labels, self.column_labels]

    @property
    def views(self) -> tuple[CoclustResult, ...]:
        """Each view, as a co-clustering of its columns."""
        return tuple(map(CoclustResult, self._fitted.views))

    @property
    def n_views(self) -> int:
        """The number of occupied views."""
        return len(self._fitted.views)

    @property
    def view_labels(self) -> pd.Series:
        """Each modelled column's view."""
        sizes = [len(view.positions) for view in self._fitted.views]
        return column_series(self._fitted, np.repeat(np.arange(len(sizes)), sizes), "view")

    @property
    def view_probabilities(self) -> pd.DataFrame:
        """Membership probabilities, columns by views."""
        return self._table("view_probabilities")

    @property
    def is_informative(self) -> pd.Series:
        """False for a view with one row cluster, whose columns group no rows."""
        return pd.Series(self.n_row_clusters, name="is_informative").rename_axis("view") > 1

    def _side_by_side(self, parts: Sequence[pd.Series | pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(parts, axis=1, keys=range(len(parts)), names=["view"])

    def _stacked(self, frames: list[pd.DataFrame]) -> pd.DataFrame:
        stacked = pd.concat(frames, keys=range(len(frames)), names=["view"])
        return stacked.reset_index(level="view").reset_index(drop=True)

    @property
    def row_labels(self) -> pd.DataFrame:
        """Each row's most probable cluster, with one column for each view."""
        return self._side_by_side([view.row_labels for view in self.views])

    @property
    def row_probabilities(self) -> pd.DataFrame:
        """Membership probabilities, rows by (view, row cluster)."""
        return self._side_by_side([view.row_probabilities for view in self.views])

    @property
    def n_row_clusters(self) -> dict[int, int]:
        """The number of occupied row clusters, by view."""
        return {v: view.n_row_clusters for v, view in enumerate(self.views)}

    @property
    def n_column_clusters(self) -> dict[int, dict[str, int]]:
        """The number of occupied column clusters, by view and then by set."""
        return {v: view.n_column_clusters for v, view in enumerate(self.views)}

    @property
    def params(self) -> pd.DataFrame:
        """The block parameters in the data's units, with each one's `view`."""
        return self._stacked([view.params for view in self.views])

    @property
    def lower_bound(self) -> float:
        """The variational lower bound on the log evidence, every constant included."""
        return float(self._fitted.tables["trace"].lower_bound.iloc[-1])

    @property
    def trace(self) -> pd.DataFrame:
        """The lower bound of the best start, by step."""
        return self._table("trace")

    def cut(
        self, n_row_clusters: int | None = None, *, n_views: int | None = None
    ) -> "MultiViewResult":
        """A coarser fit, with fewer views and fewer clusters in each.

        Views that group the rows alike are merged, and each merged view is fitted afresh. Then
        each view's row clusters are merged. With no number given, both stop at the suggested level.
        A fit whose blocks hold is returned as it is.

        Parameters
        ----------
        n_row_clusters : int, optional
            The most for every view. Given alone, it leaves the views as they are.
        n_views : int, optional
            Given alone, each of these views has its rows at their suggested level.
        """
        if n_views is None and n_row_clusters is None:
            return MultiViewResult(self._fitted.suggested)
        most = None if n_row_clusters is None else whole(n_row_clusters, "n_row_clusters")
        n_views = self.n_views if n_views is None else n_views
        n_views = number_to_cut_at(n_views, "n_views", self.n_views)
        return MultiViewResult(coarser(self._fitted, n_views, most))

    def separating_columns(self) -> pd.DataFrame:
        """Each view's columns, those that best separate its row clusters first."""
        return self._stacked([separation(view) for view in self._fitted.views])

    def predict_proba(self, data: Data, *, row_effects: RowEffects = None) -> pd.DataFrame:
        """The membership probabilities of new rows, by (view, row cluster)."""
        return self._side_by_side(
            [v.predict_proba(data, row_effects=row_effects) for v in self.views]
        )

    def predict(self, data: Data, *, row_effects: RowEffects = None) -> pd.DataFrame:
        """The most probable cluster of each new row, with one column for each view."""
        return self._side_by_side([v.predict(data, row_effects=row_effects) for v in self.views])

    def __repr__(self) -> str:
        sizes = ", ".join(map(str, self.n_row_clusters.values()))
        return (
            f"<MultiViewResult: views {self.n_views}; row clusters {sizes}; "
            f"lower bound {self.lower_bound:,.1f}>"
        )
