"""Fitting a latent block model to a checked table: search, then the chain for the best sizes."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pycoclust.engine._finish import finish
from pycoclust.engine._model import Model, Size
from pycoclust.engine._optimise import best_optimum
from pycoclust.engine._sem import Schedule
from pycoclust.engine._solution import Solution
from pycoclust.engine._starts import embed_rows, random_start
from pycoclust.engine._state import State
from pycoclust.engine._variational import converge
from pycoclust.engine._workers import Workers
from pycoclust.models._candidates import EMPTY, Candidate, Candidates, failure
from pycoclust.models._search import Search
from pycoclust.models._space import Space


@dataclass(frozen=True)
class Plan:
    search: str
    init: str
    n_init: int
    schedule: Schedule


def _random_chain(
    model: Model, size: Size, schedule: Schedule, rng: np.random.Generator
) -> Solution:
    return finish(random_start(model, size, rng), schedule, rng)


def _fit_one_size(model: Model, size: Size, plan: Plan, workers: Workers) -> Solution:
    workers.announce("Fitting")
    if plan.init == "random":
        chains = workers.map([partial(_random_chain, model, size, plan.schedule)] * plan.n_init)
        return max(chains, key=lambda solution: (solution.size == size, solution.icl))
    embedding = embed_rows(model, size[0][0], workers.rng())
    state = best_optimum(model, size, embedding, plan.n_init, workers)
    return finish(state, plan.schedule, workers.rng(), workers.tick)


def _run_chains(
    model: Model, space: Space, tried: Candidates, schedule: Schedule, workers: Workers
) -> Solution:
    """Run the chain for the leading candidate, until the leader is one whose chain has run."""
    workers.announce("Fitting the best models")
    while True:
        has_fit = any(c.solution and c.size in space for c in tried.values())
        eligible = Candidates(
            (size, candidate)
            for size, candidate in tried.items()
            if not has_fit or (candidate.status != EMPTY and size in space)
        )
        leader = eligible.best()
        if leader.solution:
            return leader.solution
        try:
            state = converge(State.of_labels(model, leader.size, leader.labels))[0]
            solution = finish(state, schedule, workers.rng(), workers.tick)
        except Exception as error:  # as in screening
            tried[leader.size] = failure(leader.size, error)
            continue
        rival = tried.get(solution.size)
        tried[leader.size] = Candidate(leader.size, EMPTY)
        if rival is None or rival is leader or rival.status == EMPTY or solution.icl > rival.icl:
            tried[solution.size] = Candidate.fitted(solution)


def _selection(model: Model, space: Space, tried: Candidates, chosen: Solution) -> pd.DataFrame:
    rows = []
    for size, candidate in tried.items():
        icl = candidate.icl if candidate.labels and candidate.status != EMPTY else np.nan
        rows.append(
            {axis.heading: axis.of(size) for axis in space.axes}
            | {
                "icl": icl,
                "complete_loglik": icl + model.penalty(size),
                "n_parameters": model.n_parameters(size),
                "status": candidate.status,
                "selected": candidate.solution is chosen,
            }
        )
    return pd.DataFrame(rows)


def fit(model: Model, space: Space, plan: Plan, workers: Workers) -> tuple[Solution, pd.DataFrame]:
    """The best solution, and the table of the models tried."""
    tried = Candidates()
    if plan.init != "random":
        model = model.steered()
    if space.open_axes:
        embedding = embed_rows(model, space.axes[0].choices[-1], workers.rng())
        search = Search(model, space, embedding, plan.n_init, workers, tried)
        getattr(search, plan.search)()
        solution = _run_chains(model, space, tried, plan.schedule, workers)
    else:
        (size,) = space
        solution = _fit_one_size(model, size, plan, workers)
        tried[size] = Candidate(size, EMPTY)
        tried[solution.size] = Candidate.fitted(solution)
    return solution, _selection(model, space, tried, solution)
