"""Combining several co-clusterings into one."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from pycoclust._arguments import (
    Concentration,
    GivenLabels,
    Jobs,
    Seed,
    concentrations,
    number,
    one_of,
)
from pycoclust._errors import InputError
from pycoclust._typing import Array
from pycoclust.core._labels import one_hot
from pycoclust.core._workers import Workers
from pycoclust.data.sources._as_source import Data
from pycoclust.families._column_set import Formula
from pycoclust.families._conjugate import Dirichlet, Priors, Stacked, checked_priors
from pycoclust.models.blocks._sampled import BayesianTable
from pycoclust.models.blocks.consensus._bases import (
    Base,
    agreement,
    base_of,
    checked_fits,
    table_for,
)
from pycoclust.models.blocks.consensus._fit import DirichletConsensusFit, MondrianConsensusFit
from pycoclust.models.blocks.dirichlet_process._estimate import grid_fit
from pycoclust.models.blocks.dirichlet_process._sampler import (
    Concentrations,
    Labels,
    compact,
    urn_of,
)
from pycoclust.models.blocks.engine.mcmc._chains import ChainSettings
from pycoclust.models.blocks.engine.mcmc._urn import drawn_mass
from pycoclust.models.blocks.mondrian._estimate import mondrian_fit
from pycoclust.models.blocks.mondrian._evidence import BaseEvidence, Votes
from pycoclust.models.blocks.mondrian._mondrian import checked_budget
from pycoclust.models.blocks.mondrian._sampler import MondrianSampler
from pycoclust.results._coclust import CoclustResult
from pycoclust.results._posterior import MondrianResult, PosteriorResult

_START_SWEEPS = 30


@dataclass(frozen=True)
class LabelSampler:
    """Each side is a Dirichlet process mixture whose observations are the bases' labels."""

    votes: Sequence[Sequence[Array]]  # for each side and base
    concentrations: Concentrations

    def chain(self, rng: np.random.Generator) -> Iterator[tuple[Labels, dict[str, float]]]:
        start = int(rng.integers(len(self.votes[0])))
        labels, alphas = [side[start] for side in self.votes], self.concentrations.first()
        terms = [
            [one_hot(base_labels, base_labels.max() + 1)[:, None] for base_labels in side]
            for side in self.votes
        ]
        masses = [1.0] * len(terms)  # how far the bases scatter within a consensus cluster
        while True:
            log_joint = 0.0
            for side, side_terms in enumerate(terms):
                urn = urn_of(
                    side_terms, [Dirichlet(masses[side] / len(t)) for t in side_terms], alphas[side]
                )
                labels[side] = urn.stepped(labels[side], rng)
                totals = urn.sums @ one_hot(labels[side], labels[side].max() + 1).T
                log_joint += urn.log_prior(labels[side]) + urn.conjugate.log_marginal(totals).sum()
                tables = np.split(totals, np.cumsum([len(t) for t in side_terms])[:-1])
                masses[side] = drawn_mass(masses[side], tables, rng)
            alphas = self.concentrations.drawn(alphas, labels, rng)
            yield (
                tuple(labels),
                {"log_joint": log_joint} | self.concentrations.traced(alphas, labels),
            )

    def last_labels(self, rng: np.random.Generator) -> Labels:
        chain = self.chain(rng)
        return [next(chain)[0] for _ in range(_START_SWEEPS)][-1]


def base_evidence(bases: Sequence[Base], cell_weight: float) -> BaseEvidence:
    sizes = [int(base.blocks.max()) + 1 for base in bases]
    conjugate = Stacked(tuple(Dirichlet(k**-0.5) for k in sizes), tuple((k,) for k in sizes))
    votes = [
        Votes(
            sparse.csr_array(sparse.vstack([base_votes.members for base_votes in side])),
            sparse.csr_array(sparse.block_diag([base_votes.covers for base_votes in side])),
        )
        for side in ([base.votes(axis) for base in bases] for axis in (0, 1))
    ]
    return BaseEvidence(votes, conjugate, cell_weight)


