"""What a user says about a group of columns, and the checks of their cells."""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd

from pycoclust._arguments import cluster_choices, flag, is_many, number, prior_parameter
from pycoclust._dialect import spelled
from pycoclust._errors import InputError, listed, shown
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.cells._columns import Column, Levels

# From some columns, and whether their levels are ordered, to the scale that each is on.
LevelSharing: TypeAlias = Callable[[list[Column], bool], list[Levels]]


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _checked_levels(value: Any) -> tuple[Hashable, ...] | None:
    if value is None:
        return None
    if not is_many(value) or isinstance(value, set | frozenset):
        example = spelled("[{}]", listed(["low", "high"]))
        raise InputError(
            f"levels must be a {spelled('list')} such as {example}, not {shown(value)}."
        )
    levels = tuple(_plain(level) for level in value)
    if not all(isinstance(level, str | int | float) and not pd.isna(level) for level in levels):
        raise InputError(f"levels must be text or numbers, none missing: {listed(levels)}.")
    if not levels or len(set(levels)) < len(levels):
        raise InputError(
            f"levels must list each level once, but is {spelled('[{}]', listed(levels))}."
        )
    return levels


class Effects(tuple[float, ...]):
    """Known effects, with their names if they came as a Series."""

    names: pd.Index | None = None


def in_order(effects: Effects, names: pd.Index, argument: str) -> Effects:
    """One effect for each name, matched by name if the effects have them."""
    if effects.names is None or effects.names.equals(names):
        if len(effects) != len(names):
            raise InputError(f"{argument} has {len(effects)} values. Give it {len(names)}.")
        return Effects(effects)
    if not effects.names.is_unique or not names.isin(effects.names).all():
        raise InputError(
            f"{argument} must name each of {listed(names)} once. Or pass a plain {spelled('list')}."
        )
    return Effects(np.array(effects)[effects.names.get_indexer(names)].tolist())


def _checked_effects(value: Any, name: str) -> Effects | None:
    if value is None or isinstance(value, Effects):
        return value
    values = value if is_many(value) else [value]
    effects = Effects(number(_plain(effect), f"Each value of {name}") for effect in values)
    if not effects:
        raise InputError(f"{name} is empty. Give one number for each, or leave it out.")
    effects.names = value.index if isinstance(value, pd.Series) else None
    return effects


@dataclass(frozen=True)
class ColumnSet:
    """Columns that share a family, and that may be clustered together.

    Parameters
    ----------
    columns : name, list of names, or None
        None means all the columns that no other set names.
    k : int, sequence of int, or None
        The number of column clusters: fixed, chosen among these, or left to the model.
    name : str, optional
        The set's name in results. It defaults to the family's.
    weight : float
        What the set's log-likelihood counts for in the row clusters and in the search.
    missing : list, optional
        Values that mean no answer in these columns.
    """

    columns: Any = None
    _: KW_ONLY
    k: Any = None
    name: str | None = None
    weight: float = 1.0
    missing: Any = None

    family: ClassVar[str]
    # The parameters that can each have a column partition of their own, as `k_<parameter>`.
    _separable: ClassVar[tuple[str, ...]] = ()
    _has_vector_cells: ClassVar[bool] = False
    _has_curves: ClassVar[bool] = False
    _has_mean: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not hasattr(self, "family"):
            raise InputError("ColumnSet has no family. Use one such as Gaussian or Ordinal.")
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, self._checked(field, getattr(self, field.name)))
        if self.k is not None and any(getattr(self, f"k_{p}") for p in self._separable):
            both = " and ".join(f"k_{parameter}" for parameter in self._separable)
            raise InputError(f"Give a {self.family} set either k, or {both}, but not both kinds.")

    def _checked(self, field: dataclasses.Field[Any], value: Any) -> Any:
        if field.name == "columns" and value is not None:
            names = tuple(_plain(name) for name in value) if is_many(value) else (_plain(value),)
            if not names or not all(isinstance(name, Hashable) for name in names):
                raise InputError(f"A {self.family} set needs a column name or a list of names.")
            return names
        if field.name == "k" or field.name.startswith("k_"):
            return cluster_choices(value, field.name)
        if field.name == "name" and value is not None and not (isinstance(value, str) and value):
            raise InputError(f"A set's name must be text, not {shown(value)}.")
        if field.name == "levels":
            return _checked_levels(value)
        if field.name == "missing" and value is not None:
            values = tuple(map(_plain, value if is_many(value) else [value]))
            if not all(isinstance(x, str | int | float) and not pd.isna(x) for x in values):
                raise InputError(f"missing must list text or numbers, not {shown(value)}.")
            return values or None
        if field.name.endswith("_effects"):
            return _checked_effects(value, field.name)
        if field.name in ("weight", "prior"):
            return (number if field.name == "weight" else prior_parameter)(value, field.name)
        if isinstance(field.default, bool) or (field.name == "margins" and value is not None):
            return flag(value, field.name)
        return value

    @property
    def _partitions(self) -> tuple[str, ...]:
        """Those of `_separable` that this set's options allow."""
        return self._separable

    @property
    def _has_additive_margins(self) -> bool:
        """Whether row and column effects are added to the blocks, as only `coclust` can do."""
        return False

    @property
    def _without_offsets(self) -> str:
        """Why the set's blocks cannot take covariates, or nothing if they can."""
        return f"is {self.family}"

    @property
    def _measure(self) -> Hashable:
        """Likelihoods can be compared only if this agrees, as a density's and a mass's cannot."""
        return None

    def _check_column(self, column: Column, name: Hashable) -> None:
        """Refuse a column of a kind that the family cannot hold."""
        if column.has_curves:
            raise InputError(f"Column {shown(name)} holds curves. Put it in a functional set.")
        if column.kind in ("date", "other", "vector"):
            content = "dates" if column.kind == "date" else "neither numbers nor categories"
            raise InputError(f"Column {shown(name)} holds {content}. Convert it, or leave it out.")
        if (
            not hasattr(self, "levels")
            and column.labels
            and column.kind != "boolean"
            and not column.is_empty
        ):
            words = [
                x for x in column.labels if not str(x).lstrip("+-").replace(".", "", 1).isdigit()
            ]
            raise InputError(
                f"Column {shown(name)} holds text or categories, such as "
                f"{shown((words or column.labels)[0])}, but a {self.family} set needs numbers. "
                f"Convert it with {spelled('pandas.to_numeric')}, or put it in a nominal set."
            )

    def _levels_of(
        self, columns: list[Column], names: list[Hashable], share: LevelSharing
    ) -> Sequence[Levels | None]:
        """Each column's levels, in a set that the user wrote."""
        return [None] * len(columns)

    def _invalid_cells(self, values: Array) -> tuple[Array, str] | None:
        """Flags for the numbers that the family cannot hold, and why, with the remedy."""
        return None

    def _doubts(self, set_name: str, names: pd.Index, cells: Cells) -> list[str]:
        """What the user should be warned of."""
        return []

    def _for_views(self) -> Self:
        """The set as the multi-view model takes it."""
        return self


Formula: TypeAlias = str | ColumnSet | Sequence[ColumnSet] | None


def option_names(kind: type[ColumnSet]) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.name != "columns"]


def given_options(spec: ColumnSet) -> dict[str, Any]:
    """The options that differ from their defaults."""
    return {
        field.name: getattr(spec, field.name)
        for field in dataclasses.fields(spec)
        if field.name != "columns" and getattr(spec, field.name) != field.default
    }
