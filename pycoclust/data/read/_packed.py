"""The bytes of a file, unpacked within a limit."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path, PurePosixPath
from typing import IO, Any

from pycoclust import _memory
from pycoclust._errors import listed, shown
from pycoclust.data.read._text import Findings

MOST_UNPACKED_BYTES = 2 * 10**9
_MOST_LAYERS = 3
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma}
_STREAMS |= {b"BZh%d1AY" % level: bz2 for level in range(1, 10)}
_TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".data", ".xls", ".xlsx", ".parquet"}
_TABLE_SUFFIXES |= {".mtx", ".sav", ".zsav", ".por", ".dta", ".rds"}


def check_size(n_bytes: float, findings: Findings, is_packed: bool = True) -> None:
    """A table takes several times the memory of its file."""
    share = _memory.memory_size() / 8
    if n_bytes > share and (share < MOST_UNPACKED_BYTES or not is_packed):
        raise findings.error(
            f"it {'unpacks to' if is_packed else 'has'} more than {share / 1e9:,.2g} GB, and the "
            "limit is an eighth of the memory. Read a part of it, or read it with Dask."
        )
    if is_packed and n_bytes > MOST_UNPACKED_BYTES:
        raise findings.error(
            f"it unpacks to more than the limit of {MOST_UNPACKED_BYTES / 1e9:,.2g} GB. "
            "Unpack it first, or read it with Dask."
        )


def _within_limit(stream: IO[bytes], findings: Findings) -> bytes:
    content = io.BytesIO()
    while piece := stream.read(2**24):
        check_size(content.tell() + len(piece), findings)
        content.write(piece)
    return content.getvalue()


def unpacked(content: bytes, findings: Findings) -> bytes:
    for _ in range(_MOST_LAYERS):
        module = next((m for mark, m in _STREAMS.items() if content.startswith(mark)), None)
        if module is None:
            break
        with module.open(io.BytesIO(content)) as stream:
            content = _within_limit(stream, findings)
    return content


def content_of(path: Path, findings: Findings) -> bytes:
    check_size(path.stat().st_size, findings, is_packed=False)
    return unpacked(path.read_bytes(), findings)


class Archive:
    """The files in a zip, without the ones that macOS adds."""

    def __init__(self, content: bytes, findings: Findings) -> None:
        self._zip, self._findings = zipfile.ZipFile(io.BytesIO(content)), findings
        self.names = [
            entry.filename
            for entry in self._zip.infolist()
            if not entry.is_dir()
            and not any(
                p.startswith((".", "__MACOSX")) for p in PurePosixPath(entry.filename).parts
            )
        ]
        self.is_workbook = "[Content_Types].xml" in self.names
        if self.is_workbook:
            check_size(sum(entry.file_size for entry in self._zip.infolist()), findings)

    def read(self, name: str) -> bytes:
        check_size(self._zip.getinfo(name).file_size, self._findings)
        with self._zip.open(name) as stream:
            return unpacked(_within_limit(stream, self._findings), self._findings)

    def table_name(self, sheet: str | int | None) -> str:
        """Of the archive's one table, or of the one that `sheet` names."""
        if "mimetype" in self.names:
            raise self._findings.error("it is an OpenDocument file. Save it as Excel or CSV.")
        tables = [
            name
            for name in self.names
            if _TABLE_SUFFIXES.intersection(PurePosixPath(name.lower()).suffixes)
            and not PurePosixPath(name.lower()).name.startswith(("readme", "licen"))
        ] or self.names
        chosen = [name for name in self.names if sheet in (name, PurePosixPath(name).name)]
        if len(chosen or tables) != 1:
            problem = f"several tables, {listed(tables, 20)}" if tables else "no file"
            remedy = f"Name one, as in sheet={shown(tables[0])}." if tables else "Zip it again."
            raise self._findings.error(f"the archive holds {problem}. {remedy}")
        return (chosen or tables)[0]
