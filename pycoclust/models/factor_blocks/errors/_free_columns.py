"""Each law's free parameters, (p, K), and the derivatives of its cells' log-density in them.

A column's terms depend on its own parameters alone, so one difference serves all columns at once.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import ClassVar, Generic, TypeVar

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.models.factor_blocks.laws._censored import CensoredLaw
from pycoclust.models.factor_blocks.laws._counts import _SLOPE_PRECISION, CountLaw, _log_ways
from pycoclust.models.factor_blocks.laws._law import Law, TabulatedLaw
from pycoclust.models.factor_blocks.laws._levels import LevelLaw, with_prior
from pycoclust.models.factor_blocks.laws._logit import LogitLaw
from pycoclust.models.factor_blocks.laws._normal import NormalLaw
from pycoclust.models.factor_blocks.laws._probit import ProbitLaw

SomeLaw = TypeVar("SomeLaw", bound=Law)

_STEP = 1e-3


@dataclass(frozen=True)
class FreeColumns(ABC, Generic[SomeLaw]):
    """log f(x | u) = sum_s statistics_s(x) coefficients_s(u) + a term without u."""

    law: SomeLaw

    limited: ClassVar[slice] = slice(0, 1)  # the parameters that stop in a capped column

    @abstractmethod
    def parameters_of(self, law: SomeLaw) -> Array: ...

    @abstractmethod
    def law_at(self, parameters: Array) -> SomeLaw: ...

    @cached_property
    def parameters(self) -> Array:
        return self.parameters_of(self.law)

    def statistics(self, cells: Cells, sizes: Array) -> Array:
        """(n, p, S)"""
        assert isinstance(self.law, TabulatedLaw)
        listed = self.law.statistics(cells, sizes)
        dense = sizes[:, None, None] * listed.background
        np.add.at(dense, (listed.rows, listed.columns, listed.statistics), listed.values)
        return dense

    def coefficients(self, law: SomeLaw, nodes: Array) -> Array:
        """(p, S, nodes)"""
        assert isinstance(law, TabulatedLaw)
        return law.coefficients(nodes)

    def log_prior(self, law: SomeLaw) -> Array:
        """What the M step adds to each column's log-likelihood."""
        if not isinstance(law, LevelLaw):
            return np.zeros(len(law.slopes))
        logs = law.coefficients()
        return (with_prior(np.zeros_like(logs)) * logs).sum(axis=(1, 2))

    def scoreless_terms(self, statistics: Array) -> tuple[Array, Array] | None:
        """Two derivatives, each (n, p), of the term without u, in the last parameter."""
        return None

    def gradients(self, function: Callable[[SomeLaw], Array]) -> Array:
        """(K, p, ...), of a function that has its values by column."""
        steps = _STEP * np.eye(self.parameters.shape[1])
        ups, downs = (
            np.array([function(self.law_at(self.parameters + step)) for step in signed])
            for signed in (steps, -steps)
        )
        return (ups - downs) / (2 * _STEP)

    def information(self, function: Callable[[SomeLaw], Array]) -> Array:
        """Minus the Hessian, (p, K, K), of a function that has one value for each column."""
        steps = _STEP * np.eye(self.parameters.shape[1])
        centre = function(self.law_at(self.parameters))

        def along(step: Array) -> Array:
            up, down = (function(self.law_at(self.parameters + each)) for each in (step, -step))
            return (2 * centre - up - down) / _STEP**2

        alone = np.transpose([along(step) for step in steps])
        information = alone[:, :, None] * np.eye(len(steps))
        for a, b in combinations(range(len(steps)), 2):
            mixed = (along(steps[a] + steps[b]) - alone[:, a] - alone[:, b]) / 2
            information[:, a, b] = information[:, b, a] = mixed
        return information

    def score_moves(self) -> Array:
        """(2, p, K): how the parameters change when their score is shifted, and stretched."""
        zeros = np.zeros(len(self.parameters))
        moved = self.law.rescaled(zeros + 1, zeros + 1), self.law.rescaled(zeros, zeros + 2)
        return np.array([self.parameters_of(law) for law in moved]) - self.parameters


