"""Objects in and out of an R session that rpy2 runs. None of its converters is changed."""

import functools
import gzip
import os
import threading
from typing import Any

from pycoclust._files import replacing
from pycoclust_r._from_r import python_value
from pycoclust_r._results import r_value
from pycoclust_r._serial import parsed, serialised

_STARTING = threading.Lock()


@functools.cache
def _interface() -> Any:
    try:
        with _STARTING:
            from rpy2 import rinterface

            rinterface.initr()
    except ModuleNotFoundError as error:
        raise ImportError(
            "This needs R and rpy2. In pycoclust's folder, run pip install '.[r]'."
        ) from error
    except Exception as error:  # rpy2 fails in many ways when it does not suit the R that it finds
        raise ImportError(
            f"rpy2 cannot start R ({error}). Put R on the PATH, or set R_HOME. With R older than "
            "4.5, run pip install 'rpy2<3.6'."
        ) from error
    return rinterface


def to_r(value: Any) -> Any:
    """A fit as the S3 list that the R package returns, or a table as R's data, through rpy2.

    Labels count from 1. Frames, arrays, sparse matrices, Series, dicts and lists cross too.
    """
    interface = _interface()
    from rpy2 import robjects
    from rpy2.robjects.conversion import localconverter

    content = serialised(r_value(value))
    # Only the thread that first imported rpy2 has a converter, and R takes one thread at a time.
    with interface.openrlib.rlock, localconverter(robjects.default_converter):
        raw = interface.ByteSexpVector.from_memoryview(memoryview(content))
        return robjects.default_converter.rpy2py(interface.baseenv["unserialize"](raw))


def from_r(value: Any) -> Any:
    """An rpy2 object as Python's: a data frame, a matrix, a vector, a list, or a pycoclust fit."""
    interface = _interface()
    base = interface.baseenv
    with interface.openrlib.rlock:
        raw = base["serialize"](value, interface.NULL, xdr=False, version=2)
        # rpy2 gives a view of the memory of integers, but not of bytes.
        words = base["readBin"](base["c"](raw, base["raw"](3)), "integer", len(raw) // 4 + 1)
        content = words.memoryview().tobytes()
    return python_value(parsed(content))


def write_rds(value: Any, path: str | os.PathLike[str]) -> None:
    """Write what `to_r` would give, for R's `readRDS`. It needs no R."""
    content = gzip.compress(serialised(r_value(value), is_portable=True), compresslevel=1)
    with replacing(path) as file:
        file.write(content)
