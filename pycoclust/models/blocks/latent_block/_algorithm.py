"""Fitting a latent block model to a checked table: search, then the chain for the best sizes."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.core._workers import Workers
from pycoclust.models.blocks.engine._model import BlockModel, Size
from pycoclust.models.blocks.engine.em._solution import Solution
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.engine.em._variational_em import converge
from pycoclust.models.blocks.engine.starts._best_optimum import best_optimum
from pycoclust.models.blocks.engine.starts._spectral import embed_rows, random_start
from pycoclust.models.blocks.latent_block._candidates import EMPTY, Candidate, Candidates, failure
from pycoclust.models.blocks.latent_block._criteria import Criterion
from pycoclust.models.blocks.latent_block._final_run import final_run
from pycoclust.models.blocks.latent_block._search import Search
from pycoclust.models.blocks.latent_block._settings import Settings
from pycoclust.models.blocks.latent_block._sizes import AllowedSizes


def fit_blocks(
    model: BlockModel,
    allowed: AllowedSizes,
    settings: Settings,
    criterion: Criterion,
    workers: Workers,
) -> tuple[Solution, pd.DataFrame]:
    """The best solution among the allowed sizes, and the table of the models tried."""
    tried, n_init = Candidates(), settings.n_init
    workers.announce("Fitting")
    if settings.init != "random":
        # 1. The rows' leading principal coordinates, from which every start is drawn.
        model = model.regularised().with_precision(np.float32)
        embedding = embed_rows(model, allowed.axes[0].choices[-1], workers.rng())
    if allowed.open_axes:
        # 2. A variational optimum for each size that the search visits.
        search = Search(model, allowed, embedding, n_init, criterion, workers, tried)
        getattr(search, settings.search)()
        # 3. SEM-Gibbs, or EM, from the optimum of the best size.
        solution = _run_chains(search, settings)
    else:
        (size,) = allowed
        if settings.init == "random":  # as in Selosse et al., the chain finds its optimum itself
            chains = workers.map([partial(_random_chain, model, size, settings)] * n_init)
            solution = max(chains, key=lambda chain: (chain.size == size, chain.icl))
        else:  # steps 2 and 3 for the one size
            state = best_optimum(model, size, embedding, n_init, workers)
            solution = final_run(state, settings, workers.rng(), workers.tick)
        tried[size] = Candidate(size, EMPTY)
        tried[solution.size] = Candidate.fitted(model, solution, criterion)
    return solution, _selection(model, allowed, tried, solution, criterion)


def _random_chain(
    model: BlockModel, size: Size, settings: Settings, rng: np.random.Generator
) -> Solution:
    return final_run(random_start(model, size, rng), settings, rng)


def refit(
    model: BlockModel,
    size: Size,
    labels: Sequence[Array],
    settings: Settings,
    rng: np.random.Generator,
) -> Solution:
    return final_run(converge(State.of_labels(model, size, labels))[0], settings, rng)


def _run_chains(search: Search, settings: Settings) -> Solution:
    """Run the chain for the leading candidate, until the leader is one whose chain has run."""
    model, allowed, tried, workers = search.model, search.allowed, search.tried, search.workers
    while True:
        search.announce("Running the chain")
        has_fit = any(c.solution and c.size in allowed for c in tried.values())
        eligible = Candidates(
            (size, candidate)
            for size, candidate in tried.items()
            if not has_fit or (candidate.status != EMPTY and size in allowed)
        )
        leader = eligible.best()
        if leader.solution:
            return leader.solution
        try:
            start = converge(State.of_labels(model, leader.size, leader.labels))[0]
            solution = final_run(start, settings, workers.rng(), workers.tick, allowed)
        except Exception as error:  # as in screening
            tried[leader.size] = failure(leader.size, error)
            continue
        rival = tried.get(solution.size)
        fitted = Candidate.fitted(model, solution, search.criterion)
        tried[leader.size] = Candidate(leader.size, EMPTY)
        if rival is None or rival is leader or rival.status == EMPTY or fitted.score > rival.score:
            tried[solution.size] = fitted


def _selection(
    model: BlockModel,
    allowed: AllowedSizes,
    tried: Candidates,
    chosen: Solution,
    criterion: Criterion,
) -> pd.DataFrame:
    rows = []
    for size, candidate in tried.items():
        is_scored = candidate.labels and candidate.status != EMPTY
        icl, score = (
            (candidate.icl, criterion.shown(candidate.score)) if is_scored else (np.nan,) * 2
        )
        rows.append(
            {axis.heading: axis.of(size) for axis in allowed.axes}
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
