"""Keeping work within memory: in chunks, or by refusing it."""

import contextlib
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from pycoclust._errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def memory_size() -> float:
    """In bytes, and infinite where the system does not say."""
    sizes = [float("inf")]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(ImportError):
        import resource

        sizes += [resource.getrlimit(cap)[0] for cap in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for limit in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(Path(limit).read_text()))
    return min(size for size in sizes if size > 0)


def check_memory(n_numbers: float, work: str, remedy: str) -> None:
    if 8 * n_numbers > memory_size():
        raise InputError(
            f"{work} needs at least {8 * n_numbers / 1e9:,.1f} GB of memory, and there are "
            f"{memory_size() / 1e9:,.1f} GB. {remedy}"
        )


def check_sparse_shape(n_rows: int, n_columns: int) -> None:
    """However few cells are listed, each row and each column has its sums and its label."""
    check_memory(
        4 * n_rows + 40 * n_columns,
        f"A sparse matrix of {n_rows:,} rows and {n_columns:,} columns",
        "Drop the rows and columns that are empty.",
    )


def reuse_freed_pages() -> None:
    """glibc gives each temporary of a few megabytes fresh pages, which are slow to touch.

    It stops once a larger block has been freed. This one is never written, so it takes no memory.
    """
    np.empty(30_000_000, np.uint8)


def chunks(n_items: int, numbers_each: int, most_numbers: int = 2_000_000) -> Iterator[slice]:
    step = max(most_numbers // numbers_each, 1)
    return (slice(start, start + step) for start in range(0, n_items, step))
