"""A checked table as the laws and the rows that the engine takes."""

from collections.abc import Sequence

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.data._covariates import Design
from pycoclust.data._table import Table
from pycoclust.models.factor_blocks.em._model import Rows
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.laws._registry import (
    has_open_margins,
    has_open_transform,
    law_for,
    row_sizes,
)


def first_laws(table: Table, cells: Sequence[Cells], weights: Array) -> list[Law]:
    """Each set's law when no score bears on it."""
    return [
        law_for(typed.spec, len(typed.levels[0]) if typed.levels else 0, set_cells, weights)
        for typed, set_cells in zip(table.sets, cells, strict=True)
    ]


def open_transforms(table: Table) -> tuple[int, ...]:
    return tuple(d for d, typed in enumerate(table.sets) if has_open_transform(typed.spec))


def open_margins(table: Table, laws: Sequence[Law]) -> tuple[int, ...]:
    """The sets that have margins though nobody asked for them."""
    return tuple(
        d
        for d, typed in enumerate(table.sets)
        if has_open_margins(typed.spec) and laws[d].sizes_its_rows
    )


def term_units(design: Design) -> Array:
    """The laws' effects are those of one standard deviation of each term."""
    return design.values.std(axis=0)


def standardised(design: Design | None, covariates: Array | None, n_rows: int) -> Array:
    if design is None or covariates is None:
        return np.zeros((n_rows, 0))
    return covariates / term_units(design)


def rows_of(
    table: Table,
    cells: Sequence[Cells],
    laws: Sequence[Law],
    weights: Array,
    known_labels: Array,
    design: Design | None,
) -> Rows:
    sizes = map(row_sizes, [typed.spec for typed in table.sets], laws, cells)
    covariates = standardised(design, design.values if design else None, len(weights))
    return Rows(tuple(cells), tuple(sizes), weights, known_labels, covariates)
