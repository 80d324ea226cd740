"""A coarser fit, whose clusters are unions of a fit's own."""

import dataclasses

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.core._frames import probability_frame
from pycoclust.core._labels import ROWS
from pycoclust.core._tree import ROW_PARTITION, Trees, pooled_membership
from pycoclust.models.blocks.engine._model import BlockModel, Size
from pycoclust.models.blocks.engine.em._solution import (
    SufficientStatistics,
    Trace,
    known_first,
    numbered,
    solution_from,
)
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.engine.em._to_convergence import em_to_convergence
from pycoclust.models.blocks.engine.em._with_effects import with_fitted_offsets
from pycoclust.models.blocks.engine.em._with_margins import with_fitted_margins
from pycoclust.models.blocks.fitted._effects import with_effects_table
from pycoclust.models.blocks.fitted._fit import FittedBlocks

_MOST_ITERATIONS = 200


def pooled_fit(
    fitted: FittedBlocks,
    trees: Trees,
    model: BlockModel,
    size: Size,
    poolings: list[Array],
    refit: bool,
) -> FittedBlocks:
    # Classes cannot be merged and still be kept apart, so only an uncut side keeps its known ones.
    known = {s: labels for s, labels in fitted.known.items() if size[s] == fitted.solution.size[s]}
    model = dataclasses.replace(model, known=known)
    orders = known_first(model, fitted.solution)
    poolings = [
        np.eye(len(orders[s]))[orders[s]] if s in known else pooling
        for s, pooling in enumerate(poolings)
    ]
    memberships = list(map(pooled_membership, poolings, fitted.solution.probabilities))
    state, tables = State.of(model, size, memberships), {}
    if refit:
        solution = em_to_convergence(state, _MOST_ITERATIONS, False, lambda: None)
        cells = [fitted_set.cells() for fitted_set in fitted.sets]
        model, solution = with_fitted_offsets(model, cells, solution)
        model, solution = with_fitted_margins(model, cells, solution)
    else:
        totals = SufficientStatistics.of(state)
        path = (history := SufficientStatistics.stacked([totals])).estimates(model, size)
        trace = Trace(history.complete_loglik(model, path), "complete_loglik", 0, path)
        solution = solution_from(model, size, memberships, totals.estimates(model, size), trace)
    notes: tuple[str, ...] = ()
    if "all_rows" in fitted.tables:
        every_row, names = fitted.all_rows
        order = numbered(memberships[ROWS].argmax(axis=0), None)
        pooled = pooled_membership(poolings[ROWS][order], every_row)
        tables["all_rows"] = probability_frame(pooled, names, "row_cluster")
        notes = ("The parameters and the criteria of this cut are those of the sampled rows.",)
    headings = {ROW_PARTITION: "n_row_clusters"}
    headings |= {p: f"n_column_clusters[{name}]" for name, p in trees.column_partitions.items()}
    line = {heading: solution.size[side][k] for (side, k), heading in headings.items()}
    scores = {name: getattr(solution, name) for name in ("icl", "complete_loglik", "n_parameters")}
    tables["selection"] = pd.DataFrame([line | scores | {"status": "fitted", "selected": True}])
    kept = ("equal_proportions", "proportion_prior", "random_state")
    cut = dataclasses.replace(
        fitted,
        families=model.families,
        settings={key: fitted.settings[key] for key in kept if key in fitted.settings}
        | {"refit": refit},
        notes=notes,
        tables=tables,
        solution=solution,
        known=known,
        classes={side: fitted.classes[side] for side in known},
        coclusterings=(),
        blocks=(),
    )
    if refit or fitted.effects is None:
        return with_effects_table(cut)
    return dataclasses.replace(cut, tables=tables | {"effects": fitted.effects})
