"""The one plain, versioned form of a fit. docs/stored-form.md describes it.

What a released version wrote must open for ever: when this form changes, raise VERSION, and
convert older forms in `record_from`.
"""

import dataclasses
from typing import Any

import numpy as np

from pycoclust._errors import SavedFitError
from pycoclust.engine._model import Known
from pycoclust.engine._predictive import Component
from pycoclust.engine._solution import Estimates, Solution, Trace
from pycoclust.families._family import Family
from pycoclust.families._registry import FAMILIES
from pycoclust.results._fitted import Fitted, Record
from pycoclust.results._summary import TITLES, summarise
from pycoclust.tables._plain import (
    Plain,
    frame_from,
    plain_frame,
    plain_source,
    plain_value,
    source_from,
    value_from,
)
from pycoclust.tables._sets import SET_TYPES, given_options
from pycoclust.tables._sources import Source
from pycoclust.tables._table import Table, TypedSet

FORMAT = "pycoclust"
VERSION = 1


def _plain_set(typed: TypedSet, family: Family) -> Plain:
    scales = dict.fromkeys(typed.levels or ())
    numbers = {levels: number for number, levels in enumerate(scales)}
    return {
        "name": typed.name,
        "family": family.name,
        "options": {name: plain_value(v) for name, v in given_options(typed.spec).items()},
        "positions": np.array(typed.positions),
        "scales": [[plain_value(level) for level in levels] for levels in scales],
        "column_scales": np.array([numbers[levels] for levels in typed.levels or ()], dtype=int),
        "constants": {f.name: getattr(family, f.name) for f in dataclasses.fields(family)},
    }


def _set_from(plain: Plain) -> tuple[TypedSet, Family]:
    options = {name: value_from(value) for name, value in plain["options"].items()}
    scales = [tuple(map(value_from, levels)) for levels in plain["scales"]]
    levels = tuple(scales[number] for number in plain["column_scales"])
    spec, positions = SET_TYPES[plain["family"]](**options), tuple(plain["positions"].tolist())
    family = FAMILIES[plain["family"]](**plain["constants"])
    return TypedSet(spec, plain["name"], positions, levels or None), family


def _plain_estimates(estimates: Estimates) -> Plain:
    return {"proportions": list(estimates.proportions), "params": list(estimates.params)}


def _estimates_from(plain: Plain) -> Estimates:
    return Estimates(tuple(plain["proportions"]), tuple(plain["params"]))


def _plain_solution(solution: Solution) -> Plain:
    trace = solution.trace
    return {
        "size": [list(grid) for grid in solution.size],
        "probabilities": list(solution.probabilities),
        "estimates": _plain_estimates(solution.estimates),
        "complete_loglik": solution.complete_loglik,
        "icl": solution.icl,
        "n_parameters": solution.n_parameters,
        "trace": trace and vars(trace) | {"estimates": _plain_estimates(trace.estimates)},
    }


def _solution_from(plain: Plain) -> Solution:
    trace = plain["trace"]
    return Solution(
        tuple(map(tuple, plain["size"])),
        tuple(plain["probabilities"]),
        _estimates_from(plain["estimates"]),
        float(plain["complete_loglik"]),
        float(plain["icl"]),
        int(plain["n_parameters"]),
        Trace(**trace | {"estimates": _estimates_from(trace["estimates"])}) if trace else None,
    )


def _plain_record(record: Record) -> Plain:
    plain = {
        "model": record.model,
        "sets": list(map(_plain_set, record.table.sets, record.families)),
        "settings": record.settings,
        "notes": list(record.notes),
        "tables": {name: plain_frame(frame) for name, frame in record.tables.items()},
        "views": list(map(_plain_record, record.views)),
        "components": [list(map(vars, own)) for own in record.components],
    }
    if not isinstance(record, Fitted):
        return plain
    known = [
        {
            "side": side,
            "items": own.items,
            "classes": own.classes,
            "numbers": list(own.numbers),
            "names": list(map(plain_value, record.classes[side])),
        }
        for side, own in record.known.items()
    ]
    solution = _plain_solution(record.solution)
    return plain | {"solution": solution, "known": known, "blocks": list(record.blocks)}


def stored_form(record: Record) -> Plain:
    head = {"format": FORMAT, "version": VERSION, "data": plain_source(record.table.source)}
    return head | _plain_record(record)


def _record_from(plain: Plain, source: Source) -> Any:
    sets, families = zip(*map(_set_from, plain["sets"]), strict=True)
    shared: dict[str, Any] = {
        "model": str(plain["model"]),
        "table": Table(source, sets),
        "families": families,
        "settings": dict(plain["settings"]),
        "notes": tuple(map(str, plain["notes"])),
        "tables": {name: frame_from(frame) for name, frame in plain["tables"].items()},
        "views": tuple(_record_from(view, source) for view in plain["views"]),
        "components": tuple(tuple(Component(**c) for c in own) for own in plain["components"]),
    }
    if "solution" not in plain:
        return Record(**shared)
    known = {own["side"]: own for own in plain["known"]}
    return Fitted(
        **shared,
        solution=_solution_from(plain["solution"]),
        known={
            side: Known(own["items"], own["classes"], len(own["names"]), tuple(own["numbers"]))
            for side, own in known.items()
        },
        classes={side: tuple(map(value_from, own["names"])) for side, own in known.items()},
        blocks=tuple(plain["blocks"]),
    )


def _agrees(fitted: Fitted) -> bool:
    solution, source = fitted.solution, fitted.table.source
    n_items = [source.shape[0], *(len(own.columns) for own in fitted.sets)]
    n_clusters = [int(np.prod(grid)) for grid in solution.size]
    fits = [own.shape for own in solution.probabilities] == list(
        zip(n_clusters, n_items, strict=True)
    )
    estimated: list[tuple[Estimates, tuple[int, ...]]] = [(solution.estimates, ())]
    if solution.trace:
        estimated.append((solution.trace.estimates, solution.trace.objective.shape))
    for estimates, lead in estimated:
        fits &= [own.shape for own in estimates.proportions] == [(*lead, k) for k in n_clusters]
        blocks = [(*lead, n_clusters[0], k) for k in n_clusters[1:]]
        fits &= [own.shape[1:] for own in estimates.params] == blocks
    return fits


def _check_consistent(record: Record) -> None:
    """An altered file must fail now, and not at some later call."""
    if not record.pieces or not all(map(_agrees, record.grids)):
        raise ValueError("its parts do not agree")
    rows = np.arange(record.table.source.shape[0])
    for piece in record.pieces:
        columns = np.arange(record.table.cells(piece.typed).shape[1])
        for own in piece.components:
            natural = piece.family.natural(own.params)
            own.mean(natural[:1], rows, 0 * rows), own.mean(natural[:1], 0 * columns, columns)
            if not np.isfinite(natural).all() or not own.weight > 0:
                raise ValueError("its parameters are not finite")
    summarise(record)


def record_from(form: Any, origin: str) -> Record:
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
        record = _record_from(form, source_from(form["data"]))
        _check_consistent(record)
    except Exception as error:  # altered content can fail in any way
        raise SavedFitError(
            f"{origin} is damaged ({type(error).__name__}: {error}). Restore it from a copy, or "
            "fit and save again."
        ) from error
    return record
