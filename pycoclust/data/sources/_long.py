"""Tables given with one line for each observed cell, or for each point of a curve."""

import copy
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._dialect import spelled
from pycoclust._errors import InputError, shown, suggestion
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.cells._columns import Column, Levels, read_column, restored
from pycoclust.cells._curves import checked_times, curves_from_points, time_numbers, times_like
from pycoclust.data.sources._sources import ListedCells, check_unique


class Ratings(ListedCells):
    """A table in which an absent cell is missing. Make one with `from_long`.

    Attributes
    ----------
    rows, columns : pandas.Index
    shape : tuple of int

    Examples
    --------
    >>> import pandas as pd
    >>> import pycoclust as pcc
    >>> long = pd.DataFrame({"user": [1, 1, 2], "film": ["a", "b", "a"], "stars": [5, 3, 4]})
    >>> pcc.from_long(long, row="user", column="film", value="stars").shape
    (2, 2)
    """

    _absent_is_zero = False

    def __init__(self, long: pd.DataFrame) -> None:
        self._long = long  # row, column, value
        (i, self.rows), (j, self.columns) = (_names(long.iloc[:, k]) for k in (0, 1))
        repeated = long.duplicated(subset=list(long.columns[:2])).to_numpy()
        if repeated.any():
            at = int(repeated.argmax())
            raise InputError(
                f"Row {shown(self.rows[i[at]])}, column {shown(self.columns[j[at]])} is listed "
                "more than once. Keep one value, for instance with "
                f"{spelled('drop_duplicates or groupby')}. If the cells are curves, name their "
                "time with time=."
            )
        column = read_column(long.iloc[:, 2])
        if column.kind == "vector":
            raise InputError(
                "from_long takes one value a line. Put lists of counts in a "
                f"{spelled('DataFrame')}."
            )
        self._matrix = Cells.from_entries(i, j, column.values, self.shape).stored
        self._pooled = Column(column.kind, self._matrix.data, column.labels)

    def _dtype(self, position: int) -> Any:
        return self._long.dtypes.iloc[2]

    def to_long(self) -> pd.DataFrame:
        """The listed cells, with the row, column and value columns given to `from_long`."""
        return self._long.copy()

    def __repr__(self) -> str:
        return f"<Ratings: {self.shape[0]} x {self.shape[1]}, {self._matrix.nnz} cells listed>"


class LongCurves(Ratings):
    """A table of curves, with one line for each point. Make one with `from_long(..., time=)`."""

    def __init__(self, long: pd.DataFrame) -> None:
        times = checked_times(long.iloc[:, 3], long.columns[3])
        self._long = long.copy(deep=False)  # row, column, value, time
        self._long.isetitem(3, times.array)
        (i, self.rows), (j, self.columns) = (_names(long.iloc[:, k]) for k in (0, 1))
        values = read_column(long.iloc[:, 2])
        if values.kind not in ("number", "boolean"):
            raise InputError(
                f"A curve's values must be numbers, one a line, and those of "
                f"{shown(long.columns[2])} are not. Convert them with "
                f"{spelled('pandas.to_numeric')}."
            )
        self._pooled, self.has_dates = Column("vector", values.values), times.dtype.kind == "M"
        self.points = pd.DataFrame(
            {"i": i, "j": j, "time": time_numbers(times), "value": values.values}
        )
        if (repeated := self.points.duplicated(["i", "j", "time"]).to_numpy()).any():
            row, column, _, time = self._long.iloc[[repeated.argmax()]].astype(object).iloc[0]
            raise InputError(
                f"Row {shown(row)}, column {shown(column)} has time {shown(time)} more than once. "
                f"Keep one value, for instance with {spelled('drop_duplicates or groupby')}."
            )

    @cached_property
    def _curves(self) -> Array:
        return curves_from_points(self.points, self.shape)

    def _describe(self, positions: Sequence[int]) -> list[Column]:
        has_values = self.points.value[self.points.j.isin(positions)].notna().any()
        return [self._pooled if has_values else Column("vector", np.zeros(0))] * len(positions)

    def _value(self, row: int, position: int) -> Any:
        return self.points.value[(self.points.i == row) & (self.points.j == position)].tolist()

    def _cells(self, positions: Sequence[int], levels: Sequence[Levels] | None) -> Cells:
        is_all = np.array_equal(positions, np.arange(self.shape[1]))
        return Cells(self._curves if is_all else self._curves[:, list(positions)])

    def with_points(self, points: pd.DataFrame) -> "LongCurves":
        """With these points among its curves', missing where they are new."""
        source = copy.copy(self)
        source.points = pd.concat([self.points, points]).drop_duplicates(["i", "j", "time"])
        source._curves = curves_from_points(source.points, self.shape)
        return source

    def lines(self, points: pd.DataFrame, row_names: pd.Index) -> pd.DataFrame:
        """Some points under the data's names, with its own times wherever it has them."""
        row, column, value, time = self._long.columns
        known, first = np.unique(self.points.time, return_index=True)
        times, wanted = self._long[time], points.time.to_numpy()
        new = np.setdiff1d(wanted, known)
        if len(new):
            times = pd.concat([times.iloc[first], times_like(new, times.dtype)])
            known, first = np.append(known, new), np.arange(len(times))
        return pd.DataFrame(
            {
                row: row_names[points.i],
                column: self.columns[points.j],
                value: restored(points.value.to_numpy(), None, self._dtype(0)),
                time: times.array[first[pd.Index(known).get_indexer(wanted)]],
            }
        )

    def __repr__(self) -> str:
        return f"<Curves: {self.shape[0]} x {self.shape[1]}, {len(self.points)} points listed>"


