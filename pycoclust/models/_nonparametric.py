"""Co-clustering under a Dirichlet process prior, and under a Mondrian process prior."""

from functools import partial
from typing import Any

from pycoclust._arguments import Seed, concentrations, number
from pycoclust._errors import InputError
from pycoclust.engine._workers import Resources
from pycoclust.families._conjugate import checked_priors
from pycoclust.models._chains import ChainPlan
from pycoclust.models._common import refuse_options
from pycoclust.models._dirichlet import Concentrations, GridSampler, grid_start
from pycoclust.models._mondrian_chain import MondrianSampler
from pycoclust.models._sampled import Subject
from pycoclust.results._posterior import MondrianResult, PosteriorResult
from pycoclust.tables._checked import read

USUAL_CHAIN = 400, 100
MOST_BUDGET = 100


def checked_budget(budget: Any) -> float:
    if number(budget, "budget") > MOST_BUDGET:
        raise InputError(
            f"budget={budget:g} expects {(1 + budget) ** 2:.3g} blocks before any data, and the "
            f"limit is budget={MOST_BUDGET}. Lower it."
        )
    return float(budget)


def dirichlet_process(
    data: Any,
    formula: Any = None,
    *,
    concentration: Any = None,
    priors: Any = None,
    n_chains: int = 4,
    n_iter: int | None = None,
    burn_in: int | None = None,
    random_state: Seed = None,
    n_jobs: Any = None,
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
    """
    resources, priors = Resources.checked(random_state, n_jobs, progress), checked_priors(priors)
    plan = ChainPlan.checked(n_chains, n_iter, burn_in, USUAL_CHAIN)
    given = concentrations(concentration, ("rows", "columns"))
    table, cells, _ = checked = read(data, formula)
    refuse_options(table, "dirichlet_process")
    settings = plan.settings | {"concentration": given, "random_state": resources.seed}
    with resources.workers(cells) as workers:
        subject = Subject.of("dirichlet_process", checked, priors, settings)
        alphas = Concentrations.of(given, [typed.name for typed in table.sets])
        sampler = GridSampler(subject.model, subject.conjugates, alphas)
        return PosteriorResult(subject.grid_fit(plan.run(sampler, workers)))


def mondrian(
    data: Any,
    formula: Any = None,
    *,
    budget: float = 1.0,
    priors: Any = None,
    n_chains: int = 4,
    n_iter: int | None = None,
    burn_in: int | None = None,
    random_state: Seed = None,
    n_jobs: Any = None,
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
    """
    resources, priors = Resources.checked(random_state, n_jobs, progress), checked_priors(priors)
    plan, budget = ChainPlan.checked(n_chains, n_iter, burn_in, USUAL_CHAIN), checked_budget(budget)
    table, cells, _ = checked = read(data, formula)
    refuse_options(table, "mondrian")
    settings = plan.settings | {"budget": budget, "random_state": resources.seed}
    with resources.workers(cells) as workers:
        subject = Subject.of("mondrian", checked, priors, settings)
        start = partial(grid_start, subject.model, subject.conjugates)
        sampler = MondrianSampler(subject.cells, budget, start, subject.model.log_base)
        return MondrianResult(subject.mondrian_fit(plan.run(sampler, workers), subject.cells))
