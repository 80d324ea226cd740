"""Latent Dirichlet co-clustering: every cell draws a row cluster and a column cluster anew."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pycoclust._arguments import (
    Clusters,
    Concentration,
    Jobs,
    Seed,
    cluster_choices,
    concentrations,
)
from pycoclust._memory import check_memory
from pycoclust._typing import Array
from pycoclust.core._labels import largest_first
from pycoclust.core._preparation import asked_numbers, refuse_options
from pycoclust.core._workers import Workers
from pycoclust.data._checked import read
from pycoclust.data.sources._as_source import Data
from pycoclust.families._column_set import Formula
from pycoclust.families._conjugate import Priors, checked_priors
from pycoclust.models.blocks._sampled import BayesianTable
from pycoclust.models.blocks.engine._predictive import SetCoclustering
from pycoclust.models.blocks.engine.mcmc._chains import Chains, ChainSettings
from pycoclust.models.blocks.latent_block._algorithm import fit_blocks
from pycoclust.models.blocks.latent_block._criteria import Criterion
from pycoclust.models.blocks.latent_block._settings import Settings
from pycoclust.models.blocks.latent_block._sizes import allowed_sizes
from pycoclust.models.blocks.mixed_membership._fit import MixedMembershipFit
from pycoclust.models.blocks.mixed_membership._sampler import Tokens, TokenSampler
from pycoclust.results._posterior import MixedMembershipResult

_MOST_DRAWS = 20


def _result(
    bayesian: BayesianTable, chains: Chains[list[SetCoclustering]], selection: pd.DataFrame
) -> MixedMembershipResult:
    kept = chains.draws
    draws = [[dataclasses.replace(c, weight=1 / len(kept)) for c in drawn] for drawn in kept]
    # Chains may number their clusters differently, so the estimate is one chain's mean.
    best = int(chains.trace.log_joint[~chains.trace.burn_in].groupby("chain").mean().idxmax())
    point = [
        SetCoclustering(
            1.0,
            np.mean([c.rows for c in set_draws], 0),
            np.mean([c.columns for c in set_draws], 0),
            set_draws[-1].params,
        )
        for set_draws in zip(*chains.kept[best], strict=True)
    ]
    fitted, source = bayesian.fitted(chains, draws, point), bayesian.table.source

    def frame(shares: Array, names: pd.Index) -> pd.DataFrame:
        order = list(dict.fromkeys([*largest_first(shares.argmax(axis=0)), *range(len(shares))]))
        return pd.DataFrame(shares[order].T, names)

    columns = [
        frame(coclustering.columns, pd.Index(t.positions))
        for coclustering, t in zip(point, bayesian.table.sets, strict=True)
    ]
    by_position = pd.concat(columns).fillna(0.0).sort_index()
    tables = {
        "selection": selection,
        "row_memberships": frame(point[0].rows, source.rows),
        "column_memberships": by_position.set_axis(source.columns[by_position.index]),
    }
    return MixedMembershipResult(dataclasses.replace(fitted, tables=fitted.tables | tables))


def mixed_membership(
    data: Data,
    formula: Formula = None,
    *,
    n_row_clusters: Clusters = None,
    n_column_clusters: Clusters = None,
    concentration: Concentration = None,
    priors: Priors | Mapping[str, float] | None = None,
    n_chains: int = 2,
    n_iter: int | None = None,
    burn_in: int | None = None,
    random_state: Seed = None,
    n_jobs: Jobs = None,
    progress: bool | None = None,
) -> MixedMembershipResult:
    """Latent Dirichlet co-clustering, in which each row and column is a blend of clusters.

    It is meant for discrete data, though any family works. Every observed cell has labels of its
    own, the zeros of a sparse matrix too.

    Parameters
    ----------
    data, formula, n_row_clusters, n_column_clusters
        As in `coclust`. Open numbers are chosen by the ICL-BIC of the latent block model from
        which the chains start.
    concentration : float or dict, optional
        The total of the Dirichlet prior on each blend: one for all, or by "rows" and "columns".
        One that is not given is inferred.
    n_iter, burn_in : int, optional
        Each chain's sweeps in all, and how many of them are discarded: 300 and 150.
    priors, n_chains, random_state, n_jobs, progress
        As in `dirichlet_process`.

    Returns
    -------
    MixedMembershipResult

    References
    ----------
    Wang et al. Nonparametric Bayesian co-clustering ensembles.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.mixed_membership(
    ...     animals, n_row_clusters=3, n_column_clusters=2, n_chains=1, n_iter=20, random_state=0
    ... )
    >>> fit.row_memberships.shape
    (101, 3)
    """
    workers, priors = Workers(random_state, n_jobs, progress), checked_priors(priors)
    chain_settings = ChainSettings.checked(n_chains, n_iter, burn_in, (300, 150))
    given = concentrations(concentration, ("rows", "columns"))
    numbers = (
        cluster_choices(n_row_clusters, "n_row_clusters"),
        cluster_choices(n_column_clusters, "n_column_clusters"),
    )
    table, cells, notes = checked = read(data, formula)
    refuse_options(table, "mixed_membership", ["k"])
    for_start = Settings(
        n_row_clusters=numbers[0],
        n_column_clusters=numbers[1],
        algorithm="vem",
        n_init=5,
        n_iter=20,
    )
    allowed = allowed_sizes(table, for_start, {}, notes)
    n_cells = sum(set_cells.observed.column_totals().sum() for set_cells in cells)
    most = max(10, *(axis.choices[0] for axis in allowed.axes))
    check_memory(3 * most * n_cells, "A blend for every cell", "Use coclust, or fewer cells.")
    settings = chain_settings.settings | {"concentration": given, "random_state": workers.seed}
    settings |= asked_numbers(dict(zip(("row", "column"), numbers, strict=True)))
    with workers.running(cells):
        bayesian = BayesianTable.of(MixedMembershipFit, checked, priors, settings, workers)
        model = bayesian.model
        solution, selection = fit_blocks(model, allowed, for_start, Criterion(), workers)
        # A cluster that the start leaves empty may still be part of some blends.
        wanted = [
            max(len(membership), axis.choices[0])
            for membership, axis in zip(solution.probabilities, allowed.axes, strict=True)
        ]
        start = [
            np.pad(membership, ((0, k - len(membership)), (0, 0)))
            for membership, k in zip(solution.probabilities, wanted, strict=True)
        ]
        tokens = list(map(Tokens.of, model.families, cells))
        fixed = [given["rows"], *[given["columns"]] * len(cells)]
        sampler = TokenSampler(tokens, bayesian.conjugates, start, fixed, model.log_base)
        return _result(bayesian, chain_settings.run(sampler, workers, _MOST_DRAWS), selection)
