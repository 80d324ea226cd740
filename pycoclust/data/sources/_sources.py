"""The forms that data comes in: a frame or array, or a sparse matrix. `_long` has ratings."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from pycoclust._dialect import spelled
from pycoclust._errors import InputError, listed
from pycoclust._memory import check_sparse_shape
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells, dense_cells
from pycoclust.cells._columns import Column, Kind, Levels, is_plain_number, level_codes, read_column
from pycoclust.data._design import SamplingUnits
from pycoclust.data.read._codebook import Entry, entries_of
from pycoclust.data.read._value_labels import measures_of, questions_of
from pycoclust.data.sources._batteries import batteries, short_names

_NO_ENTRY = Entry()


class Source(ABC):
    """A private copy of the user's data, with names for its rows and columns."""

    rows: pd.Index
    columns: pd.Index
    origin = ""  # for a file, how it was read
    read_options: Mapping[str, Any] = MappingProxyType({})  # and what its values were said to mean
    questions: Mapping[Hashable, str] = MappingProxyType({})  # the wording, by column name
    measures: Mapping[Hashable, str] = MappingProxyType({})
    entries: Mapping[Hashable, Entry] = MappingProxyType({})  # of the user's codebook
    weights_position: int | None = None  # of a column that holds the rows' weights
    sampling: SamplingUnits | None = None  # a survey's strata and clusters

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def design_positions(self) -> list[int]:
        """Of the columns that hold the rows' weights, strata and clusters."""
        of_weights = [] if self.weights_position is None else [self.weights_position]
        return of_weights + list(self.sampling.positions if self.sampling else ())

    def entry(self, position: int) -> Entry:
        return self.entries.get(self.columns[position], _NO_ENTRY) if self.entries else _NO_ENTRY

    @cached_property
    def _short_names(self) -> tuple[dict[Hashable, str], dict[str, list[Hashable]]]:
        labels, stems = short_names(self.columns.tolist())
        return labels | {name: e.label for name, e in self.entries.items() if e.label}, stems

    def shown_names(self, names: Iterable[Hashable]) -> pd.Index:
        """What people read for these columns: a codebook's label, or a name without its stem."""
        labels = self._short_names[0]
        return pd.Index([labels.get(x, x) for x in names], dtype=object, tupleize_cols=False)

    @property
    def stems(self) -> dict[str, list[Hashable]]:
        """Each long stem that `shown_names` leaves off, with its columns."""
        return self._short_names[1]

    def without(self, missing: Mapping[int, Levels]) -> "Source":
        """The same table, read as missing wherever a column has one of its listed values."""
        if any(missing.values()):
            raise InputError("A sparse or a long table takes no missing=. Drop those cells first.")
        return self

    @abstractmethod
    def _column(self, position: int) -> Column: ...

    @abstractmethod
    def _dtype(self, position: int) -> Any: ...

    @abstractmethod
    def _cells(self, positions: Sequence[int], levels: Sequence[Levels] | None) -> Cells:
        """Numbers, or with `levels` their codes, where -1 marks a value that is not a level."""

    @abstractmethod
    def _value(self, row: int, position: int) -> Any: ...

    def _describe(self, positions: Sequence[int]) -> list[Column]:
        return [self._column(j) for j in positions]


def _coded(column: Column, levels: Levels) -> Array:
    if column.kind != "number":
        if column.labels == levels:
            return column.values
        return column.of_labels(level_codes(column.labels, levels))
    if (
        isinstance(levels[0], int)
        and column.is_whole
        and set(column.levels) <= set(levels)
        and levels == tuple(range(levels[0], levels[0] + len(levels)))
    ):
        return column.values - levels[0]
    # NaN sorts last, so a missing cell finds the NaN at the end.
    codes = np.append(level_codes(column.levels, levels), np.nan)
    return codes[np.searchsorted(column.tally[0], column.values)]


def _coded_zero(levels: Levels) -> float:
    return float(level_codes([0], levels)[0])


