"""Agreement between partitions.

Labels may be numbers or text. Two Series with the same unique names are matched by name.
"""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pycoclust._errors import InputError
from pycoclust._typing import Array

__all__ = ["ari", "coclustering_ari", "confusion", "match_labels"]


_Labels: TypeAlias = ArrayLike | pd.Series


def _paired(a: Any, b: Any) -> tuple[pd.Series, pd.Series]:
    if np.ndim(a) != 1 or np.ndim(b) != 1:
        raise InputError("Labels must be one-dimensional, with one label for each item.")
    first, second = pd.Series(a), pd.Series(b)
    if len(first) != len(second) or not len(first):
        raise InputError(
            f"The partitions have {len(first)} and {len(second)} labels. Give both the same items."
        )
    if first.isna().any() or second.isna().any():
        raise InputError("Some labels are missing. Drop those items from both partitions.")
    are_named = isinstance(a, pd.Series) and isinstance(b, pd.Series)
    if are_named and a.index.is_unique and b.index.is_unique and a.index.isin(b.index).all():
        second = second.reindex(first.index)
    return first, second


def confusion(a: _Labels, b: _Labels) -> pd.DataFrame:
    """How many items each cluster of `a` (rows) shares with each cluster of `b` (columns).

    Examples
    --------
    >>> import pycoclust as pcc
    >>> pcc.metrics.confusion([0, 0, 1], ["a", "b", "b"]).to_numpy().tolist()
    [[1, 1], [0, 1]]
    """
    (i, rows), (j, columns) = (pd.factorize(labels, sort=True) for labels in _paired(a, b))
    counts = np.bincount(i * len(columns) + j, minlength=len(rows) * len(columns))
    return pd.DataFrame(counts.reshape(len(rows), -1), rows, columns)


def _square_sums(a: _Labels, b: _Labels) -> Array:
    counts = confusion(a, b).to_numpy(dtype=float)
    parts = counts, counts.sum(axis=1), counts.sum(axis=0), counts.sum()
    return np.array([*(np.sum(part**2) for part in parts), counts.sum()])


def _adjusted(square_sums: Array) -> float:
    together, in_a, in_b, in_all = (square_sums[:4] - square_sums[4]) / 2  # pairs of items
    expected = in_a * in_b / max(in_all, 1)
    room = (in_a + in_b) / 2 - expected
    return 1.0 if together == in_a == in_b else float((together - expected) / room)


def ari(a: _Labels, b: _Labels) -> float:
    """The adjusted Rand index of Hubert and Arabie: 1 for equal partitions, 0 by chance.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> pcc.metrics.ari([0, 0, 1, 1], ["b", "b", "a", "a"])
    1.0
    """
    return _adjusted(_square_sums(a, b))


def coclustering_ari(
    rows_a: _Labels, columns_a: _Labels, rows_b: _Labels, columns_b: _Labels
) -> float:
    """The adjusted Rand index between two partitions of a table's cells into blocks.

    The blocks' confusion table is the Kronecker product of the rows' and the columns', so no
    cell is visited.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> pcc.metrics.coclustering_ari([0, 0, 1], [0, 1], [1, 1, 0], [1, 0])
    1.0
    """
    return _adjusted(_square_sums(rows_a, rows_b) * _square_sums(columns_a, columns_b))


def match_labels(labels: _Labels, reference: _Labels) -> Array | pd.Series:
    """`labels`, renamed to agree with `reference` on as many items as possible.

    Clusters left over get the next whole numbers, or "unmatched 1" and so on if the reference
    has text. A Series gives a Series, and anything else an array.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> pcc.metrics.match_labels([5, 5, 7], [1, 1, 0]).tolist()
    [1, 1, 0]
    """
    from scipy.optimize import linear_sum_assignment

    table = confusion(labels, reference)
    ours, theirs = linear_sum_assignment(table.to_numpy(), maximize=True)
    names = dict(zip(table.index[ours], table.columns[theirs], strict=True))
    is_numeric = table.columns.dtype.kind in "iuf"
    for number, label in enumerate(table.index.delete(ours), start=1):
        names[label] = table.columns.max() + number if is_numeric else f"unmatched {number}"
    series = pd.Series(labels)
    renamed = pd.Series([names[label] for label in series], series.index, name=series.name)
    return renamed if isinstance(labels, pd.Series) else renamed.to_numpy()
