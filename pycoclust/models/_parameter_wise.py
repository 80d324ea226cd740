"""Parameter-wise co-clustering: a latent block model with two column partitions."""

from typing import Any

from pycoclust._arguments import Clusters, Seed, cluster_choices
from pycoclust.engine._workers import Resources
from pycoclust.models._latent_block import Request, checked_plan, fit_blocks
from pycoclust.results._result import CoclustResult


def parameter_wise(
    data: Any,
    formula: Any = None,
    *,
    n_row_clusters: Clusters = None,
    n_mean_clusters: Clusters = None,
    n_variance_clusters: Clusters = None,
    algorithm: str = "sem",
    search: str | None = None,
    criterion: str = "icl",
    row_labels: Any = None,
    init: str = "spectral",
    n_init: int | None = None,
    n_iter: int | None = None,
    burn_in: int | None = None,
    random_state: Seed = None,
    n_jobs: Any = None,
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
    algorithm, search, criterion, row_labels, init, n_init, n_iter, burn_in
        As in `coclust`.
    random_state, n_jobs, progress
        As in `coclust`.

    Returns
    -------
    CoclustResult
        With `mean_labels`, `variance_labels`, and their occupied combinations as `column_labels`.
    """
    request = Request(
        cluster_choices(n_row_clusters, "n_row_clusters"),
        by_parameter={
            "mean": cluster_choices(n_mean_clusters, "n_mean_clusters"),
            "variance": cluster_choices(n_variance_clusters, "n_variance_clusters"),
        },
        criterion=criterion,
        row_labels=row_labels,
    )
    plan = checked_plan(algorithm, search, init, n_init, n_iter, burn_in, data)
    return fit_blocks(
        data, formula, request, plan, Resources.checked(random_state, n_jobs, progress)
    )
