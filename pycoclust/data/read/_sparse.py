"""Sparse tables: Matrix Market files, and the folders that 10x Genomics writes."""

import io
import re
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
from scipy import sparse

from pycoclust._memory import check_memory, check_sparse_shape
from pycoclust.data.read._headings import distinct_names
from pycoclust.data.read._text import Findings

_10X_FILES = [
    re.compile(rf".*{name}(\.gz)?")
    for name in (r"matrix\.mtx", r"barcodes\.tsv", r"(features|genes)\.tsv")
]


def matrix_market(content: bytes) -> Any:
    from scipy.io import mminfo, mmread

    n_rows, n_columns, n_entries = mminfo(io.BytesIO(content))[:3]
    check_sparse_shape(n_rows, n_columns)
    check_memory(2 * n_entries, f"A matrix of {n_entries:,} entries", "Check its line of sizes.")
    matrix = mmread(io.BytesIO(content))
    return sparse.csr_array(matrix) if sparse.issparse(matrix) else pd.DataFrame(matrix)


def named_frame(matrix: Any, rows: Any, columns: Any) -> pd.DataFrame:
    """A frame of sparse columns, in which an absent cell is 0."""
    by_column = sparse.csc_matrix(matrix)
    frame = pd.DataFrame.sparse.from_spmatrix(by_column)
    if frame.shape[1] and frame.dtypes.iloc[0].fill_value != 0:  # pandas fills floats with NaN
        arrays = [column.array for _, column in frame.items()]
        frame = pd.DataFrame(
            {
                j: pd.arrays.SparseArray(array.sp_values, array.sp_index, fill_value=0.0)
                for j, array in enumerate(arrays)
            }
        )
    frame.index = frame.index if rows is None else pd.Index(rows)
    frame.columns = frame.columns if columns is None else pd.Index(columns)
    return frame


def files_of_10x(names: Sequence[str]) -> list[str] | None:
    """The matrix, the barcodes and the genes, if there is just one of each."""
    found = [list(filter(pattern.fullmatch, names)) for pattern in _10X_FILES]
    return [matches[0] for matches in found] if all(len(m) == 1 for m in found) else None


def cells_by_genes(
    files: Sequence[str], read: Callable[[str], bytes], findings: Findings
) -> pd.DataFrame:
    matrix = matrix_market(read(files[0]))
    encoding = findings.option("encoding") or "utf-8-sig"
    barcodes, genes = (
        [line.split("\t") for line in read(name).decode(encoding).splitlines() if line]
        for name in files[1:]
    )
    if matrix.shape != (len(genes), len(barcodes)):
        raise findings.error(
            f"its matrix has {matrix.shape[0]:,} rows and {matrix.shape[1]:,} columns, but there "
            f"are {len(genes):,} genes and {len(barcodes):,} barcodes. Use the files of one run."
        )
    findings.facts.append("10x, with a row for each barcode and a column for each gene")
    symbols = distinct_names([fields[:2][-1] for fields in genes], findings)
    frame = named_frame(matrix.T, [fields[0] for fields in barcodes], symbols)
    frame.attrs["measures"] = "count"
    return frame
