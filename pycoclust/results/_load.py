"""Opening a saved fit."""

import os
from typing import IO, Any

from pycoclust._errors import SavedFitError
from pycoclust._files import as_path
from pycoclust.results._archive import read_archive
from pycoclust.results._average import AverageResult
from pycoclust.results._base import Result
from pycoclust.results._fitted import Fitted
from pycoclust.results._multi_view import MultiViewResult
from pycoclust.results._posterior import MixedMembershipResult, MondrianResult, PosteriorResult
from pycoclust.results._result import CoclustResult
from pycoclust.results._stored import record_from

_CLASSES: dict[str, type[Result]] = {
    "multi_view": MultiViewResult,
    "dirichlet_process": PosteriorResult,
    "dirichlet_consensus": PosteriorResult,
    "mondrian": MondrianResult,
    "mondrian_consensus": MondrianResult,
    "mixed_membership": MixedMembershipResult,
    "average": AverageResult,
}


def result_in(file: IO[bytes], origin: str) -> Any:
    record = record_from(read_archive(file, origin), origin)
    kind = _CLASSES.get(record.model, CoclustResult)
    if issubclass(kind, CoclustResult) != isinstance(record, Fitted):
        raise SavedFitError(f"The saved {record.model} fit is damaged. Fit and save again.")
    return kind(record)


def load(path: str | os.PathLike[str]) -> Any:
    """Open a fit of any model written by `save`. No code in the file can run.

    Raises
    ------
    SavedFitError
        If the file is damaged, or comes from a newer version.
    """
    with open(as_path(path), "rb") as file:
        return result_in(file, repr(str(path)))
