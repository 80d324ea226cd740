"""The chunks of a Dask table as cells, typed as its sample was, and their rows in that sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.data._table import Table, TypedSet
from pycoclust.data.sources._sources import FrameSource


@dataclass(frozen=True)
class ChunkReader:
    """What a worker needs to know to read a chunk."""

    sets: tuple[TypedSet, ...]
    starts: Array  # of the chunks, among all the rows

    def frame(self, chunk: pd.DataFrame | Array, number: int) -> pd.DataFrame:
        if isinstance(chunk, pd.DataFrame):
            return chunk
        return pd.DataFrame(chunk, pd.RangeIndex(*self.starts[number : number + 2]), copy=False)

    def cells(self, chunk: pd.DataFrame | Array, number: int) -> list[Cells]:
        return list(map(Table(FrameSource(self.frame(chunk, number)), self.sets).cells, self.sets))


def with_rows(
    table: Table, sampled: Array, frames: Sequence[pd.DataFrame], places: Array
) -> tuple[Table, Array]:
    """The sample with some more rows, and the places of them all."""
    source = table.source
    assert isinstance(source, FrameSource)
    sampled, firsts = np.unique(np.append(sampled, places), return_index=True)
    frame = pd.concat([source.frame, *frames]).iloc[firsts]
    larger = FrameSource(
        frame.reset_index(drop=True) if source.is_array else frame, source.is_array
    )
    larger.questions, larger.measures = source.questions, source.measures
    return Table(larger, table.sets), sampled
