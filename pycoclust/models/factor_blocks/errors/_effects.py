"""The covariates' effects with their sandwich errors, from each row's influence on them.

The rows' scores tie the columns' effects together only along the loadings. So an effect's influence
has two parts: its slope b times that on the regression of its score on the covariates, and its
column's own departure from the others on that score. For complete Gaussian columns in one cloud,
the two add up to the influence on a least-squares slope. On a curved link, the column's slope and
thresholds also set the effect's unit, and their errors add to its variance.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.core._effects import effects_frame
from pycoclust.core._resampling import deviations
from pycoclust.data._covariates import Design
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks.em._e_step import posteriors
from pycoclust.models.factor_blocks.em._effects import (
    PRIOR_PRECISION,
    cell_derivatives,
    crossed,
    score_gradients,
    three_nodes,
)
from pycoclust.models.factor_blocks.em._model import FactorModel, Rows
from pycoclust.models.factor_blocks.em._posterior import Posterior
from pycoclust.models.factor_blocks.em._table_rows import term_units
from pycoclust.models.factor_blocks.errors._free_columns import free_columns
from pycoclust.models.factor_blocks.errors._influences import symmetric_inverses
from pycoclust.models.factor_blocks.laws._law import NODES, Law

_UNINFORMED = 0.25  # an effect that keeps this share of its prior's variance


class _Derivatives(NamedTuple):
    """Posterior means, for one set's cells."""

    first: Array  # (n, p, D), in the offsets
    second: Array  # (n, p, D, D), less its sign
    of_law: Array  # (n, p, K), in the column's other parameters

    @classmethod
    def of(
        cls, rows: Rows, model: FactorModel, d: int, nodes: tuple[Array, Array]
    ) -> "_Derivatives":
        i, j, x = rows.cells[d].kept_entries
        scores, shares = (each[:, i, model.labels_by_set[d][j]] for each in nodes)

        def expected_logs(law: Law) -> Array:
            of_cells, columns = law.of_cells(j, rows.covariates[i])
            logs = [of_cells.log_predictive(x, columns, u, 0 * u, rows.sizes[d][i]) for u in scores]
            return (shares * logs).sum(axis=0)

        gradients = free_columns(model.laws[d]).gradients(expected_logs)
        of_law = np.zeros((*rows.cells[d].shape, len(gradients)))
        of_law[i, j] = gradients.T
        return cls(*cell_derivatives(rows, model, d, nodes), of_law)


def _curvatures(posterior: Posterior, model: FactorModel) -> Array:
    """Minus the Hessian of each row's log-likelihood in a shift of its scores, (n, H, H).

    Within a component it is tau - tau V tau, less the gradient's variance between the components.
    """
    shares, given = posterior.probabilities, posterior.given
    identity = np.eye(model.n_column_clusters)
    tau = posterior.precisions[..., None] * identity
    gradients = score_gradients(posterior, model)
    gradients = gradients - np.einsum("ig,igh->ih", shares, gradients)[:, None]
    between = np.einsum("ig,igh,igk->ihk", shares, gradients, gradients)
    return tau - tau @ (shares[..., None, None] * given.covariances).sum(axis=1) @ tau - between


def _by_term(scores: Array, terms: Array) -> Array:
    """Each row's scores times each of its terms, (n, scores x terms)."""
    return (scores[:, :, None] * terms[:, None]).reshape(len(terms), -1)


