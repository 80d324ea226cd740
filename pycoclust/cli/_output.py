"""Writing tables that a spreadsheet will not run, and files that are whole or absent."""

import os
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from pycoclust._errors import InputError, listed
from pycoclust._files import inert


def as_csv(frame: pd.DataFrame, has_index: bool = True) -> bytes:
    frame = frame.copy()
    for j, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "iufb":
            frame.isetitem(j, frame.iloc[:, j].astype(object).map(inert))
    frame = frame.rename(index=inert, columns=inert)
    frame.index.names = list(map(inert, frame.index.names))
    # With this line ending every field that holds a line break of either kind is quoted.
    return frame.to_csv(index=has_index, lineterminator="\r\n").encode()


def check_free(paths: Iterable[Path], force: bool) -> None:
    paths = list(paths)
    if folders := [str(path) for path in paths if path.is_dir()]:
        raise InputError(f"{listed(folders)} is a folder. Give --out another name.")
    if not force and (taken := [str(path) for path in paths if os.path.lexists(path)]):
        raise InputError(f"There is already {listed(taken)}. Change --out, or add --force.")


def check_folder(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{str(nearest)!r} is not a folder that can be written to. Change --out.")


def write_all(folder: Path, writers: dict[str, Callable[[Path], object]]) -> None:
    """Nothing takes its place until every file is complete."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".part") as draft:
        for name, write in writers.items():
            write(Path(draft, name))
        for name in writers:
            os.replace(Path(draft, name), folder / name)


def is_named(frame: pd.DataFrame) -> bool:
    """Whether its index does more than count the lines."""
    return any(frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame)))


def named_csv(table: pd.DataFrame | pd.Series) -> bytes:
    return as_csv(frame := pd.DataFrame(table), is_named(frame))


def with_row_names(frame: pd.DataFrame) -> pd.DataFrame:
    return frame if any(frame.index.names) else frame.rename_axis(["row"] * frame.index.nlevels)


def bytes_writer(content: bytes) -> Callable[[Path], object]:
    return lambda path: path.write_bytes(content)
