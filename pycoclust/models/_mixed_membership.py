"""Latent Dirichlet co-clustering: every cell draws a row cluster and a column cluster anew."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pycoclust._arguments import Clusters, Seed, cluster_choices, concentrations
from pycoclust._memory import check_memory
from pycoclust._typing import Array
from pycoclust.engine._labels import draw, largest_first, softmax
from pycoclust.engine._model import ROWS
from pycoclust.engine._predictive import Component
from pycoclust.engine._urn import drawn_mass
from pycoclust.engine._workers import Resources
from pycoclust.families._conjugate import Conjugate, Dirichlet, checked_priors, log_gammas
from pycoclust.families._family import Family
from pycoclust.models._chains import ChainPlan, Chains
from pycoclust.models._common import asked_numbers, refuse_options
from pycoclust.models._criteria import Criterion
from pycoclust.models._fit import fit
from pycoclust.models._latent_block import checked_plan
from pycoclust.models._sampled import Subject
from pycoclust.models._space import space_for
from pycoclust.results._posterior import MixedMembershipResult
from pycoclust.tables._cells import Cells
from pycoclust.tables._checked import read

_MOST_DRAWS = 20


@dataclass(frozen=True)
class Tokens:
    """One set's observed cells."""

    items: tuple[Array, Array]  # each one's row and column
    statistics: Any  # sparse (cells, S)

    @classmethod
    def of(cls, family: Family, cells: Cells) -> "Tokens":
        rows, columns, values = cells.densified().entries()
        statistics = family.cell_statistics(values, rows, columns, family.effects(cells))
        return cls((rows, columns), sparse.csr_array(statistics.T))

    def by_cluster(self, labels: Array, n_clusters: int) -> Any:
        """Each cell's statistics in its cluster's place: sparse (cells, clusters x S)."""
        own, (n, size) = self.statistics, self.statistics.shape
        places = own.indices + size * np.repeat(labels, np.diff(own.indptr))
        return sparse.csr_array((own.data, places, own.indptr), (n, n_clusters * size))


@dataclass(frozen=True)
class TokenSampler:
    """Gibbs on all cells' row clusters at once and then on their column clusters."""

    tokens: Sequence[Tokens]
    conjugates: Sequence[Conjugate]
    start: Sequence[Array]  # for each side, (clusters, items)
    fixed: Sequence[float | None]  # each side's concentration
    log_base: float

    def _counts(self, side: int, labels: list[list[Array]]) -> Array:
        """How many of each item's cells are in each cluster."""
        k, n = self.start[side].shape
        sets, axis = (range(len(labels)), 0) if side == ROWS else ([side - 1], 1)
        places = np.concatenate([labels[d][axis] * n + self.tokens[d].items[axis] for d in sets])
        return np.bincount(places, minlength=k * n).reshape(k, n)

    def _block_sums(self, d: int, labels: list[Array]) -> Array:
        g, h = len(self.start[ROWS]), len(self.start[d + 1])
        sums = self.tokens[d].by_cluster(labels[0] * h + labels[1], g * h).sum(axis=0)
        return sums.reshape(g, h, -1).transpose(2, 0, 1)

    def chain(self, rng: np.random.Generator) -> Iterator[tuple[list[Component], dict[str, float]]]:
        sides = range(len(self.start))
        labels = [
            [
                draw(self.start[side][:, i], rng)
                for side, i in zip((ROWS, d + 1), own.items, strict=True)
            ]
            for d, own in enumerate(self.tokens)
        ]
        masses = [own or 1.0 for own in self.fixed]
        counts = [self._counts(side, labels) for side in sides]
        sums = [self._block_sums(d, own) for d, own in enumerate(labels)]
        while True:
            shares = [
                log_gammas(n + mass / len(n), rng) for n, mass in zip(counts, masses, strict=True)
            ]
            for d, own in enumerate(self.tokens):
                natural = self.conjugates[d].drawn_natural(sums[d], rng)
                for axis, side in enumerate((ROWS, d + 1)):
                    table = natural.transpose(2 - axis, 0, 1 + axis)  # other, S, own
                    scores = own.by_cluster(labels[d][1 - axis], len(table)) @ table.reshape(
                        -1, table.shape[2]
                    )
                    scores += shares[side].T[own.items[axis]]
                    labels[d][axis] = draw(softmax(scores.T.astype(np.float32, order="C"))[0], rng)
                sums[d] = self._block_sums(d, labels[d])
            counts = [self._counts(side, labels) for side in sides]
            masses = [
                self.fixed[side] or drawn_mass(masses[side], [counts[side]], rng) for side in sides
            ]
            priors = [Dirichlet(mass / len(n)) for n, mass in zip(counts, masses, strict=True)]
            factors = zip([*priors, *self.conjugates], [*counts, *sums], strict=True)
            line = {
                "log_joint": self.log_base + sum(c.log_marginal(own).sum() for c, own in factors)
            }
            line |= {"row_concentration": masses[ROWS]} if self.fixed[ROWS] is None else {}
            rows, *columns = (prior.point(n) for prior, n in zip(priors, counts, strict=True))
            sets = zip(columns, self.conjugates, sums, strict=True)
            yield [Component(1.0, rows, w, c.point(own)) for w, c, own in sets], line


