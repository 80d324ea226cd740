"""From a column set to its law, and to the sizes of its rows."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._errors import InputError
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.families._binary import Binary
from pycoclust.families._column_set import ColumnSet, in_order
from pycoclust.families._gaussian import Gaussian
from pycoclust.families._nominal import Nominal
from pycoclust.families._ordinal import Ordinal
from pycoclust.families._poisson import Poisson
from pycoclust.models.factor_blocks.laws._censored import CensoredLaw
from pycoclust.models.factor_blocks.laws._counts import CountLaw
from pycoclust.models.factor_blocks.laws._declared import Declared
from pycoclust.models.factor_blocks.laws._heaps import Bounds
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.laws._logit import LogitLaw
from pycoclust.models.factor_blocks.laws._normal import NormalLaw
from pycoclust.models.factor_blocks.laws._probit import ProbitLaw
from pycoclust.models.factor_blocks.laws._unskewing import Unskewing

# Milder skew does little harm, and parameters in the data's own units are easier to read.
_CLEARLY_SKEWED = 1.0
# The total of fewer counts says more about a row's scores than about its size. From this many
# on, the search tries the set with margins and without.
_FEWEST_COLUMNS_FOR_MARGINS = 50


def has_law(spec: ColumnSet) -> bool:
    return isinstance(spec, Gaussian | Binary | Ordinal | Nominal | Poisson)


def check_has_law(spec: ColumnSet, set_name: str) -> None:
    if not has_law(spec):
        raise InputError(
            f"Set {set_name!r} is {spec.family}, and factor_blocks takes only cells that hold one "
            "value. Use coclust for this table, or leave the set out."
        )
    if isinstance(spec, Gaussian) and spec.margins:
        raise InputError(
            f"Set {set_name!r} has margins=True, which factor_blocks cannot give a gaussian set: "
            "it looks for yea-saying by itself. Remove it, or use coclust."
        )


def skews(spec: ColumnSet, cells: Cells, weights: Array) -> Array:
    """The size of each column's skew, if it is a measurement that has no transform, or else 0."""
    if not isinstance(spec, Gaussian) or spec.transform:
        return np.zeros(cells.shape[1])
    return np.abs(Unskewing.straight(cells, weights).skews(cells, weights))


def with_inferred_transform(spec: ColumnSet, column_skews: Array) -> ColumnSet:
    if isinstance(spec, Gaussian) and (column_skews > _CLEARLY_SKEWED).any():
        return dataclasses.replace(spec, transform="power")
    return spec


def has_open_transform(spec: ColumnSet) -> bool:
    return isinstance(spec, Gaussian) and spec.transform == "power"


def has_open_margins(spec: ColumnSet) -> bool:
    return isinstance(spec, Poisson) and spec.margins is None


def without_margins(spec: ColumnSet) -> ColumnSet:
    return dataclasses.replace(spec, margins=False) if isinstance(spec, Poisson) else spec


def is_measurement(spec: ColumnSet) -> bool:
    """One whose cells can be wild. Ranks cannot."""
    return isinstance(spec, Gaussian) and spec.transform != "rank"


def _known_effects(spec: ColumnSet) -> Array | None:
    return np.array(spec.row_effects) if isinstance(spec, Poisson) and spec.row_effects else None


def known_sizes(spec: ColumnSet, n_rows: int) -> Array:
    """The row effects that the user gave, scaled to a mean of 1, or else ones."""
    effects = _known_effects(spec)
    return np.ones(n_rows) if effects is None else effects / effects.mean()


def row_sizes(spec: ColumnSet, law: Law, cells: Cells) -> Array:
    """The exposure of each fitted row."""
    return known_sizes(spec, cells.shape[0]) * law.row_sizes(cells)


def new_row_sizes(
    spec: ColumnSet, law: Law, cells: Cells, names: pd.Index, row_effects: Any
) -> Array:
    if (fitted := _known_effects(spec)) is None:
        return law.row_sizes(cells)
    if row_effects is None:
        raise InputError("A count set has known row effects. Pass row_effects= for new rows.")
    effects = in_order(Poisson(row_effects=row_effects).row_effects, names, "row_effects")
    return np.array(effects) / fitted.mean()


def _bounds(spec: Gaussian, cells: Cells, weights: Array) -> Bounds:
    """Those that the set gives, or else those of its heaps. Ranks have put a heap in its place."""
    p = cells.shape[1]
    found = Bounds.none(p) if spec.transform == "rank" else Bounds.at_heaps(cells, weights)

    def chosen(given: float | bool | None, inferred: Array, lacking: float) -> Array:
        return inferred if given is None else np.full(p, lacking if given is False else given)

    return Bounds(
        chosen(spec.floor, found.floors, -np.inf), chosen(spec.ceiling, found.ceilings, np.inf)
    )


def normal_law(
    cells: Cells, weights: Array, transform: Unskewing | Declared, bounds: Bounds
) -> NormalLaw:
    plain = NormalLaw.for_cells(cells, weights, transform, bounds)
    return CensoredLaw.of(plain, bounds, cells, weights) if bounds.is_bounded.any() else plain


def law_for(spec: ColumnSet, n_levels: int, cells: Cells, weights: Array) -> Law:
    """The law of a set's columns when no score bears on them."""
    sizes = known_sizes(spec, cells.shape[0])
    if len(counted := np.flatnonzero(weights)) < len(weights):
        cells, weights, sizes = cells.rows(counted), weights[counted], sizes[counted]
    if isinstance(spec, Gaussian):
        if spec.transform == "log" and cells.absent == 0:
            raise InputError("A sparse matrix's zeros have no logarithm. Use transform='power'.")
        transform: Unskewing | Declared = Unskewing.straight(cells, weights)
        if spec.transform in ("log", "rank"):
            transform = Declared.for_cells(spec.transform, cells, weights)
        return normal_law(cells, weights, transform, _bounds(spec, cells, weights))
    if isinstance(spec, Poisson):
        is_wide = cells.shape[1] >= _FEWEST_COLUMNS_FOR_MARGINS and not spec.row_effects
        has_margins = is_wide if spec.margins is None else spec.margins
        return CountLaw.for_cells(cells, has_margins, weights, sizes)
    return (LogitLaw if isinstance(spec, Nominal) else ProbitLaw).for_cells(
        cells, n_levels, weights
    )
