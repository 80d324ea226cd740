"""The E step on rows that are never in memory together, as a sum over a Dask table's chunks.

A chunk keeps nothing between steps, not even its sites, so a lost one is simply done again.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._memory import chunks
from pycoclust._typing import Array
from pycoclust.core._workers import run_alone
from pycoclust.data._chunk_reader import ChunkReader
from pycoclust.data.sources._chunks import Chunks
from pycoclust.models.factor_blocks.em._e_step import BatchedRows, Estimate, ScoredRows
from pycoclust.models.factor_blocks.em._model import UNKNOWN, FactorModel, Rows
from pycoclust.models.factor_blocks.em._posterior import Sites

_CELLS_AT_ONCE = 1_000_000  # so that a worker needs little beside its chunk


@dataclass(frozen=True)
class _Visit:
    """Calls `task(rows, model)` on each part of a chunk."""

    reader: ChunkReader
    outliers: Array
    task: Callable[[Rows, FactorModel], Any]
    model: FactorModel

    def _parts(self, frame: pd.DataFrame, first: int) -> Iterator[Rows]:
        for part in chunks(len(frame), frame.shape[1], _CELLS_AT_ONCE):
            cells = tuple(self.reader.cells(frame.iloc[part], 0))
            places = first + np.arange(len(frame))[part]
            sizes = tuple(law.row_sizes(x) for law, x in zip(self.model.laws, cells, strict=True))
            weights, n = 1.0 - np.isin(places, self.outliers), len(places)
            yield Rows(cells, sizes, weights, np.full(n, UNKNOWN), np.zeros((n, 0)))

    def on(self, chunk: pd.DataFrame | Array, number: int) -> list[Any]:
        parts = self._parts(self.reader.frame(chunk, number), self.reader.starts[number])
        return [run_alone(self.task, rows, self.model) for rows in parts]


def _visited(chunk: pd.DataFrame | Array, number: int, visit: _Visit) -> list[Any]:
    return visit.on(chunk, number)


def _summed(rows: Rows, model: FactorModel) -> Estimate:
    estimate = BatchedRows(rows, model).e_step(model)
    return replace(estimate, probabilities=np.zeros(0), scores=np.zeros(0), sites=None)


def _picked(chunk: pd.DataFrame | Array, number: int, reader: ChunkReader, places: Array) -> Any:
    frame, (first, end) = reader.frame(chunk, number), reader.starts[number : number + 2]
    return frame.index, frame.iloc[places[(places >= first) & (places < end)] - first].copy()


@dataclass(frozen=True)
class ChunkedRows:
    chunks: Chunks
    reader: ChunkReader
    tick: Callable[[], None]
    outliers: Array  # their places among all the rows

    def __len__(self) -> int:
        return int(self.reader.starts[-1])

    @property
    def weights(self) -> Array:
        return 1.0 - np.isin(np.arange(len(self)), self.outliers)

    def map(self, task: Callable[[Rows, FactorModel], Any], model: FactorModel) -> list[Any]:
        """`task(rows, model)` for all the rows, a part at a time and in order."""
        by_chunk = self.chunks.map(_visited, _Visit(self.reader, self.outliers, task, model))
        self.tick()
        return [found for of_chunk in by_chunk for found in of_chunk]

    def e_step(self, model: FactorModel, sites: list[Sites] | None = None) -> Estimate:
        """It has nothing for each row."""
        parts: list[Estimate] = self.map(_summed, model)
        totals = [reduce(add, of_law) for of_law in zip(*(x.totals for x in parts), strict=True)]
        return replace(
            parts[0], model=model, sums=reduce(add, (x.sums for x in parts)), totals=totals
        )

    def scored(self, model: FactorModel) -> ScoredRows:
        parts = [vars(part).values() for part in self.map(ScoredRows.of, model)]
        return ScoredRows(*map(np.concatenate, zip(*parts, strict=True)))

    def names_and_rows(self, places: Array) -> tuple[pd.Index, list[pd.DataFrame]]:
        """Every row's name, and the rows at these rising places."""
        names, frames = zip(*self.chunks.map(_picked, self.reader, places), strict=True)
        return names[0].append(list(names[1:])), [frame for frame in frames if len(frame)]
