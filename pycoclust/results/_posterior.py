"""The results of the models that are sampled."""

from typing import ClassVar, Literal

import pandas as pd

from pycoclust._arguments import one_of, whole
from pycoclust._errors import InputError
from pycoclust.core._fit import Fit
from pycoclust.models.blocks.consensus._fit import DirichletConsensusFit, MondrianConsensusFit
from pycoclust.models.blocks.dirichlet_process._estimate import DirichletProcessFit
from pycoclust.models.blocks.fitted._draws import SampledFit
from pycoclust.models.blocks.mixed_membership._fit import MixedMembershipFit
from pycoclust.models.blocks.mondrian._estimate import MondrianFit
from pycoclust.results._base import Result
from pycoclust.results._coclust import CoclustResult


class _Sampled(CoclustResult):
    __slots__ = ()
    _fitted: SampledFit
    _r_matrices = (*Result._r_matrices, "coassignment", "row_memberships", "column_memberships")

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
        return CoclustResult(self._fitted.drawn(int(number)))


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
    _presents: ClassVar[tuple[type[Fit], ...]] = DirichletProcessFit, DirichletConsensusFit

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
        return self._fitted.coassignment(one_of(side, "side", ("rows", "columns")) == "rows")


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
    _presents = MondrianFit, MondrianConsensusFit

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
    _presents = (MixedMembershipFit,)

    @property
    def row_memberships(self) -> pd.DataFrame:
        """Each row's shares, those of clusters that are no row's label included."""
        return self._table("row_memberships")

    @property
    def column_memberships(self) -> pd.DataFrame:
        """Each column's shares, likewise."""
        return self._table("column_memberships")
