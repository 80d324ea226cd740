"""Three ways to walk over the numbers of clusters."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from pycoclust._typing import Array
from pycoclust.engine._model import ROWS, Model, Size
from pycoclust.engine._workers import Workers
from pycoclust.models._candidates import Candidate, Candidates, Recipe, fresh, reworked, warm
from pycoclust.models._space import Axis, Space

SEARCHES = ("split_merge", "greedy", "exhaustive")

_LEAST_GAIN = 0.5
_LADDER = ((1, 2, 3), (4, 6), (8, 11), (15, 20), (27, 36))

Move = tuple[Axis, int]


def _after(size: Size, moves: Sequence[Move]) -> Size:
    for axis, steps in moves:
        size = axis.stepped(size, steps)
    return size


@dataclass
class Search:
    model: Model
    space: Space
    embedding: Array
    n_init: int
    workers: Workers
    tried: Candidates = field(default_factory=Candidates)

    def _fresh(self, size: Size, n_starts: int | None = None) -> tuple[Size, Recipe]:
        n_starts = n_starts or max(self.n_init // 3, 1)
        return size, partial(fresh, self.model, size, self.embedding, n_starts)

    def _warm(self, size: Size, parent: Candidate) -> tuple[Size, Recipe]:
        return size, partial(warm, self.model, size, parent)

    def _reworked(self, parent: Candidate) -> tuple[Size, Recipe]:
        return parent.size, partial(reworked, self.model, parent, max(self.n_init // 2, 1))

    def _screen(self, recipes: Sequence[tuple[Size, Recipe]]) -> list[Candidate]:
        if self.tried:
            leader = max(self.tried.values(), key=lambda candidate: candidate.icl)
            numbers = ", ".join(str(axis.of(leader.size)) for axis in self.space.axes)
            self.workers.announce(f"Searching, best so far ({numbers})")
        return self.tried.screen(recipes, self.workers)

    def _gains(self, recipes: Sequence[tuple[Size, Recipe]], over: Candidate) -> bool:
        self._screen(recipes)
        return self.tried.best().icl > over.icl + _LEAST_GAIN

    def split_merge(self) -> None:
        """Find the rough scale from fresh starts, then climb by splits and merges."""
        for rungs in _LADDER:
            sizes = dict.fromkeys(map(self.space.nearest, rungs))
            self._screen([self._fresh(size) for size in sizes if size not in self.tried])
            if self.tried.best().size != self.space.nearest(rungs[-1]):
                break
        while True:
            self._climb()
            best = self.tried.best()
            if not self._gains(self._long_shots(best), best):
                return

    def _climb(self) -> None:
        every_move = [(axis, step) for axis in self.space.open_axes for step in (1, -1)]
        moves = every_move
        while True:
            best = self.tried.best()
            targets = {_after(best.size, [move]): move for move in moves}
            sizes = [*targets, *([] if moves is every_move else [_after(best.size, moves)])]
            sizes = [size for size in dict.fromkeys(sizes) if size != best.size]
            results = self._screen([self._warm(size, best) for size in sizes])
            gaining = [result.size for result in results if result.icl > best.icl + _LEAST_GAIN]
            if not gaining and moves is every_move:
                return
            # What has just paid is tried again, singly and all at once, before anything else.
            moves = [targets[size] for size in gaining if size in targets] or every_move

    def _long_shots(self, best: Candidate) -> list[tuple[Size, Recipe]]:
        """Structure that no single split shows, such as a new row cluster with its own columns."""
        axes = self.space.open_axes
        jumps = [[(axis, steps)] for axis in axes for steps in (2, -2)]
        if axes[0].side == ROWS:
            jumps += [[(axes[0], step), (axis, step)] for axis in axes[1:] for step in (1, -1)]
        sizes = dict.fromkeys(_after(best.size, jump) for jump in jumps)
        larger = _after(best.size, [(axis, 1) for axis in axes])
        return [
            self._reworked(best),
            *(self._fresh(size) for size in dict.fromkeys([best.size, larger])),
            *(self._warm(size, best) for size in sizes if size != best.size),
        ]

    def greedy(self) -> None:
        """From the smallest size, add the one cluster that raises the ICL most, while any does."""
        axes = self.space.open_axes
        self._screen([self._fresh(self.space.nearest(1), self.n_init)])
        while True:
            best = self.tried.best()
            sizes = [axis.stepped(best.size, 1) for axis in axes]
            if best.size[ROWS] == (1,):
                # A chequered table gains nothing from splitting its rows or its columns alone.
                sizes.append(_after(best.size, [(axis, 1) for axis in axes]))
            new = [size for size in dict.fromkeys(sizes) if size not in self.tried]
            self._screen([self._fresh(size, self.n_init) for size in new])
            if self.tried.best() is best:
                return

    def exhaustive(self) -> None:
        """Fit every size: on the way up afresh and by a split, on the way down by a merge."""

        def height(size: Size) -> int:
            return sum(axis.choices.index(axis.of(size)) for axis in self.space.axes)

        waves = [
            list(wave) for _, wave in itertools.groupby(sorted(self.space, key=height), height)
        ]
        for wave in waves:
            self._screen([*(self._fresh(size, 1) for size in wave), *self._from_beside(wave, -1)])
        for wave in reversed(waves):
            self._screen(self._from_beside(wave, 1))
        best = self.tried.best()
        self._screen([self._reworked(best), self._fresh(best.size, self.n_init)])

    def _from_beside(self, sizes: Sequence[Size], step: int) -> list[tuple[Size, Recipe]]:
        recipes = []
        for size in sizes:
            beside = [axis.stepped(size, step) for axis in self.space.open_axes]
            parents = [self.tried[s] for s in beside if s != size and self.tried[s].labels]
            if parents:
                recipes.append(self._warm(size, max(parents, key=lambda parent: parent.icl)))
        return recipes