def _result(
    subject: Subject, chains: Chains[list[Component]], selection: pd.DataFrame
) -> MixedMembershipResult:
    kept = chains.draws
    draws = [[dataclasses.replace(c, weight=1 / len(kept)) for c in own] for own in kept]
    # Chains may number their clusters differently, so the estimate is one chain's mean.
    best = int(chains.trace.log_joint[~chains.trace.burn_in].groupby("chain").mean().idxmax())
    point = [
        Component(
            1.0,
            np.mean([c.rows for c in own], 0),
            np.mean([c.columns for c in own], 0),
            own[-1].params,
        )
        for own in zip(*chains.kept[best], strict=True)
    ]
    fitted, source = subject.fitted(chains, draws, point), subject.table.source

    def frame(shares: Array, names: pd.Index) -> pd.DataFrame:
        order = list(dict.fromkeys([*largest_first(shares.argmax(axis=0)), *range(len(shares))]))
        return pd.DataFrame(shares[order].T, names)

    columns = [
        frame(own.columns, pd.Index(t.positions))
        for own, t in zip(point, subject.table.sets, strict=True)
    ]
    by_position = pd.concat(columns).fillna(0.0).sort_index()
    tables = {
        "selection": selection,
        "row_memberships": frame(point[0].rows, source.rows),
        "column_memberships": by_position.set_axis(source.columns[by_position.index]),
    }
    return MixedMembershipResult(dataclasses.replace(fitted, tables=fitted.tables | tables))


def mixed_membership(
    data: Any,
    formula: Any = None,
    *,
    n_row_clusters: Clusters = None,
    n_column_clusters: Clusters = None,
    concentration: Any = None,
    priors: Any = None,
    n_chains: int = 2,
    n_iter: int | None = None,
    burn_in: int | None = None,
    random_state: Seed = None,
    n_jobs: Any = None,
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
    """
    resources, priors = Resources.checked(random_state, n_jobs, progress), checked_priors(priors)
    plan = ChainPlan.checked(n_chains, n_iter, burn_in, (300, 150))
    given = concentrations(concentration, ("rows", "columns"))
    numbers = (
        cluster_choices(n_row_clusters, "n_row_clusters"),
        cluster_choices(n_column_clusters, "n_column_clusters"),
    )
    table, cells, notes = checked = read(data, formula)
    refuse_options(table, "mixed_membership", ["k"])
    start_plan = checked_plan("vem", None, "spectral", 5, 20, None)
    space = space_for(table, start_plan.search, *numbers, None, {}, notes)
    n_cells = sum(own.observed.column_totals().sum() for own in cells)
    most = max(10, *(axis.choices[0] for axis in space.axes))
    check_memory(3 * most * n_cells, "A blend for every cell", "Use coclust, or fewer cells.")
    settings = plan.settings | {"concentration": given, "random_state": resources.seed}
    settings |= asked_numbers(dict(zip(("row", "column"), numbers, strict=True)))
    with resources.workers(cells) as workers:
        subject = Subject.of("mixed_membership", checked, priors, settings)
        model = subject.model
        solution, selection = fit(model, space, start_plan, Criterion(), workers)
        # A cluster that the start leaves empty may still be part of some blends.
        wanted = [
            max(len(own), axis.choices[0])
            for own, axis in zip(solution.probabilities, space.axes, strict=True)
        ]
        start = [
            np.pad(own, ((0, k - len(own)), (0, 0)))
            for own, k in zip(solution.probabilities, wanted, strict=True)
        ]
        tokens = list(map(Tokens.of, model.families, cells))
        fixed = [given["rows"], *[given["columns"]] * len(cells)]
        sampler = TokenSampler(tokens, subject.conjugates, start, fixed, model.log_base)
        return _result(subject, plan.run(sampler, workers, _MOST_DRAWS), selection)
