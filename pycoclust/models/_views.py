"""The multi-view model: its variational posterior, its lower bound and its updates."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pycoclust._typing import Array
from pycoclust.engine._bayes import Bayes, Sticks
from pycoclust.engine._labels import entropy, softmax
from pycoclust.engine._model import ROWS, Model
from pycoclust.engine._state import State

Members = tuple[Array, ...]  # for each set, some of its columns


@dataclass(frozen=True, eq=False)
class View:
    """One co-clustering, of columns that lie wholly in it. `state` has only the sets with any."""

    members: Members
    state: State
    bound: float

    @property
    def rows(self) -> Array:
        return self.state.memberships[ROWS]

    @property
    def n_columns(self) -> int:
        return sum(map(len, self.members))


@dataclass(frozen=True)
class MultiView:
    model: Model
    bayes: Bayes
    sticks: Sticks  # of the views

    def within(self, members: Members) -> tuple[Model, Bayes]:
        """The table and the priors of some columns."""
        sets = [d for d, own in enumerate(members) if len(own)]
        parts = tuple(self.model.parts[d].some_columns(members[d]) for d in sets)
        model = Model(parts, (self.model.n_items[ROWS], *(len(members[d]) for d in sets)))
        return model, self.priors(members)

    def priors(self, members: Members) -> Bayes:
        kept = [own for own, j in zip(self.bayes.conjugates, members, strict=True) if len(j)]
        return dataclasses.replace(self.bayes, conjugates=tuple(kept))

    def bound(self, views: Sequence[View]) -> float:
        sizes = np.array([view.n_columns for view in views], dtype=float)
        own = sum(view.bound for view in views)
        return own + float(self.sticks.log_marginal(sizes)) + self.model.log_base

    def spread(self, views: Sequence[View]) -> "Posterior":
        """The same memberships, laid out over all the table's columns."""
        columns = []
        for view in views:
            own = iter(view.state.memberships[1:])
            wide = []
            for members, p in zip(view.members, self.model.n_items[1:], strict=True):
                narrow = next(own) if len(members) else np.zeros((0, 0))
                wide.append(np.zeros((len(narrow), p)))
                wide[-1][:, members] = narrow
            columns.append(tuple(wide))
        return Posterior(self, tuple(view.rows for view in views), tuple(columns))


@dataclass(frozen=True)
class Posterior:
    """q(labels), in which a column may be shared among views."""

    problem: MultiView
    rows: tuple[Array, ...]  # for each view, (row clusters, rows)
    columns: tuple[tuple[Array, ...], ...]  # for each view and set, (column clusters, columns)

    @cached_property
    def by_column(self) -> list[list[Array]]:
        """For each view and set, (S, row clusters, columns). All views share one pass."""
        ends, rows = np.cumsum([len(own) for own in self.rows])[:-1], np.concatenate(self.rows)
        by_set = [np.split(p.over_rows.sums(rows), ends, axis=1) for p in self.problem.model.parts]
        return list(map(list, zip(*by_set, strict=True)))

    def block_sums(self, view: int) -> list[Array]:
        pairs = zip(self.by_column[view], self.columns[view], strict=True)
        return [sums @ columns.T for sums, columns in pairs]

    @property
    def view_probabilities(self) -> list[Array]:
        """For each set, (views, columns)."""
        return [np.array([w.sum(axis=0) for w in own]) for own in zip(*self.columns, strict=True)]

    @property
    def view_sizes(self) -> Array:
        return np.hstack(self.view_probabilities).sum(axis=1)

    def bound(self) -> float:
        problem, bayes = self.problem, self.problem.bayes
        total = problem.model.log_base + problem.sticks.log_marginal(self.view_sizes)
        for v, rows in enumerate(self.rows):
            total += bayes.rows.log_marginal(rows.sum(axis=1)) + entropy(rows)
            for d, sums in enumerate(self.block_sums(v)):
                if len(columns := self.columns[v][d]):
                    total += bayes.columns.log_marginal(columns.sum(axis=1)) + entropy(columns)
                    total += bayes.conjugates[d].log_marginal(sums).sum()
        return float(total)

    def with_columns_updated(self) -> "Posterior":
        """Each column against every column cluster of every view."""
        bayes, of_view = self.problem.bayes, self.problem.sticks.expected_log(self.view_sizes)
        by_set = []
        for d, old in enumerate(zip(*self.columns, strict=True)):
            scores = []
            for v, columns in enumerate(old):
                if len(columns):
                    sums = self.by_column[v][d]
                    natural = bayes.conjugates[d].expected_natural(sums @ columns.T)
                    prior = of_view[v] + bayes.columns.expected_log(columns.sum(axis=1))
                    scores.append(np.tensordot(natural, sums, ([0, 1], [0, 1])) + prior[:, None])
            if not scores:
                by_set.append(list(old))
                continue
            # A column that none of these views holds stays out of them.
            new = softmax(np.concatenate(scores))[0] * np.concatenate(old).sum(axis=0).round()
            by_set.append(np.split(new, np.cumsum([len(own) for own in old])[:-1]))
        return dataclasses.replace(self, columns=tuple(zip(*by_set, strict=True)))

    def with_rows_updated(self) -> "Posterior":
        bayes, updated = self.problem.bayes, []
        for rows, columns in zip(self.rows, self.columns, strict=True):
            scores = bayes.rows.expected_log(rows.sum(axis=1))[:, None]
            for d, part in enumerate(self.problem.model.parts):
                if len(columns[d]):
                    sums = part.over_columns.sums(columns[d])
                    natural = bayes.conjugates[d].expected_natural(sums @ rows.T)
                    scores = scores + np.tensordot(natural, sums, ([0, 1], [0, 1]))
            updated.append(softmax(scores)[0])
        return dataclasses.replace(self, rows=tuple(updated))

    def members(self) -> list[Members]:
        """The columns that each view is the most probable for."""
        homes = [
            np.where(own.sum(axis=0) > 0.5, own.argmax(axis=0), -1)
            for own in self.view_probabilities
        ]
        return [tuple(np.flatnonzero(own == v) for own in homes) for v in range(len(self.rows))]

    def given_view(self, view: int, members: Members) -> list[Array]:
        """The memberships of the view's own columns, for the sets that it has any of."""
        own = [w[:, j] for w, j in zip(self.columns[view], members, strict=True) if len(j)]
        return [w / w.sum(axis=0) for w in own]
