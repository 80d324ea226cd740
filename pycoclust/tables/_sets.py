"""Typed column sets: what a user says about a group of columns."""

import dataclasses
from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pycoclust._arguments import cluster_choices, flag, is_many
from pycoclust._errors import InputError, listed, shown


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _checked_levels(value: Any) -> tuple[Hashable, ...] | None:
    if value is None:
        return None
    if not is_many(value) or isinstance(value, set | frozenset):
        raise InputError(f"levels must be a list such as ['low', 'high'], not {shown(value)}.")
    levels = tuple(_plain(level) for level in value)
    if not all(isinstance(level, str | int | float) and not pd.isna(level) for level in levels):
        raise InputError(f"levels must be text or numbers, none missing: {listed(levels)}.")
    if not levels or len(set(levels)) < len(levels):
        raise InputError(f"levels must list each level once, but is [{listed(levels)}].")
    return levels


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
    """

    columns: Any = None
    _: KW_ONLY
    k: Any = None
    name: str | None = None

    family: ClassVar[str]
    # The parameters that can each have a column partition of their own, as `k_<parameter>`.
    _separable: ClassVar[tuple[str, ...]] = ()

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
        if isinstance(field.default, bool):
            return flag(value, field.name)
        return value


@dataclass(frozen=True, kw_only=True)
class Gaussian(ColumnSet):
    """Measurements: each block has a mean and a variance.

    Parameters
    ----------
    scale : bool
        Standardise each column first. Parameters are then in standard deviations.
    k_mean, k_variance : int, sequence of int, or None
        Give either to cluster the columns twice, by mean and by variance.
    """

    scale: bool = False
    k_mean: Any = None
    k_variance: Any = None

    family = "gaussian"
    _separable = ("mean", "variance")


@dataclass(frozen=True, kw_only=True)
class Binary(ColumnSet):
    """Two-valued columns: each block has the probability of the second level.

    Parameters
    ----------
    levels : list of two values, optional
        By default a categorical column's own order, or else sorted order.
    """

    levels: Any = None

    family = "binary"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.levels is not None and len(self.levels) != 2:
            raise InputError(
                f"A binary set has two levels, not {listed(self.levels)}. Use a nominal set."
            )


@dataclass(frozen=True, kw_only=True)
class Nominal(ColumnSet):
    """Unordered categories: each block has a probability for each level.

    Parameters
    ----------
    levels : list, optional
        All the levels, shared by the set's columns.
    """

    levels: Any = None

    family = "nominal"


@dataclass(frozen=True, kw_only=True)
class Ordinal(ColumnSet):
    """Ordered categories: each block has the mode and the precision of a BOS law.

    Parameters
    ----------
    levels : list, optional
        The levels from lowest to highest. Text that is not an ordered categorical needs them.
    k_mode, k_precision : int, sequence of int, or None
        Give either to cluster the columns twice, by mode and by precision.
    """

    levels: Any = None
    k_mode: Any = None
    k_precision: Any = None

    family = "ordinal"
    _separable = ("mode", "precision")


@dataclass(frozen=True, kw_only=True)
class Poisson(ColumnSet):
    """Counts: a cell's mean is row total x column total x the block's rate.

    Parameters
    ----------
    margins : bool
        False drops the totals, so that the rate is the block's mean count.
    """

    margins: bool = True

    family = "poisson"


SET_TYPES: dict[str, type[ColumnSet]] = {
    kind.family: kind for kind in (Gaussian, Binary, Nominal, Ordinal, Poisson)
}


def option_names(kind: type[ColumnSet]) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.name != "columns"]


def given_options(spec: ColumnSet) -> dict[str, Any]:
    """The options that differ from their defaults."""
    return {
        field.name: getattr(spec, field.name)
        for field in dataclasses.fields(spec)
        if field.name != "columns" and getattr(spec, field.name) != field.default
    }
