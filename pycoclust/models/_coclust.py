"""The latent block model, for one type of column or several."""

from typing import Any

from pycoclust._arguments import (
    Clusters,
    Seed,
    cluster_choices,
    flag,
    job_count,
    one_of,
    seed_from,
    whole,
)
from pycoclust._errors import InputError, warn
from pycoclust.engine._model import Model
from pycoclust.engine._sem import Schedule
from pycoclust.engine._workers import workers_for
from pycoclust.families._registry import family_for
from pycoclust.models._fit import Plan, fit
from pycoclust.models._search import SEARCHES
from pycoclust.models._space import Choices, space_for
from pycoclust.results._fitted import Fitted
from pycoclust.results._result import CoclustResult
from pycoclust.tables._checked import read


def checked_plan(search: Any, init: Any, n_init: Any, n_iter: Any, burn_in: Any) -> Plan:
    search = SEARCHES[0] if search is None else one_of(search, "search", SEARCHES)
    is_random = one_of(init, "init", ("spectral", "random")) == "random"
    # A random start has to find its optimum during the burn-in. The default start is at one.
    usual_kept, burn_in_share = (50, 2 / 3) if is_random else (80, 1 / 5)
    if burn_in is not None:
        burn_in = whole(burn_in, "burn_in", least=0)
    if n_iter is None:
        n_iter = usual_kept + ((100 if is_random else 20) if burn_in is None else burn_in)
    n_iter = whole(n_iter, "n_iter")
    if burn_in is None:
        burn_in = int(n_iter * burn_in_share)
    if burn_in >= n_iter:
        raise InputError(
            f"burn_in={burn_in} leaves none of n_iter={n_iter} to keep. n_iter includes the "
            "burn-in, so make it larger."
        )
    n_init = (1 if is_random else 10) if n_init is None else whole(n_init, "n_init")
    return Plan(search, init, n_init, Schedule(n_iter, burn_in, resample=is_random))


def fit_blocks(
    data: Any,
    formula: Any,
    plan: Plan,
    n_row_clusters: Choices,
    n_column_clusters: Choices,
    by_parameter: dict[str, Choices] | None,
    random_state: Seed,
    n_jobs: Any,
    progress: Any,
) -> CoclustResult:
    seed, n_jobs = seed_from(random_state), job_count(n_jobs)
    progress = None if progress is None else flag(progress, "progress")
    table, cells, notes = read(data, formula, numbers_are_gaussian=by_parameter is not None)
    space = space_for(table, plan.search, n_row_clusters, n_column_clusters, by_parameter, notes)
    if plan.init == "random" and space.open_axes:
        raise InputError(
            f"init='random' fits one size, but the number of {space.open_axes[0].wording} is "
            "open. Fix every number of clusters, or use the default start."
        )
    for note in notes:
        warn(note)

    families = tuple(map(family_for, table.sets, cells))
    with workers_for(sum(own.listed.size for own in cells), seed, n_jobs, progress) as workers:
        solution, selection = fit(Model.of(families, cells), space, plan, workers)

    findings = space.edge_notes(solution.size) + [
        f"Only {axis.of(solution.size)} {axis.wording} are occupied: the others stayed empty."
        for axis in space.axes
        if axis.of(solution.size) not in axis.choices
    ]
    for note in findings:
        warn(note)
    settings = {
        "algorithm": "sem",
        "search": plan.search if space.open_axes else None,
        "init": plan.init,
        "n_init": plan.n_init,
        "n_iter": plan.schedule.n_iter,
        "burn_in": plan.schedule.burn_in,
        "random_state": seed,
    }
    return CoclustResult(
        Fitted(table, families, solution, selection, settings, (*notes, *findings))
    )


def coclust(
    data: Any,
    formula: Any = None,
    *,
    n_row_clusters: Clusters = None,
    n_column_clusters: Clusters = None,
    search: str | None = None,
    init: str = "spectral",
    n_init: int | None = None,
    n_iter: int | None = None,
    burn_in: int | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> CoclustResult:
    """Cluster a table's rows and columns at once, with a multiple latent block model.

    Parameters
    ----------
    data : DataFrame, array, sparse matrix, or the result of `from_long`
        Rows by columns. A cell absent from a sparse matrix is 0. The data is never changed.
    formula : str, column set, or list of column sets, optional
        Such as ``"ordinal(q1:q40, k=4) + gaussian(age)"``. By default the types are inferred.
    n_row_clusters, n_column_clusters : int, sequence of int, or None
        Fixed, chosen among these by ICL-BIC, or chosen freely. `n_column_clusters` applies to
        each set that has no `k` of its own.
    search : {"split_merge", "greedy", "exhaustive"}, optional
        How open numbers are searched. The first, the default, splits and merges clusters of the
        best model so far. "greedy" is the heuristic of Selosse et al.
    init : {"spectral", "random"}
        "random" is the start of Selosse et al., with partial resampling of empty clusters.
    n_init : int, optional
        The number of starts: 10, or 1 for random starts. It also scales the effort spent on moves.
    n_iter, burn_in : int, optional
        The SEM-Gibbs iterations in all, and how many of them are discarded: 100 and 20, or 150 and
        100 for random starts.
    random_state : int or numpy.random.Generator, optional
        The seed used is kept in the result's `settings`.
    n_jobs : int, optional
        Parallel workers, or -1 for every core. It never changes a seeded result.
    progress : bool, optional
        By default a bar appears on a terminal or in a notebook, after a second of work.

    Returns
    -------
    CoclustResult

    Raises
    ------
    InputError
        Before any fitting, if the data or an argument cannot be used.
    """
    return fit_blocks(
        data,
        formula,
        checked_plan(search, init, n_init, n_iter, burn_in),
        cluster_choices(n_row_clusters, "n_row_clusters"),
        cluster_choices(n_column_clusters, "n_column_clusters"),
        None,
        random_state,
        n_jobs,
        progress,
    )
