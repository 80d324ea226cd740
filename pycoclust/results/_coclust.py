"""The result of a model with one row partition."""

from typing import ClassVar

import numpy as np
import pandas as pd

from pycoclust._arguments import Seed, seed_from
from pycoclust.core._fit import Fit
from pycoclust.models.blocks.fitted import _frames
from pycoclust.models.blocks.fitted._block_check import check_blocks
from pycoclust.models.blocks.fitted._draws import DrawFit
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedSet
from pycoclust.models.blocks.fitted._interface import CutFit
from pycoclust.models.blocks.fitted._separation import contributions, separation
from pycoclust.models.blocks.latent_block._fit import LatentBlockFit
from pycoclust.models.blocks.multi_view._fit import ViewFit
from pycoclust.results._rows import RowClustered


class CoclustResult(RowClustered["CoclustResult"]):
    """A fitted co-clustering. It cannot be changed: every field is a fresh copy.

    Labels start at 0, largest cluster first. A column's label counts within its set.

    The suggested level of `cut` is the whole fit if its blocks hold, and otherwise the clusters
    that each gain a fifth of what the rows' best split gains.

    References
    ----------
    Selosse, Jacques and Biernacki. Model-based co-clustering for mixed type data.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.coclust(animals, n_row_clusters=4, n_column_clusters=3, random_state=0)
    >>> fit.predict(animals[:2]).equals(fit.row_labels[:2])
    True
    >>> list(fit.params)
    ['set', 'row_cluster', 'column_cluster', 'parameter', 'estimate']
    """

    __slots__ = ()
    _fitted: FittedBlocks
    _presents: ClassVar[tuple[type[Fit], ...]] = LatentBlockFit, CutFit, ViewFit, DrawFit

    def _column_fields(self) -> list[pd.Series]:
        parameters = ("mean", "variance", "mode", "precision")
        return super()._column_fields() + [
            self._labels_by(name) for name in parameters if hasattr(self, f"{name}_labels")
        ]

    @property
    def n_column_clusters(self) -> dict[str, int]:
        """The number of occupied column clusters, by set."""
        return {fitted_set.name: fitted_set.n_clusters for fitted_set in self._fitted.sets}

    def _partitioned(self, parameter: str) -> list[FittedSet]:
        sets = [
            fitted_set for fitted_set in self._fitted.sets if parameter in fitted_set.partitions
        ]
        if not sets:
            raise AttributeError(
                f"No set of this fit is clustered by {parameter}. Give one k_{parameter}=."
            )
        return sets

    def _labels_by(self, parameter: str) -> pd.Series:
        sets = self._partitioned(parameter)
        labels = [fitted_set.partitions[parameter][fitted_set.labels] for fitted_set in sets]
        return _frames.by_set_column(sets, labels, f"{parameter}_cluster")

    def _counts_by(self, parameter: str) -> dict[str, int]:
        sets = self._partitioned(parameter)
        return {
            fitted_set.name: int(fitted_set.partitions[parameter].max()) + 1 for fitted_set in sets
        }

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
    def column_proportions(self) -> pd.Series:
        """The estimated share of each column cluster, by set and cluster."""
        shares = {
            fitted_set.name: pd.Series(fitted_set.proportions, copy=True)
            for fitted_set in self._fitted.sets
        }
        return pd.concat(shares, names=["set", "column_cluster"]).rename("proportion")

    @property
    def trace(self) -> pd.DataFrame:
        """The chain or the objective, by iteration."""
        return _frames.trace(self._fitted) if self._fitted.solution.trace else self._table("trace")

    def separating_columns(self) -> pd.DataFrame:
        """The columns, by the log-likelihood per row that each gains from the row clusters."""
        self._need_data("separating_columns")
        return separation(self._fitted)

    def contributions(self) -> pd.DataFrame:
        """What each set gives to the row partition.

        `gain_per_row` is the log-likelihood that its cells gain over one row cluster, `share` its
        part of the weighted total, and `agreement_alone` the share of rows that it places alike.
        """
        self._need_data("contributions")
        return contributions(self._fitted)

    def check_blocks(self, *, random_state: Seed = 0) -> pd.DataFrame:
        """Each block's cells against cells simulated from its fitted law.

        `distance` is the total variation between the two, over levels or over bins of Pearson
        residuals, and `usual_distance` what chance gives. `dispersion` is the mean squared
        residual, 1 under the model. `finding` names a clear departure, such as "overdispersed" or
        "two peaks". A large table is checked on a sample of its rows.
        """
        self._need_data("check_blocks")
        return check_blocks(self._fitted, np.random.default_rng(seed_from(random_state)))

    def __repr__(self) -> str:
        columns = ", ".join(f"{name} {k}" for name, k in self.n_column_clusters.items())
        return (
            f"<{type(self).__name__}: row clusters {self.n_row_clusters}; "
            f"column clusters {columns}; ICL {self.icl:,.1f}>"
        )
