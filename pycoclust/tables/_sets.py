"""Typed column sets: what a user says about a group of columns."""

import dataclasses
from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pycoclust._arguments import cluster_choices, flag, is_many, number, prior_parameter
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


class Effects(tuple[float, ...]):
    """Known effects, with their names if they came as a Series."""

    names: pd.Index | None = None


def _checked_effects(value: Any, name: str) -> Effects | None:
    if value is None or isinstance(value, Effects):
        return value
    values = value if is_many(value) else [value]
    effects = Effects(number(_plain(own), f"Each value of {name}") for own in values)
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
    """

    columns: Any = None
    _: KW_ONLY
    k: Any = None
    name: str | None = None
    weight: float = 1.0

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
        if field.name.endswith("_effects"):
            return _checked_effects(value, field.name)
        if field.name in ("weight", "prior"):
            return (number if field.name == "weight" else prior_parameter)(value, field.name)
        if isinstance(field.default, bool) or (field.name == "margins" and value is not None):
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
    common_variance : bool
        Give all blocks one variance.
    """

    scale: bool = False
    k_mean: Any = None
    k_variance: Any = None
    common_variance: bool = False

    family = "gaussian"
    _separable = ("mean", "variance")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.common_variance and (self.k_mean or self.k_variance):
            raise InputError("common_variance leaves only the means to cluster by. Give k instead.")


@dataclass(frozen=True, kw_only=True)
class Binary(ColumnSet):
    """Two-valued columns: each block has the probability of the second level.

    Parameters
    ----------
    levels : list of two values, optional
        By default a categorical column's own order, or else sorted order.
    common_dispersion : bool
        All blocks depart from their commoner level with one probability.
    prior : float
        Estimate by the posterior mode under a Beta(prior, prior) prior.
    """

    levels: Any = None
    common_dispersion: bool = False
    prior: float = 1.0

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
    prior : float
        Estimate by the posterior mode under a symmetric Dirichlet prior with this parameter.
    """

    levels: Any = None
    prior: float = 1.0

    family = "nominal"


@dataclass(frozen=True, kw_only=True)
class Multinomial(ColumnSet):
    """Cells that are lists of counts: each block has a probability for each place in the list.

    Parameters
    ----------
    levels : list, optional
        Names for the places, which by default count from 1.
    prior : float
        As in `Nominal`.
    """

    levels: Any = None
    prior: float = 1.0

    family = "multinomial"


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
    margins : bool, optional
        False drops the totals, so that the rate is the block's mean count. That is the default in
        `multi_view` alone.
    row_effects, column_effects : sequence or Series, optional
        Known effects to use instead of the totals, in the table's order or by name. If one is
        given, the other defaults to 1.
    """

    margins: bool | None = None
    row_effects: Any = None
    column_effects: Any = None

    family = "poisson"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.margins and (self.row_effects or self.column_effects):
            raise InputError("Known effects replace the margins. Remove margins=True.")

    @property
    def _uses_totals(self) -> bool:
        return self.margins is not False and not (self.row_effects or self.column_effects)


SET_TYPES: dict[str, type[ColumnSet]] = {
    kind.family: kind for kind in (Gaussian, Binary, Nominal, Ordinal, Poisson, Multinomial)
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