class FrameSource(Source):
    def __init__(self, frame: pd.DataFrame, is_array: bool = False) -> None:
        """The frame must be the caller's own copy."""
        self.frame, self.is_array = frame.copy(deep=False) if frame.attrs else frame, is_array
        self.frame.attrs = {}  # pandas would copy them for each column that is taken
        self.questions, self.measures = questions_of(frame), measures_of(frame)
        self.entries, self.is_whole = entries_of(frame), not frame.attrs.get("is_sample")
        self._has_tick_boxes = True
        self.rows, self.columns = frame.index, frame.columns
        self._dtypes, self.origin = frame.dtypes.tolist(), str(frame.attrs.get("detected", ""))
        self.read_options = dict(frame.attrs.get("options", {})) if self.origin else {}

    @cached_property
    def _numbers(self) -> tuple[dict[int, int], Array]:
        """The plain numbers as one block, which is much faster, and each column's place in it."""
        plain = [j for j, dtype in enumerate(self._dtypes) if is_plain_number(dtype)]
        block = self.frame if len(plain) == self.shape[1] else self.frame.iloc[:, plain]
        return {j: place for place, j in enumerate(plain)}, block.to_numpy(dtype=float)

    def _array(self, position: int) -> Any:
        """pandas's own way spares a Series, which on a wide table takes a quarter of the checks."""
        quick = getattr(self.frame, "_get_column_array", None)
        return quick(position) if quick else self.frame.iloc[:, position].array

    @cached_property
    def _all_columns(self) -> list[Column]:
        numbers = dict(zip(self._numbers[0], self._numbers[1].T, strict=True))
        names, columns = self.columns.tolist(), []
        for j, (name, battery) in enumerate(zip(names, batteries(names), strict=True)):
            known: dict[str, Any] = {"battery": battery, "is_integer": self._dtypes[j].kind in "iu"}
            measure = self.measures.get(name)
            if j in numbers:
                column = Column("number", numbers[j], measure=measure, **known)
            elif isinstance(dtype := self._dtypes[j], pd.CategoricalDtype):
                codes, labels = self._array(j).codes, tuple(dtype.categories.tolist())
                kind: Kind = "ordered" if dtype.ordered else "category"
                column = Column(
                    kind, np.where(codes < 0, np.nan, codes), labels, 0, measure, **known
                )
            elif self._is_sparse(j):
                values = self._array(j).sp_values.astype(float)
                column = Column("number", values, (), self.shape[0] - len(values), measure, **known)
            else:
                read = read_column(self.frame.iloc[:, j])
                column = replace(read, measure=measure or read.measure, **known)
            columns.append(column)
        return columns

    def without(self, missing: Mapping[int, Levels]) -> "FrameSource":
        if not any(missing.values()):
            return self
        source = copy.copy(self)
        source._all_columns, source._dtypes = list(self._all_columns), list(self._dtypes)
        source._numbers = {}, np.zeros(0)
        for j in filter(missing.get, missing):
            column = read_column(self.frame.iloc[:, j]) if self._is_sparse(j) else self._column(j)
            source._all_columns[j], source._dtypes[j] = column.without(missing[j]), np.dtype(float)
        return source

    def with_columns(self, columns: Mapping[Hashable, ArrayLike], measure: str) -> "FrameSource":
        """With these columns replaced, or added at the end."""
        if not columns:
            return self
        frame = self.frame.copy(deep=False)
        for name, values in columns.items():
            frame[name] = values
        source = FrameSource(frame, self.is_array)
        for kept in (
            "origin",
            "read_options",
            "questions",
            "entries",
            "weights_position",
            "sampling",
            "is_whole",
        ):
            setattr(source, kept, getattr(self, kept))
        source.measures = {**self.measures, **dict.fromkeys(columns, measure)}
        return source

    def only_listed(self) -> "FrameSource":
        """The same frame, read as missing wherever it is empty, even in a tick box."""
        source = copy.copy(self)
        source._has_tick_boxes = False
        return source

    def _codes(self, column: Column, levels: Levels) -> Array:
        codes = _coded(column, levels)
        return (
            np.nan_to_num(codes) if self._has_tick_boxes and column.is_tick_box(levels) else codes
        )

    def _is_sparse(self, position: int) -> bool:
        dtype = self._dtypes[position]
        is_sparse = isinstance(dtype, pd.SparseDtype) and dtype.subtype.kind in "iufb"
        return is_sparse and dtype.fill_value == 0

    def _column(self, position: int) -> Column:
        return self._all_columns[position]

    def _dtype(self, position: int) -> Any:
        return self._dtypes[position]

    def _value(self, row: int, position: int) -> Any:
        return self.frame.iat[row, position]

    def _cells(self, positions: Sequence[int], levels: Sequence[Levels] | None) -> Cells:
        if all(map(self._is_sparse, positions)) and (levels is None or len(set(levels)) == 1):
            matrix = self.frame.iloc[:, list(positions)].sparse.to_coo()
            return SparseSource(matrix)._cells(range(len(positions)), levels)
        places, block = self._numbers
        within = np.array([places.get(j, -1) for j in positions])
        if levels is None and within[0] >= 0 and (np.diff(within) == 1).all():
            return Cells(block[:, within[0] : within[-1] + 1])
        columns = [
            read_column(self.frame.iloc[:, j]) if self._is_sparse(j) else self._column(j)
            for j in positions
        ]
        if levels is None:
            return dense_cells([column.values for column in columns])
        codes = np.empty((len(columns), self.shape[0]))  # a list of them would be a second copy
        for j, (column, column_levels) in enumerate(zip(columns, levels, strict=True)):
            codes[j] = self._codes(column, column_levels)
        return Cells(codes.T)


