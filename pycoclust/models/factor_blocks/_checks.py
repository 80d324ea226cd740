"""The table, the known labels and the numbers of clusters, checked before any fitting."""

import dataclasses
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pycoclust._arguments import Choices, GivenLabels
from pycoclust._dialect import spelled
from pycoclust._errors import InputError, counted, listed
from pycoclust._memory import check_memory
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._known_labels import known_labels
from pycoclust.core._labels import ROWS
from pycoclust.core._preparation import refuse_options
from pycoclust.data._checked import read
from pycoclust.data._covariates import Adjust, Design, split_covariates
from pycoclust.data._table import Table, TypedSet
from pycoclust.data._weights import RowWeights, split_weights
from pycoclust.data.formula._parser import parse
from pycoclust.data.sources._as_source import Data
from pycoclust.families._column_set import Formula
from pycoclust.models.factor_blocks._fit import COLUMNS
from pycoclust.models.factor_blocks.em._model import UNKNOWN
from pycoclust.models.factor_blocks.em._table_rows import term_units
from pycoclust.models.factor_blocks.laws._least_squares import residuals
from pycoclust.models.factor_blocks.laws._registry import (
    check_has_law,
    is_measurement,
    skews,
    with_inferred_transform,
)
from pycoclust.models.factor_blocks.search._outliers import wild_rows

_SKEW_TO_WARN = 2.5
_NUMBERS_FOR_AN_OFFSET = 20  # its cell, its place, and its shares of the statistics


def check_for_chunks(formula: Formula, **by_row: object) -> None:
    """Nothing that has a value for each row can follow the chunks."""
    specs = [] if formula is None else parse(formula)
    by_row["row_effects"] = any(getattr(spec, "row_effects", None) for spec in specs) or None
    for name in (name for name, given in by_row.items() if given is not None):
        raise InputError(f"{name}= needs a table in memory. Call its compute().")


def read_for_factors(
    data: Data, formula: Formula, row_weights: RowWeights, frequency_weights: bool, adjust: Adjust
) -> tuple[Table, list[Cells], Array | None, Design | None, list[str]]:
    """The table, its cells, any weights and covariates, and the warnings."""
    data, weights = split_weights(data, row_weights, frequency_weights)
    data, formula, design = split_covariates(data, formula, adjust, weights)
    table, cells, notes = read(data, formula, has_zeros=False)
    for typed, set_cells in zip(table.sets, cells, strict=True):
        check_has_law(typed.spec, typed.name)
        if typed.spec.k is not None:
            raise InputError(
                f"Set {typed.name!r} has k=, but the column clusters of factor_blocks run across "
                "the sets. Remove it, and pass n_column_clusters= for them all."
            )
        # These concern columns that share a block's law, which no two columns do here.
        names = table.source.shown_names(table.source.columns[list(typed.positions)])
        of_blocks = typed.spec._doubts(table.titles[typed.name], names, set_cells)
        notes = [note for note in notes if note not in of_blocks]
    refuse_options(table, "factor_blocks", ["transform", "floor", "ceiling"], has_blocks=False)
    if design is not None:
        n_cells = table.source.shape[0] * sum(set_cells.shape[1] for set_cells in cells)
        check_memory(_NUMBERS_FOR_AN_OFFSET * n_cells, "adjust=", "Pass fewer rows or columns.")
    return table, cells, weights, design, notes


def _unexplained(cells: Cells, design: Design | None, weights: Array) -> Cells:
    if design is None:
        return cells
    return residuals(cells, np.insert(design.values / term_units(design), 0, 1, axis=1), weights)


def _skews(typed: TypedSet, cells: Cells, design: Design | None, weights: Array) -> Array:
    """A small batch that lies apart is no skew."""
    if not is_measurement(typed.spec):
        return np.zeros(cells.shape[1])
    return skews(typed.spec, _unexplained(cells, design, weights), weights)


def without_wild_rows(
    table: Table, cells: list[Cells], design: Design | None, weights: Array, known: Array
) -> Array:
    """The weights, with 0 for each wild row that no given class or covariate excuses."""
    sets = zip(table.sets, cells, strict=True)
    measurements = [each for typed, each in sets if is_measurement(typed.spec)]
    is_wild = wild_rows(measurements, weights)
    if design is not None and is_wild.any():
        is_wild &= wild_rows([_unexplained(x, design, weights) for x in measurements], weights)
    return np.where(is_wild & (known == UNKNOWN), 0, weights)


def with_inferred_transforms(
    table: Table, cells: list[Cells], design: Design | None, weights: Array
) -> Table:
    sets = [
        dataclasses.replace(
            typed,
            spec=with_inferred_transform(typed.spec, _skews(typed, set_cells, design, weights)),
        )
        for typed, set_cells in zip(table.sets, cells, strict=True)
    ]
    return dataclasses.replace(table, sets=tuple(sets))


def skew_notes(
    table: Table, cells: list[Cells], design: Design | None, weights: Array
) -> list[str]:
    notes = []
    for typed, set_cells in zip(table.sets, cells, strict=True):
        is_skewed = _skews(typed, set_cells, design, weights) > _SKEW_TO_WARN
        if len(
            names := table.source.shown_names(
                table.source.columns[list(typed.positions)][is_skewed]
            )
        ):
            notes.append(
                f"Set {typed.name!r} has heavy skew in {listed(names, 4)}, which weakens loadings. "
                "Give the set transform='power'."
            )
    return notes


@dataclass(frozen=True)
class Classes:
    """The known labels of the rows, or of all the sets' columns."""

    codes: Array  # each item's place among the names, or UNKNOWN
    names: tuple[Hashable, ...]

    @classmethod
    def of(cls, labels: Array) -> "Classes":
        codes, names = pd.factorize(labels, sort=True)
        return cls(np.where(codes < 0, UNKNOWN, codes), tuple(names))


def known_classes(
    table: Table, row_labels: GivenLabels, column_labels: GivenLabels
) -> dict[int, Classes]:
    sizes = [table.source.shape[0], *(len(typed.positions) for typed in table.sets)]
    by_side = [np.full(size, None) for size in sizes]
    for side, (known, names) in known_labels(table, row_labels, column_labels).items():
        by_side[side][known.items] = pd.Series(names, dtype=object).to_numpy()[known.classes]
    return {ROWS: Classes.of(by_side[0]), COLUMNS: Classes.of(np.concatenate(by_side[1:]))}


def possible_numbers(asked: Choices, known: Classes, side: str) -> Choices:
    """Those that leave room for the known labels, and an item for each cluster."""
    fewest = max(len(known.names), 1)
    most = len(known.names) + int((known.codes == UNKNOWN).sum())
    if asked is None:
        return (most,) if fewest == most else None
    if possible := tuple(number for number in asked if fewest <= number <= most):
        return possible
    reason = f"the table has {counted(len(known.codes), side)}"
    if known.names:
        reason = (
            f"{side}_labels has {counted(len(known.names), 'label')} and leaves "
            f"{counted(most - len(known.names), side)} without one"
        )
    allowed = f"{most}" if fewest == most else f"from {fewest} to {most}"
    raise InputError(
        f"n_{side}_clusters must be {allowed}, since {reason}. Change it, or pass "
        f"{spelled('None')}."
    )
