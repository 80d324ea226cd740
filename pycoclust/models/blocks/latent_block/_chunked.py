"""The latent block model on rows that are never in memory together.

A sample gives the start. Given the parameters and the column labels, each chunk then draws its own
rows' labels and returns only its sums. A chunk keeps nothing, so a lost one is simply done again.
Where numbers of clusters are open, `_full_splits` first adds those that the sample missed.
"""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.core._frames import probability_frame
from pycoclust.core._labels import ROWS, draw, hardened, one_hot, refilled, softmax
from pycoclust.core._workers import run_alone
from pycoclust.data._chunk_reader import ChunkReader, with_rows
from pycoclust.data.sources._chunks import Chunks
from pycoclust.families._family import Family
from pycoclust.families._margins import ObservedTotals
from pycoclust.models.blocks.engine._model import BlockModel, Size
from pycoclust.models.blocks.engine.em._e_and_m_steps import ItemSums, Mixture
from pycoclust.models.blocks.engine.em._solution import (
    Estimates,
    SufficientStatistics,
    Trace,
    solution_from,
)
from pycoclust.models.blocks.fitted._fit import FittedBlocks
from pycoclust.models.blocks.latent_block._full_splits import (
    MOST_MISFITS,
    FullSums,
    Misfits,
    departures,
    with_best_columns,
    with_rare_clusters,
)
from pycoclust.models.blocks.latent_block._settings import Settings
from pycoclust.models.blocks.latent_block._sizes import AllowedSizes, allowed_sizes

_MOST_SPLITTING_SWEEPS = 3
_FEWEST_MISFITS = 20  # from each chunk
_MOST_ADDED = 100  # to the sample, from each new cluster


def _next_membership(probabilities: Array, algorithm: str, rng: np.random.Generator) -> Array:
    if algorithm == "sem":
        return one_hot(draw(probabilities, rng), len(probabilities))
    return hardened(probabilities) if algorithm == "cem" else probabilities


@dataclass(frozen=True)
class _Reader(ChunkReader):
    families: tuple[Family, ...]


@dataclass(frozen=True)
class _Step:
    estimates: Estimates
    columns: Sequence[Array]
    algorithm: str
    key: tuple[int, int]  # with the chunk's number, it seeds the draws
    is_last: bool = False
    n_misfits: int = 0  # how many of its worst rows each chunk returns, judged by `block_sums`
    block_sums: Sequence[Array] = ()


def _column_totals(chunk: pd.DataFrame | Array, number: int, reader: _Reader) -> list[Array] | None:
    if not len(chunk):
        return None
    return [
        f.column_totals_of(set_cells)
        for f, set_cells in zip(reader.families, reader.cells(chunk, number), strict=True)
    ]


def _chunk_sums(
    chunk: pd.DataFrame | Array, number: int, reader: _Reader, step: _Step
) -> tuple[Any, ...]:
    model = BlockModel.of(
        reader.families, reader.cells(chunk, number), [typed.spec.weight for typed in reader.sets]
    )
    terms = [
        ItemSums(p, p.over_columns.sums(w), (len(w),))
        for p, w in zip(model.sets, step.columns, strict=True)
    ]
    proportions = step.estimates.proportions[ROWS]
    mixture = Mixture(model, ROWS, (len(proportions),), tuple(terms))
    scores = mixture.e_step(step.estimates.naturals(model), proportions)
    ratios: list[Array | None] = []
    for term, params in zip(terms, step.estimates.params, strict=True):
        ratios.append(None)
        if (holes := term.column_set.incomplete_rows) is not None:
            totals = ObservedTotals.of(params[0], term.sums)
            scores += term.column_set.weight * holes * totals.gains()
            ratios[-1] = np.where(holes, totals.ratios(), 1)
    probabilities = softmax(scores)[0]
    rows = _next_membership(
        probabilities, step.algorithm, np.random.default_rng([*step.key, number])
    )
    sums = [rows.sum(axis=1), np.array([column_set.log_base for column_set in model.sets])]
    sums += [
        column_set.over_rows.sums(rows if ratio is None else np.array([rows * ratio, rows]))
        for column_set, ratio in zip(model.sets, ratios, strict=True)
    ]
    if step.n_misfits:
        places = np.arange(*reader.starts[number : number + 2])
        residuals = departures(terms, step.block_sums, probabilities.argmax(axis=0))
        misfits = Misfits(reader.frame(chunk, number), places, rows, residuals)
        return sums, misfits.worst(step.n_misfits)
    return sums, (reader.frame(chunk, number).index, probabilities) if step.is_last else None


def _visit(chunk: pd.DataFrame | Array, *arguments: Any) -> tuple[Any, ...] | None:
    return run_alone(_chunk_sums, chunk, *arguments) if len(chunk) else None


def _added(by_chunk: Sequence[Any]) -> list[Array]:
    return [np.sum(terms, axis=0) for terms in zip(*filter(None, by_chunk), strict=True)]