class _Normal(FreeColumns[NormalLaw]):
    limited = slice(2, 3)

    def parameters_of(self, law: NormalLaw) -> Array:
        return np.column_stack([law.slopes, law.baselines, np.log(law.variances)])

    def law_at(self, parameters: Array) -> NormalLaw:
        slopes, baselines, logs = parameters.T
        return replace(self.law, slopes=slopes, baselines=baselines, variances=np.exp(logs))

    def statistics(self, cells: Cells, sizes: Array) -> Array:
        """1, y and y² of a cell between any bounds, and then whether it is at each bound."""
        inside = self.law.bounds.between(cells)
        y = inside.apply(self.law.transform).dense()
        powers = np.stack([inside.observed.dense(), y, y**2], axis=2)
        if not isinstance(self.law, CensoredLaw):
            return powers
        return np.concatenate([powers, super().statistics(cells, sizes)], axis=2)

    def coefficients(self, law: NormalLaw, nodes: Array) -> Array:
        means, psi = law.baselines[:, None] + law.slopes[:, None] * nodes, law.variances[:, None]
        terms = -(means**2 / psi + np.log(psi)) / 2, means / psi, -1 / (2 * psi) + 0 * nodes
        of_powers = np.stack(terms, axis=1)
        if not isinstance(law, CensoredLaw):
            return of_powers
        return np.hstack([of_powers, law.coefficients(nodes)])


class _Probit(FreeColumns[ProbitLaw]):
    def parameters_of(self, law: ProbitLaw) -> Array:
        """The slope, the first threshold, and the logarithms of the gaps."""
        log_gaps = np.log(np.maximum(np.diff(law.thresholds), 1e-8))
        return np.column_stack([law.slopes, law.thresholds[:, :1], log_gaps])

    def law_at(self, parameters: Array) -> ProbitLaw:
        thresholds = np.hstack([parameters[:, 1:2], np.exp(parameters[:, 2:])]).cumsum(axis=1)
        return replace(self.law, slopes=parameters[:, 0], thresholds=thresholds)


class _Logit(FreeColumns[LogitLaw]):
    limited = slice(0, None, 2)

    def parameters_of(self, law: LogitLaw) -> Array:
        """Each level's slope and baseline, against the first level's."""
        by_level = np.stack([law.slopes, law.baselines], axis=2)
        differences = (by_level[:, 1:] - by_level[:, :1]).reshape(len(by_level), -1)
        return differences if law.n_levels > 1 else np.zeros((len(by_level), 1))

    def law_at(self, parameters: Array) -> LogitLaw:
        padded = np.pad(parameters, ((0, 0), (2, 0)))[:, : 2 * self.law.n_levels]
        return replace(self.law, slopes=padded[:, ::2], baselines=padded[:, 1::2])


class _Count(FreeColumns[CountLaw]):
    """The dispersion, 1 / k, enters as it is. Its estimate is often 0, where its log is flat."""

    @cached_property
    def _dispersions(self) -> Array:
        """At least enough to add 1% to the variance, or the differences would lose their digits."""
        return np.maximum(1 / self.law.shapes, 0.01 / (1 + self.law.column_means))

    def parameters_of(self, law: CountLaw) -> Array:
        return np.column_stack([law.slopes, law.baselines, np.zeros(len(law.slopes))])

    def _shapes(self, change: Array | float) -> Array:
        return 1 / (self._dispersions * (1 + 20 * change))

    def law_at(self, parameters: Array) -> CountLaw:
        slopes, baselines, change = parameters.T
        return replace(self.law, slopes=slopes, baselines=baselines, shapes=self._shapes(change))

    def log_prior(self, law: CountLaw) -> Array:
        return -_SLOPE_PRECISION * law.slopes**2 / 2

    def scoreless_terms(self, statistics: Array) -> tuple[Array, Array]:
        i, j = np.nonzero(statistics[:, :, 0])
        x, sizes = statistics[i, j].T
        down, at, up = (_log_ways(x, sizes * self._shapes(t)[j]) for t in (-_STEP, 0, _STEP))
        first, second = np.zeros((2, *statistics.shape[:2]))
        first[i, j], second[i, j] = (up - down) / (2 * _STEP), (up - 2 * at + down) / _STEP**2
        return first, second


def free_columns(law: Law) -> FreeColumns:
    if isinstance(law, NormalLaw):
        return _Normal(law)
    if isinstance(law, ProbitLaw):
        return _Probit(law)
    if isinstance(law, LogitLaw):
        return _Logit(law)
    assert isinstance(law, CountLaw)
    return _Count(law)
