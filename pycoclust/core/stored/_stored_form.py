"""The one plain, versioned form of a fit. docs/stored-form.md describes it.

What a released version wrote must open for ever: when this form changes, raise VERSION, and
convert older forms in `fit_from`. Version 2 only adds keys, so version 1 is read as lacking them.
"""

from typing import Any

import numpy as np

from pycoclust._errors import SavedFitError
from pycoclust.core._summary import TITLES
from pycoclust.core.stored._frames import (
    StoredDict,
    frame_from,
    source_from,
    stored_frame,
    stored_source,
)
from pycoclust.core.stored._sets import known_from, stored_known, stored_typed_set, typed_set_from
from pycoclust.data._table import Table, TypedSet
from pycoclust.data.cells._sources import Source
from pycoclust.families._family import Family
from pycoclust.families._registry import FAMILIES
from pycoclust.models.blocks.engine._predictive import SetCoclustering
from pycoclust.models.blocks.engine.em._solution import Estimates, Solution, Trace
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedModel
from pycoclust.models.blocks.fitted._summary import summary_sections
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._stored import check_factors, factor_fields, stored_factors

FORMAT = "pycoclust"
VERSION = 2


def _stored_set(typed: TypedSet, family: Family) -> StoredDict:
    return stored_typed_set(typed) | {"constants": family.stored_constants()}


def _family_from(stored: StoredDict) -> Family:
    law = FAMILIES[stored["family"]]
    return law.from_stored(stored["constants"])


def _stored_estimates(estimates: Estimates) -> StoredDict:
    return {"proportions": list(estimates.proportions), "params": list(estimates.params)}


def _estimates_from(stored: StoredDict) -> Estimates:
    return Estimates(tuple(stored["proportions"]), tuple(stored["params"]))


def _stored_solution(solution: Solution) -> StoredDict:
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


def _solution_from(stored: StoredDict) -> Solution:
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


def _stored_fit(fitted: FittedModel) -> StoredDict:
    stored = {
        "model": fitted.model,
        "sets": list(map(_stored_set, fitted.table.sets, fitted.families)),
        "settings": fitted.settings,
        "notes": list(fitted.notes),
        "row_weights": fitted.row_weights,
        "tables": {name: stored_frame(frame) for name, frame in fitted.tables.items()},
        "views": list(map(_stored_fit, fitted.views)),
        "components": [
            list(map(_stored_coclustering, set_draws)) for set_draws in fitted.coclusterings
        ],
    }
    if isinstance(fitted, FittedFactors):
        sets = list(map(stored_typed_set, fitted.table.sets))
        return stored | {
            "sets": sets,
            "known": stored_known(fitted),
            "factors": stored_factors(fitted),
        }
    if not isinstance(fitted, FittedBlocks):
        return stored
    solution = _stored_solution(fitted.solution)
    return stored | {
        "solution": solution,
        "known": stored_known(fitted),
        "blocks": list(fitted.blocks),
    }


def stored_form(fitted: FittedModel) -> StoredDict:
    head = {"format": FORMAT, "version": VERSION, "data": stored_source(fitted.table.source)}
    return head | _stored_fit(fitted)


def _fit_from(stored: StoredDict, source: Source) -> Any:
    sets = tuple(map(typed_set_from, stored["sets"]))
    families = () if "factors" in stored else tuple(map(_family_from, stored["sets"]))
    shared: dict[str, Any] = {
        "model": str(stored["model"]),
        "table": Table(source, sets),
        "families": families,
        "settings": dict(stored["settings"]),
        "row_weights": stored.get("row_weights"),
        "notes": tuple(map(str, stored["notes"])),
        "tables": {name: frame_from(frame) for name, frame in stored["tables"].items()},
        "views": tuple(_fit_from(view, source) for view in stored["views"]),
        "coclusterings": tuple(
            tuple(map(_coclustering_from, set_draws)) for set_draws in stored["components"]
        ),
    }
    if "factors" in stored:
        return FittedFactors(
            **shared, **known_from(stored["known"]), **factor_fields(stored["factors"])
        )
    if "solution" not in stored:
        return FittedModel(**shared)
    return FittedBlocks(
        **shared,
        solution=_solution_from(stored["solution"]),
        **known_from(stored["known"]),
        blocks=tuple(stored["blocks"]),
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


def _check_consistent(fitted: FittedModel) -> None:
    """An altered file must fail now, and not at some later call."""
    if isinstance(fitted, FittedFactors):
        check_factors(fitted)
    elif not fitted.predicted_sets or not all(map(_agrees, fitted.grids)):
        raise ValueError("its parts do not agree")
    rows = np.arange(fitted.table.source.shape[0])
    for predicted in fitted.predicted_sets:
        columns = np.arange(fitted.table.cells(predicted.typed).shape[1])
        for coclustering in predicted.coclusterings:
            natural = predicted.family.natural(coclustering.params)
            (
                coclustering.mean(natural[:1], rows, 0 * rows),
                coclustering.mean(natural[:1], 0 * columns, columns),
            )
            if not np.isfinite(natural).all() or not coclustering.weight > 0:
                raise ValueError("its parameters are not finite")
    summary_sections(fitted)


def fit_from(form: Any, origin: str) -> FittedModel:
    if not isinstance(form, dict) or form.get("format") != FORMAT:
        raise SavedFitError(f"{origin} is not a saved fit. Pass a file written by fit.save().")
    version = form.get("version")
    if isinstance(version, int) and (version > VERSION or str(form.get("model")) not in TITLES):
        raise SavedFitError(
            f"{origin} was saved by a newer pycoclust: it holds a {form.get('model')} model in "
            f"format version {version}, and this one reads up to {VERSION}. Upgrade pycoclust."
        )
    try:
        if not isinstance(version, int) or version < 1:
            raise ValueError("it has no format version")
        fitted = _fit_from(form, source_from(form["data"]))
        _check_consistent(fitted)
    except Exception as error:  # altered content can fail in any way
        raise SavedFitError(
            f"{origin} is damaged ({type(error).__name__}: {error}). Restore it from a copy, or "
            "fit and save again."
        ) from error
    return fitted
