"""What every block model does before it fits, and the warnings that it gives after."""

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from pycoclust._errors import counted, warned
from pycoclust._memory import check_memory
from pycoclust._numbering import label
from pycoclust.cells._cells import Cells
from pycoclust.data._table import Table
from pycoclust.families._conjugate import Priors
from pycoclust.families._family import Family
from pycoclust.families._registry import FAMILIES
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.fitted._fit import FittedBlockModel, FittedBlocks

Fitted = TypeVar("Fitted", bound=FittedBlockModel)


def families_for(table: Table, cells: Sequence[Cells]) -> tuple[Family, ...]:
    return tuple(
        FAMILIES[typed.spec.family].for_cells(
            set_cells, typed.spec, len(typed.levels[0]) if typed.levels else 0
        )
        for typed, set_cells in zip(table.sets, cells, strict=True)
    )


def model_for(table: Table, cells: Sequence[Cells]) -> BlockModel:
    # A dense set's levels are held as codes, and a sparse one holds each cell for both directions.
    n_numbers = sum(2 * set_cells.listed.size for set_cells in cells)
    remedy = "Use a sparse form, or pass a Dask table."
    check_memory(n_numbers, "Holding this table's statistics", remedy)
    return BlockModel.of(
        families_for(table, cells), cells, [typed.spec.weight for typed in table.sets]
    )


def given_priors(priors: Priors) -> dict[str, float]:
    """For a result's settings."""
    return {name: value for name, value in vars(priors).items() if value != getattr(Priors, name)}


def unobserved_notes(grids: Sequence[FittedBlocks]) -> list[str]:
    places = [
        f"{f'view {label(v)}, ' * (len(grids) > 1)}set {fitted_set.title!r}, rows {label(g)} by "
        f"columns {label(h)}"
        for v, grid in enumerate(grids)
        if grid.shows_its_blocks
        for fitted_set, flags in zip(grid.sets, grid.unobserved, strict=True)
        for g, h in np.argwhere(flags.reshape(-1, *flags.shape[-2:]).any(axis=0))
    ]
    if not places:
        return []
    return [
        f"No cell is observed in {counted(len(places), 'block')}: {'; '.join(places[:4])}"
        f"{'; and others' * (len(places) > 4)}. The parameters there are unknown, and have no "
        "estimate. To impute there, use impute(n_draws=), whose draws vary as the other blocks do."
    ]


def with_findings(fitted: Fitted, findings: Sequence[str] = (), has_holes: bool = True) -> Fitted:
    """Warn of what the fit shows, and keep that in its notes.

    Looking for unobserved blocks reads the table again, which one without holes is spared.
    """
    notes = warned([*findings, *unobserved_notes(fitted.grids if has_holes else ())])
    return dataclasses.replace(fitted, notes=(*fitted.notes, *notes))