def _columns_step(
    model: BlockModel,
    size: Size,
    side: int,
    sums: Array,
    old: Array,
    algorithm: str,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    mixture = Mixture(model, side, size[side], (ItemSums(model.sets[side - 1], sums, size[ROWS]),))
    probabilities = softmax(mixture.scores(old))[0]
    new = _next_membership(probabilities, algorithm, rng)
    if algorithm != "vem":
        labels = refilled(new.argmax(axis=0), probabilities, size[side], model.pinned_items(side))
        new = one_hot(labels, len(new))
    return new, probabilities


def _change_notes(allowed: AllowedSizes, of_sample: Size, size: Size) -> list[str]:
    return [
        f"The search on a sample, which `selection` lists, chose {axis.of(of_sample)} "
        f"{axis.wording}. All the rows together support {axis.of(size)}."
        for axis in allowed.open_axes
        if axis.of(size) != axis.of(of_sample)
    ]


def fit_chunks(
    chunks: Chunks,
    start: FittedBlocks,
    sampled: Array,
    starts: Array,
    settings: Settings,
    tick: Callable[[], None],
) -> FittedBlocks:
    """`sampled` are the positions of the rows of `start`, and `starts` where each chunk starts."""
    size, seed = start.solution.size, start.settings["random_state"]
    # Effects that were fitted to the sample's rows say nothing of the others.
    sample = zip(start.families, start.sets, strict=True)
    families = tuple(
        f.rescaled(f.column_totals_of(s.cells())) if f.has_margins else f for f, s in sample
    )
    reader, n_rows = _Reader(start.table.sets, starts, families), int(starts[-1])
    column_totals = _added(chunks.map(_column_totals, reader))
    families = tuple(
        f.rescaled(totals).for_unseen_cells()
        for f, totals in zip(families, column_totals, strict=True)
    )
    reader = dataclasses.replace(reader, families=families)
    model = start.engine_model(families)
    rows, *columns = start.solution.probabilities
    by_column = [column_set.over_rows.sums(rows) for column_set in model.sets]
    model = dataclasses.replace(model, n_items=(n_rows, *model.n_items[1:]))
    history = [FullSums(size, rows.mean(axis=1) * n_rows, by_column, columns).totals]
    rng, kept = np.random.default_rng(seed), []

    def swept(step: _Step) -> tuple[list[Array], list[Any]]:
        sums, labelled = zip(*filter(None, chunks.map(_visit, reader, step)), strict=True)
        tick()
        return _added(sums), list(labelled)

    table, allowed = start.table, allowed_sizes(start.table, settings, {}, [])
    n_misfits = max(MOST_MISFITS // len(chunks.delayed), _FEWEST_MISFITS)
    for _ in range(_MOST_SPLITTING_SWEEPS if allowed.open_axes else 0):
        step = _Step(history[-1].estimates(model, size), columns, "cem", (seed, 0))
        step = dataclasses.replace(step, n_misfits=n_misfits, block_sums=history[-1].sums)
        (counts, _, *by_column), by_chunk = swept(step)
        full, misfits = FullSums(size, counts, by_column, columns), Misfits.joined(by_chunk)
        of_misfits = BlockModel.of(
            families, reader.cells(misfits.frame, 0), model.weights[1:].tolist()
        )
        full, rows = with_rare_clusters(
            model, full, misfits, of_misfits, allowed.axes[ROWS].choices
        )
        # Figures show the sample, which needs some rows of every cluster.
        if added := [np.flatnonzero(z)[:_MOST_ADDED] for z in rows[size[ROWS][0] :]]:
            frames = [misfits.frame.iloc[members] for members in added]
            table, sampled = with_rows(table, sampled, frames, misfits.places[np.hstack(added)])
        full = with_best_columns(model, full, allowed, rng)
        if full.size == size:
            break
        size, columns, history = full.size, list(full.columns), [full.totals]
    for iteration in range(settings.n_iter):
        step = _Step(
            history[-1].estimates(model, size), columns, settings.algorithm, (seed, iteration)
        )
        counts, _, *by_column = swept(step)[0]
        steps = [
            _columns_step(model, size, d + 1, sums, columns[d], settings.algorithm, rng)
            for d, sums in enumerate(by_column)
        ]
        columns = [new for new, _ in steps]
        kept.append([probabilities for _, probabilities in steps])
        history.append(FullSums(size, counts, by_column, columns).totals)
    chain = SufficientStatistics.stacked(history[1:])
    first = settings.burn_in if settings.algorithm == "sem" else settings.n_iter - 1
    estimates = chain.mean_from(first).estimates(model, size)
    probabilities = [
        np.mean(by_iteration, axis=0) for by_iteration in zip(*kept[first:], strict=True)
    ]
    columns = list(map(hardened, probabilities))
    (counts, log_bases, *by_column), labelled = swept(
        _Step(estimates, columns, "cem", (seed, 0), True)
    )
    sets = [
        dataclasses.replace(p, log_base=log_base)
        for p, log_base in zip(model.sets, log_bases, strict=True)
    ]
    model, path = dataclasses.replace(model, sets=tuple(sets)), chain.estimates(model, size)
    solution = solution_from(
        model,
        size,
        [np.hstack([chunk_probabilities for _, chunk_probabilities in labelled]), *probabilities],
        estimates,
        Trace(chain.complete_loglik(model, path), "complete_loglik", settings.burn_in, path),
        float(FullSums(size, counts, by_column, columns).totals.complete_loglik(model, estimates)),
    )
    (every_row, *others) = solution.probabilities
    names = [chunk_names for chunk_names, _ in labelled]
    all_rows = probability_frame(every_row, names[0].append(names[1:]), "row_cluster")
    return dataclasses.replace(
        start,
        table=table,
        families=families,
        notes=(*start.notes, *_change_notes(allowed, start.solution.size, solution.size)),
        settings=start.settings | {"n_iter": settings.n_iter, "burn_in": settings.burn_in},
        solution=dataclasses.replace(solution, probabilities=(every_row[:, sampled], *others)),
        tables=start.tables | {"all_rows": all_rows},
    )
