"""Running independent tasks in parallel, each with its own random stream, under a progress bar."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

# On a table this large NumPy works mostly outside the GIL, and copies for processes are dear.
_CELLS_FOR_THREADS = 2_000_000


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _one_blas_thread() -> Any:
    # The products are too small to share out, and rounding must not depend on n_jobs.
    return _thread_pools().limit(limits=1, user_api="blas")


def _in_a_process(task: Callable[[np.random.Generator], T], rng: np.random.Generator) -> T:
    with _one_blas_thread():
        return task(rng)


def _is_embedded_in_r() -> bool:
    return "rpytools" in sys.modules or "R_SESSION_INITIALIZED" in os.environ


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


class Workers:
    def __init__(self, seed: int, parallel: Any, uses_processes: bool, bar: Any) -> None:
        self._seeds = np.random.SeedSequence(seed)
        self._parallel, self._uses_processes, self._bar = parallel, uses_processes, bar

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self._seeds.spawn(1)[0])

    def announce(self, text: str) -> None:
        if self._bar is not None:
            self._bar.set_description_str(text, refresh=False)

    def tick(self) -> None:
        """Keep the clock of the progress bar running during one long task."""
        if self._bar is not None:
            self._bar.update(0)

    def map(self, tasks: Sequence[Callable[[np.random.Generator], T]]) -> list[T]:
        streams = [(task, self.rng()) for task in tasks]
        if self._bar is not None:
            self._bar.total += len(tasks)
        if self._parallel is None or len(tasks) < 2:
            finished = (task(rng) for task, rng in streams)
        elif self._uses_processes:
            finished = self._parallel((_in_a_process, stream, {}) for stream in streams)
        else:
            finished = self._parallel((task, (rng,), {}) for task, rng in streams)
        results = []
        for result in finished:
            results.append(result)
            if self._bar is not None:
                self._bar.update()
        return results


@contextmanager
def workers_for(n_cells: int, seed: int, n_jobs: int, progress: bool | None) -> Iterator[Workers]:
    """Leaving the block, by Ctrl-C too, closes the bar and cancels the tasks that remain."""
    with ExitStack() as stack:
        stack.enter_context(_one_blas_thread())
        parallel = bar = None
        uses_processes = n_cells < _CELLS_FOR_THREADS and not _is_embedded_in_r()
        if n_jobs != 1:
            from joblib import Parallel

            backend = "loky" if uses_processes else "threading"
            parallel = stack.enter_context(Parallel(n_jobs, backend, return_as="generator"))
        if progress or (progress is None and _is_watched()):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # a notebook without widgets gets a text bar
                from tqdm.auto import tqdm

            layout = "{desc}: {n_fmt} of {total_fmt} runs so far |{bar}| {elapsed}"
            delay = 0 if progress else 1
            bar = tqdm(total=0, leave=False, delay=delay, miniters=0, bar_format=layout)
            stack.enter_context(bar)
        yield Workers(seed, parallel, uses_processes, bar)
