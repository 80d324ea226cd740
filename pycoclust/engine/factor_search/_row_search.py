"""The row clusters for one partition of the columns: how many, and with which covariance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from pycoclust._typing import Array
from pycoclust.engine.factor_search._partition import Partition
from pycoclust.engine.factor_search._row_starts import RoughFit, RowStarts
from pycoclust.engine.factors._em import Design, Estimate, run_em
from pycoclust.engine.factors._mixture import Covariance, ScoreMixture
from pycoclust.engine.factors._model import Criteria, FactorModel, Rows, by_set
from pycoclust.families.laws._law import Law

MOST_ROW_CLUSTERS = 30
_ROUGH_PATIENCE, _PATIENCE = 5, 3
# Where the gains tail off, a cluster must earn this share of what the best clusters earned each.
_SHARE_OF_BEST_GAIN = 0.25
# The gains end, and do not tail off, if the last is this many times those that follow.
_CLIFF = 3.0
# What a covariance for each cluster must earn for each row. Mild skew alone earns about this.
_PRICE_OF_UNEQUAL_COVARIANCES = 0.1


@dataclass(frozen=True)
class RowFit:
    model: FactorModel
    labels: Array
    criteria: Criteria
    icl: float

    @classmethod
    def of(cls, estimate: Estimate, rows: Rows) -> "RowFit":
        """BIC = loglik - parameters log(n) / 2, and ICL = BIC - the entropy of the rows' labels."""
        probabilities = estimate.probabilities
        bic = estimate.loglik - rows.penalty(estimate.model.n_parameters)
        icl = bic + float(rows.weights @ xlogy(probabilities, probabilities).sum(axis=1))
        criteria = Criteria.of(estimate.model, estimate.loglik, probabilities, rows)
        return cls(estimate.model, probabilities.argmax(axis=1), criteria, icl)


class RowSearch:
    """Fits that share a partition of the columns, and start from its model without row clusters."""

    def __init__(self, rows: Rows, laws: Sequence[Law], partition: Partition, n_init: int) -> None:
        loadings = by_set(partition.loadings, laws)
        correlations = 0.98 * partition.correlations + 0.02 * np.eye(partition.n_clusters)
        model = FactorModel(
            tuple(law.started(part) for law, part in zip(laws, loadings, strict=True)),
            partition.labels,
            ScoreMixture.single(correlations),
        )
        self.partition, self._rows, self._design = partition, rows, Design(rows, model)
        self._single = run_em(self._design, model, None, 60, 2e-4)
        self._starts = RowStarts(rows, self._single, partition, n_init)
        self.single = RowFit.of(self._single, rows)
        self.tried: list[RowFit] = []

    def gain(self, fit: RowFit) -> float:
        """What its row clusters add to the ICL, for each row."""
        return (fit.icl - self.single.icl) / self._rows.size

    def _refined(self, rough: RoughFit) -> RowFit:
        model = replace(self._single.model, mixture=rough.mixture)
        if model.n_row_clusters == 1 and rough.mixture.covariance == "shared":
            self.tried.append(self.single)
        else:
            estimate = run_em(self._design, model, self._single.sites, 25, 5e-4)
            self.tried.append(RowFit.of(estimate, self._rows))
        return self.tried[-1]

    def from_labels(self, labels: Array, n_clusters: int, covariance: Covariance) -> RowFit:
        return self._refined(self._starts.from_labels(labels, n_clusters, covariance))

    def best_number(
        self,
        numbers: Sequence[int],
        may_stop: bool,
        covariance: Covariance,
        rng: np.random.Generator,
    ) -> RowFit:
        """Rough fits scout ahead, since the ICL can fall before it rises. Real fits follow."""
        scouted: list[RoughFit] = []
        for n_clusters in numbers:
            scouted.append(self._starts.best(n_clusters, covariance, rng))
            peak = int(np.argmax([rough.icl for rough in scouted]))
            if may_stop and len(scouted) - 1 - peak >= _ROUGH_PATIENCE:
                break
        fits: list[RowFit] = []
        for at, rough in enumerate(scouted):
            fits.append(self._refined(rough))
            best = int(np.argmax([fit.icl for fit in fits]))
            if may_stop and at > peak and at - best >= (_PATIENCE if best else 1):
                break
        return broad_choice(fits, self.single)

    def best_covariance(self, shared: RowFit) -> RowFit:
        n_clusters, n_scores = shared.model.mixture.means.shape
        if n_clusters == 1:
            return shared
        price = _PRICE_OF_UNEQUAL_COVARIANCES * self._rows.size
        prices: dict[Covariance, float] = {"none": 0, "diagonal": price}
        if n_scores > 1 and self._rows.size > n_clusters * n_scores * 5:
            prices["full"] = price
        fits = [(shared.icl, shared)]
        for covariance, price in prices.items():
            fit = self.from_labels(shared.labels, n_clusters, covariance)
            fits.append((fit.icl - price, fit))
        return max(fits, key=lambda priced: priced[0])[1]


def broad_choice(fits: Sequence[RowFit], single: RowFit) -> RowFit:
    """The best ICL if the gains end there. Or else the best after a charge for each cluster.

    Real groups are never quite normal, so further clusters keep earning a little by refining the
    shapes of the first ones. The charge is in proportion to what those first ones earned.
    """
    icl = np.array([fit.icl for fit in fits]) - single.icl
    added = np.array([fit.model.n_row_clusters - 1 for fit in fits])
    best = int(icl.argmax())
    steps = np.diff([fit.criteria.loglik for fit in fits]) / np.diff(added)
    if (
        best == 0
        or best == len(steps) < 3
        or steps[best - 1] > _CLIFF * max(steps[best : best + 3], default=np.inf)
    ):
        return fits[best]
    charge = _SHARE_OF_BEST_GAIN * max((icl / np.maximum(added, 1)).max(), 0)
    return fits[int((icl - charge * added).argmax())]