def consensus(
    fits: Iterable[CoclustResult | tuple[GivenLabels, GivenLabels]],
    prior: Literal["dirichlet", "mondrian"] = "dirichlet",
    *,
    data: Data | None = None,
    formula: Formula = None,
    concentration: Concentration = None,
    budget: float | None = None,
    cell_weight: float | None = None,
    priors: Priors | Mapping[str, float] | None = None,
    n_chains: int = 4,
    n_iter: int | None = None,
    burn_in: int | None = None,
    random_state: Seed = None,
    n_jobs: Jobs = None,
    progress: bool | None = None,
) -> PosteriorResult:
    """Combine several co-clusterings of one table. Only their labels decide the blocks.

    Parameters
    ----------
    fits : list
        Fits with one row partition, or ``(row_labels, column_labels)`` pairs from any tool. Named
        labels are aligned by name. Under the Dirichlet prior a Mondrian fit counts by its finest
        grid.
    prior : {"dirichlet", "mondrian"}
    data, formula : optional
        The table that gives the blocks their parameters. The default is the first fit's own.
    concentration : float or dict, optional
        For the Dirichlet prior, as in `dirichlet_process`.
    budget, cell_weight : float, optional
        For the Mondrian prior: its budget, 1 by default, and what one cell of a base counts for.
        By default the cells that one label decides count as one. At 1, as in the paper, every
        cell is an observation of its own.
    priors, n_chains, n_iter, burn_in, random_state, n_jobs, progress
        As in `dirichlet_process`.

    Returns
    -------
    PosteriorResult or MondrianResult
        With each base's `agreement`.

    References
    ----------
    Wang et al. Nonparametric Bayesian co-clustering ensembles.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> base = ([0, 0, 0, 1, 1, 1], [0, 0, 1, 1])
    >>> stray = ([0, 0, 1, 1, 1, 1], [0, 0, 1, 1])
    >>> fit = pcc.consensus([base] * 5 + [stray], n_chains=1, n_iter=40, random_state=0)
    >>> fit.row_labels.tolist()
    [0, 0, 0, 1, 1, 1]
    """
    workers, priors = Workers(random_state, n_jobs, progress), checked_priors(priors)
    chain_settings = ChainSettings.checked(n_chains, n_iter, burn_in)
    is_grid = one_of(prior, "prior", ("dirichlet", "mondrian")) == "dirichlet"
    unused = (
        {"budget": budget, "cell_weight": cell_weight}
        if is_grid
        else {"concentration": concentration}
    )
    for name in (name for name, value in unused.items() if value is not None):
        raise InputError(f"prior={prior!r} has no {name}. Remove it, or use the other prior.")
    given = concentrations(concentration, ("rows", "columns"))
    budget = checked_budget(1.0 if budget is None else budget)
    cell_weight = None if cell_weight is None else number(cell_weight, "cell_weight")
    fits = checked_fits(fits)
    table, cells, _ = checked = table_for(fits, data, formula)
    bases = [base_of(fit, table, number) for number, fit in enumerate(fits)]
    settings = chain_settings.settings | {"prior": prior, "random_state": workers.seed}
    if is_grid:
        settings["concentration"] = given
    else:
        weight = cell_weight or float(np.median([base.cell_weight() for base in bases]))
        settings |= {"budget": budget, "cell_weight": weight}
    with workers.running(cells):
        of_prior = DirichletConsensusFit if is_grid else MondrianConsensusFit
        bayesian = BayesianTable.of(of_prior, checked, priors, settings, workers)
        # One vote cannot show how reliable votes are, so a single base is taken at its word.
        voters = bases * 3 if len(bases) == 1 else bases
        votes = [[base.rows, *map(compact, bayesian.model.by_set(base.columns))] for base in voters]
        alphas = Concentrations.of(given, [typed.name for typed in table.sets])
        grid = LabelSampler(list(zip(*votes, strict=True)), alphas)
        if is_grid:
            fitted = grid_fit(bayesian, chain_settings.run(grid, workers))
        else:
            evidence = base_evidence(voters, weight)
            chains = chain_settings.run(
                MondrianSampler(evidence, budget, grid.last_labels), workers
            )
            fitted = mondrian_fit(bayesian, chains, evidence)
    kind = PosteriorResult if is_grid else MondrianResult
    tables = fitted.tables | {"agreement": agreement(bases, base_of(kind(fitted), table))}
    return kind(dataclasses.replace(fitted, tables=tables))
