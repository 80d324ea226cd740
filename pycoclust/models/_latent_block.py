"""From the arguments of `coclust` or `parameter_wise` to their result."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._arguments import flag, one_of, prior_parameter, whole
from pycoclust._errors import InputError
from pycoclust.engine._cluster import is_client
from pycoclust.engine._finish import working_labels
from pycoclust.engine._model import Model, equal_sides
from pycoclust.engine._pilot import conjugates_for
from pycoclust.engine._solution import Schedule, Solution
from pycoclust.engine._workers import Resources, Workers
from pycoclust.families._conjugate import checked_priors
from pycoclust.models._chunked import fit_chunks
from pycoclust.models._common import (
    asked_numbers,
    chain_length,
    given_priors,
    model_for,
    refuse_options,
    warned,
)
from pycoclust.models._criteria import CRITERIA, Criterion, ExactIcl, held_out, split_cells
from pycoclust.models._fit import Plan, fit, refit
from pycoclust.models._known import cluster_numbers, known_labels
from pycoclust.models._search import SEARCHES
from pycoclust.models._space import Choices, Space, space_for
from pycoclust.results._fitted import Fitted
from pycoclust.results._result import CoclustResult
from pycoclust.tables._cells import Cells
from pycoclust.tables._checked import read
from pycoclust.tables._chunks import Chunks, is_chunked
from pycoclust.tables._formula import parse
from pycoclust.tables._table import Table

_MOST_EM_ITERATIONS = 500


@dataclass(frozen=True)
class Request:
    """Which models are to be compared, and how."""

    n_row_clusters: Choices
    n_column_clusters: Choices = None
    by_parameter: dict[str, Choices] | None = None
    criterion: str = "icl"
    row_labels: Any = None
    column_labels: Any = None
    equal_proportions: bool | str = False
    proportion_prior: float = 1.0
    priors: Any = None

    def __post_init__(self) -> None:
        one_of(self.criterion, "criterion", CRITERIA)
        if isinstance(self.equal_proportions, str):
            one_of(self.equal_proportions, "equal_proportions", ("rows", "columns"))
        else:
            object.__setattr__(
                self, "equal_proportions", flag(self.equal_proportions, "equal_proportions")
            )
        prior_parameter(self.proportion_prior, "proportion_prior")
        checked_priors(self.priors)
        if self.priors is not None and self.criterion != "exact_icl":
            raise InputError(
                "priors= serves criterion='exact_icl'. For estimates under a prior, give a set "
                "prior=, or pass proportion_prior=."
            )


def checked_plan(
    algorithm: Any, search: Any, init: Any, n_init: Any, n_iter: Any, burn_in: Any, data: Any = None
) -> Plan:
    search = SEARCHES[0] if search is None else one_of(search, "search", SEARCHES)
    is_random = one_of(init, "init", ("spectral", "random")) == "random"
    # A random start has to find its optimum during the burn-in. The default start is at one.
    usual = (150, 100) if is_random else (100, 20)
    if one_of(algorithm, "algorithm", ("sem", "vem", "cem")) != "sem":
        if burn_in is not None:
            raise InputError(f"algorithm={algorithm!r} has no burn-in. Remove burn_in.")
        usual = _MOST_EM_ITERATIONS, 0
    if is_chunked(data):  # over so many rows a chain hardly varies, and every sweep reads them all
        usual = 8, 3 * (algorithm == "sem")
    n_init = (1 if is_random else 10) if n_init is None else whole(n_init, "n_init")
    schedule = Schedule(*chain_length(n_iter, burn_in, usual), is_random, algorithm)
    return Plan(search, init, n_init, schedule)


def _check_compatible(table: Table, space: Space, request: Request, plan: Plan) -> None:
    if plan.init == "random" and space.open_axes:
        raise InputError(
            f"init='random' fits one size, but the number of {space.open_axes[0].wording} is "
            "open. Fix every number of clusters, or use the default start."
        )
    if request.criterion == "exact_icl":
        if request.by_parameter:
            raise InputError("Parameter-wise blocks have no exact ICL. Use criterion='icl'.")
        refuse_options(table, "criterion='exact_icl'", ["k", "weight"])
    for axis in space.axes:
        if axis.slot and getattr(table.sets[axis.side - 1].spec, "common_variance", False):
            raise InputError("A set with common_variance has one partition. Give it its own k.")


def _solve(
    table: Table,
    cells: Sequence[Cells],
    space: Space,
    request: Request,
    plan: Plan,
    constraints: dict[str, Any],
    workers: Workers,
) -> tuple[Model, Solution, pd.DataFrame]:
    model = dataclasses.replace(model_for(table, cells), **constraints).unsteered()
    if request.criterion != "perplexity":
        criterion = Criterion()
        if request.criterion == "exact_icl":
            criterion = ExactIcl(conjugates_for(model, checked_priors(request.priors)))
        return model, *fit(model, space, plan, criterion, workers)
    splits = [split_cells(own, workers.rng()) for own in cells]
    training = dataclasses.replace(model, parts=model_for(table, [own for own, _ in splits]).parts)
    criterion = held_out(training.families, training.weights[1:], splits)
    chosen, selection = fit(training, space, plan, criterion, workers)
    labels = working_labels(model, chosen)
    return (
        model,
        refit(model.steered(), chosen.size, labels, plan.schedule, workers.rng()),
        selection,
    )


def _findings(space: Space, solution: Solution, schedule: Schedule) -> list[str]:
    findings = space.edge_notes(solution.size) + [
        f"Only {axis.of(solution.size)} {axis.wording} are occupied: the others stayed empty."
        for axis in space.axes
        if axis.of(solution.size) not in axis.choices
    ]
    gains = np.diff(solution.trace.objective if solution.trace else [])
    if (
        schedule.algorithm != "sem"
        and len(gains) == schedule.n_iter - 1
        and (gains[-1:] > 1e-4).all()
    ):
        findings.append(f"EM had not converged after {schedule.n_iter} iterations. Raise n_iter.")
    return findings


def _constraints(request: Request, n_sets: int) -> dict[str, Any]:
    equal = equal_sides(request.equal_proportions, n_sets)
    return {"prior_count": request.proportion_prior - 1.0, "equal": equal}


def fit_blocks(
    data: Any, formula: Any, request: Request, plan: Plan, resources: Resources
) -> CoclustResult:
    if not is_chunked(data):
        return CoclustResult(_fit_in_memory(data, formula, request, plan, resources))
    has_effects = formula is not None and any(
        getattr(own, "row_effects", None) for own in parse(formula)
    )
    if has_effects or request.row_labels is not None or request.column_labels is not None:
        raise InputError("Known labels and row effects need a table in memory. Call its compute().")
    chunks = Chunks.of(data, resources.n_jobs if is_client(resources.n_jobs) else None)
    sample, *places = chunks.sample(resources.seed)
    on_sample = checked_plan(
        plan.schedule.algorithm, plan.search, plan.init, plan.n_init, None, None
    )
    start = _fit_in_memory(
        sample, formula, request, on_sample, dataclasses.replace(resources, n_jobs=1)
    )
    with dataclasses.replace(resources, n_jobs=1).workers([]) as workers:
        workers.announce("Sweeping the chunks")
        constraints = _constraints(request, len(start.sets))
        return CoclustResult(
            fit_chunks(
                chunks, start, constraints, (places[0], places[1]), plan.schedule, workers.tick
            )
        )


def _fit_in_memory(
    data: Any, formula: Any, request: Request, plan: Plan, resources: Resources
) -> Fitted:
    table, cells, notes = read(data, formula, numbers_are_gaussian=request.by_parameter is not None)
    labelled = known_labels(table, request.row_labels, request.column_labels)
    known = {side: own for side, (own, _) in labelled.items()}
    numbers = request.n_row_clusters, request.n_column_clusters, request.by_parameter
    space = space_for(table, plan.search, *numbers, known, notes)
    _check_compatible(table, space, request, plan)
    classes = {}
    for axis in (axis for axis in space.axes if axis.side in known):
        places = cluster_numbers(labelled[axis.side][1], axis.choices[0])
        known[axis.side] = dataclasses.replace(known[axis.side], numbers=places)
        classes[axis.side] = labelled[axis.side][1]
    warned(notes)

    constraints = _constraints(request, len(cells)) | {"known": known}
    with resources.workers(cells) as workers:
        model, solution, selection = _solve(
            table, cells, space, request, plan, constraints, workers
        )
    asked = request.by_parameter or {"column": request.n_column_clusters}
    settings = {
        **asked_numbers({"row": request.n_row_clusters} | asked),
        "priors": given_priors(checked_priors(request.priors)),
        "algorithm": plan.schedule.algorithm,
        "search": plan.search if space.open_axes else None,
        "criterion": request.criterion,
        "equal_proportions": request.equal_proportions,
        "proportion_prior": float(request.proportion_prior),
        "init": plan.init,
        "n_init": plan.n_init,
        "n_iter": plan.schedule.n_iter,
        "burn_in": plan.schedule.burn_in,
        "random_state": resources.seed,
    }
    return Fitted(
        model="latent_block",
        table=table,
        families=model.families,
        settings=settings,
        notes=(*notes, *warned(_findings(space, solution, plan.schedule))),
        solution=solution,
        tables={"selection": selection},
        known=known,
        classes=classes,
    )
