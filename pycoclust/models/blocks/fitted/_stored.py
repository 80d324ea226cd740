"""The stored form of a fit of blocks, key by key. docs/stored-form.md describes it."""

import numpy as np

from pycoclust._typing import StoredDict
from pycoclust.core.stored._sets import stored_typed_set
from pycoclust.core.stored._stored_form import stored_fit
from pycoclust.families._adjusted import Adjusted, adjusted
from pycoclust.families._family import Family
from pycoclust.families._offsets import Offsets
from pycoclust.families._registry import FAMILIES
from pycoclust.models.blocks.engine._predictive import SetCoclustering
from pycoclust.models.blocks.engine.em._solution import Estimates, Solution, Trace
from pycoclust.models.blocks.fitted._fit import FittedBlockModel, FittedBlocks


def _stored_estimates(estimates: Estimates) -> StoredDict:
    return {"proportions": list(estimates.proportions), "params": list(estimates.params)}


def _estimates_from(stored: StoredDict) -> Estimates:
    return Estimates(tuple(stored["proportions"]), tuple(stored["params"]))


def stored_solution(solution: Solution) -> StoredDict:
    trace = solution.trace
    return {
        "size": [list(grid) for grid in solution.size],
        "probabilities": list(solution.probabilities),
        "estimates": _stored_estimates(solution.estimates),
        "complete_loglik": solution.complete_loglik,
        "icl": solution.icl,
        "n_parameters": solution.n_parameters,
        "trace": trace
        and {
            "objective": trace.objective,
            "objective_name": trace.objective_name,
            "burn_in": trace.burn_in,
            "estimates": _stored_estimates(trace.estimates),
        },
    }


def solution_in(stored: StoredDict) -> Solution:
    trace = stored["trace"]
    return Solution(
        tuple(map(tuple, stored["size"])),
        tuple(stored["probabilities"]),
        _estimates_from(stored["estimates"]),
        float(stored["complete_loglik"]),
        float(stored["icl"]),
        int(stored["n_parameters"]),
        trace
        and Trace(
            trace["objective"],
            trace["objective_name"],
            trace["burn_in"],
            _estimates_from(trace["estimates"]),
        ),
    )


def _stored_coclustering(coclustering: SetCoclustering) -> StoredDict:
    return {
        "weight": coclustering.weight,
        "rows": coclustering.rows,
        "columns": coclustering.columns,
        "params": coclustering.params,
        "blocks": coclustering.blocks,
        "sums": coclustering.sums,
    }


def _coclustering_from(stored: StoredDict) -> SetCoclustering:
    labels = stored["rows"], stored["columns"]
    return SetCoclustering(
        stored["weight"], *labels, stored["params"], stored["blocks"], stored.get("sums")
    )


def _agrees(fitted: FittedBlocks) -> bool:
    solution, source = fitted.solution, fitted.table.source
    n_items = [source.shape[0], *(len(fitted_set.columns) for fitted_set in fitted.sets)]
    n_clusters = [int(np.prod(grid)) for grid in solution.size]
    fits = [membership.shape for membership in solution.probabilities] == list(
        zip(n_clusters, n_items, strict=True)
    )
    estimated: list[tuple[Estimates, tuple[int, ...]]] = [(solution.estimates, ())]
    if solution.trace:
        estimated.append((solution.trace.estimates, solution.trace.objective.shape))
    for estimates, lead in estimated:
        fits &= [shares.shape for shares in estimates.proportions] == [
            (*lead, k) for k in n_clusters
        ]
        blocks = [(*lead, n_clusters[0], k) for k in n_clusters[1:]]
        fits &= [params.shape[1:] for params in estimates.params] == blocks
    return fits


def _stored_family(family: Family) -> StoredDict:
    offsets = {"offsets": family.offsets.stored()} if isinstance(family, Adjusted) else {}
    return {"constants": family.stored_constants()} | offsets


def _family_from(stored: StoredDict) -> Family:
    family = FAMILIES[stored["family"]].from_stored(stored["constants"])
    return (
        adjusted(family, Offsets.from_stored(stored["offsets"])) if "offsets" in stored else family
    )


def stored_laws(fitted: FittedBlockModel) -> StoredDict:
    sets = zip(fitted.table.sets, fitted.families, strict=True)
    return {
        "sets": [stored_typed_set(typed) | _stored_family(family) for typed, family in sets],
        "views": list(map(stored_fit, fitted.views)),
        "components": [list(map(_stored_coclustering, draws)) for draws in fitted.coclusterings],
    }


def laws_in(stored: StoredDict) -> dict[str, object]:
    by_set = (tuple(map(_coclustering_from, draws)) for draws in stored["components"])
    return {"families": tuple(map(_family_from, stored["sets"])), "coclusterings": tuple(by_set)}


def check_laws(fitted: FittedBlockModel) -> None:
    if not fitted.predicted_sets or not all(map(_agrees, fitted.grids)):
        raise ValueError("its parts do not agree")
    rows = np.arange(fitted.table.source.shape[0])
    for predicted in fitted.predicted_sets:
        columns = np.arange(fitted.table.cells(predicted.typed).shape[1])
        if isinstance(predicted.family, Adjusted):
            terms = len(fitted.design.terms if fitted.design else ()), len(fitted.cell_terms)
            predicted.family.offsets.check(len(rows), len(columns), *terms)
        for coclustering in predicted.coclusterings:
            natural = predicted.family.natural(coclustering.params)
            coclustering.mean(natural[:1], rows, 0 * rows)
            coclustering.mean(natural[:1], 0 * columns, columns)
            if not np.isfinite(natural).all() or not coclustering.weight > 0:
                raise ValueError("its parameters are not finite")
