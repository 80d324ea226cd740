"""The package's errors and warnings, and helpers to word them."""

import difflib
import inspect
import os
import warnings
from collections.abc import Iterable
from types import FrameType

from pycoclust._dialect import spelled


class InputError(ValueError):
    """An argument or a table cannot be used. The message names the place and the remedy."""


class FormulaError(InputError):
    """A formula cannot be read, or does not match the table."""


class SavedFitError(InputError):
    """A saved fit is damaged, or comes from a newer version."""


class FitError(RuntimeError):
    """Every candidate model failed, or the workers that ran the fit were lost."""


class CoclustWarning(UserWarning):
    """The fit went through, but something deserves a look."""


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CoclustWarning, stacklevel=level)


def warned(notes: Iterable[str]) -> tuple[str, ...]:
    """Several notes make one warning, as a numbered list in their order."""
    if len(notes := tuple(notes)) > 1:
        lines = (f"[{k}] {note}" for k, note in enumerate(notes, 1))
        warn("\n".join([f"{len(notes)} things deserve a look.", *lines]))
    elif notes:
        warn(notes[0])
    return notes


def shown(value: object) -> str:
    """A name or a value as a user would type it."""
    if hasattr(value, "item") and getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    text = repr(value)
    if text in ("True", "False", "None", "nan"):
        return spelled(text)
    return text if len(text) <= 80 else text[:77] + "..."


def listed(values: Iterable[object], most: int = 8) -> str:
    values = list(values)
    rest = f" and {len(values) - most} more" if len(values) > most else ""
    return ", ".join(shown(value) for value in values[:most]) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def suggestion(name: str, known: Iterable[str]) -> str:
    by_folded = {text.casefold(): text for text in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
