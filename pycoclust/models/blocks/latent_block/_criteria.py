"""What a search maximises. Each set's term counts by its weight."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pycoclust._errors import InputError
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import ROWS
from pycoclust.families._conjugate import Conjugate, Dirichlet
from pycoclust.families._family import Family
from pycoclust.models.blocks.engine._predictive import SetCoclustering, predictive_loglik
from pycoclust.models.blocks.engine.em._solution import Estimates, SufficientStatistics
from pycoclust.models.blocks.engine.em._state import State

_HELD_OUT_SHARE = 0.15
_MOST_HELD_OUT = 100_000
CLOSE = 5.0  # a candidate this near the best is worth an accurate score


class Criterion:
    """The ICL-BIC, unless a subclass says otherwise."""

    heading = "weighted_icl"

    def icl_to_beat(self, score: float) -> float:
        """The ICL-BIC that a rival of this score must be heading for. Sweeps show no other one."""
        return score - CLOSE if type(self) is Criterion else -np.inf

    def by_side(self, state: State, modal: SufficientStatistics, estimates: Estimates) -> Array:
        """`state` has the memberships, and `modal` the totals at their most probable labels."""
        return modal.side_logliks(state.model, estimates) - state.model.side_penalties(state.size)

    def shown(self, score: float) -> float:
        return score


@dataclass(frozen=True)
class ExactIcl(Criterion):
    """log p(cells, labels), with the parameters and the proportions integrated out."""

    conjugates: tuple[Conjugate, ...]

    heading = "exact_icl"

    def by_side(self, state: State, modal: SufficientStatistics, estimates: Estimates) -> Array:
        model, shares = state.model, Dirichlet(state.model.prior_count + 1)
        terms = np.array(
            [
                -n * np.log(len(counts)) if side in model.equal else shares.log_marginal(counts)
                for side, (n, counts) in enumerate(
                    zip(model.n_effective, modal.counts, strict=True)
                )
            ]
        )
        terms[1:] += [
            column_set.log_base + conjugate.log_marginal(sums).sum()
            for column_set, conjugate, sums in zip(
                model.sets, self.conjugates, modal.sums, strict=True
            )
        ]
        return terms


@dataclass(frozen=True)
class HeldOut(Criterion):
    """The log-likelihood of cells that the search does not see."""

    cells: tuple[Cells, ...]
    effects: tuple[tuple[Array, Array], ...]
    weighted_count: float

    heading = "perplexity"

    def by_side(self, state: State, modal: SufficientStatistics, estimates: Estimates) -> Array:
        terms = np.zeros(len(state.size))
        for d, column_set in enumerate(state.model.sets):
            coclustering = SetCoclustering(
                1, state.memberships[ROWS], state.memberships[d + 1], estimates.params[d]
            )
            terms[d + 1] = predictive_loglik(
                column_set.family, [coclustering], self.cells[d], self.effects[d]
            )
        return terms

    def shown(self, score: float) -> float:
        return float(np.exp(min(-score / self.weighted_count, 700)))


def split_cells(cells: Cells, rng: np.random.Generator) -> tuple[Cells, Cells]:
    """The cells to fit, and a random share that is held out."""
    n, p = cells.shape
    if cells.is_sparse and not np.isnan(cells.absent):
        count = min(int(_HELD_OUT_SHARE * n * p), _MOST_HELD_OUT)
        rows, columns = np.divmod(np.unique(rng.integers(n * p, size=count)), p)
        values = np.asarray(cells.apply(lambda x, _: x).matrix[rows, columns]) + cells.absent
        values[np.isnan(cells.stored[rows, columns])] = np.nan
    else:
        rows, columns, values = cells.entries()
        chosen = rng.permutation(len(rows))[: min(int(_HELD_OUT_SHARE * len(rows)), _MOST_HELD_OUT)]
        rows, columns, values = rows[chosen], columns[chosen], values[chosen]
    hidden = Cells.from_entries(rows, columns, values, (n, p))
    return cells.without(rows, columns), hidden.weighted(cells.row_weights)


def held_out(
    families: Sequence[Family],
    weights: Array,
    splits: Sequence[tuple[Cells, Cells]],
) -> HeldOut:
    training, hidden = zip(*splits, strict=True)
    count = np.dot(weights, [set_cells.observed.column_totals().sum() for set_cells in hidden])
    if not count:
        raise InputError("The table is too small to hold cells out. Use criterion='icl'.")
    effects = tuple(
        f.predictive_effects(set_cells) for f, set_cells in zip(families, training, strict=True)
    )
    return HeldOut(hidden, effects, float(count))
