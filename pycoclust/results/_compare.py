"""Comparing two results."""

from typing import Any

from pycoclust._dialect import spelled
from pycoclust._errors import InputError
from pycoclust.core._comparison import Comparison, comparison
from pycoclust.results._rows import RowClustered


def compare(fit_a: RowClustered[Any], fit_b: RowClustered[Any]) -> Comparison:
    """Compare two fits of one table: their criteria, and how far their partitions agree.

    Rows and columns are matched by name. Every column partition of one fit is crossed with every
    one of the other that shares columns with it.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.coclust(animals, n_row_clusters=4, n_column_clusters=3, random_state=0)
    >>> pcc.compare(fit, fit.cut(2)).criteria.n_row_clusters.tolist()
    [4, 2]
    """
    if not (isinstance(fit_a, RowClustered) and isinstance(fit_b, RowClustered)):
        raise InputError(
            f"compare takes two fits. For plain labels, use {spelled('pycoclust.metrics')}."
        )
    return comparison(fit_a._fitted, fit_b._fitted)
