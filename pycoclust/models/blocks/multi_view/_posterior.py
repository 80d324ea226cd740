"""The multi-view model: its variational posterior, its lower bound and its updates."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pycoclust._typing import Array, Keywords
from pycoclust.core._labels import ROWS, entropy, softmax
from pycoclust.families._conjugate import Priors
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine.bayes._scaled_priors import conjugates_for
from pycoclust.models.blocks.engine.bayes._variational_bayes import Sticks, VariationalBayes
from pycoclust.models.blocks.engine.em._state import State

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
    model: BlockModel
    bayes: VariationalBayes
    sticks: Sticks  # of the views

    @classmethod
    def of(cls, model: BlockModel, priors: Priors, settings: Keywords) -> "MultiView":
        """`settings` are those of `multi_view`, with its concentrations and truncation levels."""
        alphas = settings["concentration"]
        rows = Sticks(alphas["rows"], settings["max_row_clusters"])
        columns = Sticks(alphas["columns"], settings["max_column_clusters"])
        bayes = VariationalBayes(conjugates_for(model, priors), rows, columns)
        return cls(model, bayes, Sticks(alphas["views"], settings["max_views"]))

    def within(self, members: Members) -> tuple[BlockModel, VariationalBayes]:
        """The table and the priors of some columns."""
        sets = [d for d, columns in enumerate(members) if len(columns)]
        narrowed = tuple(self.model.sets[d].some_columns(members[d]) for d in sets)
        model = BlockModel(narrowed, (self.model.n_items[ROWS], *(len(members[d]) for d in sets)))
        return model, self.priors(members)

    def priors(self, members: Members) -> VariationalBayes:
        kept = [
            conjugate for conjugate, j in zip(self.bayes.conjugates, members, strict=True) if len(j)
        ]
        return dataclasses.replace(self.bayes, conjugates=tuple(kept))

    def bound(self, views: Sequence[View]) -> float:
        sizes = np.array([view.n_columns for view in views], dtype=float)
        of_views = sum(view.bound for view in views)
        return of_views + float(self.sticks.log_marginal(sizes)) + self.model.log_base

    def spread(self, views: Sequence[View]) -> "Posterior":
        """The same memberships, laid out over all the table's columns."""
        columns = []
        for view in views:
            narrows = iter(view.state.memberships[1:])
            wide = []
            for members, p in zip(view.members, self.model.n_items[1:], strict=True):
                narrow = next(narrows) if len(members) else np.zeros((0, 0))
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
        ends = np.cumsum([len(membership) for membership in self.rows])[:-1]
        rows = np.concatenate(self.rows)
        by_set = [np.split(p.over_rows.sums(rows), ends, axis=1) for p in self.problem.model.sets]
        return list(map(list, zip(*by_set, strict=True)))

    def block_sums(self, view: int) -> list[Array]:
        pairs = zip(self.by_column[view], self.columns[view], strict=True)
        return [sums @ columns.T for sums, columns in pairs]

    @property
    def view_probabilities(self) -> list[Array]:
        """For each set, (views, columns)."""
        return [
            np.array([w.sum(axis=0) for w in by_view])
            for by_view in zip(*self.columns, strict=True)
        ]

    @property
    def view_sizes(self) -> Array:
        return np.hstack(self.view_probabilities).sum(axis=1)

    def bound(self) -> float:
        """The lower bound of Tokuda et al., with the parameters and the sticks at their optimum.

        It is the log marginal of the expected sizes and block sums, plus the labels' entropy.
        """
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
            by_set.append(np.split(new, np.cumsum([len(membership) for membership in old])[:-1]))
        return dataclasses.replace(self, columns=tuple(zip(*by_set, strict=True)))

    def with_rows_updated(self) -> "Posterior":
        """In each view, q(row i in g) = softmax(E log pi[g] + E natural[:, g] . t_i)."""
        bayes, updated = self.problem.bayes, []
        for rows, columns in zip(self.rows, self.columns, strict=True):
            scores = bayes.rows.expected_log(rows.sum(axis=1))[:, None]
            for d, column_set in enumerate(self.problem.model.sets):
                if len(columns[d]):
                    sums = column_set.over_columns.sums(columns[d])
                    natural = bayes.conjugates[d].expected_natural(sums @ rows.T)
                    scores = scores + np.tensordot(natural, sums, ([0, 1], [0, 1]))
            updated.append(softmax(scores)[0])
        return dataclasses.replace(self, rows=tuple(updated))

    def members(self) -> list[Members]:
        """The columns that each view is the most probable for."""
        homes = [
            np.where(shares.sum(axis=0) > 0.5, shares.argmax(axis=0), -1)
            for shares in self.view_probabilities
        ]
        return [
            tuple(np.flatnonzero(set_homes == v) for set_homes in homes)
            for v in range(len(self.rows))
        ]

    def given_view(self, view: int, members: Members) -> list[Array]:
        """The memberships of the view's own columns, for the sets that it has any of."""
        weights = [w[:, j] for w, j in zip(self.columns[view], members, strict=True) if len(j)]
        return [w / w.sum(axis=0) for w in weights]
