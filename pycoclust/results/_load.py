"""Opening a saved fit."""

import os

from pycoclust.results._archive import read_archive
from pycoclust.results._result import CoclustResult
from pycoclust.results._stored import fitted_from


def load(path: str | os.PathLike[str]) -> CoclustResult:
    """Open a fit written by `save`. No code in the file can run.

    Raises
    ------
    SavedFitError
        If the file is damaged, or comes from a newer version.
    """
    return CoclustResult(fitted_from(read_archive(path), repr(str(path))))
