"""Progress bars. By default one shows in a terminal or a notebook, once a second has passed."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

from pycoclust._arguments import flag

if TYPE_CHECKING:
    from tqdm import tqdm

Item = TypeVar("Item")


def is_wanted(progress: bool | None) -> bool:
    if progress is not None:
        return flag(progress, "progress")
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


def progress_bar(progress: bool | None, layout: str, total: int = 0) -> "tqdm":
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a notebook without widgets gets a text bar
        from tqdm.auto import tqdm
    return tqdm(total=total, leave=False, delay=0 if progress else 1, miniters=0, bar_format=layout)


def tracked(
    items: Iterable[Item], total: int | None, task: str, unit: str, progress: bool | None
) -> Iterator[Item]:
    """The items, under a bar that counts those that have been dealt with."""
    if not is_wanted(progress):
        yield from items
        return
    count = f"{{n_fmt}} of {{total_fmt}} {unit} |{{bar}}|" if total else f"{{n_fmt}} {unit}"
    with progress_bar(progress, f"{task}: {count} {{elapsed}}", total or 0) as bar:
        for item in items:
            yield item
            bar.update()