def long_table(long: pd.DataFrame) -> Ratings:
    """From a frame of row, column and value, and for curves the time."""
    return LongCurves(long) if long.shape[1] == 4 else Ratings(long)


def _names(series: pd.Series) -> tuple[Array, pd.Index]:
    if series.isna().any():
        raise InputError(
            f"{shown(series.name)} is missing in line {shown(series.isna().idxmax())}, so that "
            "value has no place in the table. Drop such lines."
        )
    if isinstance(series.dtype, pd.CategoricalDtype):
        names = series.cat.categories
        return series.array.codes.astype(int), names.rename(series.name)
    codes, names = pd.factorize(series, sort=True)
    return codes, pd.Index(names, name=series.name)


def from_long(
    df: pd.DataFrame,
    *,
    row: Hashable,
    column: Hashable,
    value: Hashable,
    time: Hashable | None = None,
) -> Ratings:
    """Make a table from one line for each observed cell. Absent cells are missing, not zero.

    Parameters
    ----------
    df : pandas.DataFrame
    row, column, value : column names of `df`
        For instance the user, the film and the rating. Rows and columns come out sorted. A
        categorical `row` or `column` keeps all its categories, in their order.
    time : column name of `df`, optional
        Makes each cell a curve, with one line for each of its points. Times are numbers, dates or
        durations, and every curve may have its own.

    Examples
    --------
    >>> import pandas as pd
    >>> import pycoclust as pcc
    >>> long = pd.DataFrame({"user": [1, 1, 2], "film": ["a", "b", "a"], "stars": [5, 3, 4]})
    >>> pcc.from_long(long, row="user", column="film", value="stars")
    <Ratings: 2 x 2, 3 cells listed>
    """
    if not isinstance(df, pd.DataFrame):
        raise InputError(f"from_long needs a {spelled('DataFrame')}, not {type(df).__name__}.")
    check_unique(df.columns)
    names = {"row": row, "column": column, "value": value}
    names |= {} if time is None else {"time": time}
    for argument, name in names.items():
        if not isinstance(name, Hashable) or name not in df.columns:
            hint = suggestion(str(name), map(str, df.columns))
            raise InputError(f"{argument}={shown(name)} is not a column of the frame.{hint}")
    if len({row, column, value}) < 3:
        raise InputError("row, column and value must name three different columns.")
    if len(set(names.values())) < len(names):
        raise InputError("time must name a column other than row, column and value.")
    return long_table(df[list(names.values())].copy())
