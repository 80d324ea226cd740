"""The fit of factor blocks, from checked cells to a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import get_args

import numpy as np
from scipy.spatial.distance import cdist

from pycoclust._typing import Array
from pycoclust.core._kmeans import centres_of
from pycoclust.core._workers import Workers
from pycoclust.models.factor_blocks.em._converged import Converged, converged
from pycoclust.models.factor_blocks.em._e_step import ScoredRows
from pycoclust.models.factor_blocks.em._mixture import Covariance
from pycoclust.models.factor_blocks.em._model import UNKNOWN, FactorModel, Rows
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.search._close_calls import with_close_calls_settled
from pycoclust.models.factor_blocks.search._cloud import Cloud
from pycoclust.models.factor_blocks.search._mixtures import MixtureSearch, possible_row_numbers
from pycoclust.models.factor_blocks.search._modes import Density
from pycoclust.models.factor_blocks.search._partition import Partition
from pycoclust.models.factor_blocks.search._rare_groups import with_rare_groups
from pycoclust.models.factor_blocks.search._request import Request
from pycoclust.models.factor_blocks.search._row_search import OneCloud, RowFit, RowSearch
from pycoclust.models.factor_blocks.search._runner_up import RunnerUp, runner_up
from pycoclust.models.factor_blocks.search._scales import Scales
from pycoclust.models.factor_blocks.search._verdict import Mixture


@dataclass(frozen=True)
class Outcome:
    final: Converged
    scales: Scales
    partition: Partition
    chosen: RowFit
    row_fits: list[RowFit]
    rows_searched: Rows
    groups: Array  # each component's row cluster
    has_groups: bool | None = None  # None if it was not examined
    segment_numbers: tuple[int, ...] = ()  # if the rows are to be cut, into how many segments
    runner_up: RunnerUp | None = None


def fit_factor_blocks(
    rows: Rows, laws: Sequence[Law], request: Request, workers: Workers
) -> Outcome:
    # 1. Partition the columns, under the transforms that suit one cloud of rows.
    workers.announce("Column clusters")
    cloud, numbers = Cloud(rows, laws, request, workers), request.row_numbers

    # 2. Find the best mixture, with transforms of its own, and see whether it shows groups.
    workers.announce("Row clusters")
    search = cloud.mixtures(cloud.scales if numbers == (1,) else cloud.scales_for_mixtures())
    best = search.best(request)
    has_groups = best.has_groups if request.needs_verdict and numbers != (1,) else None
    free, freely = None, replace(request, row_numbers=None)
    if has_groups is False and numbers:  # too few components, or too many, can hide the groups
        free = search.best(freely)
        has_groups = free.has_groups

    # 3. Converge on all the rows, with the mixture if it is wanted, and otherwise without.
    workers.announce("Final fit")
    has_classes = (rows.known_labels != UNKNOWN).any()
    may_be_one = 1 in possible_row_numbers(rows, request)
    if request.criterion != "groups" and len(possible_row_numbers(rows, request)) > 1:
        outcome = _by_criterion(cloud.rows, search.scales, best, request, workers.rng())
    elif request.criterion != "groups" or has_classes:
        outcome = _mixture(cloud, search, best, request)
    elif free and numbers and _may_stand_in(free, best, request):
        outcome = _joined(_mixture(cloud, search, free, freely), numbers[-1])
    elif has_groups:
        outcome = _grouped(_mixture(cloud, search, best, request), best.smallest_share, request)
    elif request.covariance and not may_be_one:
        outcome = _mixture(cloud, search, best, request)
    else:
        best = free or best
        if best.strays.any() and not request.keeps_outliers:
            kept = _without(cloud.rows, best.second_opinion.model, best.strays)
            cloud = Cloud(kept, cloud.scales.laws, replace(request, open_margins=()), workers)
        outcome = _one_cloud(cloud, search, best, request, workers.rng())
        outcome = replace(outcome, segment_numbers=() if may_be_one else numbers or ())
    outcome = replace(outcome, has_groups=has_groups)

    # 4. Add any group that is too rare to have shown in the sample.
    final = outcome.final
    if seeks_rare_groups(rows, request) and outcome.rows_searched.size < 0.99 * final.rows.size:
        mixture = with_rare_groups(
            final.model.mixture, final.precisions, final.scored, final.rows.weights
        )
        if len(mixture.means) > final.model.n_components:
            larger = converged(final.rows, replace(final.model, mixture=mixture), request.n_iter)
            if larger.model.n_components == len(mixture.means):
                groups = with_new_groups(outcome.groups, len(mixture.means))
                outcome = replace(outcome, final=larger, groups=groups, has_groups=True)
    return outcome


def seeks_rare_groups(rows: Rows, request: Request) -> bool:
    is_free = request.row_numbers is None and bool((rows.known_labels == UNKNOWN).all())
    return is_free and request.criterion == "groups"


def with_new_groups(groups: Array, n_components: int) -> Array:
    """Each further component is a row cluster of its own."""
    return np.append(groups, groups.max() + 1 + np.arange(n_components - len(groups)))


def _one_cloud(
    cloud: Cloud, search: MixtureSearch, best: Mixture, request: Request, rng: np.random.Generator
) -> Outcome:
    """Any transforms or column clusters that were chosen for the mixture's sake go with it."""
    is_finer = best.partition.n_clusters != cloud.scales.clear.n_clusters
    if search.scales is not cloud.scales or (best.gain and is_finer):
        best = cloud.mixtures(cloud.scales).best(replace(request, row_numbers=(1,)))
    fit = best.search.at(1, request.covariance or "shared", rng)
    tried = [*(each for each in search.tried if each is not fit), fit]
    final = converged(cloud.rows, fit.model, request.n_iter)
    return Outcome(final, cloud.scales, best.partition, fit, tried, cloud.some_rows, np.arange(1))


