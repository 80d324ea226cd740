"""What the observed cells cannot identify. EM leaves it at its start, so it is given as NaN."""

from functools import cached_property

import numpy as np

from pycoclust._dialect import spelled
from pycoclust._errors import listed
from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.core._labels import one_hot
from pycoclust.models.factor_blocks.em._model import FactorModel, Rows


class Identified:
    def __init__(self, rows: Rows, model: FactorModel, row_labels: Array) -> None:
        self._rows, self._model, self._row_labels = rows, model, row_labels

    @cached_property
    def columns(self) -> Array:
        """(p,): whether a column has an observed cell."""
        totals = [cells.observed.column_totals(self._rows.weights) for cells in self._rows.cells]
        return np.concatenate(totals) > 1e-9

    @cached_property
    def _is_measured(self) -> Array:
        """(H, n): whether a row that counts has a cell on a score."""
        sets = list(zip(self._rows.cells, self._model.labels_by_set, strict=True))
        counts = [
            sum(cells.observed.row_totals((labels == h).astype(float)) for cells, labels in sets)
            for h in range(self._model.n_column_clusters)
        ]
        return ((np.array(counts) > 0.5) & (self._rows.weights > 0)).astype(float)

    @cached_property
    def correlations(self) -> Array:
        """(H, H): whether two scores share a row."""
        shared = self._is_measured @ self._is_measured.T
        return shared + np.eye(len(shared)) > 0

    @cached_property
    def means(self) -> Array:
        """(G, H): whether a row cluster has a cell on a score. A lone cluster's means are 0."""
        members = one_hot(self._row_labels, self._row_labels.max() + 1)
        return (members @ self._is_measured.T > 0) | (len(members) == 1)

    def notes(self) -> list[str]:
        notes = []
        if len(pairs := np.argwhere(np.triu(~self.correlations))):
            names = "; ".join(f"{label(h)} and {label(k)}" for h, k in pairs[:4])
            names += ", among others" * (len(pairs) > 4)
            notes.append(
                f"No row has cells in both of column clusters {names}. The correlation of "
                f"such scores is not identified, and is given as {spelled('NaN')}."
            )
        if len(blocks := np.argwhere(~self.means)):
            clusters = listed([label(g) for g in np.unique(blocks[:, 0])])
            notes.append(
                f"Some row clusters have no observed cell in a column cluster: {clusters}. Their "
                f"mean scores there are not identified, and are given as {spelled('NaN')}."
            )
        return notes
