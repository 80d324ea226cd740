"""The results of the models that are sampled."""

import dataclasses
from typing import Literal

import numpy as np
import pandas as pd

from pycoclust._arguments import one_of, whole
from pycoclust._errors import InputError
from pycoclust._memory import check_memory
from pycoclust.analysis._prediction import simulated_blends
from pycoclust.core._labels import one_hot
from pycoclust.data.sources._as_source import ReturnedTable
from pycoclust.models.blocks.engine.bayes._point_estimate import (
    point_solution,
    posterior_sums,
    with_drawn_params,
)
from pycoclust.results._coclust import CoclustResult


class _Sampled(CoclustResult):
    __slots__ = ()

    @property
    def diagnostics(self) -> pd.DataFrame:
        """The mean, R-hat and effective sample size of each traced quantity."""
        return self._table("diagnostics")

    @property
    def n_draws(self) -> int:
        """How many draws were kept. `impute` and `perplexity` average over them."""
        return len(self._fitted.coclusterings[0])

    def draw(self, number: int) -> CoclustResult:
        """One kept draw of the labels and the parameters, counted from 0, as a co-clustering.

        It predicts by its own labels alone, with the parameters integrated out given those.
        """
        if whole(number, "number", least=0) >= self.n_draws:
            raise InputError(f"There are {self.n_draws} draws. Ask for an earlier one.")
        fitted = self._fitted
        drawn = [
            dataclasses.replace(set_draws[int(number)], weight=1.0)
            for set_draws in fitted.coclusterings
        ]
        model, rng = (
            fitted.engine_model(),
            np.random.default_rng([fitted.settings["random_state"], int(number)]),
        )
        with_params = [
            with_drawn_params(
                conjugate, coclustering, posterior_sums(column_set, coclustering), rng
            )
            for conjugate, column_set, coclustering in zip(
                fitted.conjugates, model.sets, drawn, strict=True
            )
        ]
        solution, blocks = point_solution(model, with_params)
        return CoclustResult(
            dataclasses.replace(
                fitted,
                model="draw",
                solution=solution,
                blocks=blocks,
                tables={},
                notes=(),
                coclusterings=tuple((coclustering,) for coclustering in drawn),
            )
        )


class PosteriorResult(_Sampled):
    """A posterior over co-clusterings. Labels and parameters are those of its point estimate.

    References
    ----------
    Wang et al. Nonparametric Bayesian co-clustering ensembles.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> table = pcc.simulate.mondrian(30, 20, random_state=5).data
    >>> fit = pcc.dirichlet_process(table, n_chains=1, n_iter=20, random_state=0)
    >>> fit.coassignment("columns").shape, fit.draw(0).model
    ((20, 20), 'draw')
    """

    __slots__ = ()

    @property
    def cluster_counts(self) -> pd.DataFrame:
        """The posterior `probability` of each `value` of each number of clusters."""
        return self._table("cluster_counts")

    @property
    def agreement(self) -> pd.DataFrame:
        """For a consensus, each base's ARI with it, over rows, columns and cells."""
        return self._table("agreement")

    def coassignment(self, side: Literal["rows", "columns"] = "rows") -> pd.DataFrame:
        """The posterior probability that two "rows", or two "columns", share a cluster."""
        fitted = self._fitted
        if one_of(side, "side", ("rows", "columns")) == "rows":
            names, draws = (
                fitted.table.source.rows,
                [coclustering.rows for coclustering in fitted.coclusterings[0]],
            )
        else:
            names = self.column_labels.index
            order = np.argsort(np.concatenate([fitted_set.positions for fitted_set in fitted.sets]))
            draws = [
                np.concatenate(
                    [
                        coclustering.columns + np.int64(d * 2**32)
                        for d, coclustering in enumerate(sets)
                    ]
                )[order]
                for sets in zip(*fitted.coclusterings, strict=True)
            ]
        check_memory(2 * len(names) ** 2, "Co-assignment", f"Use {side[:-1]}_probabilities.")
        together = np.zeros((len(names), len(names)))
        for labels in draws:
            clusters, compact = np.unique(labels, return_inverse=True)
            membership = one_hot(compact, len(clusters))
            together += membership.T @ membership
        return pd.DataFrame(together / len(draws), names, names)


class MondrianResult(PosteriorResult):
    """Nested blocks. Row and column clusters are the finest grid that the cuts make.

    References
    ----------
    Wang et al. Nonparametric Bayesian co-clustering ensembles.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> table = pcc.simulate.mondrian(30, 20, random_state=5).data
    >>> fit = pcc.mondrian(table, n_chains=1, n_iter=20, random_state=0)
    >>> table.loc[fit.row_order, fit.column_order].shape  # every block is now a rectangle
    (30, 20)
    """

    __slots__ = ()

    @property
    def n_blocks(self) -> int:
        """The number of occupied blocks."""
        return 1 + max(int(blocks.max()) for blocks in self._fitted.blocks)

    @property
    def tree(self) -> pd.DataFrame:
        """One line for each node: its parent, its cut or its block, and its rectangle.

        The rectangle's ends count positions in `row_order` and `column_order`.
        """
        return self._table("tree")

    @property
    def row_order(self) -> pd.Index:
        """The rows in an order in which every block is a rectangle."""
        return self._fitted.table.source.rows[self._table("row_order").position]

    @property
    def column_order(self) -> pd.Index:
        """The modelled columns in an order in which every block is a rectangle."""
        return self._fitted.table.source.columns[self._table("column_order").position]


class MixedMembershipResult(_Sampled):
    """Every row and column is a blend of clusters, and its label is the largest share.

    References
    ----------
    Wang et al. Nonparametric Bayesian co-clustering ensembles.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> table = pcc.simulate.mondrian(30, 20, random_state=5).data
    >>> fit = pcc.mixed_membership(table, n_chains=1, n_iter=20, random_state=0)
    >>> round(float(fit.row_memberships.iloc[0].sum()), 6)
    1.0
    """

    __slots__ = ()

    @property
    def row_memberships(self) -> pd.DataFrame:
        """Each row's shares, those of clusters that are no row's label included."""
        return self._table("row_memberships")

    @property
    def column_memberships(self) -> pd.DataFrame:
        """Each column's shares, likewise."""
        return self._table("column_memberships")

    def _simulated(self, n_rows: int | None, rng: np.random.Generator) -> ReturnedTable:
        return simulated_blends(self._fitted, n_rows, rng)
