"""Fitting one candidate of a search, and keeping the best fit of every size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from pycoclust._errors import FitError
from pycoclust._typing import Array
from pycoclust.core._workers import Workers
from pycoclust.models.blocks.engine._model import BlockModel, Size
from pycoclust.models.blocks.engine.em._solution import (
    Solution,
    SufficientStatistics,
    lacks_clusters,
)
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.latent_block._criteria import Criterion
from pycoclust.models.blocks.latent_block._final_run import working_labels

# How to reach a state of some size from a random stream.
WayToStart: TypeAlias = Callable[[np.random.Generator], State]

EMPTY = "empty cluster"


@dataclass(frozen=True)
class Candidate:
    size: Size
    status: str
    score: float = -np.inf  # by the search's criterion
    icl: float = -np.inf
    labels: tuple[Array, ...] = ()
    solution: Solution | None = None

    @classmethod
    def fitted(cls, model: BlockModel, solution: Solution, criterion: Criterion) -> "Candidate":
        state = State.of(model, solution.size, solution.probabilities)
        modal = SufficientStatistics.at_modal_labels(state)
        terms = criterion.by_side(state, modal, solution.estimates)
        score, labels = float(model.weights @ terms), tuple(working_labels(model, solution))
        return cls(solution.size, "fitted", score, solution.icl, labels, solution)


def failure(size: Size, error: Exception) -> Candidate:
    return Candidate(size, f"failed: {type(error).__name__}: {error}")


def _screen(
    criterion: Criterion, size: Size, way_to_start: WayToStart, rng: np.random.Generator
) -> Candidate:
    """The score of a variational optimum: close to the chain's, at a fraction of its cost."""
    try:
        state = way_to_start(rng)
        size = state.size
        estimates = SufficientStatistics.of(state).estimates(
            state.model.unregularised(), state.size
        )
        modal = SufficientStatistics.at_modal_labels(state)
        loglik = modal.complete_loglik(state.model, estimates)
        score = float(state.model.weights @ criterion.by_side(state, modal, estimates))
        if not np.isfinite(loglik + score):
            raise FloatingPointError("the log-likelihood is not finite")
    except Exception as error:  # one failure must not cost the user the whole search
        return failure(size, error)
    status = EMPTY if lacks_clusters(state) else "screened"
    labels = tuple(side_labels.astype(np.int32) for side_labels in state.labels)
    return Candidate(size, status, score, float(loglik) - state.model.penalty(size), labels)


class Candidates(dict[Size, Candidate]):
    """The best fit of each size, in the order first tried."""

    def screen(
        self,
        ways_to_start: Sequence[tuple[Size, WayToStart]],
        criterion: Criterion,
        workers: Workers,
    ) -> list[Candidate]:
        results = workers.map(
            [partial(_screen, criterion, *way_to_start) for way_to_start in ways_to_start]
        )
        for result in results:
            if result.size not in self or result.score > self[result.size].score:
                self[result.size] = result
        return results

    def leader(self) -> Candidate:
        return max(self.values(), key=lambda candidate: candidate.score)

    def best(self) -> Candidate:
        """The leader, which must not be a failure."""
        best = self.leader()
        if not best.labels:
            raise FitError(f"No model could be fitted. The first one {best.status}")
        return best
