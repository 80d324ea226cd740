"""Co-clustering under Dirichlet process priors."""

from collections.abc import Mapping

from pycoclust._arguments import Concentration, Jobs, Seed, concentrations
from pycoclust.core._preparation import refuse_options
from pycoclust.core._workers import Workers
from pycoclust.data._checked import read
from pycoclust.data.sources._as_source import Data
from pycoclust.families._column_set import Formula
from pycoclust.families._conjugate import Priors, checked_priors
from pycoclust.models.blocks._sampled import BayesianTable
from pycoclust.models.blocks.dirichlet_process._estimate import DirichletProcessFit, grid_fit
from pycoclust.models.blocks.dirichlet_process._sampler import Concentrations, GridSampler
from pycoclust.models.blocks.engine.mcmc._chains import ChainSettings
from pycoclust.results._posterior import PosteriorResult


def dirichlet_process(
    data: Data,
    formula: Formula = None,
    *,
    concentration: Concentration = None,
    priors: Priors | Mapping[str, float] | None = None,
    n_chains: int = 4,
    n_iter: int | None = None,
    burn_in: int | None = None,
    random_state: Seed = None,
    n_jobs: Jobs = None,
    progress: bool | None = None,
) -> PosteriorResult:
    """Sample a grid of blocks, with the numbers of row and column clusters inferred.

    Parameters
    ----------
    data, formula
        As in `coclust`, but sets have no `k`.
    concentration : float or dict, optional
        Of the Dirichlet processes: one for all, or by "rows" and "columns". One that is not given
        is inferred, under an exponential prior with mean 1.
    priors : Priors, optional
        The priors on block parameters, which by default are scaled to the data.
    n_chains : int
        Each chain starts from a variational optimum of its own.
    n_iter, burn_in : int, optional
        Each chain's sweeps in all, and how many of them are discarded: 400 and 100.
    random_state, n_jobs, progress
        As in `coclust`.

    Returns
    -------
    PosteriorResult
        Its labels minimise the expected number of misplaced rows, and of misplaced columns.

    References
    ----------
    Wang et al. Nonparametric Bayesian co-clustering ensembles.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> table = pcc.simulate.mondrian(30, 20, random_state=5).data
    >>> fit = pcc.dirichlet_process(table, n_chains=1, n_iter=20, random_state=0)
    >>> list(fit.cluster_counts)
    ['quantity', 'value', 'probability']
    """
    workers, priors = Workers(random_state, n_jobs, progress), checked_priors(priors)
    chain_settings = ChainSettings.checked(n_chains, n_iter, burn_in)
    given = concentrations(concentration, ("rows", "columns"))
    table, cells, _ = checked = read(data, formula)
    refuse_options(table, "dirichlet_process")
    settings = chain_settings.settings | {"concentration": given, "random_state": workers.seed}
    with workers.running(cells):
        bayesian = BayesianTable.of(DirichletProcessFit, checked, priors, settings, workers)
        alphas = Concentrations.of(given, [typed.name for typed in table.sets])
        sampler = GridSampler(bayesian.model, bayesian.conjugates, alphas)
        return PosteriorResult(grid_fit(bayesian, chain_settings.run(sampler, workers)))
