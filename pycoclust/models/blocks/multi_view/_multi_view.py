"""Multi-view co-clustering: several row partitions, each carried by its own columns."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from pycoclust._arguments import Concentration, Jobs, Seed, concentrations, whole
from pycoclust._errors import counted, warned
from pycoclust._typing import Keywords
from pycoclust.core._preparation import refuse_options
from pycoclust.core._workers import Workers
from pycoclust.data._checked import read
from pycoclust.data.sources._as_source import Data
from pycoclust.families._column_set import Formula
from pycoclust.families._conjugate import Priors, checked_priors
from pycoclust.models.blocks._preparation import given_priors, with_findings
from pycoclust.models.blocks.fitted._fit import FittedBlocks
from pycoclust.models.blocks.latent_block._pilot import piloted_model
from pycoclust.models.blocks.multi_view._fit import MultiViewFit
from pycoclust.models.blocks.multi_view._posterior import MultiView
from pycoclust.models.blocks.multi_view._search import ViewSearch
from pycoclust.models.blocks.multi_view._view import fitted_view
from pycoclust.results._multi_view import MultiViewResult


def _truncation_notes(
    views: Sequence[FittedBlocks], settings: Keywords, shape: tuple[int, int]
) -> list[str]:
    found = {
        "max_views": (len(views), shape[1]),
        "max_row_clusters": (max(len(view.row_proportions) for view in views), shape[0]),
        "max_column_clusters": (max(s.n_clusters for view in views for s in view.sets), shape[1]),
    }
    return [
        f"The fit reached {name}={k}, and more may fit better. Raise {name} to find out."
        for name, (k, n_items) in found.items()
        if 1 < k == settings[name] < n_items
    ]


def _show_best(workers: Workers, n_views: int, bound: float) -> None:
    workers.announce(f"Searching, best so far {counted(n_views, 'view')}, bound {bound:,.0f}")
    workers.tick()


def multi_view(
    data: Data,
    formula: Formula = None,
    *,
    max_views: int = 50,
    max_row_clusters: int = 30,
    max_column_clusters: int = 30,
    concentration: Concentration = 1.0,
    priors: Priors | Mapping[str, float] | None = None,
    n_init: int = 3,
    n_iter: int = 200,
    random_state: Seed = None,
    n_jobs: Jobs = None,
    progress: bool | None = None,
) -> MultiViewResult:
    """Divide the columns into views, and co-cluster each view with row clusters of its own.

    Parameters
    ----------
    data, formula
        As in `coclust`, but sets have no `k`, and counts have no margins.
    max_views, max_row_clusters, max_column_clusters : int
        Truncation levels; the last counts within a view and a set. `max_views=1` is plain
        co-clustering, and `max_column_clusters=1` is restricted multiple clustering.
    concentration : float or dict
        Of the stick-breaking priors: one for all, or by "views", "rows" and "columns".
    priors : Priors, optional
        The priors on block parameters, which by default are scaled to the data.
    n_init : int
        The number of starts. The one with the highest bound goes on to the moves.
    n_iter : int
        The most variational Bayes iterations after the moves.
    random_state, n_jobs, progress
        As in `coclust`.

    Returns
    -------
    MultiViewResult

    References
    ----------
    Tokuda et al. (2015). Multiple co-clustering based on nonparametric mixture models with
    heterogeneous marginal distributions.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.multi_view(animals, max_views=2, n_init=1, random_state=0)
    >>> fit.row_labels.shape == (101, fit.n_views)
    True
    """
    workers, priors = Workers(random_state, n_jobs, progress), checked_priors(priors)
    counts = {
        "max_views": whole(max_views, "max_views"),
        "max_row_clusters": whole(max_row_clusters, "max_row_clusters"),
        "max_column_clusters": whole(max_column_clusters, "max_column_clusters"),
        "n_init": whole(n_init, "n_init"),
        "n_iter": whole(n_iter, "n_iter"),
    }
    given = concentrations(concentration, ("views", "rows", "columns"))
    alphas = {name: alpha or 1.0 for name, alpha in given.items()}
    settings = {"algorithm": "vb", **counts, "concentration": alphas}
    table, cells, notes = read(data, formula, has_margins=False)
    refuse_options(table, "multi_view")
    warned(notes)
    with workers.running(cells):
        model = piloted_model(table, cells, workers)
        problem = MultiView.of(model, priors, settings)
        workers.announce("Searching for views")
        starts = workers.map([partial(ViewSearch, problem, k) for k in range(counts["n_init"])])
        selection = pd.DataFrame(
            [(len(start.views), start.path[-1]) for start in starts],
            columns=["n_views", "lower_bound"],
        )
        selection["selected"] = selection.index == (best := selection.lower_bound.argmax())
        posterior = starts[best].finished(counts["n_iter"], partial(_show_best, workers))
        path = starts[best].path
    members = posterior.members()
    sizes = np.array([sum(map(len, view_members)) for view_members in members])
    order = [v for v in np.argsort(-sizes, kind="stable") if sizes[v]]
    fitted = tuple(fitted_view(table, posterior, v, members[v]) for v in order)
    positions = np.concatenate([typed.positions for typed in table.sets])
    shares = np.hstack(posterior.view_probabilities)[order][:, np.argsort(positions)]
    tables = {
        "trace": pd.DataFrame({"lower_bound": path}, pd.RangeIndex(1, len(path) + 1, name="step")),
        "view_probabilities": pd.DataFrame(
            (shares / shares.sum(axis=0)).T, table.source.columns[np.sort(positions)]
        ).rename_axis(columns="view"),
        "selection": selection,
    }
    whole_fit = MultiViewFit(
        table=table,
        families=model.families,
        settings=settings | {"priors": given_priors(priors), "random_state": workers.seed},
        notes=tuple(notes),
        tables=tables,
        views=fitted,
    )
    return MultiViewResult(
        with_findings(whole_fit, _truncation_notes(fitted, counts, table.source.shape))
    )
