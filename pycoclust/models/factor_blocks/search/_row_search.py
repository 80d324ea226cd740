"""The row clusters for one partition of the columns: how many, and with which covariance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._em import Design, Estimate, run_em
from pycoclust.models.factor_blocks.em._mixture import Covariance, ScoreMixture
from pycoclust.models.factor_blocks.em._model import Criteria, FactorModel, Rows, by_set
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.search._partition import Partition
from pycoclust.models.factor_blocks.search._rough_mixture import RoughFit
from pycoclust.models.factor_blocks.search._row_count import Merit, broad_number
from pycoclust.models.factor_blocks.search._row_starts import RowStarts

_SCOUTED_BEYOND, _FITTED_EITHER_SIDE = 4, 2
# In log-likelihood for each row. Comparing fits needs far less than reporting one.
_TOLERANCE, _MOST_STEPS = 5e-4, 25
# What a covariance for each cluster must earn for each row and score, as mild skew can.
_PRICE_OF_UNEQUAL_COVARIANCES = 0.05
_LOADING_IF_ALONE = 0.9995


@dataclass(frozen=True)
class RowFit:
    model: FactorModel
    probabilities: Array  # (n, G)
    precisions: Array  # (H,), of a row's evidence on each score, on average
    criteria: Criteria
    merit: Merit

    @classmethod
    def of(cls, estimate: Estimate, rows: Rows) -> Self:
        model, loglik, probabilities = estimate.model, estimate.loglik, estimate.probabilities
        criteria = Criteria.of(model, loglik, probabilities, rows)
        merit = Merit.of(loglik, model.n_parameters, probabilities, rows)
        return cls(model, probabilities, estimate.score_sums.mean_precisions, criteria, merit)

    @property
    def labels(self) -> Array:
        return self.probabilities.argmax(axis=1)


def first_model(laws: Sequence[Law], partition: Partition) -> FactorModel:
    """Without row clusters. The score of a column that is alone starts as that column."""
    is_alone = np.bincount(partition.labels)[partition.labels] == 1
    loadings = np.where(
        is_alone, np.copysign(_LOADING_IF_ALONE, partition.loadings), partition.loadings
    )
    started = tuple(
        law.started(part) for law, part in zip(laws, by_set(loadings, laws), strict=True)
    )
    correlations = 0.98 * partition.correlations + 0.02 * np.eye(partition.n_clusters)
    return FactorModel(started, partition.labels, ScoreMixture.single(correlations))


class RowSearch:
    """Fits that share a partition of the columns, and start from its model without row clusters."""

    def __init__(self, rows: Rows, laws: Sequence[Law], partition: Partition, n_init: int) -> None:
        model = first_model(laws, partition)
        self.partition, self.rows, self._design = partition, rows, Design(rows, model)
        self._single = run_em(self._design, model, None, 2 * _MOST_STEPS, _TOLERANCE * rows.size)
        self._starts = RowStarts(rows, self._single, partition, n_init)
        self.single = RowFit.of(self._single, rows)
        self.tried: list[RowFit] = []

    def gain(self, fit: RowFit) -> float:
        """What its row clusters add to the BIC, for each row."""
        return (fit.merit.bic - self.single.merit.bic) / self.rows.size

    def _refined(self, rough: RoughFit) -> RowFit:
        model = replace(self._single.model, mixture=rough.mixture)
        if model.n_row_clusters == 1 and rough.mixture.covariance == "shared":
            fit = self.single
        else:
            tolerance = _TOLERANCE * self.rows.size
            estimate = run_em(self._design, model, self._single.sites, _MOST_STEPS, tolerance)
            fit = RowFit.of(estimate, self.rows)
        self.tried.append(fit)
        return fit

    def from_labels(self, labels: Array, n_clusters: int, covariance: Covariance) -> RowFit:
        return self._refined(self._starts.from_labels(labels, n_clusters, covariance))

    def best_by_bic(self, rng: np.random.Generator) -> RowFit:
        """A quick answer, from rough fits alone."""
        best = self._starts.best(1, "shared", rng)
        for k in range(2, 9):
            rough = self._starts.best(k, "shared", rng)
            if rough.merit.bic > best.merit.bic:
                best = rough
            elif k > len(best.probabilities) + 1:
                break
        return self._refined(best)

    def best_of(
        self, numbers: Sequence[int], covariance: Covariance, rng: np.random.Generator
    ) -> RowFit:
        """Every number is fitted. With no smaller fit to split, each needs more starts."""
        fits = {k: self._refined(self._starts.best(k, covariance, rng, effort=4)) for k in numbers}
        return fits[self._choice(fits, 1 in numbers)]

    def _choice(self, fits: dict[int, RowFit], may_be_one: bool) -> int:
        # Under "diagonal", the fit with one cluster is not the one that all start from.
        single = fits.get(1, self.single)
        return broad_number({k: fit.merit for k, fit in fits.items()}, single.merit, may_be_one)

    def best_within(
        self, numbers: range, covariance: Covariance, rng: np.random.Generator
    ) -> RowFit:
        """Rough fits scout ahead, since BIC can fall before it rises. Real fits follow the best."""
        rough_single, may_be_one = self._starts.best(1, covariance, rng).merit, 1 in numbers
        scouted: dict[int, Merit] = {}
        for k in numbers:
            scouted[k] = self._starts.best(k, covariance, rng).merit
            if k - (peak := broad_number(scouted, rough_single, may_be_one)) > _SCOUTED_BEYOND:
                break
        fits: dict[int, RowFit] = {}
        wanted = {*numbers[:2], peak}
        while wanted:
            fits |= {
                k: self._refined(self._starts.best(k, covariance, rng)) for k in sorted(wanted)
            }
            best = self._choice(fits, may_be_one)
            reach = 0 if best == 1 else _FITTED_EITHER_SIDE if best < 10 else 1
            wanted = {k for k in numbers if abs(k - best) <= reach} - fits.keys()
            if best == max(fits) > 3 and (further := min(best * 3 // 2, numbers[-1])) > best:
                wanted = {further}  # still rising, so stride
        return fits[best]

    def best_covariance(self, shared: RowFit) -> RowFit:
        n_clusters, n_scores = shared.model.mixture.means.shape
        if n_clusters == 1:
            return shared
        price = _PRICE_OF_UNEQUAL_COVARIANCES * max(n_scores, 2) * self.rows.size
        # Without a covariance the scores say nothing within a cluster, so AIC must prefer it too.
        n_saved = n_scores * (n_scores + 1) // 2
        prices: dict[Covariance, float] = {
            "none": max(self.rows.penalty(n_saved) - n_saved, 0),
            "diagonal": price,
        }
        if n_scores > 1 and self.rows.size > n_clusters * n_scores * 5:
            prices["full"] = price
        fits = [(shared.merit.icl, shared)]
        for covariance, price in prices.items():
            fit = self.from_labels(shared.labels, n_clusters, covariance)
            fits.append((fit.merit.icl - price, fit))
        return max(fits, key=lambda priced: priced[0])[1]
