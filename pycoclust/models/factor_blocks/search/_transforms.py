"""Choosing the measurements' transforms together with the mixture, by BIC."""

from collections.abc import Sequence

import numpy as np

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._model import Rows
from pycoclust.models.factor_blocks.laws._bends import Bends
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.laws._normal import NormalLaw
from pycoclust.models.factor_blocks.laws._registry import normal_law
from pycoclust.models.factor_blocks.search._partition import Partition
from pycoclust.models.factor_blocks.search._row_search import RowSearch


class Transforms:
    """For the sets whose power transform is open. The others keep their laws."""

    def __init__(self, rows: Rows, laws: Sequence[Law], open_sets: Sequence[int]) -> None:
        self._straight = tuple(laws)
        self._bends = {
            d: (Bends(rows.cells[d], rows.weights, law.bounds), law.bounds)
            for d, law in enumerate(laws)
            if d in open_sets and isinstance(law, NormalLaw)
        }

    def within(self, rows: Rows, probabilities: Array) -> tuple[Law, ...]:
        """The laws that suit these row clusters, (n, G)."""
        laws = list(self._straight)
        for d, (bends, bounds) in self._bends.items():
            transform = bends.likeliest(rows.cells[d], probabilities.T * rows.weights)
            laws[d] = normal_law(rows.cells[d], rows.weights, transform, bounds)
        return tuple(laws)

    def with_mixture(
        self, rows: Rows, pooled: tuple[Law, ...], partition: Partition, rng: np.random.Generator
    ) -> tuple[Law, ...]:
        """Clusters are sought with and without the `pooled` transforms, as each can hide some.

        The transforms are then chosen again within those clusters.
        """
        if not any(pooled[d].is_transformed.any() for d in self._bends):
            return pooled
        bics = []
        for laws in (pooled, self._straight):
            fit = RowSearch(rows, laws, partition, n_init=2).best_by_bic(rng)
            bics.append((fit.merit.bic, laws))
            if (n_clusters := fit.model.n_row_clusters) > 1:
                laws = self.within(rows, fit.probabilities)
                fit = RowSearch(rows, laws, partition, 1).from_labels(
                    fit.labels, n_clusters, "shared"
                )
                bics.append((fit.merit.bic, laws))
        return max(bics, key=lambda pair: pair[0])[1]
