"""Tables that stand in for a fit's own: its rows drawn again, or simulated cells."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from pycoclust._repeats import has_repeats
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import ROWS, KnownLabels, most_probable
from pycoclust.core._resampling import with_holes_of
from pycoclust.core._simulation import drawn_like
from pycoclust.core._stability import Resampler
from pycoclust.families._adjusted import Adjusted
from pycoclust.families._family import Family
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine.em._solution import SufficientStatistics
from pycoclust.models.blocks.engine.em._with_effects import with_effects
from pycoclust.models.blocks.engine.em._with_margins import MarginsEm
from pycoclust.models.blocks.engine.starts._best_optimum import fresh
from pycoclust.models.blocks.engine.starts._spectral import embed_rows
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedSet
from pycoclust.models.blocks.fitted._prediction import drawn_cells

_STARTS = 4


def model_on(
    fitted: FittedBlocks, cells: Sequence[Cells], rows: Array, is_labelled: bool = True
) -> BlockModel:
    """The fit's own constraints, on a table whose rows are like these fitted ones.

    Margins and scales are estimated again. A transform is held, to keep the units, and so is the
    scale of a set with offsets, which are where `with_effects` starts.
    """
    known, families = {}, list[Family]()
    for side, given in fitted.known.items() if is_labelled else ():
        items = np.flatnonzero(np.isin(rows, given.items)) if side == ROWS else given.items
        classes = fitted.solution.labels[side][rows[items] if side == ROWS else items]
        known[side] = KnownLabels(items, classes, max(given.numbers) + 1)
    for fitted_set, set_cells in zip(fitted.sets, cells, strict=True):
        family = fitted_set.family.subset(rows, slice(None))
        if isinstance(family, Adjusted):
            families.append(family)
        elif family.has_margins:
            families.append(family.for_cells(set_cells, fitted_set.typed.spec, 0))
        else:
            families.append(family.rescaled(family.column_totals_of(set_cells)))
    return dataclasses.replace(fitted.engine_model(families, cells), known=known).regularised()


def simulated_like(
    fitted_set: FittedSet,
    known: Cells,
    params: Array,
    labels: tuple[Array, Array],
    rows: Array,
    rng: np.random.Generator,
) -> Cells:
    """New cells from blocks with these parameters, with the holes and weights of the known ones.

    `rows` are those of `rows_apart`, and the row labels are theirs.
    """
    fill = partial(
        drawn_cells, dataclasses.replace(fitted_set, params=params), known, labels, rows, rng
    )
    new = drawn_like(fitted_set.table, known, rows, fill)
    if has_repeats(known.row_weights):
        known = known.weighted(None).rows(rows)
    if known.stored.ndim == 3:  # a curve may lack some of its points
        new = Cells(np.where(np.isnan(known.stored), np.nan, new.stored))
    else:
        new = with_holes_of(known, new)
    return new.weighted(known.row_weights)


@dataclass(frozen=True)
class BlockResampler(Resampler):
    fitted: FittedBlocks
    cells: Sequence[Cells]
    laws: Sequence[Array]  # each set's, as one block
    like: Array | None = None  # for simulated cells, the fitted rows that they are like

    @classmethod
    def of(cls, fitted: FittedBlocks) -> Self:
        cells, solution = [fitted_set.cells() for fitted_set in fitted.sets], fitted.solution
        laws = [
            column_set.estimate(column_set.typical[:, None, None] * fitted.repeats.sum(), (1,))
            for column_set in fitted.engine_model((), cells).sets
        ]
        names = [fitted_set.name for fitted_set in fitted.sets]
        return cls(solution.labels, solution.size, names, fitted.row_weights, fitted, cells, laws)

    def labels_afresh(
        self, rows: Array, weights: Array | None, rng: np.random.Generator
    ) -> list[Array]:
        cells = [set_cells.weighted(weights).rows(rows) for set_cells in self.cells]
        like, size = rows if self.like is None else self.like[rows], self.fitted.solution.size
        model = model_on(self.fitted, cells, like, self.like is None)
        state = fresh(model, size, embed_rows(model, size[ROWS][0], rng), _STARTS, rng)
        state = with_effects(state, cells)
        model = state.model
        memberships: Sequence[Array] = state.memberships
        if model.lacks_totals:
            params = SufficientStatistics.of(state).estimates(model, size).params
            memberships = (
                MarginsEm(model, cells, size, memberships, params, False).converged().memberships
            )
        return list(map(most_probable, memberships))

    def without_clusters(self, like: Array, rng: np.random.Generator) -> Self:
        cells = [
            simulated_like(fitted_set, known, law, (0 * like, 0 * fitted_set.labels), like, rng)
            for fitted_set, known, law in zip(self.fitted.sets, self.cells, self.laws, strict=True)
        ]
        return dataclasses.replace(self, cells=cells, like=like)
