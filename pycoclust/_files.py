"""Writing a file so that it is either whole or not there."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from pycoclust._errors import InputError, shown
from pycoclust._typing import FilePath


def inert(value: object) -> object:
    """Text that a spreadsheet would run goes behind an apostrophe."""
    is_runnable = isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value)
    return f"'{value}" if is_runnable else value


def as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file name, not {shown(path)}.")
    return Path(path).expanduser()


@contextmanager
def replacing(path: FilePath) -> Iterator[IO[bytes]]:
    """A binary file that takes the place of `path` once it is complete."""
    target = as_path(path).resolve()
    if target.is_dir():
        raise InputError(f"{str(path)!r} is a folder. Add a file name.")
    if not target.parent.is_dir():
        raise InputError(f"The folder of {str(path)!r} does not exist. Create it first.")
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
