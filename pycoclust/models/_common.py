"""What every model does before it fits."""

from collections.abc import Iterable, Sequence
from typing import Any

from pycoclust._arguments import whole
from pycoclust._errors import InputError, warn
from pycoclust._memory import check_memory
from pycoclust.engine._model import Model
from pycoclust.families._conjugate import Priors
from pycoclust.families._family import Family
from pycoclust.families._registry import family_for
from pycoclust.tables._cells import Cells
from pycoclust.tables._sets import given_options
from pycoclust.tables._table import Table


def chain_length(n_iter: Any, burn_in: Any, usual: tuple[int, int]) -> tuple[int, int]:
    """The iterations in all and those discarded, each completed from the `usual` pair."""
    if burn_in is not None:
        burn_in = whole(burn_in, "burn_in", least=0)
    if n_iter is None:
        n_iter = usual[0] + (0 if burn_in is None else burn_in - usual[1])
    n_iter = whole(n_iter, "n_iter")
    if burn_in is None:
        burn_in = n_iter * usual[1] // usual[0]
    if burn_in >= n_iter:
        raise InputError(
            f"burn_in={burn_in} leaves none of n_iter={n_iter} to keep. n_iter includes the "
            "burn-in, so make it larger."
        )
    return n_iter, burn_in


def refuse_options(table: Table, user: str, allowed: Iterable[str] = ()) -> None:
    """Refuse the set options that `user` would otherwise ignore."""
    usable = {"name", "levels", "scale", "margins", "row_effects", "column_effects", *allowed}
    for typed in table.sets:
        for option in given_options(typed.spec).keys() - usable:
            remedy = "Pass priors= instead." if option == "prior" else "Remove it."
            raise InputError(f"Set {typed.name!r} has {option}=, which {user} cannot use. {remedy}")


def families_for(table: Table, cells: Sequence[Cells]) -> tuple[Family, ...]:
    return tuple(map(family_for, table.sets, cells))


def model_for(table: Table, cells: Sequence[Cells]) -> Model:
    n_numbers = sum(
        own.listed.size * (len(typed.levels[0]) if typed.levels and own.listed.ndim == 2 else 2)
        for typed, own in zip(table.sets, cells, strict=True)
    )
    remedy = "Group rare levels, use a sparse form, or pass a Dask table."
    check_memory(n_numbers, "Holding this table's statistics", remedy)
    return Model.of(families_for(table, cells), cells, [typed.spec.weight for typed in table.sets])


def given_priors(priors: Priors) -> dict[str, float]:
    """For a result's settings."""
    return {name: own for name, own in vars(priors).items() if own != getattr(Priors, name)}


def asked_numbers(choices: dict[str, tuple[int, ...] | None]) -> dict[str, Any]:
    """For a result's settings, by partition."""
    return {
        f"n_{name}_clusters": own and (own[0] if len(own) == 1 else list(own))
        for name, own in choices.items()
    }


def warned(notes: Iterable[str]) -> tuple[str, ...]:
    notes = tuple(notes)
    for note in notes:
        warn(note)
    return notes
