"""What every model does before it fits."""

from collections.abc import Iterable, Sequence
from typing import Any

from pycoclust._errors import InputError, warn
from pycoclust._memory import check_memory
from pycoclust.cells._cells import Cells
from pycoclust.engine._model import BlockModel
from pycoclust.families._column_set import given_options
from pycoclust.families._conjugate import Priors
from pycoclust.families._family import Family
from pycoclust.families._registry import FAMILIES
from pycoclust.tables._table import Table


def refuse_options(table: Table, user: str, allowed: Iterable[str] = ()) -> None:
    """Refuse the set options that `user` would otherwise ignore."""
    usable = {"name", "levels", "scale", "margins", "row_effects", "column_effects", *allowed}
    for typed in table.sets:
        for option in given_options(typed.spec).keys() - usable:
            remedy = "Pass priors= instead." if option == "prior" else "Remove it."
            raise InputError(f"Set {typed.name!r} has {option}=, which {user} cannot use. {remedy}")


def families_for(table: Table, cells: Sequence[Cells]) -> tuple[Family, ...]:
    return tuple(
        FAMILIES[typed.spec.family].for_cells(
            set_cells, typed.spec, len(typed.levels[0]) if typed.levels else 0
        )
        for typed, set_cells in zip(table.sets, cells, strict=True)
    )


def model_for(table: Table, cells: Sequence[Cells]) -> BlockModel:
    n_numbers = sum(
        set_cells.listed.size
        * (len(typed.levels[0]) if typed.levels and set_cells.listed.ndim == 2 else 2)
        for typed, set_cells in zip(table.sets, cells, strict=True)
    )
    remedy = "Group rare levels, use a sparse form, or pass a Dask table."
    check_memory(n_numbers, "Holding this table's statistics", remedy)
    return BlockModel.of(
        families_for(table, cells), cells, [typed.spec.weight for typed in table.sets]
    )


def given_priors(priors: Priors) -> dict[str, float]:
    """For a result's settings."""
    return {name: value for name, value in vars(priors).items() if value != getattr(Priors, name)}


def asked_numbers(choices: dict[str, tuple[int, ...] | None]) -> dict[str, Any]:
    """For a result's settings, by partition."""
    return {
        f"n_{name}_clusters": allowed and (allowed[0] if len(allowed) == 1 else list(allowed))
        for name, allowed in choices.items()
    }


def warned(notes: Iterable[str]) -> tuple[str, ...]:
    notes = tuple(notes)
    for note in notes:
        warn(note)
    return notes
