"""The mixtures of the rows for one partition of the columns: how many components, of what shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, get_args

import numpy as np

from pycoclust._typing import Array
from pycoclust.metrics import ari
from pycoclust.models.factor_blocks.em._e_step import BatchedRows, Estimate
from pycoclust.models.factor_blocks.em._em import final_tolerance, run_em, run_to_maximum
from pycoclust.models.factor_blocks.em._mixture import Covariance, ScoreMixture
from pycoclust.models.factor_blocks.em._model import Criteria, FactorModel, Rows, by_set
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.search._modes import Density, Measured
from pycoclust.models.factor_blocks.search._partition import Partition
from pycoclust.models.factor_blocks.search._rough_mixture import RoughFit
from pycoclust.models.factor_blocks.search._row_count import Merit, broad_number
from pycoclust.models.factor_blocks.search._row_starts import RowStarts

_SCOUTED_AHEAD = 1, 2, 5
# In log-likelihood for each row. Comparing fits needs far less than reporting one.
_TOLERANCE, _MOST_STEPS = 5e-4, 25
_FOR_A_PARAMETER = _SHARE_OF_GAIN = 1e-3  # or this much of either, if that is more
_LOADING_IF_ALONE = 0.9995
CLOSE = 5.0  # a lead in BIC short of what Kass and Raftery (1995) call very strong evidence
SAME_GROUPING = 0.8  # an ARI, from which Steinley (2004) calls the agreement good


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
        criteria = Criteria.of(model, loglik, probabilities, rows.weights)
        merit = Merit.of(loglik, model.n_parameters, probabilities, rows)
        return cls(model, probabilities, estimate.precisions, criteria, merit)

    @property
    def labels(self) -> Array:
        return self.probabilities.argmax(axis=1)

    @property
    def n_components(self) -> int:
        return self.probabilities.shape[1]

    @cached_property
    def density(self) -> Density:
        return Density(self.model.mixture, self.precisions)


def first_model(laws: Sequence[Law], partition: Partition) -> FactorModel:
    """Without row clusters. The score of a column that is alone starts as that column."""
    is_alone = np.bincount(partition.labels)[partition.labels] == 1
    loadings = np.where(
        is_alone, np.copysign(_LOADING_IF_ALONE, partition.loadings), partition.loadings
    )
    started = tuple(
        law.started(part) for law, part in zip(laws, by_set(loadings, laws), strict=True)
    )
    return FactorModel(started, partition.labels, ScoreMixture.loosely(partition.correlations))


def _around(number: int, numbers: range) -> set[int]:
    return {k for k in numbers if abs(k - number) <= 1}


def _tolerance(rows: Rows, model: FactorModel) -> float:
    return max(_TOLERANCE * rows.size, _FOR_A_PARAMETER * model.n_parameters)


class OneCloud:
    """The fit without row clusters, for one partition of the columns."""

    def __init__(self, rows: Rows, start: FactorModel) -> None:
        self.rows, self.e_step = rows, BatchedRows(rows, start).e_step
        self.estimate = run_em(self.e_step, start, None, 2 * _MOST_STEPS, _tolerance(rows, start))
        self.fit = RowFit.of(self.estimate, rows)


class RowSearch:
    """Fits that share a partition of the columns, and start from its model without row clusters."""

    def __init__(self, cloud: OneCloud, n_init: int) -> None:
        self.rows, self._e_step = cloud.rows, cloud.e_step
        self._single, self.single = cloud.estimate, cloud.fit
        self.measured = Measured.of(self._single, self.rows.weights)
        self._starts = RowStarts(self.rows, self._single, self.measured, n_init)
        self.tried: list[RowFit] = []

    def gain(self, fit: RowFit) -> float:
        """What its components add to the BIC, for each row."""
        return (fit.merit.bic - self.single.merit.bic) / self.rows.size

    def _refined(self, rough: RoughFit, bic_to_beat: float = -np.inf) -> RowFit:
        model, rows = replace(self._single.model, mixture=rough.mixture), self.rows
        if model.n_components == 1 and rough.mixture.covariance in ("shared", "full"):
            fit = self.single
        else:
            gain = rough.merit.loglik - self._starts.single.merit.loglik
            tolerance = max(_tolerance(rows, model), _SHARE_OF_GAIN * gain)
            to_beat = bic_to_beat + rows.penalty(model.n_parameters) - rough.merit.of_strata
            sites = self._single.sites
            if rough.score_effects is not None:
                model, sites = model.with_score_effects(rough.score_effects), None
            fit = RowFit.of(
                run_em(self._e_step, model, sites, _MOST_STEPS, tolerance, to_beat), rows
            )
        if not any(fit is earlier for earlier in self.tried):
            self.tried.append(fit)
        return fit

    def expected_bic(self, rough: RoughFit) -> float:
        """What it would have as a real fit, but for what the columns' parameters would add."""
        return self.single.merit.bic + rough.merit.bic - self._starts.single.merit.bic

    def rough_from(self, labels: Array, n_components: int, covariance: Covariance) -> RoughFit:
        return self._starts.from_labels(labels, n_components, covariance)

    def from_labels(
        self, labels: Array, n_components: int, covariance: Covariance, bic_to_beat: float = -np.inf
    ) -> RowFit:
        return self._refined(self.rough_from(labels, n_components, covariance), bic_to_beat)

    def at(self, k: int, covariance: Covariance, rng: np.random.Generator) -> RowFit:
        """With no smaller fit to split, it needs more starts."""
        return self._refined(self._starts.best(k, covariance, rng, effort=4))

    def at_maximum(self, k: int, covariance: Covariance, rng: np.random.Generator) -> RowFit:
        """Close enough to the maximum for its likelihood to be published."""
        model = self.at(k, covariance, rng).model
        tolerance = final_tolerance(model, self.rows.size)
        return RowFit.of(run_to_maximum(self._e_step, model, None, 500, tolerance), self.rows)

    def try_other_optima(self, fit: RowFit) -> None:
        """Those with as many components, at which other starts ended nearly as high."""
        ends = self._starts.ends.get((fit.n_components, "shared"), [])
        seen, best = [fit.labels], max((rough.loglik for rough in ends), default=0)
        for rough in (rough for rough in ends if rough.loglik > best - CLOSE):
            if all(ari(rough.labels, labels) < SAME_GROUPING for labels in seen):
                seen += [rough.labels, self._refined(rough).labels]

    def broadest(self, fits: Sequence[RowFit]) -> RowFit:
        by_number = {fit.n_components: fit for fit in fits}
        # Under "diagonal", the fit with one component is not the one that all start from.
        single = by_number.get(1, self.single).merit
        return by_number[broad_number({k: fit.merit for k, fit in by_number.items()}, single)]

    def rough_peak(
        self, numbers: Sequence[int], covariance: Covariance, rng: np.random.Generator
    ) -> RoughFit:
        """They look ahead, since BIC can fall before it rises."""
        single, merits = self._starts.best(1, covariance, rng).merit, dict[int, Merit]()
        peak = numbers[0]
        while True:
            ahead = (min(peak + step, numbers[-1]) for step in _SCOUTED_AHEAD)
            wanted = {*ahead, *range(numbers[0], peak + 1)}.intersection(numbers) - merits.keys()
            if not wanted:
                break
            merits[min(wanted)] = self._starts.best(min(wanted), covariance, rng).merit
            peak = broad_number(merits, single)
        return self._starts.best(peak, covariance, rng)

    def may_have_groups(self, numbers: Sequence[int], rng: np.random.Generator) -> bool:
        """Whether the best rough fit, or the next, has any valley at all."""
        peak = self.rough_peak(numbers, "shared", rng).mixture
        fits = [
            self._starts.best(k, "shared", rng) for k in numbers if 0 <= k - len(peak.means) <= 1
        ]
        return any(Density(fit.mixture, self.single.precisions).modes().any() for fit in fits)

    def scouted(
        self, numbers: Sequence[int], covariance: Covariance, rng: np.random.Generator
    ) -> RowFit:
        """The best by rough fits alone, refined."""
        rough = self.rough_peak(numbers, covariance, rng)
        return self._refined(rough, self._fallback_bic(numbers, covariance))

    def _fallback_bic(self, numbers: Sequence[int], covariance: Covariance) -> float:
        """That of one cloud, if it is among the choices."""
        is_choice = numbers[0] == 1 and covariance in ("shared", "full")
        return self.single.merit.bic if is_choice else -np.inf

    def best_within(
        self, numbers: range, covariance: Covariance, rng: np.random.Generator
    ) -> RowFit:
        """Real fits, around the best of the rough ones."""
        scouted = self.scouted(numbers, covariance, rng)
        fits = {scouted.n_components: scouted}
        margin = self.rows.penalty(scouted.model.n_column_clusters + 1)  # one component's price
        wanted, fallback = set(numbers[:2]), self._fallback_bic(numbers, covariance)
        while True:
            for k in sorted(wanted - fits.keys()):
                # Fewer components may win at a lower BIC, as each is charged for. More may not.
                to_beat = max([fallback, *(fits[fewer].merit.bic for fewer in fits if fewer < k)])
                fits[k] = self._refined(self._starts.best(k, covariance, rng), to_beat)
            best = self.broadest(list(fits.values()))
            found = best.n_components
            wanted = _around(found, numbers)
            if (
                best is not scouted
                and found == max(fits) > 3
                and (further := min(found * 3 // 2, numbers[-1])) > found
            ):
                wanted = {further}  # still rising, so stride
            if scouted.merit.bic > best.merit.bic - margin:
                wanted |= _around(scouted.n_components, numbers)
            if wanted <= fits.keys():
                return best

    def own_shapes(self, most: int, bic_to_beat: float, rng: np.random.Generator) -> list[RowFit]:
        """Mixtures in which each component has its own covariance, for as long as they gain."""
        fits: list[RowFit] = []
        for k in range(2, most + 1):
            fits.append(self._refined(self._starts.best(k, "full", rng), bic_to_beat))
            if len(fits) > 2 and self.broadest(fits).n_components <= k - 2:
                break
        return fits

    def best_covariance(self, shared: RowFit) -> RowFit:
        """By ICL, among those that keep as many modes.

        A freer shape may otherwise spend a component on a tail, and join two groups to pay for it.
        """
        if shared.n_components == 1:
            return shared
        others = [name for name in get_args(Covariance) if name != "shared"]
        k, to_beat = shared.n_components, shared.merit.icl  # an ICL is below its BIC
        fits = [self.from_labels(shared.labels, k, name, to_beat) for name in others]
        n_modes = max(shared.density.modes().max(), 1)
        fits = [fit for fit in fits if fit.density.modes().max() >= n_modes]
        return max([shared, *fits], key=lambda fit: round(fit.merit.icl, 6))
