"""Opening a saved fit."""

from typing import IO, TypeAlias, cast

from pycoclust._files import as_path
from pycoclust._typing import FilePath
from pycoclust.core.stored._archive import read_archive
from pycoclust.core.stored._stored_form import fit_from
from pycoclust.results._average import AverageResult
from pycoclust.results._base import RESULTS
from pycoclust.results._coclust import CoclustResult
from pycoclust.results._factor_blocks import FactorBlocksResult
from pycoclust.results._multi_view import MultiViewResult
from pycoclust.results._posterior import PosteriorResult

# Importing a result class is what enters it in RESULTS.
SavedResult: TypeAlias = (
    CoclustResult | PosteriorResult | FactorBlocksResult | MultiViewResult | AverageResult
)


def result_in(file: IO[bytes], origin: str) -> SavedResult:
    fitted = fit_from(read_archive(file, origin), origin, {kind.model: kind for kind in RESULTS})
    return cast(SavedResult, RESULTS[type(fitted)](fitted))


def load(path: FilePath) -> SavedResult:
    """Open a fit of any model written by `save`. No code in the file can run.

    Raises
    ------
    SavedFitError
        If the file is damaged, or comes from a newer version.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.coclust(animals, n_row_clusters=4, n_column_clusters=3, random_state=0)
    >>> fit.save("zoo.pcc")
    >>> pcc.load("zoo.pcc").row_labels.equals(fit.row_labels)
    True
    """
    with open(as_path(path), "rb") as file:
        return result_in(file, repr(str(path)))
