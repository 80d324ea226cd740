"""Running tasks on a Dask client, with their data sent once."""

import copy
import dataclasses
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from pycoclust._errors import FitError
from pycoclust.cells._cells import Cells
from pycoclust.data.sources._sources import Source

if TYPE_CHECKING:
    from distributed import Client, Future

Task: TypeAlias = Callable[[np.random.Generator], object]
# Runs tasks on their streams, and yields the results in order.
Runner = Callable[[Sequence[tuple[Task, np.random.Generator]]], Iterable[Any]]

_LARGE_ARRAY = 100_000


def is_client(value: object) -> bool:
    return "distributed" in sys.modules and isinstance(value, sys.modules["distributed"].Client)


@contextmanager
def lost_workers_explained() -> Iterator[None]:
    """Dask recovers from a lost worker, unless that held the only copy of some data."""
    try:
        yield
    except Exception as error:
        distributed = sys.modules.get("distributed")
        has_none = isinstance(error, TimeoutError) and "worker" in str(error)
        if distributed and (
            has_none or isinstance(error, CancelledError | distributed.KilledWorker)
        ):
            raise FitError(
                "The Dask cluster lost the workers that held this work, often for lack of memory. "
                "Look at their logs, start more or larger workers, and run the call again."
            ) from error
        raise


class _Placeholder(int):
    """Stands in a task for data that the workers hold."""


def _rebuilt(value: Any, swap: Callable[[Any], Any]) -> Any:
    """A task with `swap` applied to every piece of data, or placeholder, anywhere in it."""
    is_large = isinstance(value, np.ndarray) and value.size > _LARGE_ARRAY
    if (
        is_large
        or hasattr(value, "is_sent_once")
        or isinstance(value, Cells | Source | _Placeholder)
    ):
        return swap(value)
    if isinstance(value, partial):
        return partial(_rebuilt(value.func, swap), *_rebuilt(value.args, swap), **value.keywords)
    if inspect.ismethod(value):
        return getattr(_rebuilt(value.__self__, swap), value.__name__)
    if type(value) in (tuple, list):
        return type(value)(_rebuilt(element, swap) for element in value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = copy.copy(value)
        vars(value).update(
            {name: _rebuilt(attribute, swap) for name, attribute in vars(value).items()}
        )
    return value


class _Parcel:
    """Dask would take a task apart as a graph of its own."""

    def __init__(self, run: Callable[..., object], task: Task, rng: np.random.Generator) -> None:
        self._content = run, task, rng

    def __call__(self, *data: object) -> object:
        run, task, rng = self._content
        # A task that is run again, after a worker is lost, must draw the same numbers.
        return run(_rebuilt(task, data.__getitem__), copy.deepcopy(rng))


@contextmanager
def client_runner(client: "Client", run: Callable[..., object]) -> Iterator[Runner]:
    sent: dict[int, tuple[object, Future]] = {}  # each piece is kept, so that its id stays its own
    futures: list[Future] = []

    def submitted(task: Task, rng: np.random.Generator) -> "Future":
        needed: list[Future] = []

        def placeholder(piece: object) -> _Placeholder:
            if id(piece) not in sent:
                sent[id(piece)] = piece, client.scatter([piece], broadcast=True, hash=False)[0]
            needed.append(sent[id(piece)][1])
            return _Placeholder(len(needed) - 1)

        parcel = _Parcel(run, _rebuilt(task, placeholder), rng)
        return client.submit(parcel, *needed, pure=False)

    def runner(streams: Sequence[tuple[Task, np.random.Generator]]) -> Iterator[object]:
        futures[:] = [submitted(*stream) for stream in streams]
        return (future.result() for future in futures)

    try:
        with lost_workers_explained():
            yield runner
    finally:
        client.cancel([*futures, *(future for _, future in sent.values())])
