"""Fitting a latent block model to a checked table: search, then the chain for the best sizes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.engine._finish import finish
from pycoclust.engine._model import Model, Size
from pycoclust.engine._optimise import best_optimum
from pycoclust.engine._solution import Schedule, Solution
from pycoclust.engine._starts import embed_rows, random_start
from pycoclust.engine._state import State
from pycoclust.engine._variational import converge
from pycoclust.engine._workers import Workers
from pycoclust.models._candidates import EMPTY, Candidate, Candidates, failure
from pycoclust.models._criteria import Criterion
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


def refit(
    model: Model, size: Size, labels: Sequence[Array], schedule: Schedule, rng: np.random.Generator
) -> Solution:
    return finish(converge(State.of_labels(model, size, labels))[0], schedule, rng)


def _run_chains(search: Search, schedule: Schedule) -> Solution:
    """Run the chain for the leading candidate, until the leader is one whose chain has run."""
    model, space, tried, workers = search.model, search.space, search.tried, search.workers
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
            solution = refit(model, leader.size, leader.labels, schedule, workers.rng())
        except Exception as error:  # as in screening
            tried[leader.size] = failure(leader.size, error)
            continue
        rival, fitted = (
            tried.get(solution.size),
            Candidate.fitted(model, solution, search.criterion),
        )
        tried[leader.size] = Candidate(leader.size, EMPTY)
        if rival is None or rival is leader or rival.status == EMPTY or fitted.score > rival.score:
            tried[solution.size] = fitted


def _selection(
    model: Model, space: Space, tried: Candidates, chosen: Solution, criterion: Criterion
) -> pd.DataFrame:
    rows = []
    for size, candidate in tried.items():
        is_scored = candidate.labels and candidate.status != EMPTY
        icl, score = (
            (candidate.icl, criterion.shown(candidate.score)) if is_scored else (np.nan,) * 2
        )
        rows.append(
            {axis.heading: axis.of(size) for axis in space.axes}
            | {
                "icl": icl,
                criterion.heading: score,
                "complete_loglik": icl + model.penalty(size),
                "n_parameters": model.n_parameters(size),
                "status": candidate.status,
                "selected": candidate.solution is chosen,
            }
        )
    is_plain = (model.weights == 1).all()
    return pd.DataFrame(rows).drop(columns=[Criterion.heading] * int(is_plain), errors="ignore")


def fit(
    model: Model, space: Space, plan: Plan, criterion: Criterion, workers: Workers
) -> tuple[Solution, pd.DataFrame]:
    """The best solution, and the table of the models tried."""
    tried = Candidates()
    if plan.init != "random":
        model = model.steered()
    if space.open_axes:
        embedding = embed_rows(model, space.axes[0].choices[-1], workers.rng())
        search = Search(model, space, embedding, plan.n_init, criterion, workers, tried)
        getattr(search, plan.search)()
        solution = _run_chains(search, plan.schedule)
    else:
        (size,) = space
        solution = _fit_one_size(model, size, plan, workers)
        tried[size] = Candidate(size, EMPTY)
        tried[solution.size] = Candidate.fitted(model, solution, criterion)
    return solution, _selection(model, space, tried, solution, criterion)
