"""Parameter-wise co-clustering: a latent block model with two column partitions."""

from pycoclust._arguments import Clusters, GivenLabels, Jobs, Seed, cluster_choices
from pycoclust.core._workers import Workers
from pycoclust.data._weights import RowWeights
from pycoclust.data.sources._as_source import Data
from pycoclust.data.sources._chunks import is_chunked
from pycoclust.families._column_set import Formula
from pycoclust.models.blocks.latent_block._fit_table import fit_table
from pycoclust.models.blocks.latent_block._settings import (
    Algorithm,
    CriterionName,
    Init,
    SearchName,
    Settings,
)
from pycoclust.results._coclust import CoclustResult


def parameter_wise(
    data: Data,
    formula: Formula = None,
    *,
    n_row_clusters: Clusters = None,
    n_mean_clusters: Clusters = None,
    n_variance_clusters: Clusters = None,
    algorithm: Algorithm = "sem",
    search: SearchName | None = None,
    criterion: CriterionName = "icl",
    row_labels: GivenLabels = None,
    row_weights: RowWeights = None,
    frequency_weights: bool = False,
    init: Init = "spectral",
    n_init: int | None = None,
    n_iter: int | None = None,
    burn_in: int | None = None,
    random_state: Seed = None,
    n_jobs: Jobs = None,
    progress: bool | None = None,
) -> CoclustResult:
    """Cluster the rows once and the Gaussian columns twice, by mean and by variance.

    Parameters
    ----------
    data, formula
        As in `coclust`, but without a formula every numeric column is Gaussian. A Gaussian set
        with a `k` of its own keeps one partition.
    n_row_clusters, n_mean_clusters, n_variance_clusters : int, sequence of int, or None
        Fixed, chosen among these, or chosen freely. The last two apply to each Gaussian
        set that has no `k_mean` or `k_variance` of its own.
    algorithm, search, criterion, row_labels, row_weights, frequency_weights
        As in `coclust`.
    init, n_init, n_iter, burn_in, random_state, n_jobs, progress
        As in `coclust`.

    Returns
    -------
    CoclustResult
        With `mean_labels`, `variance_labels`, and their occupied combinations as `column_labels`.

    References
    ----------
    Gallaugher, Biernacki and McNicholas. Parameter-wise co-clustering.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> table = pcc.simulate.gallaugher(1, random_state=0).data[:100]
    >>> fit = pcc.parameter_wise(
    ...     table, n_row_clusters=3, n_mean_clusters=2, n_variance_clusters=3, random_state=0
    ... )
    >>> fit.n_mean_clusters, fit.n_variance_clusters
    ({'gaussian': 2}, {'gaussian': 3})
    """
    settings = Settings(
        n_row_clusters=cluster_choices(n_row_clusters, "n_row_clusters"),
        by_parameter={
            "mean": cluster_choices(n_mean_clusters, "n_mean_clusters"),
            "variance": cluster_choices(n_variance_clusters, "n_variance_clusters"),
        },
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
    return CoclustResult(
        fit_table(
            data, formula, (row_labels, None), settings, workers, row_weights, frequency_weights
        )
    )
