"""What the drivers need of a model to predict cells. Sets are numbered as in `Fit.typed_sets`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells

# The values of some cells, from the set's number and the cells' rows and columns.
Filler: TypeAlias = Callable[[int, Array, Array], Array]
RowEffects: TypeAlias = Sequence[float] | pd.Series | None


@dataclass(frozen=True)
class AskedRows:
    """The rows that a question is about: the fit's own, or new ones."""

    names: pd.Index
    cells: Sequence[Cells]  # by set
    are_new: bool = False
    effects: RowEffects = None  # of new rows, for a count set whose row effects are known
    covariates: Array | None = None  # (rows, terms), if the fit has a design, and coded by that
    cell_covariates: Sequence[Array] = ()  # of new rows, for each set: (terms, rows, columns)


class Predictive(ABC):
    """The law of each cell of some rows, given the fit and the row's observed cells."""

    @abstractmethod
    def guesses(self, d: int, i: Array, j: Array, as_means: bool) -> Array:
        """The best guesses at cells of set d, or their means on the scale of `level_scores`."""

    def expected(self, d: int, i: Array, j: Array, as_means: bool) -> Array:
        """The same for cells that may be observed."""
        return self.guesses(d, i, j, as_means)

    @abstractmethod
    def loglik(self, held_out: Sequence[Cells]) -> float:
        """The sum of the log predictive densities of these cells."""

    @abstractmethod
    def draws(self, rng: np.random.Generator) -> Iterator[Filler]:
        """For multiple imputation, without end. Each is used before the next is drawn."""
