"""A grouping of the rows that the search's criterion can hardly tell from the one that it chose.

Another seed, or a few other rows, might have chosen that one.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from pycoclust._typing import Array
from pycoclust.metrics import ari
from pycoclust.models.factor_blocks.search._row_search import CLOSE, SAME_GROUPING


class RunnerUp(NamedTuple):
    n_row_clusters: int
    gap: float  # how far its criterion lies below the choice's, as a log-likelihood
    ari: float  # with the choice


def runner_up(
    chosen: Array, others: Iterable[tuple[float, Callable[[], Array]]]
) -> RunnerUp | None:
    """others : each one's gap, and what gives its labels"""
    for gap, labels_of in sorted(others, key=lambda other: other[0]):
        if abs(gap) < CLOSE and (agreement := ari(labels := labels_of(), chosen)) < SAME_GROUPING:
            return RunnerUp(len(set(labels)), gap, agreement)
    return None
