"""A checked table as the laws and the rows that the engine takes."""

from collections.abc import Sequence

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.data._table import Table
from pycoclust.models.factor_blocks.em._model import Rows
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.laws._registry import law_for, row_sizes


def first_laws(table: Table, cells: Sequence[Cells], weights: Array) -> list[Law]:
    """Each set's law when no score bears on it."""
    return [
        law_for(typed.spec, len(typed.levels[0]) if typed.levels else 0, set_cells, weights)
        for typed, set_cells in zip(table.sets, cells, strict=True)
    ]


def rows_of(
    table: Table, cells: Sequence[Cells], laws: Sequence[Law], weights: Array, known_labels: Array
) -> Rows:
    sizes = map(row_sizes, [typed.spec for typed in table.sets], laws, cells)
    return Rows(tuple(cells), tuple(sizes), weights, known_labels)
