"""The latent block model, for one type of column or several."""

from collections.abc import Mapping
from typing import Literal

from pycoclust._arguments import Clusters, GivenLabels, Jobs, Seed, cluster_choices
from pycoclust.core._workers import Workers
from pycoclust.data._cell_covariates import CellCovariates
from pycoclust.data._covariates import Adjust
from pycoclust.data._weights import RowWeights
from pycoclust.data.sources._as_source import Data
from pycoclust.data.sources._chunks import is_chunked
from pycoclust.families._column_set import Formula
from pycoclust.families._conjugate import Priors
from pycoclust.models.blocks.latent_block._fit_table import fit_table
from pycoclust.models.blocks.latent_block._settings import (
    Algorithm,
    CriterionName,
    Init,
    SearchName,
    Settings,
)
from pycoclust.results._coclust import CoclustResult


def coclust(
    data: Data,
    formula: Formula = None,
    *,
    n_row_clusters: Clusters = None,
    n_column_clusters: Clusters = None,
    algorithm: Algorithm = "sem",
    search: SearchName | None = None,
    criterion: CriterionName = "icl",
    row_labels: GivenLabels = None,
    column_labels: GivenLabels = None,
    row_weights: RowWeights = None,
    frequency_weights: bool = False,
    equal_proportions: bool | Literal["rows", "columns"] = False,
    proportion_prior: float = 1.0,
    priors: Priors | Mapping[str, float] | None = None,
    init: Init = "spectral",
    n_init: int | None = None,
    n_iter: int | None = None,
    burn_in: int | None = None,
    random_state: Seed = None,
    n_jobs: Jobs = None,
    progress: bool | None = None,
    adjust: Adjust = None,
    cell_covariates: CellCovariates = None,
) -> CoclustResult:
    """Cluster a table's rows and columns at once, with a multiple latent block model.

    Parameters
    ----------
    data : DataFrame, array, sparse matrix, path, Dask table, or the result of `from_long`
        Rows by columns. A cell absent from a sparse matrix is 0. The data is never changed. A Dask
        array or data frame is never gathered: a sample of its rows gives the start and any open
        numbers of clusters. Splits on the sums of all the rows follow, and then 8 sweeps.
    formula : str, column set, or list of column sets, optional
        Such as ``"ordinal(q1:q40, k=4) + gaussian(age)"``. By default the types are inferred.
    n_row_clusters, n_column_clusters : int, sequence of int, or None
        Fixed, chosen among these, or chosen freely. `n_column_clusters` applies to
        each set that has no `k` of its own.
    algorithm : {"sem", "vem", "cem"}
        SEM-Gibbs, variational EM or classification EM. All start from the same optimum.
    search : {"split_merge", "greedy", "exhaustive"}, optional
        How open numbers are searched. The first, the default, splits and merges clusters of the
        best model so far. "greedy" is the heuristic of Selosse et al.
    criterion : {"icl", "exact_icl", "perplexity"}
        What the search compares: the ICL-BIC, the ICL with conjugate priors integrated out, or
        the perplexity of a random 15% of the cells, after which the winner is fitted to them all.
    row_labels, column_labels : sequence, Series or dict, optional
        Labels that are known, as numbers or names, and missing elsewhere. They never change.
    row_weights : sequence, Series, dict, column name or SurveyDesign, optional
        Survey weights, from 0. They weight the estimates and the proportions, and not a row's own
        evidence. Their unit has no effect. A column that holds them is not modelled.
    frequency_weights : bool
        Take `row_weights` as whole numbers of identical rows, as in a table of response patterns.
        The sample's size is then their sum.
    equal_proportions : bool, "rows" or "columns"
        Hold the clusters' shares equal.
    proportion_prior : float
        Estimate the shares by their posterior mode under a symmetric Dirichlet prior.
    priors : Priors, optional
        The priors of `criterion="exact_icl"`.
    init : {"spectral", "random"}
        "random" is the start of Selosse et al., with partial resampling of empty clusters.
    n_init : int, optional
        The most starts: 10, or 1 for random starts. They stop once 30% of that number agree on
        the best optimum. It also scales the effort spent on moves.
    n_iter, burn_in : int, optional
        The SEM-Gibbs iterations in all, and how many of them are discarded: 100 and 20, or 150 and
        100 for random starts. The EM algorithms stop at convergence, or after `n_iter` = 500.
    random_state : int or numpy.random.Generator, optional
        The seed used is kept in the result's `settings`.
    n_jobs : int or dask.distributed.Client, optional
        Parallel workers, or -1 for every core. It never changes a seeded result.
    progress : bool, optional
        By default a bar appears on a terminal or in a notebook, after a second of work.
    adjust : column name, list of names, Series or DataFrame, optional
        Row covariates. Their effect on each column is estimated together with the blocks, and the
        clusters are what is left. A column that holds one is not modelled. Every set must be
        Gaussian, Poisson or binary. The result's `effects` has the estimates.
    cell_covariates : dict of matrices, optional
        Covariates with a number for every cell, by name. Each has one effect in each set.

    Returns
    -------
    CoclustResult

    Raises
    ------
    InputError
        Before any fitting, if the data or an argument cannot be used.

    References
    ----------
    Selosse, Jacques and Biernacki. Model-based co-clustering for mixed type data.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.coclust(animals, "binary(. - legs)", n_row_clusters=3, random_state=0)
    >>> fit.n_row_clusters
    3
    >>> bool(fit.column_labels["hair"] == fit.column_labels["milk"])
    True
    """
    settings = Settings(
        n_row_clusters=cluster_choices(n_row_clusters, "n_row_clusters"),
        n_column_clusters=cluster_choices(n_column_clusters, "n_column_clusters"),
        equal_proportions=equal_proportions,
        proportion_prior=proportion_prior,
        priors=priors,
        algorithm=algorithm,
        search=search,
        criterion=criterion,
        init=init,
        n_init=n_init,
        n_iter=n_iter,
        burn_in=burn_in,
        is_chunked=is_chunked(data),
    )
    workers = Workers(random_state, n_jobs, progress)
    known, covariates = (row_labels, column_labels), (adjust, cell_covariates)
    return CoclustResult(
        fit_table(
            data, formula, known, settings, workers, row_weights, frequency_weights, covariates
        )
    )
