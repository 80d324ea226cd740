"""What a result with one row partition says about its rows, whatever the model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pycoclust._arguments import flag, whole
from pycoclust._errors import InputError
from pycoclust._numbering import label
from pycoclust.core._profile import Profile, profile
from pycoclust.data.cells._as_source import Data
from pycoclust.models.blocks.engine._model import ROWS
from pycoclust.models.blocks.fitted import _frames
from pycoclust.models.blocks.fitted._fit import FittedRows
from pycoclust.results._base import Clustered

MOST_CELLS_TO_LABEL = 200_000_000


class RowClustered(Clustered, ABC):
    """A result that puts each row in one cluster."""

    __slots__ = ()
    _fitted: FittedRows

    @property
    def row_labels(self) -> pd.Series:
        """Each row's most probable cluster."""
        probabilities, names = self._fitted.all_rows
        return pd.Series(probabilities.argmax(axis=0), names, name="row_cluster")

    def _check_few_cells(self, n_cells: int) -> None:
        if n_cells > MOST_CELLS_TO_LABEL:
            raise InputError("The table is too large to label each cell. Read blocks off params.")

    def _as_classes(self, labels: pd.Series) -> pd.Series:
        names = self._fitted.class_names(ROWS)
        if not names:
            raise InputError("The fit has no known classes. Fit it with row_labels=.")
        every = [names.get(g, f"cluster {label(g)}") for g in range(self.n_row_clusters)]
        return pd.Series(pd.Index(every)[labels.to_numpy()], labels.index, name="row_class")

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
        return _frames.probability_frame(*self._fitted.all_rows, "row_cluster")

    @property
    def row_proportions(self) -> pd.Series:
        """The estimated share of each row cluster."""
        shares = pd.Series(self._fitted.row_proportions, name="proportion", copy=True)
        return shares.rename_axis("row_cluster")

    @abstractmethod
    def predict_proba(
        self, data: Data, *, row_effects: Sequence[float] | pd.Series | None = None
    ) -> pd.DataFrame:
        """The membership probabilities of new rows."""

    def predict(
        self,
        data: Data,
        *,
        classes: bool = False,
        row_effects: Sequence[float] | pd.Series | None = None,
    ) -> pd.Series:
        """The most probable cluster of each new row; with `classes`, named as in `row_classes`."""
        probabilities = self.predict_proba(data, row_effects=row_effects)
        labels = probabilities.idxmax(axis=1).rename("row_cluster")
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

    def profile(
        self, covariates: pd.DataFrame | pd.Series | Mapping[str, Sequence[object]]
    ) -> Profile:
        """Relate the row clusters, taken as known, to outside variables with the same row names."""
        return profile(self.row_labels, covariates)
