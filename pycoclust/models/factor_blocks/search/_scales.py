"""The partitions of the columns under one choice of laws, and the choice of the counts' margins."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pycoclust.models.factor_blocks.em._model import Rows
from pycoclust.models.factor_blocks.laws._counts import CountLaw
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.search._column_count import (
    broader_and_finer,
    candidates,
    clearest,
    finer_than,
    naming_cost,
    where_gains_end,
)
from pycoclust.models.factor_blocks.search._column_search import ColumnSearch
from pycoclust.models.factor_blocks.search._correlations import correlations_of
from pycoclust.models.factor_blocks.search._first_effects import with_first_effects
from pycoclust.models.factor_blocks.search._partition import Partition
from pycoclust.models.factor_blocks.search._request import Request
from pycoclust.models.factor_blocks.search._row_search import RowSearch, first_model
from pycoclust.models.factor_blocks.search._yea_saying import (
    intercept_loadings,
    rating_columns,
    without_yea_saying,
)


def _column_search(rows: Rows, laws: Sequence[Law], request: Request) -> ColumnSearch:
    fewest = request.column_numbers[-1] if request.column_numbers else 1
    n_slopes = np.concatenate([np.full(len(law.slopes), law.n_slopes) for law in laws])
    search = ColumnSearch(correlations_of(rows, laws), request.known_columns, fewest, n_slopes)
    return without_yea_saying(search, rating_columns(rows, laws))


class Scales:
    """Partitions of the columns by the correlations of their normal scores, for each number."""

    def __init__(
        self, rows: Rows, laws: tuple[Law, ...], request: Request, tick: Callable[[], None]
    ) -> None:
        self.laws, self.columns = laws, _column_search(rows, laws, request)
        self._n_init = request.n_init
        self.found = candidates(self.columns, request.column_numbers, tick)
        self.clear = clearest(self.columns, self.found).partition
        is_rating = rating_columns(rows, laws)
        self.intercept_loadings = intercept_loadings(self.columns, self.clear, is_rating)

    @property
    def rivals(self) -> list[Partition]:
        return where_gains_end(self.clear, self.found) if self.columns.has_related else []

    @property
    def finer(self) -> list[Partition]:
        return finer_than(self.columns, self.clear, self.found)

    def levels_around(self, n_clusters: int) -> dict[str, Partition]:
        """The best broader partition and the best finer one, of all the columns."""
        found = broader_and_finer(self.found, n_clusters) if self.columns.has_related else {}
        return {name: self.columns.completed(each) for name, each in found.items()}

    def row_search(self, rows: Rows, partition: Partition) -> tuple[RowSearch, Partition]:
        """With the partition extended to all the columns."""
        completed = self.columns.completed(partition)
        return RowSearch(rows, first_model(self.laws, completed), self._n_init), completed


def laws_without_needless_margins(
    many_rows: Rows, some_rows: Rows, scales: Scales, request: Request
) -> tuple[Law, ...]:
    """Margins that nobody asked for stay only if BIC prefers them, at a parameter for each row.

    Where the rows do not differ in size, their totals are signal, and margins absorb it. They can
    also hide one score, so the rival has one more.
    """
    plain = tuple(
        replace(law, has_margins=False, effects=None)
        if d in request.open_margins and isinstance(law, CountLaw)
        else law
        for d, law in enumerate(scales.laws)
    )
    many_rows = many_rows.sized_by(plain, request.open_margins)
    plain = with_first_effects(many_rows, plain)
    columns = _column_search(many_rows, plain, request)
    n_scores = min(scales.clear.n_clusters + 1, columns.most_clusters)
    rival = columns.completed(columns.best(max(request.column_numbers or [n_scores])))
    unsized = some_rows.sized_by(plain, request.open_margins)
    bic = RowSearch(unsized, first_model(plain, rival), 1).single.merit.bic - naming_cost(rival)
    search, sized = scales.row_search(some_rows, scales.clear)
    price = some_rows.size * sum(scales.laws[d].size_penalty for d in request.open_margins)
    return plain if bic > search.single.merit.bic - naming_cost(sized) - price else scales.laws
