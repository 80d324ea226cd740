"""The search for groups of rows, over the partitions of the columns that might show them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pycoclust._repeats import repeats
from pycoclust.core._workers import Workers
from pycoclust.models.factor_blocks.em._e_step import BatchedRows
from pycoclust.models.factor_blocks.em._mixture import ScoreMixture
from pycoclust.models.factor_blocks.em._model import UNKNOWN, FactorModel, Rows
from pycoclust.models.factor_blocks.search._latent_classes import LatentClasses
from pycoclust.models.factor_blocks.search._partition import Partition
from pycoclust.models.factor_blocks.search._request import Request
from pycoclust.models.factor_blocks.search._row_count import MOST_ROW_CLUSTERS
from pycoclust.models.factor_blocks.search._row_search import RowFit
from pycoclust.models.factor_blocks.search._runner_up import RunnerUp, runner_up
from pycoclust.models.factor_blocks.search._scales import Scales
from pycoclust.models.factor_blocks.search._verdict import Mixture

# Of the column clusters that show the groups, the coarsest that keeps this share of their gain.
_SHARE_KEPT = 0.85
_FEWEST_ROWS_EACH = 5  # on average, in a free search
_MANY_GROUPS = 8  # finer columns are then tried at that number alone, as each fit is slow
_MOST_COLUMNS_FOR_CLASSES = 40


def possible_row_numbers(rows: Rows, request: Request) -> Sequence[int]:
    if request.row_numbers:
        return request.row_numbers
    n_classes, is_free = int(rows.known_labels.max()) + 1, rows.known_labels == UNKNOWN
    n_free = int(is_free @ repeats(rows.weights, len(rows)))
    most = n_classes + min(n_free // _FEWEST_ROWS_EACH, int(is_free.sum()))
    fewest = max(n_classes, 2 if request.covariance == "none" else 1)
    return range(fewest, max(min(most, MOST_ROW_CLUSTERS), fewest) + 1)


def _on_partition(
    rows: Rows,
    scales: Scales,
    request: Request,
    smallest_share: float,
    needs_groups: bool,
    partition: Partition,
    rng: np.random.Generator,
) -> Mixture:
    search, completed = scales.row_search(rows, partition)
    numbers, covariance = possible_row_numbers(rows, request), request.covariance or "shared"
    is_free = isinstance(numbers, range) and numbers[0] == 1 and covariance == "shared"
    if needs_groups and is_free and not search.may_have_groups(numbers, rng):
        fit = search.at(1, covariance, rng)
    elif isinstance(numbers, range):
        fit = search.best_within(numbers, covariance, rng)
    else:
        fit = search.broadest([search.at(k, covariance, rng) for k in numbers])
    return Mixture(search, completed, fit, smallest_share, int(rng.integers(2**32)))


class MixtureSearch:
    def __init__(self, rows: Rows, scales: Scales, smallest_share: float, workers: Workers) -> None:
        self._rows, self.scales, self._workers = rows, scales, workers
        self._smallest_share = smallest_share
        self._tried: list[Mixture] = []

    @property
    def tried(self) -> list[RowFit]:
        return [each.fit for each in self._mixtures]

    @property
    def _mixtures(self) -> list[Mixture]:
        searches = {id(each.search): each for each in self._tried}
        return [replace(each, fit=fit) for each in searches.values() for fit in each.search.tried]

    def runner_up(self, chosen: Mixture, is_free: bool) -> RunnerUp | None:
        """Of a free search, any other groups. Otherwise, as many other components."""
        chosen.search.try_other_optima(chosen.fit)
        others = [each for each in self._mixtures if each.fit is not chosen.fit]
        if is_free:
            return runner_up(chosen.grouping(), [(chosen.bic - x.bic, x.grouping) for x in others])
        rivals = [each for each in others if each.fit.n_components == chosen.fit.n_components]
        gaps = [(chosen.bic - each.bic, partial(getattr, each.fit, "labels")) for each in rivals]
        return runner_up(chosen.fit.labels, gaps)

    def _on(
        self, partitions: list[Partition], request: Request, needs_groups: bool = False
    ) -> list[Mixture]:
        task = partial(
            _on_partition, self._rows, self.scales, request, self._smallest_share, needs_groups
        )
        found = self._workers.map([partial(task, partition) for partition in partitions])
        self._tried += found
        return found

    def _moved(self, mixture: Mixture, partition: Partition, needed_gain: float) -> Mixture:
        """The same components on another partition."""
        (search, completed), old = self.scales.row_search(self._rows, partition), mixture.fit
        to_beat = search.single.merit.bic + needed_gain * self._rows.size
        fit = search.from_labels(
            old.labels, old.n_components, old.model.mixture.covariance, to_beat
        )
        self._tried.append(replace(mixture, search=search, partition=completed, fit=fit))
        return self._tried[-1]

    def best(self, request: Request) -> Mixture:
        scales = self.scales
        best, *rivals = self._on([scales.clear, *scales.rivals], request)
        if not scales.columns.has_related and len(scales.clear.labels) > scales.clear.n_clusters:
            # Free loadings can always find two lumps in noise.
            return replace(best, fit=min(best.search.tried, key=lambda fit: fit.n_components))
        for rival in rivals:
            # Groups of rows can make distinct scores correlate so highly that the match joins them.
            if rival.bic > best.bic and (scales.clear.n_clusters == 1 or rival.has_groups):
                best = rival
        if request.row_numbers == (1,):
            return best
        return self._or_latent_classes(self._or_finer(best, request), request)

    def _or_finer(self, best: Mixture, request: Request) -> Mixture:
        """If finer columns show the groups better, the coarsest partition that still does."""
        finer = [each for each in self.scales.finer if each.n_clusters > best.partition.n_clusters]
        if not finer:
            return best
        n_found = best.fit.n_components
        narrowed = replace(request, row_numbers=(n_found,)) if n_found >= _MANY_GROUPS else request
        (finest,) = self._on(finer[-1:], narrowed, needs_groups=True)
        needed = _SHARE_KEPT * finest.gain
        if needed <= best.gain or not finest.has_groups:
            return best
        best, between = finest, finer[:-1]
        while between:
            middle = len(between) // 2
            trial = self._moved(finest, between[middle], needed)
            if trial.gain >= needed and trial.shows_groups(trial.fit):
                best, between = trial, between[:middle]
            else:
                between = between[middle + 1 :]
        return best if best.has_groups else finest

    def _independent_bic(self) -> float:
        p, rows = len(self.scales.columns.completed(self.scales.clear).labels), self._rows
        model = FactorModel(self.scales.laws, np.zeros(p, np.intp), ScoreMixture.single(np.eye(1)))
        model = model.with_columns_in(model.column_labels, np.zeros(p))
        n_parameters = model.n_parameters - sum(
            len(law.slopes) * law.n_slopes for law in model.laws
        )
        loglik = BatchedRows(rows, model).e_step(model).loglik
        return loglik - rows.penalty(n_parameters)

    def _or_latent_classes(self, best: Mixture, request: Request) -> Mixture:
        """Latent classes, if they beat the scores. Their columns share scores as BIC allows."""
        rows, scales, p = self._rows, self.scales, len(best.partition.labels)
        numbers = [k for k in possible_row_numbers(rows, request) if k > 1]
        is_open = request.covariance in (None, "none") and (rows.known_labels == UNKNOWN).all()
        if not (is_open and numbers and p <= _MOST_COLUMNS_FOR_CLASSES):
            return best
        # The classes pay no charge for their number, so neither does their rival.
        to_beat = max(each.bic for each in self._mixtures)
        needed = to_beat - self._independent_bic()
        classes = LatentClasses(rows, scales.laws).best(numbers, needed, self._workers.rng())
        if classes.gain < needed:
            return best

        trials: list[Mixture] = []

        def trial(partition: Partition) -> Mixture:
            search, completed = scales.row_search(rows, partition)
            price = replace(best, partition=completed).bic - best.fit.merit.bic
            highest = max((each.bic for each in trials), default=-np.inf)
            fit = search.from_labels(classes.labels, classes.n_classes, "none", highest - price)
            return replace(best, search=search, partition=completed, fit=fit)

        for candidate in scales.found:
            trials.append(trial(candidate.partition))
            if len(trials) > 1 and trials[-1].bic < trials[-2].bic:
                break
        if request.column_numbers is None and (request.known_columns == UNKNOWN).all():
            trials.append(trial(scales.columns.all_apart()))
        self._tried += trials
        chosen = max(trials, key=lambda each: each.bic)
        return chosen if chosen.bic > to_beat and chosen.has_groups else best
