"""The data and the parameters of a factor-blocks model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells, CellValues
from pycoclust.core._kmeans import kmeans
from pycoclust.models.factor_blocks.em._mixture import ScoreMixture
from pycoclust.models.factor_blocks.laws._law import Law

UNKNOWN = -1


@dataclass(frozen=True)
class Rows:
    """Some rows of a table, set by set."""

    cells: tuple[Cells, ...]
    sizes: tuple[Array, ...]  # each row's exposure in each set
    weights: Array  # (n,), which over the table sum to their effective number
    known_labels: Array  # (n,), row clusters or UNKNOWN
    covariates: Array  # (n, terms), standardised, with no terms unless the fit is adjusted

    def __post_init__(self) -> None:
        if self.is_adjusted:  # the zeros of a sparse matrix each have an offset too
            object.__setattr__(self, "cells", tuple(cells.densified() for cells in self.cells))

    @property
    def is_adjusted(self) -> bool:
        return bool(self.covariates.shape[1])

    @cached_property
    def regressors(self) -> Array:
        """A constant, and then the covariates."""
        return np.insert(self.covariates, 0, 1, axis=1)

    @cached_property
    def patterns(self) -> tuple[Array, Array]:
        """The distinct lines of the covariates, and each row's."""
        distinct, places = np.unique(self.covariates, axis=0, return_inverse=True)
        return distinct, places.ravel()

    @cached_property
    def strata(self) -> Array:
        """A few sets of rows with like covariates, which are their patterns if those are few."""
        n_strata = min(len(self.patterns[0]), 2 * self.covariates.shape[1])
        (labels,) = kmeans(self.covariates.T, n_strata, 1, 10, np.random.default_rng(0))
        return np.unique(labels, return_inverse=True)[1]

    def normal_scores(self, d: int, law: Law) -> CellValues:
        """Those of set d under this law, less what any covariates make of them."""
        cells, sizes = self.cells[d], self.sizes[d]
        if law.effects is None:
            return law.normal_scores(cells, sizes)
        i, j, x = cells.kept_entries
        residuals = law.of_cells(j, self.covariates[i])[0].residuals(x, sizes[i])
        return CellValues(len(self), np.zeros(cells.shape[1]), cells.matrix_of(residuals))

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def size(self) -> float:
        """The effective number of rows."""
        return float(self.weights.sum())

    def penalty(self, n_parameters: int) -> float:
        """BIC's."""
        return n_parameters * float(np.log(self.size)) / 2

    def sized_by(self, laws: Sequence[Law], sets: Sequence[int]) -> Self:
        """With the sizes that their laws give to the rows of these sets."""
        sizes = [
            laws[d].row_sizes(self.cells[d]) if d in sets else old
            for d, old in enumerate(self.sizes)
        ]
        return replace(self, sizes=tuple(sizes))

    def take(self, chosen: Array) -> Self:
        return type(self)(
            tuple(cells.rows(chosen) for cells in self.cells),
            tuple(sizes[chosen] for sizes in self.sizes),
            self.weights[chosen],
            self.known_labels[chosen],
            self.covariates[chosen],
        )


