"""Model-based co-clustering of mixed-type tables with missing cells.

The public interface is what `__all__` lists here and in `datasets`, `metrics` and `simulate`.
"""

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
from pycoclust.results._base import Result
from pycoclust.results._compare import Comparison, compare
from pycoclust.results._document import Summary
from pycoclust.results._load import load
from pycoclust.results._multi_view import MultiViewResult
from pycoclust.results._posterior import MixedMembershipResult, MondrianResult, PosteriorResult
from pycoclust.results._result import CoclustResult
from pycoclust.tables._sets import Binary, Gaussian, Multinomial, Nominal, Ordinal, Poisson
from pycoclust.tables._sources import Ratings, from_long

__version__ = "0.1.0"

__all__ = [
    "Binary",
    "CoclustResult",
    "CoclustWarning",
    "Comparison",
    "FitError",
    "FormulaError",
    "Gaussian",
    "InputError",
    "MixedMembershipResult",
    "MondrianResult",
    "MultiViewResult",
    "Multinomial",
    "Nominal",
    "Ordinal",
    "Poisson",
    "PosteriorResult",
    "Priors",
    "Ratings",
    "Result",
    "SavedFitError",
    "Summary",
    "average",
    "coclust",
    "compare",
    "consensus",
    "datasets",
    "dirichlet_process",
    "from_long",
    "load",
    "metrics",
    "mixed_membership",
    "mondrian",
    "multi_view",
    "parameter_wise",
    "simulate",
]
