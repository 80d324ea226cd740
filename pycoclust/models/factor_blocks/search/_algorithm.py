"""The fit of factor blocks, from checked cells to a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._workers import Workers
from pycoclust.models.factor_blocks.em._em import Design, ScoredRows, run_to_maximum
from pycoclust.models.factor_blocks.em._mixture import Covariance
from pycoclust.models.factor_blocks.em._model import UNKNOWN, FactorModel, Rows
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.search._correlations import with_levels_scored
from pycoclust.models.factor_blocks.search._mixtures import MixtureSearch, possible_row_numbers
from pycoclust.models.factor_blocks.search._modes import Density
from pycoclust.models.factor_blocks.search._outliers import fewest_in_a_group
from pycoclust.models.factor_blocks.search._partition import Partition
from pycoclust.models.factor_blocks.search._request import Request
from pycoclust.models.factor_blocks.search._row_search import RowFit, RowSearch
from pycoclust.models.factor_blocks.search._samples import rows_to_cluster, rows_to_correlate
from pycoclust.models.factor_blocks.search._scales import Scales, laws_without_needless_margins
from pycoclust.models.factor_blocks.search._transforms import Transforms
from pycoclust.models.factor_blocks.search._verdict import Mixture


@dataclass(frozen=True)
class Converged:
    rows: Rows  # with weight 0 for the outliers
    model: FactorModel
    scored: ScoredRows
    loglik: float
    trace: tuple[float, ...]


@dataclass(frozen=True)
class Outcome:
    final: Converged
    groups: Array  # each component's row cluster
    has_groups: bool | None  # None if it was not asked
    segment_numbers: tuple[int, ...]  # if the rows are to be cut into segments, into how many
    scales: Scales
    partition: Partition
    row_fits: list[RowFit]
    chosen: RowFit
    rows_searched: Rows


class _Table:
    """The rows, their samples, and the scales that they show when they are taken as one cloud."""

    def __init__(self, rows: Rows, laws: Sequence[Law], request: Request, workers: Workers) -> None:
        self._request, self._workers = request, workers
        self.rows, self._many_rows = rows, rows_to_correlate(rows, workers.rng())
        self.some_rows = rows_to_cluster(rows, max(request.row_numbers or [1]), workers.rng())
        self._transforms, everyone = (
            Transforms(rows, laws, request.open_transforms),
            self._many_rows,
        )
        pooled = self._transforms.within(everyone, laws, np.ones((len(everyone), 1)))
        self.scales = self._scales(with_levels_scored(everyone, pooled))
        if request.open_margins:
            plain = laws_without_needless_margins(everyone, self.some_rows, self.scales, request)
            if plain is not self.scales.laws:
                self.rows, self._many_rows, self.some_rows = (
                    each.sized_by(plain, request.open_margins)
                    for each in (rows, everyone, self.some_rows)
                )
                self.scales = self._scales(plain)

    def _scales(self, laws: tuple[Law, ...]) -> Scales:
        return Scales(self._many_rows, laws, self._request, self._workers.tick)

    def scales_for_mixtures(self) -> Scales:
        scales, clear = self.scales, self.scales.columns.completed(self.scales.clear)
        laws = self._transforms.with_mixture(
            self.some_rows, scales.laws, clear, self._request.row_numbers, self._workers.rng()
        )
        return scales if laws is scales.laws else self._scales(laws)

    def mixtures(self, scales: Scales) -> MixtureSearch:
        smallest_share = fewest_in_a_group(self.rows.size) / self.rows.size
        return MixtureSearch(self.some_rows, scales, smallest_share, self._workers)


def fit_factor_blocks(
    rows: Rows, laws: Sequence[Law], request: Request, workers: Workers
) -> Outcome:
    # 1. Partition the columns, under the transforms that suit one cloud of rows.
    workers.announce("Column clusters")
    table, numbers = _Table(rows, laws, request, workers), request.row_numbers

    # 2. Find the best mixture, with transforms of its own, and see whether it shows groups.
    workers.announce("Row clusters")
    scales = table.scales if numbers == (1,) else table.scales_for_mixtures()
    search = table.mixtures(scales)
    best = search.best(request)
    has_groups = best.has_groups if request.needs_verdict and numbers != (1,) else None
    if has_groups is False and numbers:
        # Too few components, or too many, can hide groups that are there.
        has_groups = search.best(replace(request, row_numbers=None)).has_groups

    # 3. Choose what to report: the components, the modes that they form, or one cloud.
    workers.announce("Final fit")
    rows, row_fits = table.rows, search.tried
    segment_numbers: tuple[int, ...] = ()
    searched = table.some_rows
    has_classes = (rows.known_labels != UNKNOWN).any()
    may_be_one = 1 in possible_row_numbers(rows, request)
    is_mixture_asked = has_classes or (request.covariance is not None and not may_be_one)
    if request.criterion != "groups" and (numbers is None or len(numbers) > 1):
        chosen, row_fits = _by_criterion(rows, best, request, workers.rng())
        final, searched = converged(rows, chosen.model, request.n_iter), rows
    elif has_groups or is_mixture_asked or request.criterion != "groups":
        chosen = _with_best_covariance(best, request)
        final, row_fits = converged(rows, chosen.model, request.n_iter), search.tried
    else:
        if not request.keeps_outliers and best.strays.any():
            rows = _without(rows, best.second_opinion.model, best.strays)
            table = _Table(rows, laws, replace(request, open_margins=()), workers)
        if table.scales is not scales or (
            best.gain and best.partition.n_clusters != scales.clear.n_clusters
        ):
            scales = table.scales
            best = table.mixtures(scales).best(replace(request, row_numbers=(1,)))
        chosen = best.search.at(1, request.covariance or "shared", workers.rng())
        row_fits += [chosen] * all(fit is not chosen for fit in row_fits)
        final = converged(rows, chosen.model, request.n_iter)
        segment_numbers = () if may_be_one else tuple(numbers or ())

    groups = np.arange(final.model.n_components)
    if has_groups and request.criterion == "groups" and not has_classes:
        final, groups = _grouped(final, chosen, best.smallest_share, request)
    return Outcome(
        final,
        groups,
        has_groups,
        segment_numbers,
        scales,
        best.partition,
        row_fits,
        chosen,
        searched,
    )


def _with_best_covariance(best: Mixture, request: Request) -> RowFit:
    if request.covariance or best.fit.model.mixture.covariance == "none":
        return best.fit
    fit = best.search.best_covariance(best.fit)
    if request.row_numbers is None and best.own_shapes:
        fit = max(fit, best.search.broadest(best.own_shapes), key=lambda each: each.merit.bic)
    return fit if best.shows_groups(fit) or not best.has_groups else best.fit


def _by_criterion(
    rows: Rows, best: Mixture, request: Request, rng: np.random.Generator
) -> tuple[RowFit, list[RowFit]]:
    """The plain BIC or ICL of converged fits to all the rows, until it has fallen twice."""
    search = RowSearch(rows, best.search.single.model, request.n_init)
    covariances: Sequence[Covariance] = get_args(Covariance)

    def merit(fit: RowFit) -> float:
        return round(getattr(fit.merit, request.criterion), 6)

    fits = []
    for covariance in [request.covariance] if request.covariance else covariances:
        of_form: list[RowFit] = []
        for k in possible_row_numbers(rows, request):
            if k > 1 or covariance == (request.covariance or "shared"):
                of_form.append(search.at_maximum(k, covariance, rng))
                if not request.row_numbers and max(of_form, key=merit).n_components <= k - 2:
                    break
        fits += of_form
    return max(fits, key=merit), fits


def _without(rows: Rows, model: FactorModel, is_stray: Array) -> Rows:
    """With weight 0 for the rows of these components."""
    is_outlier = ScoredRows.of(rows, model).probabilities @ is_stray > 0.5
    return replace(rows, weights=np.where(is_outlier, 0, rows.weights))


def _grouped(
    final: Converged, chosen: RowFit, smallest_share: float, request: Request
) -> tuple[Converged, Array]:
    """Each component's group. In a free search, a mode of a few rows is set aside as outliers."""
    mixture = final.model.mixture
    components = np.arange(len(mixture.means))
    # Latent classes have no spread, so each is a mode however near the next one lies.
    modes = (
        components if mixture.covariance == "none" else Density(mixture, chosen.precisions).modes()
    )
    if request.row_numbers:
        return (
            final,
            modes if modes.max() + 1 in request.row_numbers and modes.any() else components,
        )
    is_stray = np.bincount(modes, mixture.proportions)[modes] < smallest_share
    if len(np.unique(modes[~is_stray])) < 2:  # the last steps of EM have filled a shallow valley
        return final, components
    if is_stray.any() and not request.keeps_outliers:
        rows = _without(final.rows, final.model, is_stray)
        model = replace(final.model, mixture=mixture.some_clusters(components[~is_stray]))
        return _grouped(converged(rows, model, request.n_iter), chosen, 0, request)
    return final, modes


def converged(rows: Rows, model: FactorModel, n_iter: int) -> Converged:
    """EM to convergence, and again without any component that no row is in."""
    design = Design(rows, model)
    while True:
        estimate = run_to_maximum(design, model, None, n_iter, design.final_tolerance(model))
        model, scored = estimate.model, ScoredRows.of(rows, estimate.model)
        occupied = np.unique(scored.probabilities[rows.weights > 0].argmax(axis=1))
        if len(occupied) == model.n_components:
            loglik = design.log_constant(model) + float(rows.weights @ scored.logliks)
            return Converged(rows, model, scored, loglik, estimate.trace)
        model = replace(model, mixture=model.mixture.some_clusters(occupied))
