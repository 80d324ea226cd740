"""The E step over all the rows, batch by batch: the sums of the M step, and each row's scores."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Self

import numpy as np

from pycoclust._memory import chunks
from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._effects import EffectSums
from pycoclust.models.factor_blocks.em._evidence import Batch
from pycoclust.models.factor_blocks.em._mixture import ScoreSums
from pycoclust.models.factor_blocks.em._model import FactorModel, Rows
from pycoclust.models.factor_blocks.em._offset_grid import offset_grids
from pycoclust.models.factor_blocks.em._posterior import Posterior, Sites, settled, sweep
from pycoclust.models.factor_blocks.laws._law import Points

_BATCH_SCORES = 8000  # rows x scores in a batch, whose integrals then stay near the cache
_FINE_NODES = np.linspace(-6, 6, 101)


def _slices(rows: Rows, model: FactorModel) -> list[slice]:
    """Each batch also handles every column's table, so a wide table has larger ones."""
    size = max(_BATCH_SCORES, 5 * len(model.column_labels))
    return list(chunks(len(rows), min(model.n_column_clusters, 30), size))


def _parts(rows: Rows, model: FactorModel) -> Iterator[Rows]:
    return (rows.take(np.arange(len(rows))[chunk]) for chunk in _slices(rows, model))


def posteriors(
    rows: Rows, model: FactorModel, nodes: Array = _FINE_NODES
) -> Iterator[tuple[Rows, Posterior]]:
    """Of each batch in turn, for reporting. The last sweep is on finer nodes than EM needs."""
    for part in _parts(rows, model):
        batch = Batch(part, model, offset_grids(part, model))
        evidence = batch.evidence(model, batch.coefficients(model))
        sites = settled(batch, evidence, model.mixture).sites
        evidence = batch.evidence(model, batch.coefficients(model, nodes), nodes)
        yield part, sweep(batch, evidence, model.mixture, sites, negligible=16)


@dataclass(frozen=True)
class ScoredRows:
    logliks: Array  # (n,), without the laws' constants
    probabilities: Array  # (n, G)
    scores: Array  # (n, H), posterior means
    score_variances: Array  # (n, H)

    @classmethod
    def of(cls, rows: Rows, model: FactorModel) -> Self:
        parts = [
            (each.logliks, each.probabilities, *each.moments())
            for _, each in posteriors(rows, model)
        ]
        logliks, probabilities, means, squares = map(np.concatenate, zip(*parts, strict=True))
        return cls(logliks, probabilities, means, np.maximum(squares - means**2, 0))


@dataclass(frozen=True)
class Sums:
    """Those of an E step, which add up over any parts of the rows."""

    loglik: float
    of_scores: ScoreSums
    expected: list[Array]  # for each set's law
    of_effects: EffectSums | None

    def __add__(self, other: Self) -> Self:
        return type(self)(
            self.loglik + other.loglik,
            self.of_scores + other.of_scores,
            list(map(np.add, self.expected, other.expected)),
            self.of_effects and other.of_effects and self.of_effects + other.of_effects,
        )


@dataclass(frozen=True)
class Estimate:
    """A model, and the E step under it."""

    model: FactorModel
    sums: Sums
    totals: list[Array]  # for each set's law
    points: dict[int, Points]  # by set, where covariates make them more than the nodes
    probabilities: Array  # (n, G)
    scores: Array  # (n, H), posterior means
    sites: list[Sites] | None  # for each batch
    trace: tuple[float, ...] = ()

    @property
    def loglik(self) -> float:
        return self.sums.loglik + self.model.log_constant(self.totals)

    @property
    def precisions(self) -> Array:
        """(H,), of a row's evidence on each score, on average."""
        return self.sums.of_scores.mean_precisions


class BatchedRows:
    """A table's rows, ready for any model that has one partition of the columns."""

    def __init__(self, rows: Rows, model: FactorModel) -> None:
        self.rows, self._slices, self._parts = rows, _slices(rows, model), list(_parts(rows, model))
        self._batches = [] if rows.is_adjusted else [Batch(each, model, {}) for each in self._parts]
        self._totals = [self._totals_of(d, model) for d in range(len(model.laws))]

    def reweighted(self, weights: Array, model: FactorModel) -> Self:
        batched = copy.copy(self)
        batched.rows = replace(self.rows, weights=weights)
        pairs = zip(self._parts, self._slices, strict=True)
        batched._parts = [replace(part, weights=weights[chunk]) for part, chunk in pairs]
        batched._totals = [batched._totals_of(d, model) for d in range(len(model.laws))]
        return batched

    def _totals_of(self, d: int, model: FactorModel) -> Array:
        law = model.laws[d]
        by_part = (law.totals(x.cells[d], x.sizes[d], x.weights, x.covariates) for x in self._parts)
        return reduce(add, by_part)

    def totals(self, model: FactorModel) -> list[Array]:
        """Each law's sums that no score changes."""
        return [
            self._totals_of(d, model) if law.has_offsets_in_totals else self._totals[d]
            for d, law in enumerate(model.laws)
        ]

    def e_step(self, model: FactorModel, sites: list[Sites] | None = None) -> Estimate:
        """One sweep from `sites`, or several if there are none yet."""
        grids = offset_grids(self.rows, model)
        batches = self._batches or [
            Batch(part, model, {d: grid.of_rows(chunk) for d, grid in grids.items()})
            for part, chunk in zip(self._parts, self._slices, strict=True)
        ]
        coefficients, by_row, next_sites, sums = batches[0].coefficients(model), [], [], []
        for at, (part, batch) in enumerate(zip(self._parts, batches, strict=True)):
            evidence = batch.evidence(model, coefficients)
            if sites is None:
                posterior = settled(batch, evidence, model.mixture)
            else:
                posterior = sweep(batch, evidence, model.mixture, sites[at])
            (means, squares), weights = posterior.moments(), part.weights[:, None]
            at_nodes = posterior.at_nodes.reshape(len(batch), -1) * weights.astype(np.float32)
            expected = batch.expected(
                weights * means, weights * squares, at_nodes.reshape(posterior.at_nodes.shape)
            )
            of_scores = ScoreSums.of(
                weights * posterior.probabilities, posterior.given, posterior.precisions
            )
            of_effects = EffectSums.of(part, model, posterior) if part.is_adjusted else None
            loglik = float(part.weights @ posterior.logliks)
            sums.append(Sums(loglik, of_scores, expected, of_effects))
            by_row.append((posterior.probabilities, means))
            next_sites.append(posterior.sites)
        probabilities, scores = map(np.vstack, zip(*by_row, strict=True))
        points = {d: grid.points for d, grid in grids.items()}
        return Estimate(
            model, reduce(add, sums), self.totals(model), points, probabilities, scores, next_sites
        )
