"""Opening a saved fit."""

import os
from typing import IO, TypeAlias

from pycoclust._errors import SavedFitError
from pycoclust._files import as_path
from pycoclust.core.stored._archive import read_archive
from pycoclust.core.stored._stored_form import fit_from
from pycoclust.models.blocks.fitted._fit import FittedBlocks
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.results._average import AverageResult
from pycoclust.results._coclust import CoclustResult
from pycoclust.results._factor_blocks import FactorBlocksResult
from pycoclust.results._multi_view import MultiViewResult
from pycoclust.results._posterior import MixedMembershipResult, MondrianResult, PosteriorResult

SavedResult: TypeAlias = CoclustResult | FactorBlocksResult | MultiViewResult | AverageResult

_CLASSES: dict[str, type[SavedResult]] = {
    "factor_blocks": FactorBlocksResult,
    "multi_view": MultiViewResult,
    "dirichlet_process": PosteriorResult,
    "dirichlet_consensus": PosteriorResult,
    "mondrian": MondrianResult,
    "mondrian_consensus": MondrianResult,
    "mixed_membership": MixedMembershipResult,
    "average": AverageResult,
}


def result_in(file: IO[bytes], origin: str) -> SavedResult:
    fitted = fit_from(read_archive(file, origin), origin)
    kind = _CLASSES.get(fitted.model, CoclustResult)
    pairs = (CoclustResult, FittedBlocks), (FactorBlocksResult, FittedFactors)
    if any(issubclass(kind, result) != isinstance(fitted, content) for result, content in pairs):
        raise SavedFitError(f"The saved {fitted.model} fit is damaged. Fit and save again.")
    return kind(fitted)


def load(path: str | os.PathLike[str]) -> SavedResult:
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
