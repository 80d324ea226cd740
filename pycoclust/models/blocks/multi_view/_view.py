"""One view of a multi-view fit, as a co-clustering of its own columns."""

import numpy as np

from pycoclust._document import Facts
from pycoclust.data._table import Table
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine._predictive import SetCoclustering
from pycoclust.models.blocks.engine.bayes._point_estimate import point_solution
from pycoclust.models.blocks.fitted._fit import FittedBlocks
from pycoclust.models.blocks.fitted._interface import GridFit
from pycoclust.models.blocks.multi_view._posterior import Members, Posterior


class ViewFit(GridFit):
    model, title, function = "view", "One view of a multi-view co-clustering", None

    def facts(self) -> Facts:
        return [fact for fact in super().facts() if fact[0] != "Not modelled"]


def fitted_view(table: Table, posterior: Posterior, v: int, members: Members) -> ViewFit:
    problem, sets = posterior.problem, [d for d, in_view in enumerate(members) if len(in_view)]
    view_table = Table(table.source, tuple(table.sets[d].some_columns(members[d]) for d in sets))
    families = tuple(problem.model.families[d].subset(slice(None), members[d]) for d in sets)
    sums = posterior.block_sums(v)
    coclusterings = [
        SetCoclustering(1.0, posterior.rows[v], columns, problem.bayes.conjugates[d].point(sums[d]))
        for d, columns in zip(sets, posterior.given_view(v, members), strict=True)
    ]
    solution = point_solution(
        BlockModel.of(families, list(map(view_table.cells, view_table.sets))), coclusterings
    )[0]
    return ViewFit(table=view_table, families=families, settings={}, solution=solution)


def members_of(table: Table, *views: FittedBlocks) -> Members:
    """For each of the whole table's sets, its columns that lie in these views."""
    positions = np.concatenate([view.positions for view in views])
    return tuple(np.flatnonzero(np.isin(typed.positions, positions)) for typed in table.sets)
