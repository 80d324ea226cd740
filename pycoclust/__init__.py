"""Model-based co-clustering of mixed-type tables with missing cells.

The public interface is what `__all__` lists here and in `datasets`, `metrics`, `simulate` and
`sklearn`. Each part is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pycoclust._version import VERSION

if TYPE_CHECKING:
    from pycoclust import datasets, metrics, simulate
    from pycoclust._errors import CoclustWarning, FitError, FormulaError, InputError, SavedFitError
    from pycoclust.families._conjugate import Priors
    from pycoclust.models._average import average
    from pycoclust.models._coclust import coclust
    from pycoclust.models._consensus import consensus
    from pycoclust.models._mixed_membership import mixed_membership
    from pycoclust.models._multi_view import multi_view
    from pycoclust.models._nonparametric import dirichlet_process, mondrian
    from pycoclust.models._parameter_wise import parameter_wise
    from pycoclust.results._average import AverageResult
    from pycoclust.results._base import Result
    from pycoclust.results._compare import Comparison, compare
    from pycoclust.results._document import Summary
    from pycoclust.results._load import load
    from pycoclust.results._multi_view import MultiViewResult
    from pycoclust.results._posterior import MixedMembershipResult, MondrianResult, PosteriorResult
    from pycoclust.results._profile import Profile
    from pycoclust.results._resampling import Stability
    from pycoclust.results._result import CoclustResult
    from pycoclust.tables._read import read_table
    from pycoclust.tables._sets import Binary, Gaussian, Multinomial, Nominal, Ordinal, Poisson
    from pycoclust.tables._sources import Ratings, from_long

__version__ = VERSION
_MODULES = {
    "_errors": ["CoclustWarning", "FitError", "FormulaError", "InputError", "SavedFitError"],
    "families._conjugate": ["Priors"],
    "models._average": ["average"],
    "models._coclust": ["coclust"],
    "models._consensus": ["consensus"],
    "models._mixed_membership": ["mixed_membership"],
    "models._multi_view": ["multi_view"],
    "models._nonparametric": ["dirichlet_process", "mondrian"],
    "models._parameter_wise": ["parameter_wise"],
    "results._average": ["AverageResult"],
    "results._base": ["Result"],
    "results._compare": ["Comparison", "compare"],
    "results._document": ["Summary"],
    "results._load": ["load"],
    "results._multi_view": ["MultiViewResult"],
    "results._posterior": ["MixedMembershipResult", "MondrianResult", "PosteriorResult"],
    "results._profile": ["Profile"],
    "results._resampling": ["Stability"],
    "results._result": ["CoclustResult"],
    "tables._read": ["read_table"],
    "tables._sets": ["Binary", "Gaussian", "Multinomial", "Nominal", "Ordinal", "Poisson"],
    "tables._sources": ["Ratings", "from_long"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = [*_HOMES, "datasets", "metrics", "simulate"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'pycoclust' has no attribute {name!r}")
    module = importlib.import_module(f"pycoclust.{_HOMES.get(name, name)}")
    return getattr(module, name) if name in _HOMES else module


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
