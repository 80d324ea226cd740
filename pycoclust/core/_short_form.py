"""A few columns, with points for their answers, that assign new rows to the row clusters."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import log_softmax

from pycoclust._document import Section, Sectioned, formatted
from pycoclust._errors import InputError, counted
from pycoclust._typing import Array
from pycoclust.cells._cells import CellFunction, Cells
from pycoclust.core._description import level_numbers, level_text
from pycoclust.core._fit import RowClusteredFit
from pycoclust.core._labels import one_hot
from pycoclust.core._names import with_names
from pycoclust.data._covariates import Adjust
from pycoclust.data._new_data import new_rows
from pycoclust.data._table import Table, TypedSet
from pycoclust.data.sources._as_source import Data

_N_FOLDS = 10
_MOST_CANDIDATES = 400  # of a wide table, those that best separate the clusters on their own
_PRECISION = 1.0  # of a normal prior on the points for one standard deviation


def _codings(typed: TypedSet) -> Array | None:
    """(terms, columns, levels): a scale is one term, and a category has one for each level."""
    if typed.levels is None:
        return None
    shape = len(typed.levels), len(typed.levels[0])
    if not typed.is_ordered and shape[1] > 2:
        return np.broadcast_to(np.eye(shape[1])[:, None], (shape[1], *shape))
    numbers = level_numbers(typed.levels)
    return np.broadcast_to(np.arange(shape[1]) if numbers is None else numbers, (1, *shape))


def _terms(typed: TypedSet) -> list[CellFunction]:
    if (codings := _codings(typed)) is None:
        return [lambda x, _: x]
    coded = lambda coding, x, j: coding[j, np.nan_to_num(x).astype(np.intp)]  # noqa: E731
    return [partial(coded, coding) for coding in codings]


class _Design(NamedTuple):
    """The terms of all the columns, standardised, so that a missing cell counts as the mean."""

    values: Array | sparse.csc_array  # (rows, terms)
    offsets: Array  # to add to `values`, which then stay sparse
    means: Array
    spreads: Array
    positions: Array  # each term's column in the table

    @classmethod
    def of(cls, table: Table, weights: Array) -> "_Design":
        parts = []
        for typed in table.sets:
            cells = table.cells(typed).weighted(weights)
            for term in _terms(typed):
                means = cells.column_means(term)
                centred = partial(lambda f, mean, x, j: f(x, j) - mean[j], term, means)
                squares = cells.apply(partial(lambda f, x, j: f(x, j) ** 2, centred))
                spreads = np.sqrt(squares.column_totals() / weights.sum())
                spreads = np.where(spreads > 1e-12 * np.abs(means), spreads, np.inf)
                z = cells.apply(partial(lambda f, unit, x, j: f(x, j) / unit[j], centred, spreads))
                parts.append((z.matrix, z.background, means, spreads, typed.positions))
        matrices, *by_term = zip(*parts, strict=True)
        is_sparse = any(map(sparse.issparse, matrices))
        values = (
            sparse.hstack(list(map(sparse.csc_array, matrices)), "csc")
            if is_sparse
            else np.hstack(matrices)
        )
        return cls(values, *map(np.concatenate, by_term))

    def dense(self, terms: Array) -> Array:
        some = self.values[:, terms]
        return (some if isinstance(some, np.ndarray) else some.toarray()) + self.offsets[terms]


def _chosen_columns(
    design: _Design, covariates: Array, members: Array, weights: Array, n: int
) -> list[int]:
    """Forward selection by Pillai's trace: the variance of the memberships that they explain.

    The covariates, (rows, terms), are always known, so they are partialled out first.
    """
    weights = weights / weights.sum()
    covariates = covariates - weights @ covariates
    projection = np.linalg.pinv((covariates.T * weights) @ covariates) @ (covariates.T * weights)
    shares = members @ weights
    targets = (members - shares[:, None]) * weights / np.sqrt(np.maximum(shares, 1e-12))[:, None]
    cross = ((targets - targets @ covariates @ projection) @ design.values).T
    alone = np.bincount(design.positions, (cross**2).sum(axis=1))
    varying = np.unique(design.positions[np.isfinite(design.spreads)])
    candidates = varying[np.argsort(-alone[varying], kind="stable")][: max(_MOST_CANDIDATES, n)]
    terms = np.flatnonzero(np.isin(design.positions, candidates))
    values, cross = design.dense(terms), cross[terms]
    values -= weights @ values + covariates @ (projection @ values)
    covariance = (values.T * weights) @ values
    blocks = {int(j): np.flatnonzero(design.positions[terms] == j) for j in candidates}

    def solved(block: Array, right: Array) -> Array:
        ridge = 1e-8 * np.eye(len(block))  # a category's terms sum to a constant
        return np.linalg.solve(covariance[np.ix_(block, block)] + ridge, right[block])

    def gain(j: int) -> float:
        if len(block := blocks[j]) == 1:
            return cross[block[0]] @ cross[block[0]] / (covariance[block[0], block[0]] + 1e-8)
        return (cross[block] * solved(block, cross)).sum()

    chosen = []
    for _ in range(n):
        chosen.append(max(blocks, key=gain))
        block = blocks.pop(chosen[-1])
        cross = cross - covariance[:, block] @ solved(block, cross)
        covariance = covariance - covariance[:, block] @ solved(block, covariance)
    return chosen


def _logit_points(values: Array, members: Array, weights: Array) -> Array:
    """(1 + terms, G): a multinomial logit with a ridge, and its constants first."""
    from scipy.optimize import minimize

    design = np.column_stack([np.ones(len(values)), values])
    precisions = np.append(1e-6, np.full(values.shape[1], _PRECISION))[:, None]

    def loss(flat: Array) -> tuple[float, Array]:
        points = flat.reshape(design.shape[1], -1)
        logs = log_softmax(design @ points, axis=1)
        gradient = (design.T * weights) @ (np.exp(logs) - members.T) + precisions * points
        value = (precisions * points**2).sum() / 2 - weights @ (logs * members.T).sum(axis=1)
        return value, gradient.ravel()

    start = np.zeros(design.shape[1] * len(members))
    return minimize(loss, start, jac=True, method="L-BFGS-B").x.reshape(design.shape[1], -1)


@dataclass(frozen=True)
class Rule:
    """Points, by cluster, for each answer to the chosen columns. The highest total wins."""

    fitted: RowClusteredFit
    constants: Array
    # By column, in the order chosen: (levels, G), or (1, G) for a unit; and (G,) if it is missing.
    points: dict[int, tuple[Array, Array]]
    covariate_points: Array  # (terms, G), for a unit of each centred term

    @property
    def table(self) -> Table:
        sets = (
            typed.some_columns(np.flatnonzero(np.isin(typed.positions, list(self.points))).tolist())
            for typed in self.fitted.typed_sets
        )
        return Table(self.fitted.table.source, tuple(typed for typed in sets if typed.positions))

    def totals(self, cells: Sequence[Cells]) -> Array:
        """(rows, G), from the cells of `table`."""
        totals = self.constants
        for typed, set_cells in zip(self.table.sets, cells, strict=True):
            values = set_cells.apply(lambda x, _: x).dense()
            is_seen = set_cells.observed.dense() > 0.5
            for j, x, seen in zip(typed.positions, values.T, is_seen.T, strict=True):
                points, if_missing = self.points[j]
                given = points[x.round().astype(np.intp)] if typed.levels else x[:, None] * points
                totals = totals + np.where(seen[:, None], given, if_missing)
        return totals

    def predict(self, data: Data, adjust: Adjust = None) -> pd.Series:
        source, cells = new_rows(self.table, data)
        totals = self.totals(cells)
        if design := self.fitted.design:
            totals = totals + design.for_new_rows(source, adjust) @ self.covariate_points
        elif adjust is not None:
            raise InputError("This fit was not adjusted for covariates. Remove adjust=.")
        labels = pd.Series(totals.argmax(axis=1), source.rows, name="row_cluster")
        return with_names(self.fitted, labels)

    def weights(self) -> pd.DataFrame:
        names = self.fitted.table.source.columns.to_flat_index()
        scales = {
            j: typed.levels and typed.levels[k]
            for typed in self.table.sets
            for k, j in enumerate(typed.positions)
        }
        lines: list[tuple[Hashable, str, str]] = [("", "constant", "")]
        values = [self.constants]
        for j, (points, if_missing) in self.points.items():
            answers = [(names[j], "answer", level_text(x)) for x in scales[j] or ()]
            lines += [*(answers or [(names[j], "per unit", "")]), (names[j], "missing", "")]
            values += [*points, if_missing]
        if design := self.fitted.design:
            values[0] = values[0] - design.centres @ self.covariate_points
            for k, coding in enumerate(design.codings):
                answers = [(coding.name, "answer", level_text(x)) for x in coding.levels]
                lines += answers or [(coding.name, "per unit", "")]
                values += [0 * self.constants] * bool(answers)
                values += list(self.covariate_points[design.covariate_of_term == k])
        index = pd.MultiIndex.from_tuples(lines, names=["column", "term", "level"])
        clusters = pd.RangeIndex(len(self.constants), name="row_cluster")
        return pd.DataFrame(values, index, clusters)


class _Learner:
    def __init__(self, fitted: RowClusteredFit, n: int) -> None:
        if len(fitted.row_proportions) < 2:
            raise InputError(
                "short_form needs two row clusters. Fit more, or cut factor blocks by segments()."
            )
        if fitted.cell_terms:
            raise InputError(
                "short_form gives points to answers, which cannot allow for cell covariates. Use "
                "predict, with the other columns' cells missing."
            )
        sets = [
            t for t in fitted.typed_sets if not (t.spec._has_curves or t.spec._has_vector_cells)
        ]
        if not sets:
            raise InputError("short_form needs columns of single values, not curves or vectors.")
        self.fitted, self.n, self.table = fitted, n, Table(fitted.table.source, tuple(sets))
        self.design = _Design.of(self.table, fitted.fitted_weights)
        terms = fitted.design.values if fitted.design else np.zeros((len(fitted.row_labels), 0))
        self.units = np.sqrt(np.average(terms**2, axis=0, weights=fitted.fitted_weights))
        self.covariates = terms / self.units
        self.members = one_hot(fitted.row_labels, len(fitted.row_proportions))
        if n > (most := len(np.unique(self.design.positions[np.isfinite(self.design.spreads)]))):
            raise InputError(
                f"n={n} is more than the {counted(most, 'column')} that can be used. Ask for fewer."
            )

    def _predictors(self, terms: Array) -> Array:
        return np.hstack([self.design.dense(terms), self.covariates])

    def learnt(self, weights: Array) -> tuple[list[int], Array, Array]:
        """The columns, their terms, and the points on the standardised scale."""
        chosen = _chosen_columns(self.design, self.covariates, self.members, weights, self.n)
        terms = np.flatnonzero(np.isin(self.design.positions, chosen))
        return chosen, terms, _logit_points(self._predictors(terms), self.members, weights)

    def confusion(self) -> Array:
        """Each fold is assigned by columns and points that were found without it."""
        labels, weights, repeats = (
            self.fitted.row_labels, self.fitted.fitted_weights, self.fitted.repeats
        )  # fmt: skip
        # Each cluster's rows are shuffled and dealt to the folds, a row's repeats one by one.
        shuffled = np.random.default_rng(0).random(len(labels))
        order = np.lexsort((shuffled, labels, weights == 0))
        ends = np.empty_like(repeats)
        ends[order] = repeats[order].cumsum()
        confusion = np.zeros((len(self.members),) * 2)
        for fold in range(_N_FOLDS):
            n_held = (ends + fold) // _N_FOLDS - (ends - repeats + fold) // _N_FOLDS
            held = weights * n_held / np.maximum(repeats, 1)
            if held.any():
                _, terms, points = self.learnt(weights - held)
                assigned = (points[0] + self._predictors(terms) @ points[1:]).argmax(axis=1)
                np.add.at(confusion, (labels, assigned), held)
        return confusion

    def rule(self) -> Rule:
        chosen, terms, points = self.learnt(self.fitted.fitted_weights)
        points, of_covariates = np.split(points, [1 + len(terms)])
        slopes, means = points[1:] / self.design.spreads[terms, None], self.design.means[terms]
        by_column = {}
        for j in chosen:
            own = self.design.positions[terms] == j
            (typed,) = (typed for typed in self.table.sets if j in typed.positions)
            codings = _codings(typed)
            coding = np.ones((1, 1)) if codings is None else codings[:, typed.positions.index(j)]
            by_column[j] = coding.T @ slopes[own], means[own] @ slopes[own]
        return Rule(
            self.fitted, points[0] - means @ slopes, by_column, of_covariates / self.units[:, None]
        )


@dataclass(frozen=True, repr=False)
class ShortForm(Sectioned):
    """What `short_form` returns: a rule on a few columns that assigns rows to the row clusters.

    Attributes
    ----------
    columns : list
        In the order in which they were chosen.
    accuracy : float
        The share of rows that get the cluster that the whole fit gives them, by ten-fold
        cross-validation in which each fold chooses its own columns.
    confusion : DataFrame
        For each of the fit's clusters, the shares of its rows that are assigned to each.
    weights : DataFrame
        The points for each cluster. Add the `constant`, and for each column the line of its
        `answer`, or its value times `per unit`, or the line for `missing`. The highest total wins.
        The covariates of an adjusted fit have lines too.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.coclust(animals, n_row_clusters=4, n_column_clusters=3, random_state=0)
    >>> form = fit.short_form(4)
    >>> form.accuracy > 0.9, len(form.predict(animals[form.columns]))
    (True, 101)
    """

    columns: list[object]
    accuracy: float
    confusion: pd.DataFrame
    weights: pd.DataFrame
    _rule: Rule = field(compare=False)

    def predict(self, data: Data, *, adjust: Adjust = None) -> pd.Series:
        """The cluster of each new row. Only `columns` are needed, and cells may be missing.

        The covariates of an adjusted fit are needed too, as columns or as `adjust`.
        """
        return self._rule.predict(data, adjust)

    def _sections(self) -> list[Section]:
        fitted = self._rule.fitted
        largest = np.bincount(fitted.row_labels, fitted.fitted_weights).max()
        guess = f"{largest / fitted.fitted_weights.sum():.1%}"
        facts = [
            ("Columns", "; ".join(map(str, fitted.table.source.shown_names(self.columns)))),
            ("Accuracy", f"{self.accuracy:.1%}, cross-validated. The largest cluster has {guess}."),
        ]
        return [
            Section(f"Short form of {counted(len(self.columns), 'column')}", facts),
            Section(
                "Where each cluster's rows are assigned", table=formatted(self.confusion.round(2))
            ),
        ]


def short_rule(fitted: RowClusteredFit, n: int) -> Rule:
    return _Learner(fitted, n).rule()


def short_form(fitted: RowClusteredFit, n: int) -> ShortForm:
    learner = _Learner(fitted, n)
    rule, counts = learner.rule(), learner.confusion()
    clusters = pd.RangeIndex(len(counts), name="row_cluster")
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    return ShortForm(
        fitted.table.source.columns[list(rule.points)].tolist(),
        float(counts.trace() / counts.sum()),
        pd.DataFrame(shares, clusters, clusters.rename("other_cluster")),
        rule.weights(),
        rule,
    )
