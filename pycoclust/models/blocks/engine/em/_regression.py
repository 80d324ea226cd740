"""Newton steps for a set's offsets, given the memberships and the blocks' parameters.

Each cell has a score s, the slope of its expected log-density in its offset, and an information v.
A step is then the regression of s / v on the terms, with weights v.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.families._adjusted import Adjusted
from pycoclust.families._offsets import Margin

# Of the normal prior on the effect of one standard deviation of a term. It keeps an effect finite
# where, say, a column is all zeros in one batch.
_PRIOR_SPREAD = 5.0
_LEAST_VARIANCE = 1e-8


@dataclass(frozen=True)
class Information:
    """Of the effects. Each column's own are tied to the other columns' only by the shared ones.

    Shared are the blocks, and after them the cell covariates.
    """

    own_inverse: Array  # A^-1, (columns, terms, terms)
    slopes: Array  # A^-1 B, (columns, terms, shared)
    shared_inverse: Array  # (D - sum B' A^-1 B)^-1

    def solved(self, own: Array, shared: Array) -> tuple[Array, Array]:
        """The inverse of the whole information, times a gradient."""
        of_shared = self.shared_inverse @ (shared - np.tensordot(own, self.slopes, 2))
        return (self.own_inverse @ own[..., None])[..., 0] - self.slopes @ of_shared, of_shared


@dataclass(frozen=True)
class Regression:
    family: Adjusted
    cells: Cells  # with every observed one listed
    params: Array  # (P, G, H), at their M step
    rows: Array  # z, (G, rows)
    columns: Array  # w, (H, columns)

    @cached_property
    def weights(self) -> Array:
        given = self.cells.row_weights
        return np.ones(self.cells.shape[0]) if given is None else given

    @cached_property
    def derivatives(self) -> tuple[Any, Any]:
        """s and v, as (rows, columns), with 0 at a missing cell."""
        i, j, x = self.cells.kept_entries

        def averaged(by_block: Array) -> Array:
            by_row = self.rows.T @ by_block
            if not self.cells.is_sparse:
                return (by_row @ self.columns)[~self.cells.is_missing]
            return sum(map(lambda a, w: a[i] * w[j], by_row.T, self.columns), np.zeros(len(i)))

        score, information = self.family.derivatives(x, i, j, self.params, averaged)
        return self.cells.matrix_of(score), self.cells.matrix_of(information)

    @cached_property
    def terms(self) -> Array:
        """Each column's regressors, (rows, terms). With margins the last is its own level."""
        covariates = self.family.offsets.covariates
        ones = np.ones((len(covariates), len(self.family.offsets.margins[1:])))
        return np.hstack([covariates, ones])

    @cached_property
    def _precisions(self) -> tuple[Array, Array]:
        """The priors' for the terms, and for the cell covariates."""
        offsets = self.family.offsets
        of_terms = np.average(offsets.covariates**2, 0, self.weights) / _PRIOR_SPREAD**2
        of_level = [1 / margin.prior_variance for margin in offsets.margins[1:]]
        of_cells = (offsets.cell_covariates**2).mean(axis=(1, 2)) / _PRIOR_SPREAD**2
        return np.append(np.maximum(of_terms, 1e-300), of_level), of_cells

    @cached_property
    def _absorbed(self) -> Array:
        """(cell terms, rows): how far a row's effect gives way when a cell covariate's grows."""
        offsets, v = self.family.offsets, self.derivatives[1]
        if not offsets.has_row_effects:
            return np.zeros(offsets.cell_covariates.shape[:2])
        variances = 1 / (1 / offsets.margins[0].prior_variance + self._totals(0)[1])
        by_row = [(v * matrix).sum(axis=1) for matrix in offsets.cell_covariates]
        return np.reshape(by_row, (-1, len(variances))) * variances

    @cached_property
    def cell_terms(self) -> Array:
        """The cell covariates, less the part that the rows' effects take."""
        return self.family.offsets.cell_covariates - self._absorbed[:, :, None]

    @cached_property
    def information(self) -> Information:
        v, z, w = self.derivatives[1] * self.weights[:, None], self.rows, self.columns
        x, matrices = self.terms, self.cell_terms
        (p, n_terms), n_blocks = (v.shape[1], x.shape[1]), len(z) * len(w)
        own = np.zeros((p, n_terms, n_terms)) + np.diag(self._precisions[0])
        across = np.zeros((p, n_terms, n_blocks + len(matrices)))
        shared = np.diag(np.append(z @ v @ w.T, self._precisions[1]))
        for t, term in enumerate(x.T):
            own[:, t] += v.T @ (x * term[:, None])
            by_cluster = v.T @ (z * term).T
            across[:, t, :n_blocks] = (by_cluster[:, :, None] * w.T[:, None]).reshape(p, -1)
        for k, matrix in enumerate(matrices, n_blocks):
            weighted = v * matrix
            across[:, :, k] = weighted.T @ x
            shared[k, :n_blocks] = shared[:n_blocks, k] = (z @ weighted @ w.T).ravel()
            shared[k, n_blocks:] += [(weighted * other).sum() for other in matrices]
        if (offsets := self.family.offsets).has_row_effects:
            squares = (self._absorbed * self.weights) @ self._absorbed.T
            shared[n_blocks:, n_blocks:] += squares / offsets.margins[0].prior_variance
        own_inverse = np.linalg.inv(own)
        slopes = own_inverse @ across
        left = shared - np.tensordot(across, slopes, ([0, 1], [0, 1]))
        scales = np.sqrt(np.diag(shared) + 1e-12)
        scales = np.outer(scales, scales)
        inverse = np.linalg.inv(left / scales + 1e-10 * np.eye(len(left))) / scales
        return Information(own_inverse, slopes, inverse)

    def with_covariate_step(self) -> Adjusted:
        """The blocks follow at their next M step. The columns' levels are at their optimum."""
        offsets, s = self.family.offsets, self.derivatives[0] * self.weights[:, None]
        n_terms, n_blocks = offsets.effects.shape[1], len(self.rows) * len(self.columns)
        own = s.T @ self.terms
        own[:, :n_terms] -= self._precisions[0][:n_terms] * offsets.effects
        own[:, n_terms:] = 0
        of_cells = [(s * matrix).sum() for matrix in offsets.cell_covariates]
        shared = np.append(
            self.rows @ s @ self.columns.T, of_cells - self._precisions[1] * offsets.cell_effects
        )
        step, cell_step = self.information.solved(own, shared)
        cell_step, longest = cell_step[n_blocks:], self.family.longest_step
        step /= np.maximum(np.abs(step) @ np.abs(self.terms).max(axis=0) / longest, 1)[:, None]
        reach = np.abs(offsets.cell_covariates).max(axis=(1, 2))
        cell_step /= max(np.abs(cell_step) @ reach / longest, 1)
        moves = (-cell_step @ self._absorbed, step[:, -1]) if offsets.margins else ()
        margins = zip(offsets.margins, moves, strict=True)
        return self.family.with_offsets(
            effects=offsets.effects + step[:, :n_terms],
            cell_effects=offsets.cell_effects + cell_step,
            margins=tuple(dataclasses.replace(m, means=m.means + move) for m, move in margins),
        )

    def _totals(self, axis: int) -> tuple[Array, Array]:
        """s and v of each row, or of each column. A row's weight is no part of its own evidence."""
        s, v = self.derivatives
        if axis:
            return self.weights @ s, self.weights @ v
        return s @ np.ones(s.shape[1]), v @ np.ones(s.shape[1])

    def _levels(self, axis: int) -> Array:
        """What the blocks add to an item's mean over the whole table. Its own effect takes that."""
        means = self.family.block_means(self.params)
        sizes = self.rows @ self.weights, self.columns.sum(axis=1)
        shares = sizes[1 - axis] / sizes[1 - axis].sum()
        levels = self.family.linked(shares @ means if axis else means @ shares)
        return (levels - np.average(levels, weights=sizes[axis])) @ (self.rows, self.columns)[axis]

    @cached_property
    def row_regressors(self) -> Array:
        """The rows' effects have a mean for each cluster, and a slope in each covariate."""
        return np.hstack([self.rows.T, self.family.offsets.covariates])

    def with_margin_step(self, axis: int) -> Adjusted:
        """One side's effects a ~ N(m, tau²), with tau² and each cluster's m by empirical Bayes.

        An item's cells give the estimate t = a + s / v, whose posterior mean is m + k (t - m) for
        k = tau² v / (1 + tau² v). The slopes of m in the covariates join the columns' effects.
        """
        offsets, (s, v) = self.family.offsets, self._totals(axis)
        weights = np.ones(len(s)) if axis else self.weights
        regressors = self.columns.T if axis else self.row_regressors
        before, longest = offsets.margins[axis].means + self._levels(axis), self.family.longest_step
        t = before + np.clip(s / np.maximum(v, 1e-12), -longest, longest)
        variance = float(t.var()) + _LEAST_VARIANCE
        for _ in range(3):
            weighted = regressors.T * (weights * v / (1 + variance * v))
            slopes = np.linalg.lstsq(weighted @ regressors, weighted @ t, rcond=1e-12)[0]
            departures = t - regressors @ slopes
            for _ in range(8):
                k = variance * v / (1 + variance * v)
                variance = weights @ (k * departures) ** 2 / max(weights @ k, 1e-300)
                variance = max(variance, _LEAST_VARIANCE)
        variances = variance / (1 + variance * v)
        means, effects = t - (1 - variances * v) * departures, offsets.effects
        if not axis:
            common = slopes[len(self.rows) :]
            means, effects = means - offsets.covariates @ common, effects + common
        margins = list(offsets.margins)
        margins[axis] = Margin(means - np.average(means, weights=weights), variances, variance)
        return self.family.with_offsets(effects=effects, margins=tuple(margins))

    def with_new_row_step(self) -> Adjusted:
        """For rows that the fit has not seen: their effects move, and nothing else."""
        (rows, columns), (s, v) = self.family.offsets.margins, self._totals(0)
        prior_variance = rows.prior_variance
        variances, longest = prior_variance / (1 + prior_variance * v), self.family.longest_step
        step = np.clip(variances * (s - rows.means / prior_variance), -longest, longest)
        rows = dataclasses.replace(rows, means=rows.means + step, variances=variances)
        return self.family.with_offsets(margins=(rows, columns))

    def squared_distance(self, other: Adjusted) -> float:
        """sum v (change of offset)², about twice what the log-likelihood gains by that step."""
        i, j, _ = self.cells.kept_entries
        change = self.cells.matrix_of((other.offsets.at(i, j) - self.family.offsets.at(i, j)) ** 2)
        return float((self.weights @ (self.derivatives[1] * change)).sum())
