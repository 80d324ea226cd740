"""Whether count sets keep the margins that nobody asked for."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pycoclust.models.factor_blocks.em._model import Rows
from pycoclust.models.factor_blocks.laws._counts import CountLaw
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.search._column_count import naming_cost
from pycoclust.models.factor_blocks.search._column_search import ColumnSearch
from pycoclust.models.factor_blocks.search._first_effects import with_first_effects
from pycoclust.models.factor_blocks.search._forms import noise_edge
from pycoclust.models.factor_blocks.search._request import Request
from pycoclust.models.factor_blocks.search._row_search import OneCloud, first_model
from pycoclust.models.factor_blocks.search._scales import column_search

_MOST_SCORES = 6  # any further ones would add about as much to both sides


class Choice(NamedTuple):
    laws: tuple[Law, ...]
    columns: ColumnSearch


def _bic(rows: Rows, choice: Choice, n_scores: int, request: Request) -> float:
    columns = choice.columns
    n_scores = int(np.clip(n_scores, columns.fewest_clusters, columns.most_clusters))
    partition = columns.completed(columns.best(max(request.column_numbers or [n_scores])))
    return OneCloud(rows, first_model(choice.laws, partition)).fit.merit.bic - naming_cost(
        partition
    )


def chosen_margins(
    many_rows: Rows, some_rows: Rows, laws: tuple[Law, ...], request: Request
) -> Choice:
    """They stay only if BIC prefers them, at a parameter for each row.

    Where the rows do not differ in size, their totals are signal, and margins absorb it. They can
    also hide one score, so the rival has one more.
    """
    sized, sets = Choice(laws, column_search(many_rows, laws, request)), request.open_margins
    if not sets:
        return sized
    plain = tuple(
        replace(law, has_margins=False, effects=None)
        if d in sets and isinstance(law, CountLaw)
        else law
        for d, law in enumerate(laws)
    )
    many_rows = many_rows.sized_by(plain, sets)
    plain = with_first_effects(many_rows, plain)
    unsized, r = Choice(plain, column_search(many_rows, plain, request)), sized.columns.r
    n_clear = (r.components[0] > noise_edge(r.n_columns, r.n_rows)).sum()
    n_scores = int(np.clip(n_clear, 1, _MOST_SCORES))
    price = some_rows.size * sum(laws[d].size_penalty for d in sets)
    without = _bic(some_rows.sized_by(plain, sets), unsized, n_scores + 1, request)
    return unsized if without > _bic(some_rows, sized, n_scores, request) - price else sized
