"""Clusters that a sample of the rows was too small to show.

Each chunk hands in the rows that fit their cluster worst. A group of those becomes a new cluster if
that raises the ICL-BIC of the whole table, which takes only the other rows' sums.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.core._labels import ROWS, hardened
from pycoclust.models.blocks.engine._model import BlockModel, Size
from pycoclust.models.blocks.engine.em._e_and_m_steps import ItemSums, Mixture
from pycoclust.models.blocks.engine.em._solution import SufficientStatistics
from pycoclust.models.blocks.engine.em._state import State, replaced
from pycoclust.models.blocks.engine.starts._best_columns import best_columns
from pycoclust.models.blocks.latent_block._sizes import AllowedSizes

MOST_MISFITS = 2000
_SEEDS = 20
_FIRST_MEMBERS = 5
_STEPS = 6
_MOST_ROUNDS = 8


@dataclass(frozen=True)
class Misfits:
    """Some rows that fit their cluster badly, the worst first."""

    frame: pd.DataFrame
    places: Array  # in the whole table
    membership: Array  # (G, rows), as they were counted in the sums
    departures: Array  # (features, rows)

    def worst(self, n_rows: int) -> "Misfits":
        rows = np.argsort(-(self.departures**2).sum(axis=0), kind="stable")[:n_rows]
        return Misfits(
            self.frame.iloc[rows].copy(),
            self.places[rows],
            self.membership[:, rows],
            self.departures[:, rows],
        )

    @classmethod
    def joined(cls, by_chunk: Sequence["Misfits"]) -> "Misfits":
        arrays = zip(*((m.places, m.membership, m.departures) for m in by_chunk), strict=True)
        frame = pd.concat([misfits.frame for misfits in by_chunk])
        return cls(frame, *map(np.hstack, arrays)).worst(MOST_MISFITS)


def departures(terms: Sequence[ItemSums], block_sums: Sequence[Array], labels: Array) -> Array:
    """Each row's residuals from its blocks' means, in standard units: (features, rows)."""
    features = []
    for term, sums in zip(terms, block_sums, strict=True):
        blocks = term.column_set.filled(sums).swapaxes(1, 2)
        residuals = term.column_set.family.residuals(term.sums, (blocks / blocks[0])[..., labels])
        features.append((residuals / np.sqrt(term.sums[0] + 1e-9)).reshape(-1, len(labels)))
    return np.concatenate(features)


@dataclass(frozen=True)
class FullSums:
    """The whole table, under some labels."""

    size: Size
    counts: Array  # of the row clusters, (G,)
    by_column: Sequence[Array]  # for each set, (S, G, columns)
    columns: Sequence[Array]  # for each set, its membership

    @property
    def totals(self) -> SufficientStatistics:
        sums = (by_column @ w.T for by_column, w in zip(self.by_column, self.columns, strict=True))
        counts = (self.counts, *(w.sum(axis=1) for w in self.columns))
        return SufficientStatistics(counts, tuple(sums))

    def icl(self, model: BlockModel) -> float:
        totals = self.totals
        logliks = totals.side_logliks(model, totals.estimates(model, self.size))
        return float(model.weights @ (logliks - model.side_penalties(self.size)))

    def moved(self, some_rows: BlockModel, old: Array, new: Array) -> "FullSums":
        """With the membership of some rows changed, perhaps to one with more clusters."""
        more = (0, len(new) - len(old))
        change = new - np.pad(old, (more, (0, 0)))
        by_column = [
            np.pad(sums, ((0, 0), more, (0, 0))) + column_set.over_rows.sums(change)
            for sums, column_set in zip(self.by_column, some_rows.sets, strict=True)
        ]
        counts = np.pad(self.counts, more) + change.sum(axis=1)
        return FullSums(replaced(self.size, ROWS, (len(new),)), counts, by_column, self.columns)


def with_rare_clusters(
    model: BlockModel,
    sums: FullSums,
    misfits: Misfits,
    of_misfits: BlockModel,
    choices: Sequence[int],
) -> tuple[FullSums, Array]:
    """The sums with the row clusters that pay and that `choices` allow, and the misfits' labels."""
    mixture = State.of(of_misfits, sums.size, [misfits.membership, *sums.columns]).mixture(ROWS)

    def settled(rows: Array) -> tuple[float, FullSums, Array]:
        """Classification EM in which only the misfits move."""
        for step in range(_STEPS + 1):
            moved = sums.moved(of_misfits, misfits.membership, rows)
            if moved.counts.min() < 0.5:
                return -np.inf, moved, rows
            estimates = moved.totals.estimates(model, moved.size)
            new = hardened(mixture.e_step(estimates.naturals(model), estimates.proportions[ROWS]))
            if step == _STEPS or np.array_equal(new, rows):
                break
            rows = new
        return moved.icl(model), moved, rows

    icl, best, rows = settled(misfits.membership)
    is_tried = np.zeros(rows.shape[1], dtype=bool)
    for _ in range(_SEEDS):
        if len(rows) + 1 not in choices or is_tried.all():
            break
        # The worst row that is left and those most like it start a cluster.
        seed = is_tried.argmin()
        distances = ((misfits.departures - misfits.departures[:, [seed]]) ** 2).sum(axis=0)
        is_member = np.isin(np.arange(len(distances)), np.argsort(distances)[:_FIRST_MEMBERS])
        trial = settled(np.vstack([rows * ~is_member, is_member]))
        is_tried |= is_member | (trial[2][-1] > 0)
        is_tried[seed] = True
        if trial[0] > icl:
            icl, best, rows = trial
    return best, rows


def with_best_columns(
    model: BlockModel, sums: FullSums, allowed: AllowedSizes, rng: np.random.Generator
) -> FullSums:
    """All the rows can tell apart columns that a sample could not."""
    for axis in allowed.open_axes:
        if (side := axis.side) != ROWS:
            term = ItemSums(model.sets[side - 1], sums.by_column[side - 1], sums.size[ROWS])
            given = Mixture(model, side, sums.size[side], (term,)), sums.columns[side - 1]
            new, grid = best_columns(
                *given, sums.size, axis.partition, axis.choices, _MOST_ROUNDS, rng
            )
            columns = replaced(tuple(sums.columns), side - 1, hardened(new))
            sums = dataclasses.replace(sums, size=replaced(sums.size, side, grid), columns=columns)
    return sums
