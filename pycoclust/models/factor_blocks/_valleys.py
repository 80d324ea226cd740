"""The evidence that a fit's row clusters are groups: the valley between each two of them."""

from dataclasses import dataclass, replace

import numpy as np

from pycoclust._repeats import has_repeats
from pycoclust._typing import Array
from pycoclust.data._weights import scaled_weights
from pycoclust.models.factor_blocks._row_clusters import Groups
from pycoclust.models.factor_blocks.em._e_step import BatchedRows
from pycoclust.models.factor_blocks.em._mixture import ScoreMixture
from pycoclust.models.factor_blocks.em._model import UNKNOWN, FactorModel, Rows
from pycoclust.models.factor_blocks.search._modes import Density, Measured, Ridge

_MOST_ROWS = 10_000


@dataclass(frozen=True)
class Valley:
    pair: tuple[int, int]
    ridge: Ridge
    places: Array  # of the rows, on the ridge's axis
    ratio: float  # of the lowest density on the ridge to that of the lower peak
    p_value: float
    overlap: float


class Valleys:
    def __init__(
        self, rows: Rows, model: FactorModel, clusters: Groups, probabilities: Array, means: Array
    ) -> None:
        self.rows = np.flatnonzero(rows.weights)
        if len(self.rows) > _MOST_ROWS:
            self.rows = np.random.default_rng(0).choice(self.rows, _MOST_ROWS, replace=False)
        rows = replace(rows.take(self.rows), known_labels=np.full(len(self.rows), UNKNOWN))
        if not has_repeats(rows.weights):
            rows = replace(rows, weights=scaled_weights(rows.weights))
        e_step = BatchedRows(rows, model).e_step
        self.density = Density(model.mixture, e_step(model).precisions)
        one_cloud = replace(model, mixture=ScoreMixture.loosely(model.mixture.correlations))
        self.measured = Measured.of(e_step(one_cloud), rows.weights).in_units(self.density.units)
        self._centres = means * self.density.units
        self._probabilities = probabilities[self.rows]
        self.pairs = [
            self._valley(pair, *found) for pair, found in clusters.passes(self.density).items()
        ]

    def _valley(self, pair: tuple[int, int], ridge: Ridge, log_peak: float) -> Valley:
        ratio = float(np.exp(min(ridge.log_densities.min() - log_peak, 0)))
        members = self._probabilities[:, pair].T * self.measured.weights
        places = ridge.places(self.measured, members, self._centres[list(pair)])
        p_value, overlap = ridge.p_value(places, members.sum(axis=0)), members.min(axis=0).sum()
        return Valley(pair, ridge, places, ratio, p_value, float(overlap / members.sum()))
