"""A stored form on disk: a zip of one JSON document and its arrays. Nothing in it can run."""

import io
import json
import zipfile
from typing import IO

import numpy as np

from pycoclust._errors import SavedFitError
from pycoclust._memory import memory_size
from pycoclust._typing import StoredDict

MOST_BYTES = 64 * 10**9
MOST_DOCUMENT_BYTES = 2 * 10**9
_DOCUMENT = "fit.json"


def write_archive(form: StoredDict, file: IO[bytes], is_packed: bool = True) -> None:
    # Arrays of one dtype share a file, so that a wide table does not make thousands of them.
    pools: dict[str, list[np.ndarray]] = {}
    sizes: dict[str, int] = {}

    written: dict[int, StoredDict] = {}

    def reference(array: object) -> StoredDict:
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "biufc":
            raise TypeError(f"{type(array).__name__} is not part of the stored form")
        if id(array) not in written:
            name = f"{array.dtype.name}.npy"
            start = sizes.get(name, 0)
            pools.setdefault(name, []).append(array.ravel())
            sizes[name] = start + array.size
            written[id(array)] = {"$array": name, "start": start, "shape": list(array.shape)}
        return written[id(array)]

    document = json.dumps(form, default=reference)
    method = zipfile.ZIP_DEFLATED if is_packed else zipfile.ZIP_STORED
    with zipfile.ZipFile(file, "w", method, compresslevel=1) as archive:
        with archive.open(_DOCUMENT, "w", force_zip64=True) as member:  # without a date
            member.write(document.encode())
        for name, arrays in pools.items():
            with archive.open(name, "w", force_zip64=True) as member:
                np.save(member, np.concatenate(arrays), allow_pickle=False)


def read_archive(file: IO[bytes], origin: str) -> object:
    try:
        with zipfile.ZipFile(file) as archive:
            _check_size(archive, origin)
            return _read(archive)
    except SavedFitError:
        raise
    except Exception as error:  # zipfile, zlib, json and NumPy each have their own
        raise SavedFitError(
            f"{origin} is damaged, or is not a saved fit ({error}). Restore it from a copy, or fit "
            "and save again."
        ) from error


def _check_size(archive: zipfile.ZipFile, origin: str) -> None:
    # zipfile never unpacks more than the size that a member declares.
    sizes = [
        (sum(member.file_size for member in archive.infolist()), min(MOST_BYTES, memory_size())),
        (archive.getinfo(_DOCUMENT).file_size, MOST_DOCUMENT_BYTES),
    ]
    for size, limit in sizes:
        if size > limit:
            raise SavedFitError(
                f"{origin} unpacks to {size / 1e9:,.1f} GB, and the limit here is "
                f"{limit / 1e9:,.1f} GB. Open it on a machine with more memory, if you trust it."
            )


def _read(archive: zipfile.ZipFile) -> object:
    pools: dict[str, np.ndarray] = {}

    def resolved(item: StoredDict) -> object:
        if "$array" not in item:
            return item
        name, start, shape = item["$array"], item["start"], item["shape"]
        if name not in pools:
            # Reading the whole member is what checks its checksum.
            pools[name] = np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
        return pools[name][start : start + int(np.prod(shape))].reshape(shape)

    return json.loads(archive.read(_DOCUMENT), object_hook=resolved)
