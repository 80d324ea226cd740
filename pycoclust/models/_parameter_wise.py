"""Parameter-wise co-clustering: a latent block model with two column partitions."""

from typing import Any

from pycoclust._arguments import Clusters, Seed, cluster_choices
from pycoclust.models._coclust import checked_plan, fit_blocks
from pycoclust.results._result import CoclustResult


def parameter_wise(
    data: Any,
    formula: Any = None,
    *,
    n_row_clusters: Clusters = None,
    n_mean_clusters: Clusters = None,
    n_variance_clusters: Clusters = None,
    search: str | None = None,
    init: str = "spectral",
    n_init: int | None = None,
    n_iter: int | None = None,
    burn_in: int | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> CoclustResult:
    """Cluster the rows once and the Gaussian columns twice, by mean and by variance.

    Parameters
    ----------
    data, formula
        As in `coclust`, but without a formula every numeric column is Gaussian. A Gaussian set
        with a `k` of its own keeps one partition.
    n_row_clusters, n_mean_clusters, n_variance_clusters : int, sequence of int, or None
        Fixed, chosen among these by ICL-BIC, or chosen freely. The last two apply to each Gaussian
        set that has no `k_mean` or `k_variance` of its own.
    search, init, n_init, n_iter, burn_in, random_state, n_jobs, progress
        As in `coclust`.

    Returns
    -------
    CoclustResult
        With `mean_labels`, `variance_labels`, and their occupied combinations as `column_labels`.
    """
    return fit_blocks(
        data,
        formula,
        checked_plan(search, init, n_init, n_iter, burn_in),
        cluster_choices(n_row_clusters, "n_row_clusters"),
        None,
        {
            "mean": cluster_choices(n_mean_clusters, "n_mean_clusters"),
            "variance": cluster_choices(n_variance_clusters, "n_variance_clusters"),
        },
        random_state,
        n_jobs,
        progress,
    )
