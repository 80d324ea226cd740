"""Whether a mixture shows groups of rows, or only bends one misshapen cloud."""

from dataclasses import dataclass
from functools import cached_property
from math import lgamma

import numpy as np

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.search._column_count import naming_cost
from pycoclust.models.factor_blocks.search._partition import Partition
from pycoclust.models.factor_blocks.search._row_search import RowFit, RowSearch

_DECISIVE = 10.0  # a lead in BIC: twice what Kass and Raftery (1995) call very strong evidence


@dataclass(frozen=True)
class Mixture:
    """A fit in the search, with what it takes to judge it."""

    search: RowSearch
    partition: Partition
    fit: RowFit
    smallest_share: float  # of a group
    seed: int

    @property
    def gain(self) -> float:
        return self.search.gain(self.fit)

    @property
    def bic(self) -> float:
        """Comparable across partitions, each of which has H! numberings."""
        return (
            self.fit.merit.bic - naming_cost(self.partition) + lgamma(self.partition.n_clusters + 1)
        )

    def _modes(self, fit: RowFit) -> tuple[Array, Array]:
        """Each component's mode, and each mode's share, if only clear valleys count."""
        modes = fit.density.clear_modes(self.search.measured, fit.probabilities)
        return modes, np.bincount(modes, fit.model.mixture.proportions)

    def shows_groups(self, fit: RowFit) -> bool:
        is_group = self._modes(fit)[1] >= self.smallest_share
        return bool(self.search.gain(fit) > 0 and is_group.sum() > 1)

    def grouping(self) -> Array:
        """Each row's mode, or zeros if no clear valley parts two groups."""
        if (self._modes(self.fit)[1] >= self.smallest_share).sum() < 2:
            return np.zeros_like(self.fit.labels)
        is_spread = self.fit.model.mixture.covariance != "none"
        return self.fit.density.modes()[self.fit.labels] if is_spread else self.fit.labels

    @cached_property
    def _own_shapes(self) -> list[RowFit]:
        is_settled = (
            self.fit.model.mixture.covariance == "full" or self.search.rows.known_labels.max() >= 0
        )
        if is_settled or not self._modes(self.fit)[0].any():
            return []
        to_beat, rng = self.fit.merit.bic - _DECISIVE, np.random.default_rng(self.seed)
        return self.search.own_shapes(self.fit.n_components, to_beat, rng)

    @cached_property
    def second_opinion(self) -> RowFit:
        """The best mixture whose components have shapes of their own, unless it is far worse.

        Equal components follow a long tail as a string of lumps, with valleys between them. One
        broad component covers that tail in one piece.
        """
        close = [fit for fit in self._own_shapes if fit.merit.bic > self.fit.merit.bic - _DECISIVE]
        return max(close, key=lambda fit: fit.merit.bic, default=self.fit)

    @cached_property
    def has_groups(self) -> bool:
        return self.shows_groups(self.fit) and self.shows_groups(self.second_opinion)

    @property
    def strays(self) -> Array:
        """Flags for the second opinion's components that lie apart, but are too few for a group."""
        modes, shares = self._modes(self.second_opinion)
        return shares[modes] < min(self.smallest_share, shares.max())
