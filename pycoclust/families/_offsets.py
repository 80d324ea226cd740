"""What covariates and margins add to each cell of a set, on the scale of its link.

offset[i, j] = x[i] . effects[j] + c[i, j] . cell_effects + a[i] + b[j]
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pycoclust._typing import Array, StoredDict

_DENSE_ENOUGH = 4  # one product over all the cells beats picking out a quarter of them


@dataclass(frozen=True)
class Margin:
    """The normal effects of the rows, or of the columns, given their cells."""

    means: Array
    variances: Array
    prior_variance: float

    @classmethod
    def unknown(cls, n_items: int, prior_variance: float = 1.0) -> "Margin":
        return cls(np.zeros(n_items), np.zeros(n_items), prior_variance)

    def subset(self, items: Array | slice) -> "Margin":
        return Margin(self.means[items], self.variances[items], self.prior_variance)

    def drawn(self, rng: np.random.Generator) -> "Margin":
        means = rng.normal(self.means, np.sqrt(self.variances))
        return Margin(means, 0 * means, self.prior_variance)


@dataclass(frozen=True)
class Offsets:
    covariates: Array  # x, (rows, terms), centred
    effects: Array  # (columns, terms)
    cell_covariates: Array  # c, (cell terms, rows, columns), centred
    cell_centres: Array
    cell_effects: Array
    margins: tuple[Margin, ...] = ()  # a and b, or neither. A prior variance of 0 switches one off.

    @classmethod
    def at_zero(cls, covariates: Array, cell_covariates: Array, has_margins: bool) -> "Offsets":
        """Under row covariates a column's level depends on their origin, so b is its intercept."""
        n_cell_terms, *shape = cell_covariates.shape
        margins = Margin.unknown(shape[0], float(has_margins)), Margin.unknown(shape[1])
        centres = cell_covariates.mean(axis=(1, 2))
        return cls(
            covariates,
            np.zeros((shape[1], covariates.shape[1])),
            cell_covariates - centres[:, None, None],
            centres,
            np.zeros(n_cell_terms),
            margins if has_margins or covariates.size else (),
        )

    @property
    def has_covariates(self) -> bool:
        return bool(self.effects.size or self.cell_effects.size)

    @property
    def has_row_effects(self) -> bool:
        return bool(self.margins and self.margins[0].prior_variance > 0)

    @property
    def size(self) -> int:
        """How many numbers are estimated."""
        of_margins = sum(len(margin.means) for margin in self.margins if margin.prior_variance)
        return self.effects.size + self.cell_effects.size + of_margins

    @cached_property
    def of_all_cells(self) -> Array:
        offsets = self.covariates @ self.effects.T
        for matrix, effect in zip(self.cell_covariates, self.cell_effects, strict=True):
            offsets += effect * matrix
        if self.margins:
            offsets += self.margins[0].means[:, None] + self.margins[1].means
        return offsets

    def at(self, i: Array, j: Array) -> Array:
        """For rows and columns that broadcast together."""
        shape = np.broadcast_shapes(i.shape, j.shape)
        if len(self.covariates) * len(self.effects) <= _DENSE_ENOUGH * np.prod(shape):
            return self.of_all_cells[i, j]
        offsets = np.tensordot(self.cell_effects, self.cell_covariates[:, i, j], 1)
        for x, effects in zip(self.covariates.T, self.effects.T, strict=True):
            offsets += x[i] * effects[j]
        if self.margins:
            offsets += self.margins[0].means[i] + self.margins[1].means[j]
        return offsets

    def subset(self, rows: Array | slice, columns: Array | slice) -> "Offsets":
        return dataclasses.replace(
            self,
            covariates=self.covariates[rows],
            effects=self.effects[columns],
            cell_covariates=self.cell_covariates[:, rows][:, :, columns],
            margins=tuple(map(Margin.subset, self.margins, (rows, columns))),
        )

    def for_new_rows(self, covariates: Array, cell_covariates: Array) -> "Offsets":
        """Their own effects are still to be fitted, and vary as those of all the old rows do."""
        spreads = [float(np.mean(m.means**2 + m.variances)) for m in self.margins[:1]]
        rows = [Margin.unknown(len(covariates), variance) for variance in spreads]
        return dataclasses.replace(
            self,
            covariates=covariates,
            cell_covariates=cell_covariates - self.cell_centres[:, None, None],
            margins=(*rows, *self.margins[1:]),
        )

    def with_columns_of(self, other: "Offsets", rng: np.random.Generator) -> "Offsets":
        """With all that `other` says of the columns, and the rows' effects drawn."""
        rows = [margin.drawn(rng) for margin in self.margins[:1]]
        return dataclasses.replace(
            self,
            effects=other.effects,
            cell_effects=other.cell_effects,
            margins=(*rows, *other.margins[1:]),
        )

    def check(self, n: int, p: int, n_terms: int, n_cell_terms: int) -> None:
        arrays = [getattr(self, name) for name in _STORED_ARRAYS]
        arrays += [values for margin in self.margins for values in (margin.means, margin.variances)]
        shapes = [(n, n_terms), (p, n_terms), (n_cell_terms, n, p), *[(n_cell_terms,)] * 2]
        shapes += [(n,), (n,), (p,), (p,)] * bool(self.margins)
        if [a.shape for a in arrays] != shapes or not all(np.isfinite(a).all() for a in arrays):
            raise ValueError("its offsets do not fit its table")

    def stored(self) -> StoredDict:
        arrays = {name: getattr(self, name) for name in _STORED_ARRAYS}
        return arrays | {
            "margins": [[m.means, m.variances, m.prior_variance] for m in self.margins]
        }

    @classmethod
    def from_stored(cls, stored: StoredDict) -> "Offsets":
        margins = tuple(Margin(*parts) for parts in stored["margins"])
        return cls(**{name: stored[name] for name in _STORED_ARRAYS}, margins=margins)


_STORED_ARRAYS = "covariates", "effects", "cell_covariates", "cell_centres", "cell_effects"
