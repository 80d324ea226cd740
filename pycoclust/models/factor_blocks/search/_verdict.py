"""Whether a mixture shows groups of rows, or only bends one misshapen cloud."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.search._partition import Partition
from pycoclust.models.factor_blocks.search._row_search import RowFit, RowSearch

# In BIC. Kass and Raftery (1995) call a lead of 5 very strong evidence, and this is twice that.
_DECISIVE = 10.0


@dataclass(frozen=True)
class Mixture:
    """A fit in the search, with what it takes to judge it."""

    search: RowSearch
    partition: Partition
    fit: RowFit
    smallest_share: float  # of a group
    seed: int

    def _mode_shares(self, fit: RowFit) -> tuple[Array, Array]:
        """Each component's mode, and each mode's share, if only clear valleys count."""
        modes = fit.density.modes(self.search.measured, fit.probabilities, is_strict=True)
        return modes, np.bincount(modes, fit.model.mixture.proportions)

    def _has_two_groups(self, fit: RowFit) -> bool:
        return bool((self._mode_shares(fit)[1] >= self.smallest_share).sum() > 1)

    @cached_property
    def _judge(self) -> RowFit:
        """The best mixture whose components have shapes of their own, unless it is clearly worse.

        Equal components follow a long tail as a string of lumps, with valleys between them. A
        broader component covers that tail in one piece.
        """
        fit = self.fit
        if fit.model.mixture.covariance == "full" or not self._mode_shares(fit)[0].any():
            return fit
        rivals = self.search.own_shapes(fit.n_components, np.random.default_rng(self.seed))
        rival = max(rivals, key=lambda each: each.merit.bic)
        return rival if rival.merit.bic > fit.merit.bic - _DECISIVE else fit

    @cached_property
    def has_groups(self) -> bool:
        return self.gain > 0 and self._has_two_groups(self.fit) and self._has_two_groups(self._judge)

    @property
    def strays(self) -> Array:
        """The components of the judging fit that lie apart, but are too few to be a group."""
        modes, shares = self._mode_shares(self._judge)
        return shares[modes] < self.smallest_share

    @property
    def judged(self) -> RowFit:
        return self._judge

    @property
    def gain(self) -> float:
        return self.search.gain(self.fit)