class _Errors:
    def __init__(self, fitted: FittedFactors) -> None:
        self._fitted, self._rows, model = fitted, fitted.rows(), fitted.factors
        rows, by_row, by_set = self._rows, [], [[] for _ in model.laws]  # type: ignore[var-annotated]
        for part, posterior in posteriors(rows, model, NODES):
            by_row.append((posterior.probabilities, _curvatures(posterior, model)))
            nodes = three_nodes(posterior)
            for d, found in enumerate(by_set):
                found.append(_Derivatives.of(part, model, d, nodes))
        shares, curvatures = map(np.concatenate, zip(*by_row, strict=True))
        self._sets = [_Derivatives(*map(np.concatenate, zip(*x, strict=True))) for x in by_set]

        # Along each score: each row's gradient and complete information, and the prior's.
        gradients, informations = np.zeros((2, *fitted.scores.shape))
        priors = np.zeros(model.n_column_clusters)
        for law, labels, cells in zip(model.laws, model.labels_by_set, self._sets, strict=True):
            b, members = law.slopes.reshape(len(labels), -1), np.eye(len(priors))[labels]
            gradients += np.einsum("ijd,jd->ij", cells.first, b) @ members
            informations += np.einsum("ijde,jd,je->ij", cells.second, b, b) @ members
            priors += PRIOR_PRECISION * (b**2).sum(axis=1) @ members
        self._score_steps = gradients / np.maximum(informations, 1e-300)

        # The components' means are estimated too, so only the covariates within them count.
        roots = np.sqrt(rows.weights)[:, None]
        x = rows.covariates - shares @ (np.linalg.pinv(shares * roots) @ (rows.covariates * roots))
        leverages = (x * roots * np.linalg.pinv(x * roots).T).sum(axis=1)
        self._room = 1 - leverages / np.maximum(fitted.repeats, 1)
        information = crossed(x, (rows.weights[:, None, None] * curvatures)[:, None])
        priors = priors.repeat(x.shape[1])
        inverse = symmetric_inverses(information + np.diag(priors))[0]
        self._of_scores = (_by_term(gradients, x) @ inverse).reshape(*gradients.shape, -1)
        self._priors_of_scores = (inverse**2 @ priors).reshape(self._of_scores.shape[1:])

    def _for_unknown_unit(self, first: Array, of_law: Array, weights: Array) -> Array:
        """How much the variances grow when the law's parameters are free, beside its baseline."""
        of_effects, size = _by_term(first, self._rows.covariates), weights.shape[1]
        contrasts = np.kron(weights, np.eye(of_effects.shape[1] // size))

        def variances(others: Array) -> Array:
            scores = np.hstack([of_effects, others])
            information = (scores.T * self._rows.weights) @ scores
            inverse = np.linalg.inv(information + PRIOR_PRECISION * np.eye(len(information)))
            own = slice(of_effects.shape[1])
            return np.diag(contrasts @ inverse[own, own] @ contrasts.T).reshape(len(weights), -1)

        return np.maximum(variances(of_law) - variances(first), 0)

    def of_column(self, d: int, j: int, weights: Array) -> Array:
        """Those of `weights @ effects`, (K, terms), or NaN where the cells say next to nothing."""
        fitted, rows = self._fitted, self._rows
        b, h = fitted.factors.laws[d].slopes[j].ravel(), fitted.factors.labels_by_set[d][j]
        first, second, of_law = (each[:, j] for each in self._sets[d])
        z, slopes = rows.regressors, (weights @ b)[:, None]
        priors = np.tile(np.where(np.arange(z.shape[1]), PRIOR_PRECISION, 1e-6), len(b))
        information = crossed(z, (rows.weights[:, None, None] * second)[:, None])[0]
        inverse = np.linalg.inv(information + np.diag(priors)).reshape(-1, len(b), z.shape[1])
        inverse = weights @ inverse[..., 1:]
        departures = first - second @ b * self._score_steps[:, [h]]
        influences = np.tensordot(_by_term(departures, z), inverse, 1)
        influences += slopes * self._of_scores[:, None, h]
        # MacKinnon and White's (1985) correction, for a small batch.
        influences = influences.reshape(len(z), -1) / self._room[:, None]
        spread = deviations(influences, rows.weights, fitted.repeats, fitted.table.source.sampling)
        of_prior = np.tensordot(priors, inverse**2, 1) + slopes**2 * self._priors_of_scores[h]
        variances = (spread**2).sum(axis=0).reshape(of_prior.shape) + of_prior
        # A batch in which a column never varies has no residuals to show even this much.
        least = np.einsum(
            "kd,dtkt->kt", weights, inverse.reshape(len(b), -1, *of_prior.shape)[:, 1:]
        )
        variances = np.maximum(variances, least) + self._for_unknown_unit(first, of_law, weights)
        is_informed = PRIOR_PRECISION * of_prior < _UNINFORMED * (weights**2).sum(axis=1)[:, None]
        return np.where(is_informed, np.sqrt(variances), np.nan)


def effects_table(fitted: FittedFactors, design: Design) -> pd.DataFrame:
    errors_of, units, frames = _Errors(fitted).of_column, term_units(design), []
    for d, (typed, law) in enumerate(zip(fitted.table.sets, fitted.factors.laws, strict=True)):
        assert law.effects is not None
        names, scales, estimates, errors = [], [], [], []
        for j, name in enumerate(fitted.table.source.columns[list(typed.positions)]):
            if by_scale := law.effect_scales(j, typed.levels[j] if typed.levels else ()):
                weights = np.array(list(by_scale.values()))
                names += [name] * len(by_scale)
                scales += list(by_scale)
                estimates += list(weights @ law.effects[j].reshape(-1, len(units)) / units)
                errors += list(errors_of(d, j, weights) / units)
        known = np.where(np.isnan(errors), np.nan, estimates)
        frame = effects_frame(typed.name, names, design.terms, known, np.array(errors), "")
        frames.append(frame.assign(scale=np.repeat(scales, len(units))))
    return pd.concat(frames, ignore_index=True)
