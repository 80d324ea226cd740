"""Co-clustering under a Mondrian process prior."""

from collections.abc import Mapping
from functools import partial

from pycoclust._arguments import Jobs, Seed, number
from pycoclust._errors import InputError
from pycoclust.core._preparation import refuse_options
from pycoclust.core._workers import Workers
from pycoclust.data._checked import read
from pycoclust.data.sources._as_source import Data
from pycoclust.families._column_set import Formula
from pycoclust.families._conjugate import Priors, checked_priors
from pycoclust.models.blocks._sampled import BayesianTable
from pycoclust.models.blocks.dirichlet_process._sampler import grid_start
from pycoclust.models.blocks.engine.mcmc._chains import ChainSettings
from pycoclust.models.blocks.mondrian._estimate import MondrianFit, mondrian_fit
from pycoclust.models.blocks.mondrian._evidence import CellEvidence
from pycoclust.models.blocks.mondrian._sampler import MondrianSampler
from pycoclust.results._posterior import MondrianResult

MOST_BUDGET = 100


def checked_budget(budget: float) -> float:
    if number(budget, "budget") > MOST_BUDGET:
        raise InputError(
            f"budget={budget:g} expects {(1 + budget) ** 2:.3g} blocks before any data, and the "
            f"limit is budget={MOST_BUDGET}. Lower it."
        )
    return float(budget)


def mondrian(
    data: Data,
    formula: Formula = None,
    *,
    budget: float = 1.0,
    priors: Priors | Mapping[str, float] | None = None,
    n_chains: int = 4,
    n_iter: int | None = None,
    burn_in: int | None = None,
    random_state: Seed = None,
    n_jobs: Jobs = None,
    progress: bool | None = None,
) -> MondrianResult:
    """Sample nested blocks that need not form a grid.

    The columns of all sets lie on one axis and share the cuts. Each block has parameters of its
    own for each set.

    Parameters
    ----------
    budget : float
        Of the Mondrian process. The prior expects (1 + budget)² blocks.
    data, formula, priors, n_chains, n_iter, burn_in, random_state, n_jobs, progress
        As in `dirichlet_process`.

    Returns
    -------
    MondrianResult
        Its tree is the best one drawn, with each row and column in its most probable place.

    References
    ----------
    Wang et al. Nonparametric Bayesian co-clustering ensembles.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> table = pcc.simulate.mondrian(30, 20, random_state=5).data
    >>> fit = pcc.mondrian(table, n_chains=1, n_iter=20, random_state=0)
    >>> fit.block_labels().shape
    (30, 20)
    """
    workers, priors = Workers(random_state, n_jobs, progress), checked_priors(priors)
    chain_settings = ChainSettings.checked(n_chains, n_iter, burn_in)
    budget = checked_budget(budget)
    table, cells, _ = checked = read(data, formula)
    refuse_options(table, "mondrian")
    settings = chain_settings.settings | {"budget": budget, "random_state": workers.seed}
    with workers.running(cells):
        bayesian = BayesianTable.of(MondrianFit, checked, priors, settings, workers)
        start = partial(grid_start, bayesian.model, bayesian.conjugates)
        evidence = CellEvidence(bayesian.model, bayesian.conjugates)
        sampler = MondrianSampler(evidence, budget, start, bayesian.model.log_base)
        return MondrianResult(
            mondrian_fit(bayesian, chain_settings.run(sampler, workers), evidence)
        )
