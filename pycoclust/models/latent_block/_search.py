"""Three ways to walk over the numbers of clusters."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from pycoclust._typing import Array
from pycoclust.engine._model import ROWS, BlockModel, Size
from pycoclust.engine.starts._best_optimum import fresh
from pycoclust.models.latent_block._candidates import (
    Candidate,
    Candidates,
    WayToStart,
    reworked,
    warm,
    with_best_columns,
)
from pycoclust.models.latent_block._criteria import Criterion
from pycoclust.models.latent_block._sizes import AllowedSizes, SizeAxis
from pycoclust.parallel._workers import Workers

_LEAST_GAIN = 0.5
_MOST_ROUNDS = 1000  # scores too large for a gain to show in must not keep a search going
_LADDER = ((2, 3), (4, 6), (9, 13), (19, 28), (40,))

Move = tuple[SizeAxis, int]


def _after(size: Size, moves: Sequence[Move]) -> Size:
    for axis, steps in moves:
        size = axis.stepped(size, steps)
    return size


@dataclass
class Search:
    model: BlockModel
    allowed: AllowedSizes
    embedding: Array
    n_init: int
    criterion: Criterion
    workers: Workers
    tried: Candidates = field(default_factory=Candidates)

    def _fresh(self, size: Size, n_starts: int | None = None) -> tuple[Size, WayToStart]:
        n_starts = n_starts or max(self.n_init // 3, 1)
        return size, partial(fresh, self.model, size, self.embedding, n_starts)

    def _warm(self, size: Size, parent: Candidate) -> tuple[Size, WayToStart]:
        return size, partial(warm, self.model, size, parent)

    def _reworked(self, parent: Candidate) -> tuple[Size, WayToStart]:
        return parent.size, partial(reworked, self.model, parent, max(self.n_init // 2, 1))

    def _screen(self, ways_to_start: Sequence[tuple[Size, WayToStart]]) -> list[Candidate]:
        if self.tried:
            numbers = ", ".join(
                str(axis.of(self.tried.leader().size)) for axis in self.allowed.axes
            )
            self.workers.announce(f"Searching, best so far ({numbers})")
        return self.tried.screen(ways_to_start, self.criterion, self.workers)

    def _gains(self, ways_to_start: Sequence[tuple[Size, WayToStart]], over: Candidate) -> bool:
        self._screen(ways_to_start)
        # On a large table some rerun always gains a little, which is not worth another round.
        return self.tried.best().score > over.score + _LEAST_GAIN + 1e-3 * sum(self.model.n_items)

    def split_merge(self) -> None:
        """Find the rough scale from fresh starts, then climb by splits and merges."""
        rows = self.allowed.axes[0]
        self._screen([self._fresh(self.allowed.nearest(1))])
        for rungs in _LADDER:
            self._screen([self._rung(size) for size in dict.fromkeys(map(self._near_best, rungs))])
            top = rows.nearest(rungs[-1])
            if top == rows.choices[-1] or rows.of(self.tried.leader().size) < top:
                break
        for _ in range(_MOST_ROUNDS):
            self._climb()
            best = self.tried.best()
            if not self._gains(self._long_shots(best), best):
                return

    def _near_best(self, n_row_clusters: int) -> Size:
        """A size to start from, with a few more column clusters than the best so far has."""
        leader = self.tried.leader().size
        return self.allowed.size(
            axis.nearest(
                n_row_clusters if axis.side == ROWS else min(n_row_clusters, axis.of(leader) + 2)
            )
            for axis in self.allowed.axes
        )

    def _rung(self, size: Size) -> tuple[Size, WayToStart]:
        columns = [axis for axis in self.allowed.open_axes if axis.side != ROWS]
        return size, partial(with_best_columns, self._fresh(size)[1], columns)

    def _climb(self) -> None:
        every_move = [(axis, step) for axis in self.allowed.open_axes for step in (1, -1)]
        moves = every_move
        for _ in range(_MOST_ROUNDS):
            best = self.tried.best()
            targets = {_after(best.size, [move]): move for move in moves}
            # What has just paid is also tried all at once, and three times over.
            bolder = [] if moves is every_move else [moves, moves * 3]
            sizes = dict.fromkeys([*targets, *(_after(best.size, both) for both in bolder)])
            results = self._screen([self._warm(size, best) for size in sizes if size != best.size])
            gaining = [result.size for result in results if result.score > best.score + _LEAST_GAIN]
            if not gaining and moves is every_move:
                return
            moves = [targets[size] for size in gaining if size in targets] or every_move

    def _long_shots(self, best: Candidate) -> list[tuple[Size, WayToStart]]:
        """Structure that no single split shows, such as a new row cluster with its own columns."""
        axes = self.allowed.open_axes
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
        """From the smallest size, add the cluster that raises the score most, while any does."""
        axes = self.allowed.open_axes
        self._screen([self._fresh(self.allowed.nearest(1), self.n_init)])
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
            return sum(axis.choices.index(axis.of(size)) for axis in self.allowed.axes)

        waves = [
            list(wave) for _, wave in itertools.groupby(sorted(self.allowed, key=height), height)
        ]
        for wave in waves:
            self._screen([*(self._fresh(size, 1) for size in wave), *self._from_beside(wave, -1)])
        for wave in reversed(waves):
            self._screen(self._from_beside(wave, 1))
        best = self.tried.best()
        self._screen([self._reworked(best), self._fresh(best.size, self.n_init)])

    def _from_beside(self, sizes: Sequence[Size], step: int) -> list[tuple[Size, WayToStart]]:
        ways_to_start = []
        for size in sizes:
            beside = [axis.stepped(size, step) for axis in self.allowed.open_axes]
            parents = [self.tried[s] for s in beside if s != size and self.tried[s].labels]
            if parents:
                ways_to_start.append(
                    self._warm(size, max(parents, key=lambda parent: parent.score))
                )
        return ways_to_start
