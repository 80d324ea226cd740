"""Three ways to walk over the numbers of clusters."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import ROWS
from pycoclust.core._workers import Workers
from pycoclust.models.blocks.engine._model import BlockModel, Size
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.engine.starts._best_optimum import fresh
from pycoclust.models.blocks.latent_block._candidates import Candidate, Candidates, WayToStart
from pycoclust.models.blocks.latent_block._criteria import CLOSE, Criterion
from pycoclust.models.blocks.latent_block._moves import (
    grown,
    quick_start,
    refined,
    regrouped,
    reworked,
    warm,
)
from pycoclust.models.blocks.latent_block._sizes import AllowedSizes, SizeAxis

_LEAST_GAIN = 0.5
_MOST_ROUNDS = 1000  # scores too large for a gain to show in must not keep a search going
_LADDER = (2, 3, 4, 6, 9, 13, 19, 28, 40, 50)
_MOST_AFRESH = 4  # beyond so many row clusters, splitting the last rung beats a fresh start
_MOST_TO_RESTART = 13  # and beyond so many, a second start is not worth its cost either

Move = tuple[SizeAxis, int]
Ways = list[tuple[Size, WayToStart]]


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

    def _warm(
        self, size: Size, parent: Candidate, to_beat: float = -np.inf
    ) -> tuple[Size, WayToStart]:
        return size, partial(warm, self.model, size, parent, self.criterion.icl_to_beat(to_beat))

    def _quick(self, size: Size) -> tuple[Size, WayToStart]:
        n_starts = max(self.n_init // 10, 1)
        return size, partial(
            quick_start, self.model, size, self.embedding, n_starts, self._column_axes
        )

    @property
    def _column_axes(self) -> list[SizeAxis]:
        return [axis for axis in self.allowed.axes if axis.side != ROWS and axis.choices[-1] > 1]

    def announce(self, work: str) -> None:
        """Show the best model so far in the progress bar."""
        if self.tried and (best := self.tried.leader()).labels:
            rows, *columns = (str(axis.of(best.size)) for axis in self.allowed.axes)
            work += f", best so far {rows} x {', '.join(columns)} clusters, ICL {best.icl:,.0f}"
        self.workers.announce(work)

    def _screen(self, ways_to_start: Sequence[tuple[Size, WayToStart]]) -> list[Candidate]:
        self.announce("Searching")
        return self.tried.screen(ways_to_start, self.criterion, self.workers)

    def _has_gained_on(self, before: float) -> bool:
        # On a large table some rerun always gains a little, which is not worth another round.
        return self.tried.best().score > before + _LEAST_GAIN + 1e-3 * sum(self.model.n_items)

    def split_merge(self) -> None:
        """Find the rough scale, then take turns at single steps and at long shots."""
        self._find_scale()
        if (size := self.tried.best().size)[ROWS][0] <= _MOST_TO_RESTART:
            self._screen([self._quick(size)])
        self._climb()
        for _ in range(_MOST_ROUNDS):
            if not self._long_shots() or not self._climb():
                break
        # A close rival has had none of the long shots, and the choice may turn on that.
        best = self.tried.best()
        others = (c for c in self.tried.values() if c.size[ROWS] != best.size[ROWS] and c.labels)
        rival = max(others, key=lambda candidate: candidate.score, default=None)
        if rival and rival.score > best.score - CLOSE:
            self._screen([(rival.size, partial(reworked, self.model, rival, 1))])

    def _find_scale(self) -> None:
        """Raise the number of row clusters by half at a time, until that has stopped paying."""
        rows, n_falls = self.allowed.axes[0], 0
        (last,) = self._screen([self._fresh(self.allowed.nearest(1), 1)])
        for k in dict.fromkeys(map(rows.nearest, _LADDER)):
            size = self._near_best(k)
            if k <= _MOST_AFRESH or not last.labels or rows.of(last.size) in (1, k):
                way = self._quick(size)
            else:
                way = size, partial(grown, self.model, k, last, self._column_axes)
            (last,) = self._screen([way])
            n_falls = 0 if last is self.tried.leader() else n_falls + 1
            if n_falls == (1 if k > 10 else 2):  # low rungs are cheap, and close together
                return

    def _near_best(self, n_row_clusters: int) -> Size:
        """A size to start from. A chequered table needs its rows and its columns split at once."""
        leader = self.tried.leader().size
        return self.allowed.size(
            axis.nearest(
                n_row_clusters
                if axis.side == ROWS
                else max(axis.of(leader), min(n_row_clusters, axis.of(leader) + 2))
            )
            for axis in self.allowed.axes
        )

    def _climb(self) -> bool:
        """Walk along each axis in turn, until no step pays. Says whether any did."""
        axes, n_idle, has_paid = self.allowed.open_axes, 0, False
        for axis in itertools.islice(itertools.cycle(axes), _MOST_ROUNDS):
            n_idle += 1
            if self._walk(axis):
                n_idle, has_paid = 1, True
            if n_idle >= len(axes):
                break
        return has_paid

    def _walk(self, axis: SizeAxis) -> bool:
        """Go up or down one axis, in strides that grow while they pay."""
        strides, n_paid, has_paid = [1, -1], 0, False
        for _ in range(_MOST_ROUNDS):
            best = self.tried.best()
            self._screen(self._from_best([[(axis, stride)] for stride in strides]))
            if self._has_gained_on(best.score):
                direction = 1 if axis.of(self.tried.best().size) > axis.of(best.size) else -1
                strides, n_paid, has_paid = [direction * max(n_paid, 1)], n_paid + 1, True
            elif n_paid:
                strides, n_paid = [stride for stride in (1, -1) if stride != strides[0]], 0
            else:
                break
        return has_paid

    def _from_best(self, jumps: Sequence[Sequence[Move]]) -> Ways:
        best = self.tried.best()
        sizes = dict.fromkeys(_after(best.size, jump) for jump in jumps)
        return [self._warm(size, best, best.score) for size in sizes if size != best.size]

    def _long_shots(self) -> bool:
        """Each kind goes on until it has failed some times. Says whether any paid."""
        size = self.tried.best().size
        shots: list[tuple[Callable[[], Ways], int]] = [
            (partial(self._at_best, refined, self._column_axes), 1),
            *(
                (partial(self._at_best, regrouped, axis), 1 + axis.of(size) * self.n_init // 60)
                for axis in self.allowed.axes
                if 1 < axis.of(size) < axis.n_items
            ),
            (self._jumps, 1),
        ]
        has_paid = False
        for shot, patience in shots:
            for _ in range(_MOST_ROUNDS):
                before = self.tried.best().score
                scores = [candidate.score for candidate in self._screen(shot())]
                if self._has_gained_on(before):
                    has_paid = True
                    continue
                # A shot that lands on the same optimum again says more than one that goes astray.
                patience -= 3 if any(abs(score - before) < _LEAST_GAIN for score in scores) else 1
                if patience <= 0:
                    break
        return has_paid

    def _at_best(self, move: Callable[..., State], where: SizeAxis | list[SizeAxis]) -> Ways:
        best = self.tried.best()
        to_beat = self.criterion.icl_to_beat(best.score)
        return [(best.size, partial(move, self.model, best, where, to_beat))]

    def _jumps(self) -> Ways:
        """Structure that no single split shows, such as a new row cluster with its own columns."""
        axes = self.allowed.open_axes
        return self._from_best([[(axes[0], 2)], [(axis, 1) for axis in axes]])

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
        again = best.size, partial(reworked, self.model, best, max(self.n_init // 2, 1))
        self._screen([again, self._fresh(best.size, self.n_init)])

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
