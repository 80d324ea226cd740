"""What may be passed as data, and the source that each form becomes."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
import pandas as pd
from scipy import sparse

from pycoclust._dialect import spelled
from pycoclust._errors import InputError, warned
from pycoclust._typing import Array
from pycoclust.data.read._read_table import read_table
from pycoclust.data.read._text import Findings
from pycoclust.data.read._value_labels import decoded_frame
from pycoclust.data.sources._chunks import is_chunked
from pycoclust.data.sources._long import Ratings
from pycoclust.data.sources._sources import FrameSource, Source, SparseSource, check_unique

if TYPE_CHECKING:
    from dask.typing import DaskCollection


ReturnedTable: TypeAlias = pd.DataFrame | Array | sparse.sparray | Ratings
Data: TypeAlias = Union[
    ReturnedTable,
    sparse.spmatrix,
    Sequence[Sequence[object]],
    str,
    os.PathLike[str],
    "DaskCollection",
]


def _array_source(data: Any) -> FrameSource:
    try:
        array = np.asanyarray(data)
    except ValueError:
        raise InputError("The rows of data differ in length. Pass a rectangular table.") from None
    if array.dtype.names and array.ndim == 1:
        return FrameSource(pd.DataFrame(array, copy=True))
    if array.ndim == 3 and array.dtype.kind in "iuf":
        return FrameSource(pd.DataFrame(array.tolist()), is_array=True)
    if array.ndim != 2:
        found = f"{array.ndim}-dimensional" if array.ndim else f"a {type(data).__name__}"
        raise InputError(
            f"data must be a {spelled('DataFrame')}, a two-dimensional array, a sparse matrix or "
            f"the result of from_long, but it is {found}."
        )
    if array.dtype.kind == "U" and not isinstance(data, np.ndarray):
        array = np.array(data, dtype=object)  # NumPy would turn the numbers into text
    if not isinstance(array, np.ma.MaskedArray):
        array = np.asarray(array)
    return FrameSource(pd.DataFrame(array, copy=True), is_array=True)


def as_source(data: Any) -> Source:
    source: Source
    if isinstance(data, str | os.PathLike):
        data = read_table(data)
    if is_chunked(data):
        raise InputError(
            "Only coclust, parameter_wise and factor_blocks take a Dask table. Call its compute()."
        )
    if hasattr(data, "to_pandas") and len(getattr(data, "shape", ())) == 2:  # Arrow, Polars, xarray
        data = data.to_pandas()
    if isinstance(data, Source):
        source = data
    elif isinstance(data, pd.DataFrame):
        check_unique(data.columns)
        source = FrameSource(decoded_frame(data.copy(), findings := Findings("The table")))
        warned(findings.guesses)
    elif sparse.issparse(data):
        source = SparseSource(data)
    else:
        source = _array_source(data)
    if 0 in source.shape:
        raise InputError(
            f"data has {source.shape[0]} rows and {source.shape[1]} columns. "
            "Pass a table with at least one of each."
        )
    check_unique(source.columns)
    return source