@dataclass(frozen=True)
class FactorModel:
    laws: tuple[Law, ...]  # one for each set
    column_labels: Array  # (p,), with the sets' columns end to end
    mixture: ScoreMixture

    @property
    def n_components(self) -> int:
        return self.mixture.means.shape[0]

    @property
    def score_strengths(self) -> Array:
        """The root of each score's sum of squared loadings: how far it moves a row's cells."""
        return np.sqrt(np.bincount(self.column_labels, self.loadings**2))

    @property
    def n_column_clusters(self) -> int:
        return self.mixture.means.shape[1]

    @cached_property
    def labels_by_set(self) -> list[Array]:
        return by_set(self.column_labels, self.laws)

    @property
    def loadings(self) -> Array:
        return np.concatenate([law.loadings for law in self.laws])

    @property
    def n_parameters(self) -> int:
        n_terms = self._effects[0].shape[-1] if self._effects else 0
        of_laws = (law.n_parameters + n_terms * len(law.slopes) * law.n_slopes for law in self.laws)
        return self.mixture.n_parameters + sum(of_laws)

    @property
    def _effects(self) -> list[Array]:
        return [law.effects for law in self.laws if law.effects is not None]

    def log_constant(self, totals: Sequence[Array]) -> float:
        return sum(law.log_constant(each) for law, each in zip(self.laws, totals, strict=True))

    def log_stray(self, rows: Rows) -> float:
        """The log-likelihood of these rows as outliers."""
        total = 0.0
        for law, cells, sizes in zip(self.laws, rows.cells, rows.sizes, strict=True):
            i, j, x = cells.densified().entries()
            of_cells, j = law.of_cells(j, rows.covariates[i])
            total += float(rows.weights[i] @ of_cells.log_stray(x, j, sizes[i]))
        return total

    def as_vector(self) -> Array:
        """The effects are left to EM's own steps, which are Newton's."""
        return np.concatenate([*(law.as_vector() for law in self.laws), self.mixture.as_vector()])

    def with_vector(self, vector: Array) -> Self:
        *of_laws, rest = np.split(vector, np.cumsum([law.as_vector().size for law in self.laws]))
        laws = tuple(law.with_vector(part) for law, part in zip(self.laws, of_laws, strict=True))
        return replace(self, laws=laws, mixture=self.mixture.with_vector(rest))

    def rescaled(self, centres: Array, spreads: Array) -> Self:
        """The same model in terms of (u - centres) / spreads."""
        laws = zip(self.laws, self.labels_by_set, strict=True)
        return replace(
            self,
            laws=tuple(law.rescaled(centres[labels], spreads[labels]) for law, labels in laws),
            mixture=self.mixture.rescaled(centres, spreads),
        )

    def with_score_effects(self, slopes: Array) -> Self:
        """The covariates' slopes on the scores, (terms, H), joined to the columns' effects."""
        laws = [
            replace(
                law, effects=law.effects + np.einsum("j...,tj->j...t", law.slopes, slopes[:, h])
            )
            for law, h in zip(self.laws, self.labels_by_set, strict=True)
        ]
        return replace(self, laws=tuple(laws))

    def with_columns_in(self, labels: Array, signs: Array) -> Self:
        """With the columns in these clusters, and each column's slopes times its sign."""
        laws = zip(self.laws, by_set(signs, self.laws), strict=True)
        turned = tuple(law.rescaled(0 * of_set, of_set) for law, of_set in laws)
        return replace(self, laws=turned, column_labels=labels)

    def directions(self) -> Array:
        """For each score, 1 if most of its columns rise with it, or else -1.

        Weak columns have a weak vote, and the stronger side wins a tie.
        """
        loadings = np.concatenate([law.loadings * law.has_direction for law in self.laws])
        votes = np.clip(loadings / 0.1, -1, 1) + loadings / (1 + len(loadings))
        return np.where(np.bincount(self.column_labels, votes) < 0, -1.0, 1.0)

    def reordered(self, components: Array, column_clusters: Array) -> Self:
        """With these components, and the column clusters in this order."""
        mixture = self.mixture.some_clusters(components)
        covariances = mixture.covariances[:, column_clusters][:, :, column_clusters]
        return replace(
            self,
            column_labels=np.argsort(column_clusters)[self.column_labels],
            mixture=replace(
                mixture, means=mixture.means[:, column_clusters], covariances=covariances
            ),
        )


@dataclass(frozen=True)
class Criteria:
    loglik: float  # log p(cells | column labels)
    complete_loglik: float  # log p(cells, row labels, column labels)
    icl: float

    @classmethod
    def of(cls, model: FactorModel, loglik: float, probabilities: Array, weights: Array) -> Self:
        """ICL-BIC = complete log-likelihood - parameters log(n) / 2 - (H - 1) log(p) / 2."""
        sizes = np.bincount(model.column_labels)
        of_labels = weights @ np.log(probabilities.max(axis=1)) + sizes @ np.log(
            sizes / sizes.sum()
        )
        penalty = model.n_parameters * np.log(weights.sum()) + (len(sizes) - 1) * np.log(
            sizes.sum()
        )
        return cls(loglik, float(loglik + of_labels), float(loglik + of_labels - penalty / 2))

    def with_strays(self, loglik: float, n_kept: float, n_strays: float) -> Self:
        """With the outliers, whose cells have this `loglik`, as known members of a noise component.

        So the criteria are those of the whole table, and any two fits of it can be compared.
        """
        counts = np.array([n_kept, n_strays])
        added = loglik + float(counts @ np.log(counts / counts.sum()))
        icl = self.icl + added - float(np.log(n_kept)) / 2
        return type(self)(self.loglik + added, self.complete_loglik + added, icl)

    @classmethod
    def with_outliers(
        cls, model: FactorModel, loglik: float, probabilities: Array, rows: Rows, weights: Array
    ) -> Self:
        """The outliers are the rows that have lost their `weights`."""
        kept = cls.of(model, loglik, probabilities, rows.weights)
        if not len(outliers := np.flatnonzero(weights > rows.weights)):
            return kept
        strays = replace(rows.take(outliers), weights=weights[outliers])
        return kept.with_strays(model.log_stray(strays), rows.size, strays.size)


def by_set(values: Array, laws: Sequence[Law]) -> list[Array]:
    """One value for each column, cut into those of each set."""
    ends = accumulate((len(law.slopes) for law in laws), initial=0)
    return [values[start:stop] for start, stop in pairwise(ends)]
