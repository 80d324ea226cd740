"""The rows' scores and the observed information, by the identity of Louis (1982).

A row's score is the posterior mean of its complete-data score s, and the information is

    J = sum_i w_i (E[-ds / dtheta] - Cov[s])

The covariance has three parts: between the components; within one, through the first two
polynomials of all the row's factor scores; and through the higher ones of each factor score alone.

A wide table has too many parameters for all of J. But a column that is one of many on its score
meets the others only through that score's place and unit. So J is computed exactly along some
directions Z, and for such minor columns their own blocks are kept besides.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from pycoclust._memory import check_memory, chunks
from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._model import FactorModel, Rows, by_set
from pycoclust.models.factor_blocks.errors._free_columns import FreeColumns, free_columns
from pycoclust.models.factor_blocks.errors._free_mixture import FreeMixture
from pycoclust.models.factor_blocks.errors._pairs import Pairs, Quadrature
from pycoclust.models.factor_blocks.laws._law import Law, TabulatedLaw

MOST_EXACT_PARAMETERS = 400
# A column that gives less than this share of what is known of its score is minor.
_MINOR_SHARE = 1 / 20
_NUMBERS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Scale:
    """The columns of one set on one score. Their parameters are laid out as (K, columns)."""

    d: int  # the set
    h: int  # the score
    columns: Array  # within the set
    places: slice  # among all the parameters
    is_minor: Array  # (columns,)
    directions: Array  # (K x columns, k): its part of Z
    along: slice  # the place of those among all of Z's
    coefficients: Array  # (columns x S, nodes), splines
    gradients: Array  # (S, nodes, K x columns): of those


def _minor_columns(model: FactorModel, n_parameters: int) -> Array:
    if n_parameters <= MOST_EXACT_PARAMETERS:
        return np.zeros(len(model.column_labels), bool)
    signals = model.loadings**2 / (1 - np.minimum(model.loadings**2, 0.999))
    totals = 1 + np.bincount(model.column_labels, signals)  # the 1 is the scores' own law
    return signals < _MINOR_SHARE * totals[model.column_labels]


class Information:
    """The columns' parameters come first, scale by scale, and the mixture's follow."""

    def __init__(self, rows: Rows, model: FactorModel, scores: Array, is_held: Array) -> None:
        """`is_held` marks the columns that stopped at a limit, and `scores` are the rows' own."""
        self.free = [free_columns(law) for law in model.laws]
        self.mixture, self._model = FreeMixture(model.mixture), model
        self._rule = Quadrature(not any(isinstance(law, TabulatedLaw) for law in model.laws))
        self._lay_out(is_held)
        n_places, n_along = self.scales[-1].places.stop, self.scales[-1].along.stop
        check_memory(
            2.0 * len(rows) * (n_places + self.mixture.size),
            "The sandwich",
            "Use method='rows'.",
        )
        self.row_scores = np.zeros((len(rows), n_places + self.mixture.size))
        self.along = np.zeros((n_places, n_along + self.mixture.size))  # the columns' lines of J Z
        self._of_mixture = self.mixture.prior_information()
        self.blocks = [
            np.zeros((*free.parameters.shape, free.parameters.shape[1])) for free in self.free
        ]
        self._complete = [np.zeros_like(block) for block in self.blocks]
        self._expected = [0 * free.coefficients(free.law, self._rule.nodes) for free in self.free]
        counted = np.flatnonzero(rows.weights)
        widest = n_places * self._rule.degree + model.n_column_clusters * self.along.shape[1]
        for chunk in chunks(len(counted), widest, max(_NUMBERS_AT_ONCE, 50 * widest)):
            self.row_scores[counted[chunk]] = self._add(
                rows.take(counted[chunk]), scores[counted[chunk]]
            )
        self.priors = [free.information(free.log_prior) for free in self.free]
        self._add_complete_information()

    def _lay_out(self, is_held: Array) -> None:
        model, rule = self._model, self._rule
        is_minor = _minor_columns(model, sum(free.parameters.size for free in self.free)) & ~is_held
        self.scales: list[Scale] = []
        start = first = 0
        for d, free in enumerate(self.free):
            splines = partial(_splines, free, rule)
            coefficients, gradients, moves = (
                splines(free.law),
                free.gradients(splines),
                free.score_moves(),
            )
            is_free = np.ones(free.parameters.shape, bool)
            is_free[by_set(is_held, model.laws)[d], free.limited] = False
            for h in np.unique(model.labels_by_set[d]):
                columns = np.flatnonzero(model.labels_by_set[d] == h)
                minor = by_set(is_minor, model.laws)[d][columns]
                exact = np.flatnonzero(is_free[columns].T & ~minor)
                size = is_free[columns].size
                directions = np.zeros((size, len(exact)))
                directions[exact, np.arange(len(exact))] = 1
                if minor.any():
                    together = (moves[:, columns].T * minor[:, None]).reshape(size, 2)
                    directions = np.hstack([directions, together[:, together.any(axis=0)]])
                places, along = (
                    slice(start, start + size),
                    slice(first, first + directions.shape[1]),
                )
                splines_of = coefficients[columns].reshape(-1, len(rule.nodes))
                changes = (
                    gradients[:, columns].transpose(2, 3, 0, 1).reshape(-1, len(rule.nodes), size)
                )
                self.scales.append(
                    Scale(d, h, columns, places, minor, directions, along, splines_of, changes)
                )
                start, first = places.stop, along.stop

    def _add(self, rows: Rows, scores: Array) -> Array:
        """Add some rows' terms, and return their scores."""
        n, n_scores, n_places = len(rows), scores.shape[1], len(self.along)
        statistics = [
            free.statistics(cells, sizes)
            for free, cells, sizes in zip(self.free, rows.cells, rows.sizes, strict=True)
        ]
        by_scale = [statistics[scale.d][:, scale.columns] for scale in self.scales]
        logliks = np.zeros((n, n_scores, len(self._rule.nodes)))
        for scale, own in zip(self.scales, by_scale, strict=True):
            logliks[:, scale.h] += own.reshape(n, -1) @ scale.coefficients
        pairs = Pairs.of(logliks, self._model.mixture, rows.known_labels, scores, self._rule)
        n_pairs, weights = len(pairs.rows), rows.weights[pairs.rows] * pairs.probabilities
        averaging = sparse.csr_array(
            (pairs.probabilities, (pairs.rows, np.arange(n_pairs))), (n, n_pairs)
        )
        terms = [
            _terms(scale, own, pairs) for scale, own in zip(self.scales, by_scale, strict=True)
        ]
        gradients, responses, of_mixture = self.mixture.derivatives(pairs, weights)
        means = np.hstack([*(each[:, 0] for each in terms), gradients])
        row_scores = averaging @ means

        # Between the components.
        between = means - row_scores[pairs.rows]
        if self._model.n_components > 1:
            directed = [between[:, scale.places] @ scale.directions for scale in self.scales]
            weighted = weights[:, None] * np.hstack([*directed, between[:, n_places:]])
            self.along -= between[:, :n_places].T @ weighted
            of_mixture -= between[:, n_places:].T @ weighted[:, -self.mixture.size :]

        # Within one. The mixture's own Hessian has counted the normal law's part of its covariance.
        covariances, roots, inverses = pairs.linear_response()
        responses = responses.reshape(n_pairs, 2 * n_scores, -1)
        slopes = inverses @ responses
        of_mixture += np.tensordot(weights[:, None, None] * responses, slopes, ((0, 1), (0, 1)))
        slopes = roots.swapaxes(1, 2) @ slopes
        covariances *= weights[:, None, None]
        spread = np.empty((n_pairs, 2 * n_scores, self.along.shape[1]))
        spread[:, :, -self.mixture.size :] = covariances @ slopes
        of_mixture -= np.tensordot(slopes, spread[:, :, -self.mixture.size :], ((0, 1), (0, 1)))
        self._of_mixture += of_mixture
        for scale, own in zip(self.scales, terms, strict=True):
            along = np.tensordot(own[:, 1:], scale.directions, 1)
            spread[:, :, scale.along] = covariances[:, :, scale.h :: n_scores] @ along[:, :2]
            higher = weights[:, None, None] * along[:, 2:]
            self.along[scale.places, scale.along] -= np.tensordot(
                own[:, 3:], higher, ((0, 1), (0, 1))
            )
        for scale, own, of_cells in zip(self.scales, terms, by_scale, strict=True):
            self.along[scale.places] -= np.tensordot(
                own[:, 1:3], spread[:, scale.h :: n_scores], ((0, 1), (0, 1))
            )
            masses = rows.weights[:, None] * (averaging @ pairs.projections[:, scale.h, 0])
            self._expected[scale.d][scale.columns] += np.tensordot(of_cells, masses, (0, 0))
            if scale.is_minor.any():
                own[:, 0] = between[:, scale.places]
                own *= np.sqrt(weights)[:, None, None]
                own = own.reshape(n_pairs * own.shape[1], -1, len(scale.columns))
                self.blocks[scale.d][scale.columns] -= np.einsum("iaj,ibj->jab", own, own)

        for d, free in enumerate(self.free):
            if (derivatives := free.scoreless_terms(statistics[d])) is not None:
                row_scores[:, self.places_in(d)[:, -1]] += derivatives[0]
                self._complete[d][:, -1, -1] -= rows.weights @ derivatives[1]
        return row_scores

    def _add_complete_information(self) -> None:
        for d, free in enumerate(self.free):
            counts = self._expected[d] @ self._rule.to_spline.T
            loglik = partial(_expected_loglik, free, self._rule, counts)
            self._complete[d] += free.information(loglik) + self.priors[d]
            self.blocks[d] += self._complete[d]
        for scale in self.scales:
            blocks = self._complete[scale.d][scale.columns]
            directions = scale.directions.reshape(blocks.shape[1], len(blocks), -1)
            product = np.einsum("jab,bjz->ajz", blocks, directions)
            self.along[scale.places, scale.along] += product.reshape(scale.directions.shape)

    def places_in(self, d: int) -> Array:
        """Of a set's parameters, (p, K)."""
        places = np.zeros(self.free[d].parameters.shape, np.intp)
        for scale in (scale for scale in self.scales if scale.d == d):
            own = np.arange(scale.places.start, scale.places.stop)
            places[scale.columns] = own.reshape(-1, len(scale.columns)).T
        return places

    def standardised(self) -> tuple[sparse.csr_array, Array, Array]:
        """Z, the columns' lines of J Z, and Z' J Z, for the steps that keep the scores' units."""
        moves, n_along = self.mixture.standardised_moves(), self.scales[-1].along.stop
        blocks = [sparse.csr_array(each) for each in (*(s.directions for s in self.scales), moves)]
        directions = sparse.csr_array(sparse.block_diag(blocks))
        along = np.hstack([self.along[:, :n_along], self.along[:, n_along:] @ moves])
        top = directions[: len(along), :n_along].T @ along
        exact = np.vstack(
            [top, np.hstack([top[:, n_along:].T, moves.T @ self._of_mixture @ moves])]
        )
        return directions, along, (exact + exact.T) / 2


def _splines(free: FreeColumns, rule: Quadrature, law: Law) -> Array:
    return free.coefficients(law, rule.nodes) @ rule.to_spline


def _expected_loglik(free: FreeColumns, rule: Quadrature, counts: Array, law: Law) -> Array:
    return np.einsum("jsq,jsq->j", counts, free.coefficients(law, rule.nodes))


def _terms(scale: Scale, statistics: Array, pairs: Pairs) -> Array:
    """E[s phi_r] for the complete-data scores s of a scale, (pairs, r, K x columns)."""
    projections = pairs.projections[:, scale.h]
    n_pairs, n_orders, n_nodes = projections.shape
    flat = projections.reshape(-1, n_nodes)
    terms = np.zeros((n_pairs * n_orders, scale.gradients.shape[2]))
    for gradients, values in zip(scale.gradients, statistics.transpose(2, 0, 1), strict=True):
        term = (flat @ gradients).reshape(n_pairs, -1, len(scale.columns))
        term *= values[pairs.rows, None]
        terms += term.reshape(terms.shape)
    return terms.reshape(n_pairs, n_orders, -1)
