"""Running independent tasks in parallel, each with its own random stream, under a progress bar."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np

from pycoclust._arguments import Jobs, Seed, flag, job_count, seed_from
from pycoclust._memory import reuse_freed_pages
from pycoclust._progress import is_wanted, progress_bar
from pycoclust.cells._cells import Cells
from pycoclust.core._dask import Runner, client_runner, is_client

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


def run_alone(task: Callable[..., T], *arguments: object) -> T:
    with _one_blas_thread():
        return task(*arguments)


def _is_embedded_in_r() -> bool:
    return "rpytools" in sys.modules or "R_SESSION_INITIALIZED" in os.environ


def _joblib_runner(n_jobs: int, n_cells: int, stack: ExitStack) -> Runner:
    from joblib import Parallel

    uses_processes = n_cells < _CELLS_FOR_THREADS and not _is_embedded_in_r()
    backend = "loky" if uses_processes else "threading"
    parallel = stack.enter_context(Parallel(n_jobs, backend, return_as="generator"))
    if uses_processes:
        return lambda streams: parallel((run_alone, stream, {}) for stream in streams)
    return lambda streams: parallel((task, (rng,), {}) for task, rng in streams)


class Workers:
    """A call's seed, its parallel jobs and its progress bar. Tasks run inside `running`."""

    def __init__(self, random_state: Seed, n_jobs: Jobs, progress: bool | None) -> None:
        self.progress = None if progress is None else flag(progress, "progress")
        self.client: Any = n_jobs if is_client(n_jobs) else None
        self._n_jobs = 1 if self.client else job_count(n_jobs)
        self.seed = seed_from(random_state)
        self._seeds = np.random.SeedSequence(self.seed)
        self._runner: Runner | None = None
        self._bar: Any = None

    @contextmanager
    def running(self, cells: Sequence[Cells]) -> Iterator["Workers"]:
        """Leaving the block, by Ctrl-C too, closes the bar and cancels the tasks that remain."""
        with ExitStack() as stack:
            stack.enter_context(_one_blas_thread())
            reuse_freed_pages()
            if self.client:
                self._runner = stack.enter_context(client_runner(self.client, run_alone))
            elif self._n_jobs != 1:
                n_cells = sum(set_cells.listed.size for set_cells in cells)
                self._runner = _joblib_runner(self._n_jobs, n_cells, stack)
            if is_wanted(self.progress):
                layout = "{desc}: {n_fmt} of {total_fmt} runs so far |{bar}| {elapsed}"
                self._bar = stack.enter_context(progress_bar(self.progress, layout))
            yield self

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
        finished: Iterable[T] = (task(rng) for task, rng in streams)
        if self._runner is not None and len(tasks) > 1:
            finished = self._runner(streams)
        results = []
        for result in finished:
            results.append(result)
            if self._bar is not None:
                self._bar.update()
        return results
