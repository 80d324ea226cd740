"""Choosing the measurements' transforms together with the mixture, by BIC."""

from collections.abc import Sequence

import numpy as np

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._model import Rows
from pycoclust.models.factor_blocks.laws._bends import Bends
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.laws._normal import NormalLaw
from pycoclust.models.factor_blocks.laws._registry import normal_law
from pycoclust.models.factor_blocks.search._first_effects import with_first_effects
from pycoclust.models.factor_blocks.search._partition import Partition
from pycoclust.models.factor_blocks.search._row_search import OneCloud, RowSearch, first_model

_MOST_NUMBERS = 8  # of components: enough to tell a minority from a tail


class Transforms:
    """For the sets whose power transform is open. The others keep their laws."""

    def __init__(self, rows: Rows, laws: Sequence[Law], open_sets: Sequence[int]) -> None:
        self._straight = {d: law for d in open_sets if isinstance(law := laws[d], NormalLaw)}
        self._bends = {
            d: Bends(rows.cells[d], rows.weights, law.bounds) for d, law in self._straight.items()
        }

    def within(self, rows: Rows, laws: Sequence[Law], probabilities: Array) -> tuple[Law, ...]:
        """The laws that suit these row clusters, (n, G)."""
        bent = list(laws)
        for d, straight in self._straight.items():
            members = probabilities.T * rows.weights
            transform = self._bends[d].likeliest(rows.cells[d], members, rows.covariates)
            bent[d] = normal_law(rows.cells[d], rows.weights, transform, straight.bounds)
        return with_first_effects(rows, bent)

    def with_mixture(
        self,
        rows: Rows,
        pooled: tuple[Law, ...],
        partition: Partition,
        numbers: Sequence[int],
        rng: np.random.Generator,
    ) -> tuple[Law, ...]:
        """Components are sought with and without the `pooled` transforms, as each can hide some.

        The transforms are then chosen again within those components.
        """
        if not any(pooled[d].is_transformed.any() for d in self._straight):
            return pooled
        bics = []
        straight = [self._straight.get(d, law) for d, law in enumerate(pooled)]
        for laws in (pooled, with_first_effects(rows, straight)):
            fit = RowSearch(OneCloud(rows, first_model(laws, partition)), 2).scouted(
                numbers[:_MOST_NUMBERS], "shared", rng
            )
            bics.append((fit.merit.bic, laws))
            if fit.n_components > 1:
                laws = self.within(rows, laws, fit.probabilities)
                search = RowSearch(OneCloud(rows, first_model(laws, partition)), 1)
                fit = search.from_labels(fit.labels, fit.n_components, "shared")
                bics.append((fit.merit.bic, laws))
        return max(bics, key=lambda pair: pair[0])[1]
