"""The one plain, versioned form of a fit. docs/stored-form.md describes it.

What a released version wrote must open for ever: when this form changes, raise VERSION, and
convert older forms at the top of `_fitted_from`.
"""

import dataclasses
from typing import Any

import numpy as np

from pycoclust._errors import SavedFitError
from pycoclust.engine._solution import Estimates, Solution, Trace
from pycoclust.families._family import Family
from pycoclust.families._registry import FAMILIES
from pycoclust.results._fitted import Fitted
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


def stored_form(fitted: Fitted) -> Plain:
    solution, trace = fitted.solution, fitted.solution.trace
    return {
        "format": FORMAT,
        "version": VERSION,
        "model": "latent_block",
        "data": plain_source(fitted.table.source),
        "sets": list(map(_plain_set, fitted.table.sets, fitted.families)),
        "size": [list(grid) for grid in solution.size],
        "probabilities": list(solution.probabilities),
        "estimates": _plain_estimates(solution.estimates),
        "complete_loglik": solution.complete_loglik,
        "icl": solution.icl,
        "n_parameters": solution.n_parameters,
        "trace": {
            "objective": trace.objective,
            "objective_name": trace.objective_name,
            "burn_in": trace.burn_in,
            "estimates": _plain_estimates(trace.estimates),
        },
        "selection": plain_frame(fitted.selection),
        "settings": fitted.settings,
        "notes": list(fitted.notes),
    }


def _fitted_from(form: Plain) -> Fitted:
    sets, families = zip(*map(_set_from, form["sets"]), strict=True)
    trace = form["trace"]
    solution = Solution(
        tuple(map(tuple, form["size"])),
        tuple(form["probabilities"]),
        _estimates_from(form["estimates"]),
        float(form["complete_loglik"]),
        float(form["icl"]),
        int(form["n_parameters"]),
        Trace(
            trace["objective"],
            str(trace["objective_name"]),
            int(trace["burn_in"]),
            _estimates_from(trace["estimates"]),
        ),
    )
    table, selection = Table(source_from(form["data"]), sets), frame_from(form["selection"])
    notes = tuple(map(str, form["notes"]))
    return Fitted(table, families, solution, selection, dict(form["settings"]), notes)


def _check_consistent(fitted: Fitted) -> None:
    solution, source = fitted.solution, fitted.table.source
    n_items = [source.shape[0], *(len(own.columns) for own in fitted.sets)]
    n_clusters = [int(np.prod(grid)) for grid in solution.size]
    shapes = [own.shape for own in solution.probabilities]
    fits = shapes == list(zip(n_clusters, n_items, strict=True))
    for estimates, lead in (
        (solution.estimates, ()),
        (solution.trace.estimates, solution.trace.objective.shape),
    ):
        fits &= [own.shape for own in estimates.proportions] == [(*lead, k) for k in n_clusters]
        blocks = [(*lead, n_clusters[0], k) for k in n_clusters[1:]]
        fits &= [own.shape[1:] for own in estimates.params] == blocks
    if not fits or not all(np.isfinite(s.family.natural(s.params)).all() for s in fitted.sets):
        raise ValueError("its parts do not agree")


def fitted_from(form: Any, origin: str) -> Fitted:
    if not isinstance(form, dict) or form.get("format") != FORMAT:
        raise SavedFitError(f"{origin} is not a saved fit. Pass a file written by fit.save().")
    version = form.get("version")
    if isinstance(version, int) and (version > VERSION or form.get("model") != "latent_block"):
        raise SavedFitError(
            f"{origin} was saved by a newer pycoclust: it holds a {form.get('model')} model in "
            f"format version {version}, and this one reads up to {VERSION}. Upgrade pycoclust."
        )
    try:
        if not isinstance(version, int) or version < 1:
            raise ValueError("it has no format version")
        fitted = _fitted_from(form)
        _check_consistent(fitted)
    except Exception as error:  # altered content can fail in any way
        raise SavedFitError(
            f"{origin} is damaged ({type(error).__name__}: {error}). Restore it from a copy, or "
            "fit and save again."
        ) from error
    return fitted