class ListedCells(Source):
    """Sparse forms. All their columns are on one scale."""

    _matrix: sparse.csr_array
    _pooled: Column  # describes `_matrix.data`
    _absent_is_zero: bool

    def _column(self, position: int) -> Column:
        return self._pooled

    def _describe(self, positions: Sequence[int]) -> list[Column]:
        return [self._pool(self._selected(positions))] * len(positions)

    def _selected(self, positions: Sequence[int]) -> sparse.csr_array:
        is_all = np.array_equal(positions, np.arange(self.shape[1]))
        return self._matrix if is_all else self._matrix[:, np.asarray(positions)]

    def _pool(self, matrix: sparse.csr_array) -> Column:
        if matrix is self._matrix:
            return self._pooled
        zeros = matrix.shape[0] * matrix.shape[1] - matrix.nnz if self._absent_is_zero else 0
        return Column(self._pooled.kind, matrix.data, self._pooled.labels, zeros)

    def _value(self, row: int, position: int) -> Any:
        return self._pooled.label(self._matrix[row, position])

    def _cells(self, positions: Sequence[int], levels: Sequence[Levels] | None) -> Cells:
        cells = Cells(self._selected(positions), 0.0 if self._absent_is_zero else np.nan)
        if levels is None:
            return cells
        pooled = self._pool(cells.stored)
        if len(set(levels)) == 1:
            absent = _coded_zero(levels[0]) if pooled.zeros else np.nan
            return cells.with_listed(_coded(pooled, levels[0]), absent)
        if pooled.zeros:
            raise InputError(
                f"These columns have levels of their own. Pass a {spelled('DataFrame')}."
            )
        codes = np.empty(len(cells.listed))
        for scale in set(levels):
            chosen = np.array([other == scale for other in levels])[cells.stored.indices]
            codes[chosen] = _coded(pooled, scale)[chosen]
        return cells.with_listed(codes, np.nan)


class SparseSource(ListedCells):
    _absent_is_zero = True

    def __init__(self, matrix: Any, names: Sequence[pd.Index] = ()) -> None:
        if matrix.ndim != 2 or matrix.dtype.kind not in "iufb":
            raise InputError("A sparse matrix must have two dimensions and hold real numbers.")
        check_sparse_shape(*matrix.shape)
        self.dtype = matrix.dtype
        self._matrix = sparse.csr_array(matrix, dtype=float, copy=True)
        self._matrix.sum_duplicates()
        self.rows, self.columns = names or map(pd.RangeIndex, matrix.shape)
        zeros = len(self.rows) * len(self.columns) - self._matrix.nnz
        self._pooled = Column("number", self._matrix.data, zeros=zeros)

    def _dtype(self, position: int) -> Any:
        return self.dtype

    def like_input(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """In the input's dtype, if that can hold the values."""
        with np.errstate(invalid="ignore"):
            narrowed = matrix.astype(self.dtype)
        is_exact = self.dtype.kind == "f" or np.array_equal(narrowed.data, matrix.data)
        return narrowed if is_exact else matrix

    def only_listed(self) -> "SparseSource":
        """The same matrix, read as missing wherever it lists nothing."""
        source = copy.copy(self)
        source._absent_is_zero, source._pooled = False, Column("number", self._matrix.data)
        return source


class NamesOnly(Source):
    """A table of which only the names are known, as for a consensus of plain labels."""

    def __init__(self, rows: pd.Index, columns: pd.Index) -> None:
        self.rows, self.columns = rows, columns

    def _column(self, position: int) -> Column:
        return Column("number", np.zeros(0))

    def _dtype(self, position: int) -> Any:
        return np.dtype(float)

    def _value(self, row: int, position: int) -> Any:
        return np.nan

    def _cells(self, positions: Sequence[int], levels: Sequence[Levels] | None) -> Cells:
        return Cells(sparse.csr_array((len(self.rows), len(positions))))


def check_unique(columns: pd.Index) -> None:
    # Formulas name columns by their text, so 1 and "1" clash too.
    texts = pd.Index(list(map(str, columns.tolist())), dtype=object)
    if texts.has_duplicates:
        repeated = listed(texts[texts.duplicated()].unique())
        raise InputError(f"Column names must be unique, but {repeated} repeat. Rename them.")
