"""The modes of the scores' density, and the valleys between them.

The density is that of the scores as they are measured, noise included, since a valley that shows
only once the noise is taken out is no evidence. Two components' modes and saddles all lie on their
ridgeline (Ray and Lindsay 2005), and a valley's depth is Hennig's (2010) ratio along it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np
from scipy.special import betainc

from pycoclust._typing import Array
from pycoclust.core._labels import softmax
from pycoclust.models.factor_blocks.em._e_step import Estimate
from pycoclust.models.factor_blocks.em._mixture import ScoreMixture

_STEPS = np.linspace(0, 1, 41)[:, None]
# A valley's density over that of its lower peak. Two normal components that are fitted to one flat
# cloud leave about 0.7 between them, so a valley above DEEP must also show in a count of the rows.
DEEP, SHALLOW, SIGNIFICANT = 0.5, 0.85, 0.05
_WINDOW = 0.6  # either way, in standard deviations within a component


@dataclass(frozen=True)
class Measured:
    """Each row's evidence as a point y = sqrt(tau) u + standard normal noise."""

    points: Array  # (n, H)
    units: Array  # (H,), sqrt(tau), where tau is the mean precision of the evidence on a score
    weights: Array  # (n,)

    @classmethod
    def of(cls, single: Estimate, weights: Array) -> Self:
        """From a fit without row clusters, so that no row has been drawn towards a centre."""
        precisions = np.maximum(single.precisions, 1e-3)
        prior, units = single.model.mixture.precisions[0], np.sqrt(precisions)
        return cls(single.scores @ (prior + np.diag(precisions)) / units, units, weights)

    def in_units(self, units: Array) -> Self:
        """A mixture gives its scores slightly other precisions than one cloud does."""
        return type(self)(self.points * (units / self.units), units, self.weights)


@dataclass(frozen=True)
class Ridge:
    """The way from one centre to another."""

    points: Array  # (steps, H)
    log_densities: Array  # (steps,)
    axis: Array  # (H,), Fisher's discriminant, in standard deviations within the two

    @property
    def distance(self) -> float:
        return float((self.points[-1] - self.points[0]) @ self.axis)

    def reversed(self) -> Self:
        return type(self)(self.points[::-1], self.log_densities[::-1], -self.axis)

    def places(self, measured: Measured, members: Array, centres: Array) -> Array:
        """Each row's place on the axis, stretched so that two clusters have these `centres`.

        A row's point is only approximate if its cells are discrete. A stretch makes no valley.

        members : (2, n), each row's weight times its probability of each cluster
        """
        t, (first, second) = measured.points @ self.axis, centres @ self.axis
        low, high = members @ t / np.maximum(members.sum(axis=1), 1e-300)
        return first + (t - low) * (second - first) / (high - low) if high > low else t

    def p_value(self, places: Array, weights: Array) -> float:
        """The binomial test that the valley holds no fewer of these rows than the emptier peak."""
        heights, lowest = self.log_densities, int(self.log_densities.argmin())
        if lowest in (0, len(heights) - 1):
            return 1.0
        steps = np.array([heights[:lowest].argmax(), lowest, lowest + heights[lowest:].argmax()])
        gaps = places - (self.points[steps] @ self.axis)[:, None]
        first, valley, second = (np.abs(gaps) < _WINDOW) @ weights
        return float(betainc(min(first, second) + 1e-12, valley + 1, 0.5))


class Density:
    """That of the measured scores under a mixture, up to a constant."""

    def __init__(self, mixture: ScoreMixture, precisions: Array) -> None:
        self.units = units = np.sqrt(np.maximum(precisions, 1e-3))
        self.proportions, self.means = mixture.proportions, mixture.means * units
        covariances = mixture.covariances * np.outer(units, units) + np.eye(len(units))
        self._whitening = np.linalg.inv(np.linalg.cholesky(covariances))
        self.covariances = np.broadcast_to(covariances, (len(self.means), *covariances.shape[1:]))

    def log_at(self, points: Array) -> Array:
        whitening = self._whitening
        y, centres = points @ whitening.transpose(0, 2, 1), whitening @ self.means[:, :, None]
        squares = (y**2).sum(axis=2) - 2 * (y @ centres)[..., 0] + (centres**2).sum(axis=1)
        log_heights = np.log(self.proportions) + np.linalg.slogdet(whitening)[1]
        return softmax(log_heights[:, None] - squares / 2)[1]

    def ridge_between(self, ends: Array, covariances: Array) -> Ridge:
        """x(t) = m_1 + t S_1 (t S_1 + (1 - t) S_2)^-1 (m_2 - m_1), a straight line if S_1 = S_2."""
        (first, second), step = covariances, ends[1] - ends[0]
        points = ends[0] + _STEPS * step
        if len(self._whitening) > 1:
            blends = _STEPS[:, :, None] * first + (1 - _STEPS[:, :, None]) * second
            points = ends[0] + _STEPS * np.linalg.solve(blends, step[None, :, None])[..., 0] @ first
        axis = np.linalg.solve((first + second) / 2, step)
        return Ridge(points, self.log_at(points), axis / np.sqrt(axis @ step + 1e-300))

    @cached_property
    def ridges(self) -> dict[tuple[int, int], Ridge]:
        """Between every two components, the highest pass first."""
        ridges = {
            (g, h): self.ridge_between(self.means[[g, h]], self.covariances[[g, h]])
            for g, h in combinations(range(len(self.means)), 2)
        }
        return dict(sorted(ridges.items(), key=lambda item: -item[1].log_densities.min().round(9)))

    def _joined(self, is_apart: Callable[[tuple[int, int], float], bool]) -> Array:
        """Each component's mode. Components are joined over their passes, from the highest down."""
        modes, peaks = np.arange(len(self.means)), self.log_at(self.means)
        for pair, ridge in self.ridges.items():
            kept, joined = modes[list(pair)]
            ratio = np.exp(min(ridge.log_densities.min() - min(peaks[kept], peaks[joined]), 0))
            if kept != joined and not is_apart(pair, ratio):
                modes[modes == joined] = kept
                peaks[kept] = max(peaks[kept], peaks[joined], ridge.log_densities.max())
        return np.unique(modes, return_inverse=True)[1]

    def modes(self) -> Array:
        return self._joined(lambda _, ratio: ratio < SHALLOW)

    def joined_to(self, n_groups: int) -> Array:
        """Each component's group, when the highest passes have left so many."""
        n_joins = iter(range(len(self.means) - n_groups))
        return self._joined(lambda *_: next(n_joins, None) is None)

    def clear_modes(self, measured: Measured, probabilities: Array) -> Array:
        """Only a valley that is evidence by itself keeps two of these apart."""
        measured = measured.in_units(self.units)

        def is_apart(pair: tuple[int, int], ratio: float) -> bool:
            ridge, members = self.ridges[pair], probabilities[:, pair].T * measured.weights
            places = ridge.places(measured, members, self.means[list(pair)])
            return is_clear(ratio, ridge.p_value(places, members.sum(axis=0)))

        return self._joined(is_apart)


def is_clear(ratio: float, p_value: float) -> bool:
    return bool(ratio < DEEP or (ratio < SHALLOW and p_value < SIGNIFICANT))
