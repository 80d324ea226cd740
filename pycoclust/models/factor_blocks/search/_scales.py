"""The partitions of the columns under one choice of laws."""

from collections.abc import Callable, Sequence

import numpy as np

from pycoclust.models.factor_blocks.em._model import Rows
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.laws._normal import NormalLaw
from pycoclust.models.factor_blocks.search._column_count import (
    broader_and_finer,
    candidates,
    clearest,
    finer_than,
    where_gains_end,
)
from pycoclust.models.factor_blocks.search._column_search import ColumnSearch
from pycoclust.models.factor_blocks.search._correlations import correlations_of
from pycoclust.models.factor_blocks.search._partition import Partition
from pycoclust.models.factor_blocks.search._request import Request
from pycoclust.models.factor_blocks.search._row_search import OneCloud, RowSearch, first_model
from pycoclust.models.factor_blocks.search._yea_saying import (
    intercept_loadings,
    rating_columns,
    without_yea_saying,
)


def column_search(rows: Rows, laws: Sequence[Law], request: Request) -> ColumnSearch:
    fewest = request.column_numbers[-1] if request.column_numbers else 1
    n_slopes = np.concatenate([np.full(len(law.slopes), law.n_slopes) for law in laws])
    search = ColumnSearch(correlations_of(rows, laws), request.known_columns, fewest, n_slopes)
    return without_yea_saying(search, rating_columns(rows, laws))


class Scales:
    """Partitions of the columns by the correlations of their normal scores, for each number."""

    def __init__(
        self,
        rows: Rows,
        laws: tuple[Law, ...],
        request: Request,
        tick: Callable[[], None],
        columns: ColumnSearch | None = None,
    ) -> None:
        """`columns` is their `column_search`, if that has been begun."""
        self.laws, self.columns = laws, columns or column_search(rows, laws, request)
        self._n_init, self._clouds = request.n_init, dict[tuple[int, bytes], OneCloud]()
        self.found = candidates(self.columns, request.column_numbers, tick)
        self.clear = clearest(self.columns, self.found).partition
        is_rating = rating_columns(rows, laws)
        self.intercept_loadings = intercept_loadings(self.columns, self.clear, is_rating)

    @property
    def rivals(self) -> list[Partition]:
        return where_gains_end(self.clear, self.found) if self.columns.has_related else []

    @property
    def finer(self) -> list[Partition]:
        """One discrete column cannot measure a score well enough to show a valley along it."""
        is_discrete = [
            np.full(len(law.slopes), not isinstance(law, NormalLaw)) for law in self.laws
        ]
        return finer_than(
            self.columns, self.clear, self.found, np.concatenate(is_discrete)[self.columns.core]
        )

    def levels_around(self, n_clusters: int) -> dict[str, Partition]:
        """The best broader partition and the best finer one, of all the columns."""
        found = broader_and_finer(self.found, n_clusters) if self.columns.has_related else {}
        return {name: self.columns.completed(each) for name, each in found.items()}

    def one_cloud(self, rows: Rows, partition: Partition) -> tuple[OneCloud, Partition]:
        """With the partition extended to all the columns."""
        completed = self.columns.completed(partition)
        key = id(rows), completed.labels.tobytes() + completed.loadings.tobytes()
        if key not in self._clouds:
            self._clouds[key] = OneCloud(rows, first_model(self.laws, completed))
        return self._clouds[key], completed

    def row_search(self, rows: Rows, partition: Partition) -> tuple[RowSearch, Partition]:
        cloud, completed = self.one_cloud(rows, partition)
        return RowSearch(cloud, self._n_init), completed
