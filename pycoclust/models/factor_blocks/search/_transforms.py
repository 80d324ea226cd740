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
        cloud: OneCloud,
        partition: Partition,
        numbers: Sequence[int],
        rng: np.random.Generator,
    ) -> tuple[Law, ...]:
        """Components are sought with and without the `pooled` transforms, as each can hide some.

        The transforms are then chosen again within those components. `cloud` has the `pooled`.
        """
        straight = [self._straight.get(d, law) for d, law in enumerate(pooled)]
        clouds, bics = {self._bends_of(pooled): (pooled, cloud)}, []

        def search(laws: tuple[Law, ...]) -> tuple[tuple[Law, ...], RowSearch]:
            if (key := self._bends_of(laws)) not in clouds:
                clouds[key] = laws, OneCloud(rows, first_model(laws, partition))
            return clouds[key][0], RowSearch(clouds[key][1], 2)

        for laws, first in map(search, (pooled, with_first_effects(rows, straight))):
            rough = first.rough_peak(numbers[:_MOST_NUMBERS], "shared", rng)
            bics.append((first.expected_bic(rough), laws))
            if (k := len(rough.probabilities)) > 1:
                laws, second = search(self.within(rows, laws, rough.probabilities.T))
                bics.append(
                    (second.expected_bic(second.rough_from(rough.labels, k, "shared")), laws)
                )
        return max(bics, key=lambda pair: pair[0])[1]

    def are_bent(self, laws: Sequence[Law]) -> bool:
        return any(laws[d].is_transformed.any() for d in self._straight)

    def _bends_of(self, laws: Sequence[Law]) -> bytes:
        transforms = [vars(laws[d])["transform"] for d in self._straight]
        return b"".join(transform.bends.tobytes() for transform in transforms)
