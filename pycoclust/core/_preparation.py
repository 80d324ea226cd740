"""What every model does before it fits."""

from collections.abc import Iterable

from pycoclust._errors import InputError
from pycoclust._typing import Keywords
from pycoclust.data._table import Table
from pycoclust.families._column_set import given_options


def refuse_margins(table: Table, user: str) -> None:
    for typed in (typed for typed in table.sets if typed.spec._has_additive_margins):
        raise InputError(
            f"Set {typed.name!r} has margins=True, which {user} cannot use in a "
            f"{typed.spec.family} set. Remove it, or use coclust with its default criterion."
        )


def refuse_options(
    table: Table, user: str, allowed: Iterable[str] = (), has_blocks: bool = True
) -> None:
    """Refuse the set options that `user` would otherwise ignore."""
    usable = {
        "name",
        "levels",
        "missing",
        "scale",
        "margins",
        "row_effects",
        "column_effects",
        *("basis", "n_basis", "times", "period"),
        *allowed,
    }
    usable |= {"transform", "zeros"} if has_blocks else set()
    refuse_margins(table, user)
    for typed in table.sets:
        for option in given_options(typed.spec).keys() - usable:
            remedy = "Pass priors= instead." if option == "prior" else "Remove it."
            raise InputError(f"Set {typed.name!r} has {option}=, which {user} cannot use. {remedy}")


def asked_numbers(choices: dict[str, tuple[int, ...] | None]) -> Keywords:
    """For a result's settings, by partition."""
    return {
        f"n_{name}_clusters": allowed and (allowed[0] if len(allowed) == 1 else list(allowed))
        for name, allowed in choices.items()
    }


def given_frequencies(frequency_weights: bool) -> dict[str, bool]:
    """For a result's settings."""
    return {"frequency_weights": True} if frequency_weights else {}
