"""A coarser fit, whose clusters are unions of a fit's own."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._arguments import one_of, whole
from pycoclust._errors import InputError
from pycoclust._typing import Array
from pycoclust.models.blocks.engine._model import ROWS
from pycoclust.models.blocks.engine.em._solution import (
    SufficientStatistics,
    Trace,
    known_first,
    numbered,
    solution_from,
)
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.engine.em._to_convergence import em_to_convergence
from pycoclust.models.blocks.engine.em._with_margins import with_fitted_margins
from pycoclust.models.blocks.fitted._fit import FittedBlocks
from pycoclust.models.blocks.fitted._frames import probability_frame
from pycoclust.models.blocks.fitted._tree import ROW_PARTITION, Partition, Trees

_MOST_ITERATIONS = 200


def number_to_cut_at(value: Any, name: str, most: int) -> int:
    if (k := whole(value, name)) > most:
        raise InputError(
            f"{name} is {k}, but the fit has only {most}, and a cut can only merge clusters. Ask "
            f"for at most {most}, or fit again."
        )
    return k


def asked_level(trees: Trees, n_row_clusters: Any, n_column_clusters: Any) -> dict[Partition, int]:
    """With no number given, the suggested level. Otherwise what is not named stays whole."""
    if n_row_clusters is None and n_column_clusters is None:
        return trees.suggested
    named, numbers = trees.column_partitions, {}
    if n_row_clusters is not None:
        most = trees.n_leaves(ROW_PARTITION)
        numbers[ROW_PARTITION] = number_to_cut_at(n_row_clusters, "n_row_clusters", most)
    if isinstance(n_column_clusters, Mapping):
        for name, k in n_column_clusters.items():
            partition = named[one_of(name, "Each key of n_column_clusters", list(named))]
            numbers[partition] = number_to_cut_at(
                k, f"n_column_clusters[{name!r}]", trees.n_leaves(partition)
            )
    elif n_column_clusters is not None:
        leaves = {partition: trees.n_leaves(partition) for partition in named.values()}
        k = number_to_cut_at(n_column_clusters, "n_column_clusters", max(leaves.values()))
        numbers |= {partition: min(k, most) for partition, most in leaves.items()}
    return numbers


def pooled_membership(pooling: Array, membership: Array) -> Array:
    """Summed over each group. An item keeps the group of its cluster, if only by a hair."""
    pooled, items = pooling @ membership, np.arange(membership.shape[1])
    homes = pooling.argmax(axis=0)[membership.argmax(axis=0)]
    pooled[homes, items] = pooled.max(axis=0) + 1e-9 * (pooled.argmax(axis=0) != homes)
    return pooled / pooled.sum(axis=0)


def cut(trees: Trees, numbers: Mapping[Partition, int], refit: bool = False) -> FittedBlocks:
    fitted, (size, poolings) = trees.fitted, trees.poolings(trees.groups(numbers))
    # Classes cannot be merged and still be kept apart, so only an uncut side keeps its known ones.
    known = {s: labels for s, labels in fitted.known.items() if size[s] == fitted.solution.size[s]}
    model = dataclasses.replace(trees.model, known=known)
    orders = known_first(model, fitted.solution)
    poolings = [
        np.eye(len(orders[s]))[orders[s]] if s in known else pooling
        for s, pooling in enumerate(poolings)
    ]
    memberships = list(map(pooled_membership, poolings, fitted.solution.probabilities))
    state, tables = State.of(model, size, memberships), {}
    if refit:
        solution = em_to_convergence(state, _MOST_ITERATIONS, False, lambda: None)
        model, solution = with_fitted_margins(model, [s.cells() for s in fitted.sets], solution)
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
    return dataclasses.replace(
        fitted,
        model="cut",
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
