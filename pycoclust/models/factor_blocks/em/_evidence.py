"""The two products in which factor blocks meet the data, for one batch of rows.

Cells give each row a likelihood for each of its scores, and the scores' posterior gives each
column the sums of its M step. Normal columns do both in closed form, and the others at the nodes.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pycoclust._typing import Array
from pycoclust.cells._cells import CellValues
from pycoclust.models.factor_blocks.em._model import FactorModel, Rows
from pycoclust.models.factor_blocks.em._offset_grid import OffsetGrid
from pycoclust.models.factor_blocks.laws._law import NODES, TabulatedLaw
from pycoclust.models.factor_blocks.laws._normal import NormalLaw


@dataclass(frozen=True)
class Evidence:
    """log p(row's cells | u) = sum_h nu_h u_h - tau_h u_h² / 2 + l_h(u_h), up to a constant."""

    precisions: Array  # tau, (n or 1, H)
    shifts: Array  # nu, (n, H)
    tabulated: Array  # l at the nodes, (n, T, nodes), for the T scores that have such columns
    nodes: Array
    constants: Array  # (n,), taken out of l so that single precision can hold the rest


def _by_cluster(values: Array, labels: Array, n_clusters: int) -> Array:
    """(p, H), with each column's value under its cluster."""
    return values[:, None] * (labels[:, None] == np.arange(n_clusters))


def _row_sums(values: CellValues, coefficients: Array) -> Array:
    """(n, H), or (1, H) if all rows are alike."""
    common = values.background[None] @ coefficients
    return common if values.matrix is None else common + values.matrix @ coefficients


def _column_sums(values: CellValues, by_row: Array, labels: Array) -> Array:
    """sum_i values_ij by_row[i, cluster of j], (p,)."""
    sums = values.background * by_row.sum(axis=0)[labels]
    if values.matrix is None:
        return sums
    return sums + (values.matrix.T @ by_row)[np.arange(len(labels)), labels]


class Batch:
    """The statistics of some rows, laid out for one partition of the columns."""

    def __init__(self, rows: Rows, model: FactorModel, grids: Mapping[int, OffsetGrid]) -> None:
        """With covariates it serves this one model, and `grids` has each tabulated set."""
        self.known_labels, self._sizes, self._grids = rows.known_labels, rows.sizes, grids
        self._labels = model.labels_by_set
        self._normal, statistics, labels = {}, {}, []
        for at, law in enumerate(model.laws):
            if isinstance(law, NormalLaw):
                self._normal[at] = law.responses(rows.cells[at], rows.covariates)
            if isinstance(law, TabulatedLaw):
                statistics[at] = law.statistics(rows.cells[at], rows.sizes[at])
                if at in grids:
                    statistics[at] = grids[at].spread(statistics[at], law, rows, at)
                labels.append(self._labels[at][law.is_tabulated])
        self._backgrounds = {at: listed.background for at, listed in statistics.items()}
        self.tabulated_scores = np.unique(np.concatenate([np.zeros(0, int), *labels]))
        self._places = {
            at: np.searchsorted(self.tabulated_scores[:-1], self._labels[at]) for at in statistics
        }
        # One line for each row and score, and one column for each statistic of each column.
        n_scores, matrices = len(self.tabulated_scores), []
        for at, listed in statistics.items():
            lines = listed.rows * n_scores + self._places[at][listed.columns]
            columns = listed.columns * listed.background.shape[1] + listed.statistics
            places = lines.astype(np.int32), columns.astype(np.int32)
            shape = len(rows) * n_scores, listed.background.size
            matrices.append(sparse.csr_array((listed.values, places), shape))
        self._matrix = sparse.hstack(matrices, "csr") if matrices else sparse.csr_array((0, 0))
        # The sums of the M step need only the single precision that the posterior has.
        single = self._matrix.astype(np.float32)
        self._transposed = single.T
        # So do sums of indicators, whereas large counts would lose their digits.
        self._for_nodes = single if (np.abs(single.data) == 1).all() else self._matrix

    def __len__(self) -> int:
        return len(self.known_labels)

    def coefficients(self, model: FactorModel, nodes: Array = NODES) -> dict[int, Array]:
        """Those of each tabulated law at the nodes, by set. A table's batches all share them."""
        return {
            at: self._grids[at].coefficients(law, nodes) if self._grids else law.coefficients(nodes)
            for at, law in enumerate(model.laws)
            if isinstance(law, TabulatedLaw)
        }

    def evidence(
        self, model: FactorModel, coefficients: dict[int, Array], nodes: Array = NODES
    ) -> Evidence:
        """A normal cell adds b² / psi to tau, and b (y - a) / psi to nu."""
        n_clusters, n_scores = model.n_column_clusters, len(self.tabulated_scores)
        precisions, shifts = np.zeros((1, n_clusters)), np.zeros((len(self), n_clusters))
        for at, (observed, y) in self._normal.items():
            law = model.laws[at]
            assert isinstance(law, NormalLaw)
            weights = _by_cluster(law.slopes / law.variances, self._labels[at], n_clusters)
            precisions = precisions + _row_sums(observed, weights * law.slopes[:, None])
            shifts += _row_sums(y, weights) - _row_sums(observed, weights * law.baselines[:, None])
        if not n_scores:
            none = np.zeros((len(self), 0, len(nodes)), np.float32)
            return Evidence(precisions, shifts, none, nodes, np.zeros(len(self)))
        stacked = np.vstack([table.reshape(-1, len(nodes)) for table in coefficients.values()])
        at_zero = stacked[:, len(nodes) // 2]
        constants = (self._matrix @ at_zero).reshape(len(self), n_scores) @ np.ones(n_scores)
        matrix = self._for_nodes
        tabulated = matrix @ (stacked - at_zero[:, None]).astype(matrix.dtype, copy=False)
        tabulated = tabulated.reshape(len(self), n_scores, len(nodes))
        for at, background in self._backgrounds.items():
            if background.any():
                by_column = np.einsum("js,jsq->jq", background, coefficients[at])
                by_score = (self._places[at] == np.arange(n_scores)[:, None]) @ by_column
                at_zero = by_score[:, [len(nodes) // 2]]
                constants += self._sizes[at] * at_zero.sum()
                tabulated += np.multiply.outer(self._sizes[at], by_score - at_zero)
        return Evidence(precisions, shifts, tabulated, nodes, constants)

    def expected(self, means: Array, squares: Array, at_nodes: Array) -> list[Array]:
        """The `expected` sums of each set's law.

        means, squares : (n, H), E[u] and E[u²] times the row's weight
        at_nodes : (n, T, nodes), the posterior's mass at each node times the row's weight
        """
        sums = {}
        for at, (observed, y) in self._normal.items():
            terms = (observed, means), (observed, squares), (y, means)
            sums[at] = np.transpose([_column_sums(*term, self._labels[at]) for term in terms])
        listed, start = (self._transposed @ at_nodes.reshape(-1, len(NODES))).astype(float), 0
        for at, background in self._backgrounds.items():
            counts = listed[start : start + background.size].reshape(*background.shape, -1)
            start += background.size
            if background.any():
                exposed = np.tensordot(self._sizes[at].astype(np.float32), at_nodes, 1)[
                    self._places[at]
                ]
                counts += background[:, :, None] * exposed[:, None, :]
            if at in self._grids:
                counts = self._grids[at].by_point(counts)
            if at in sums:  # a censored law has sums of both kinds
                counts = np.hstack([sums[at], counts.reshape(len(counts), -1)])
            sums[at] = counts
        return [sums[at] for at in sorted(sums)]
