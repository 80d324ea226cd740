"""Searching for the views: a start from the columns' dependence, then moves on whole views."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from pycoclust._typing import Array
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine.bayes._variational_bayes import LEAST_GAIN, pruned
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.engine.starts._spectral import column_loadings
from pycoclust.models.blocks.multi_view._posterior import Members, MultiView, Posterior, View

_MOST_ROUNDS = 15
_MOST_FIRST_VIEWS = 24
_PATIENCE = 6
_WORTH_A_MOVE = 10.0

# Gives some views, and others of the same columns to replace them.
Move = Callable[[], tuple[list[View], list[View]]]


def dependent_groups(model: BlockModel, k: int, rng: np.random.Generator) -> list[Array]:
    """For each set, its columns' labels in k groups that each vary along one direction of rows.

    This is k-means on lines through the origin, since a view holds columns of either sign.
    """
    loadings = column_loadings(model, max(2 * k, 4), rng)
    depth = max(map(len, loadings))
    points = np.concatenate([np.pad(x, ((0, depth - len(x)), (0, 0), (0, 0))) for x in loadings], 2)
    energy = (points**2).sum(axis=(0, 1)) + 1e-12

    def explained(members: Array) -> Array:
        member_points = points[:, :, members]
        direction = np.linalg.eigh(np.tensordot(member_points, member_points, ([0, 2], [0, 2])))[1][
            :, -1
        ]
        return ((direction @ points) ** 2).sum(axis=0)

    fits: list[Array] = []
    for _ in range(k):
        left = np.maximum(energy - np.max(fits, axis=0) if fits else energy, 1e-12) ** 2
        fits.append(explained(rng.choice(len(left), 1, p=left / left.sum())))
    for _ in range(6):
        labels = np.argmax(fits, axis=0)
        fits = [explained(np.flatnonzero(labels == group)) for group in np.unique(labels)]
    return np.split(np.argmax(fits, axis=0), np.cumsum(model.n_items[1:])[:-1])


class ViewSearch:
    """`views` only ever changes to views with a higher bound, and `path` lists those bounds."""

    def __init__(self, problem: MultiView, start: int, rng: np.random.Generator) -> None:
        self.problem, self.rng = problem, rng
        self._exhausted: set[View] = set()  # those that no move improved
        self._failures: Counter[str] = Counter()
        everything = tuple(map(np.arange, problem.model.n_items[1:]))
        n_columns = sum(map(len, everything))
        widest = min(_MOST_FIRST_VIEWS, max(n_columns // 5, 8))
        k = min(widest >> start % 3, problem.sticks.most, n_columns)  # all, half, a quarter
        self.views = self._divided(everything, k)
        self.path = [problem.bound(self.views)]

    def _fresh(self, members: Members) -> View:
        model, bayes = self.problem.within(members)
        return View(members, *bayes.optimised(bayes.start(model, self.rng), self.rng, 1))

    def _optimised(self, view: View) -> View:
        bayes = self.problem.priors(view.members)
        return View(view.members, *bayes.with_transfers(*bayes.optimised(view.state, self.rng, 3)))

    def _gathered(self, posterior: Posterior, old: Sequence[View] = ()) -> list[View]:
        """Each column wholly in its most probable view. An `old` view that is unchanged stays."""
        views = []
        for v, members in enumerate(posterior.members()):
            if old and all(map(np.array_equal, members, old[v].members)):
                views.append(old[v])
            elif any(map(len, members)):
                model, bayes = self.problem.within(members)
                columns = [
                    self._capped(membership) for membership in posterior.given_view(v, members)
                ]
                sides = [posterior.rows[v], *columns]
                state = State.of(model, tuple((len(membership),) for membership in sides), sides)
                views.append(View(members, *bayes.converged(state, 3)))
        return views

    def _capped(self, columns: Array) -> Array:
        largest = np.argsort(-columns.sum(axis=1))[: self.problem.bayes.columns.most]
        kept = columns[largest] + 1e-12
        return pruned(kept / kept.sum(axis=0))

    def _reassigned(self, views: list[View], most_steps: int) -> list[View]:
        """Let single columns change views."""
        for _ in range(most_steps * (len(views) > 1)):
            trial = self._gathered(self.problem.spread(views).with_columns_updated(), views)
            if self.problem.bound(trial) < self.problem.bound(views) + LEAST_GAIN:
                break
            views = trial
        return views

    def _divided(self, members: Members, k: int) -> list[View]:
        if k == 1:
            return [self._fresh(members)]
        labels = iter(dependent_groups(self.problem.within(members)[0], k, self.rng))
        by_set = [next(labels) if len(columns) else columns for columns in members]
        groups = [
            tuple(columns[within == group] for columns, within in zip(members, by_set, strict=True))
            for group in np.unique(np.concatenate(by_set))
        ]
        return self._reassigned(list(map(self._fresh, groups)), 3)

    def _offer(self, old: Sequence[View], new: Sequence[View]) -> bool:
        """The `new` views are only roughly fitted so far."""
        views = [view for view in self.views if view not in old]
        views += [view if view in old else self._optimised(view) for view in new]
        bound = self.problem.bound(views)
        is_better = len(views) <= self.problem.sticks.most and bound > self.path[-1] + LEAST_GAIN
        if is_better:
            self.views = views
            self.path.append(bound)
        return is_better

    def _evidence(self, posterior: Posterior, source: int) -> list[Array]:
        """For each set, the source's column clusters under each view's rows: (views, clusters)."""
        return [
            np.array(
                [
                    c.log_marginal(view_sums[d] @ w.T).sum(axis=0)
                    for view_sums in posterior.by_column
                ]
            )
            if len(w := posterior.columns[source][d])
            else np.zeros((len(posterior.rows), 0))
            for d, c in enumerate(self.problem.bayes.conjugates)
        ]

    def _transferred(self, posterior: Posterior, source: int, homes: list[Array]) -> list[View]:
        """With each of the source's column clusters moved, whole, to the view in `homes`."""
        columns = [
            tuple(
                np.concatenate(
                    [kept[: len(kept) * (v != source)], posterior.columns[source][d][h == v]]
                )
                for d, (kept, h) in enumerate(zip(sets, homes, strict=True))
            )
            for v, sets in enumerate(posterior.columns)
        ]
        changed = sorted({source, *np.concatenate(homes).tolist()})
        rows = tuple(posterior.rows[v] for v in changed)
        trial = Posterior(self.problem, rows, tuple(columns[v] for v in changed))
        return self._gathered(trial)

    def _moves(self, view: View) -> Iterator[tuple[str, Move]]:
        """The moves on one view, by kind, the cheapest first."""
        views, v = self.views, self.views.index(view)
        spread = self.problem.spread(views)
        # A last view with one row cluster and no columns yet can take those that group no rows.
        posterior = Posterior(
            self.problem,
            (*spread.rows, np.ones_like(view.rows[:1])),
            (*spread.columns, tuple(membership[:0] for membership in spread.columns[v])),
        )
        evidence = self._evidence(posterior, v)

        def transfer(homes: list[Array]) -> tuple[list[View], list[View]]:
            changed = {v, *np.concatenate(homes).tolist()} - {len(views)}
            return [views[u] for u in changed], self._transferred(posterior, v, homes)

        homes = [logs.argmax(axis=0) for logs in evidence]
        if (np.concatenate(homes) != v).any() and self.problem.sticks.most > 1:
            yield "hand over", partial(transfer, homes)
        if len(views) > 1:
            totals = np.hstack(evidence).sum(axis=1)[:-1]
            totals[v] = -np.inf
            nearest = int(totals.argmax())
            wholly = [np.full(logs.shape[1], nearest) for logs in evidence]
            yield "dissolve", partial(transfer, wholly)
            both = tuple(map(np.union1d, view.members, views[nearest].members))
            yield "merge", lambda: ([view, views[nearest]], [self._fresh(both)])
        if view.n_columns > 1 and len(views) < self.problem.sticks.most:
            yield "split", lambda: ([view], self._divided(view.members, 2))
        yield "refit", lambda: ([view], [self._fresh(view.members)])

    def _pays(self, kind: str, move: Move) -> bool:
        """A kind of move is given up once it has failed many times in a row.

        The exception is offered only when the evidence is for it.
        """
        if self._failures[kind] >= _PATIENCE and kind != "hand over":
            return False
        before, is_better = self.path[-1], self._offer(*move())
        self._failures[kind] = (
            0 if self.path[-1] > before + _WORTH_A_MOVE else self._failures[kind] + 1
        )
        return is_better

    def _round(self, tick: Callable[[int, float], None]) -> None:
        for view in sorted(self.views, key=lambda view: view.n_columns):
            tick(len(self.views), self.path[-1])
            is_due = view in self.views and view not in self._exhausted
            if is_due and not any(self._pays(*move) for move in self._moves(view)):
                self._exhausted.add(view)
        self._offer(self.views, self._reassigned(self.views, 10))

    def finished(self, n_iter: int, tick: Callable[[int, float], None]) -> Posterior:
        """Rounds of moves while they gain, and then plain variational Bayes.

        `tick` is told the number of views and the bound, as they stand.
        """
        for view in list(self.views):
            self._offer(
                [view], [View(view.members, view.state, view.bound)]
            )  # a copy counts as new
        for _ in range(_MOST_ROUNDS):
            before = self.path[-1]
            self._round(tick)
            if self.path[-1] < before + 1 + 1e-3 * sum(self.problem.model.n_items):
                break
        posterior = self.problem.spread(self.views)
        for _ in range(n_iter):
            posterior = posterior.with_columns_updated().with_rows_updated()
            self.path.append(posterior.bound())
            if self.path[-1] < self.path[-2] + 1e-3:
                break
        return posterior