def _mixture(cloud: Cloud, search: MixtureSearch, best: Mixture, request: Request) -> Outcome:
    """With the best covariance that still shows any groups, and each component a row cluster."""
    fit = best.fit
    if request.covariance is None and fit.model.mixture.covariance == "shared":
        fit = best.search.best_covariance(fit)
        if request.row_numbers is None:
            fit = max(fit, best.second_opinion, key=lambda each: each.merit.bic)
        if best.has_groups and not best.shows_groups(fit):
            fit = best.fit
    is_free = request.known_columns == UNKNOWN
    model = with_close_calls_settled(cloud.rows, fit.model, best.partition, is_free)
    final = converged(cloud.rows, model, request.n_iter)
    components = np.arange(final.model.n_components)
    is_counted = request.row_numbers is None and (cloud.rows.known_labels == UNKNOWN).all()
    second = search.runner_up(replace(best, fit=fit), bool(is_counted))
    outcome = Outcome(
        final, search.scales, best.partition, fit, search.tried, cloud.some_rows, components
    )
    return replace(outcome, runner_up=second)


def _grouped(outcome: Outcome, smallest_share: float, request: Request) -> Outcome:
    """With each mode a row cluster. In a free search, the rows of a tiny mode become outliers."""
    final, mixture = outcome.final, outcome.final.model.mixture
    modes = components = np.arange(len(mixture.means))
    if mixture.covariance != "none":  # a latent class has no spread, so each is a mode
        modes = Density(mixture, outcome.chosen.precisions).modes()
    is_stray = np.bincount(modes, mixture.proportions)[modes] < smallest_share
    if request.row_numbers:
        is_allowed = modes.any() and modes.max() + 1 in request.row_numbers
        return replace(outcome, groups=modes if is_allowed else components)
    if len(np.unique(modes[~is_stray])) < 2:  # the last steps of EM have filled a shallow valley
        return replace(outcome, groups=components)
    if is_stray.any() and not request.keeps_outliers:
        model = replace(final.model, mixture=mixture.some_clusters(components[~is_stray]))
        final = converged(_without(final.rows, final.model, is_stray), model, request.n_iter)
        return _grouped(replace(outcome, final=final), 0, request)
    return replace(outcome, groups=modes)


def _may_stand_in(free: Mixture, given: Mixture, request: Request) -> bool:
    """Components without a valley would only model the shape of one group, or a tail."""
    has_enough = free.has_groups and free.fit.n_components >= max(request.row_numbers or [1])
    return has_enough and not request.covariance and not given.shows_groups(given.fit)


def _joined(outcome: Outcome, n_clusters: int) -> Outcome:
    """With the components joined by Ward's rule, within their modes first."""
    model, mixture = outcome.final.model, outcome.final.model.mixture
    modes = Density(mixture, outcome.chosen.precisions).modes()
    groups = modes if modes.max() + 1 >= n_clusters else outcome.groups
    while (k := groups.max() + 1) > n_clusters:
        shares = np.bincount(groups, mixture.proportions)
        centres = centres_of(
            (mixture.means * model.score_strengths).T, groups, k, mixture.proportions
        )
        costs = cdist(centres, centres, "sqeuclidean") / np.add.outer(1 / shares, 1 / shares)
        kept, joined = np.unravel_index(np.where(np.tri(k), np.inf, costs).argmin(), (k, k))
        groups = np.unique(np.where(groups == joined, kept, groups), return_inverse=True)[1]
    return replace(outcome, groups=groups, runner_up=None)


def _without(rows: Rows, model: FactorModel, is_stray: Array) -> Rows:
    """With weight 0 for the rows of these components."""
    is_outlier = ScoredRows.of(rows, model).probabilities @ is_stray > 0.5
    return replace(rows, weights=np.where(is_outlier, 0, rows.weights))


def _by_criterion(
    rows: Rows, scales: Scales, best: Mixture, request: Request, rng: np.random.Generator
) -> Outcome:
    """The plain BIC or ICL of converged fits to all the rows, until it has fallen twice."""
    counted = rows.take(np.flatnonzero(rows.weights))
    search = RowSearch(OneCloud(counted, best.search.single.model), request.n_init)
    covariances: Sequence[Covariance] = get_args(Covariance)

    def merit(fit: RowFit) -> float:
        criterion = fit.merit.bic if request.criterion == "bic" else fit.merit.icl
        return round(criterion - fit.merit.of_strata, 6)

    fits = []
    for covariance in [request.covariance] if request.covariance else covariances:
        of_form: list[RowFit] = []
        for k in possible_row_numbers(rows, request):
            if k > 1 or covariance == (request.covariance or "shared"):
                of_form.append(search.at_maximum(k, covariance, rng))
                if not request.row_numbers and max(of_form, key=merit).n_components <= k - 2:
                    break
        fits += of_form
    fit = max(fits, key=merit)
    final = converged(rows, fit.model, request.n_iter)
    components = np.arange(final.model.n_components)
    others = [(merit(fit) - merit(each), partial(getattr, each, "labels")) for each in fits]
    second = runner_up(fit.labels, others)
    return Outcome(final, scales, best.partition, fit, fits, counted, components, runner_up=second)
