"""A Dask array or data frame, whose chunks of rows are visited but never gathered."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._errors import InputError
from pycoclust._typing import Array

_SAMPLED_CELLS = 4_000_000
_SAMPLED_ROWS = 2_000, 20_000
_MOST_VALUES = 1000


def is_chunked(data: Any) -> bool:
    return hasattr(data, "__dask_graph__") and hasattr(data, "to_delayed")


def _sampled(chunk: Any, number: int, quota: int, seed: int) -> tuple[int, Array, pd.DataFrame]:
    """Random rows, and one row for each level, so that the sample knows them all."""
    frame = pd.DataFrame(chunk)
    chosen = [np.random.default_rng([seed, number]).permutation(len(frame))[:quota]]
    for _, series in frame.items():
        is_fractional = series.dtype.kind == "f" and (series[:100] % 1 > 0).any()
        is_list = series.dtype == object and any(np.ndim(cell) for cell in series[:100])
        if not is_fractional and not is_list:
            first = np.flatnonzero(~series.duplicated().to_numpy())
            chosen.append(first[: _MOST_VALUES * (len(first) <= _MOST_VALUES)])
    rows = np.unique(np.concatenate(chosen))
    return len(frame), rows, frame.iloc[rows].copy()


@dataclass(frozen=True)
class Chunks:
    delayed: list[Any]
    is_array: bool
    n_columns: int
    client: Any

    @classmethod
    def of(cls, data: Any, client: Any) -> "Chunks":
        if data.ndim != 2:
            raise InputError(
                "A Dask table must have two dimensions. Pass an array or a data frame."
            )
        if hasattr(data, "columns"):
            return cls(list(data.to_delayed()), False, len(data.columns), client)
        whole_rows = data if data.numblocks[1] == 1 else data.rechunk({1: -1})
        return cls(list(whole_rows.to_delayed().ravel()), True, data.shape[1], client)

    def map(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """`function(chunk, its number, *arguments)` for every chunk, wherever Dask runs it."""
        import dask

        shared = [dask.delayed(argument, traverse=False) for argument in arguments]
        tasks = [dask.delayed(function)(chunk, k, *shared) for k, chunk in enumerate(self.delayed)]
        return list(dask.compute(*tasks, scheduler=self.client))

    def sample(self, seed: int) -> tuple[Any, Array, Array]:
        """Some rows of every chunk, their places in the table, and where each chunk starts."""
        wanted = int(np.clip(_SAMPLED_CELLS // max(self.n_columns, 1), *_SAMPLED_ROWS))
        quota = -(-wanted // len(self.delayed))
        sizes, rows, frames = zip(*self.map(_sampled, quota, seed), strict=True)
        starts = np.cumsum([0, *sizes])
        places = np.concatenate(
            [chunk_rows + start for chunk_rows, start in zip(rows, starts, strict=False)]
        )
        sample = pd.concat([frame for frame in frames if len(frame)] or frames)
        sample.attrs["is_sample"] = bool(len(sample) < starts[-1])
        return sample.to_numpy() if self.is_array else sample, places, starts
