"""Model-based co-clustering of mixed-type tables with missing cells.

The public interface is what `__all__` lists here and in `datasets`, `metrics`, `simulate` and
`sklearn`. Each part is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pycoclust._version import VERSION

if TYPE_CHECKING:
    from pycoclust import datasets, metrics, simulate
    from pycoclust._document import Summary
    from pycoclust._errors import CoclustWarning, FitError, FormulaError, InputError, SavedFitError
    from pycoclust.core._comparison import Comparison
    from pycoclust.core._profile import Profile
    from pycoclust.core._short_form import ShortForm
    from pycoclust.core._stability import Stability
    from pycoclust.data._codebook import codebook, straight_liners
    from pycoclust.data._design import SurveyDesign
    from pycoclust.data.read._read_table import read_table
    from pycoclust.data.sources._long import Ratings, from_long
    from pycoclust.families._binary import Binary
    from pycoclust.families._conjugate import Priors
    from pycoclust.families._functional import Functional
    from pycoclust.families._gaussian import Gaussian
    from pycoclust.families._multinomial import Multinomial
    from pycoclust.families._nominal import Nominal
    from pycoclust.families._ordinal import Ordinal
    from pycoclust.families._poisson import Poisson
    from pycoclust.models.blocks.consensus._average import average
    from pycoclust.models.blocks.consensus._consensus import consensus
    from pycoclust.models.blocks.dirichlet_process._dirichlet_process import dirichlet_process
    from pycoclust.models.blocks.latent_block._coclust import coclust
    from pycoclust.models.blocks.latent_block._parameter_wise import parameter_wise
    from pycoclust.models.blocks.mixed_membership._mixed_membership import mixed_membership
    from pycoclust.models.blocks.mondrian._mondrian import mondrian
    from pycoclust.models.blocks.multi_view._multi_view import multi_view
    from pycoclust.models.factor_blocks._factor_blocks import factor_blocks
    from pycoclust.results._average import AverageResult
    from pycoclust.results._base import Result
    from pycoclust.results._coclust import CoclustResult
    from pycoclust.results._compare import compare
    from pycoclust.results._factor_blocks import FactorBlocksResult
    from pycoclust.results._load import load
    from pycoclust.results._multi_view import MultiViewResult
    from pycoclust.results._posterior import MixedMembershipResult, MondrianResult, PosteriorResult

__version__ = VERSION
_MODULES = {
    "_errors": ["CoclustWarning", "FitError", "FormulaError", "InputError", "SavedFitError"],
    "families._conjugate": ["Priors"],
    "models.blocks.consensus._average": ["average"],
    "models.blocks.latent_block._coclust": ["coclust"],
    "models.factor_blocks._factor_blocks": ["factor_blocks"],
    "results._factor_blocks": ["FactorBlocksResult"],
    "models.blocks.consensus._consensus": ["consensus"],
    "models.blocks.mixed_membership._mixed_membership": ["mixed_membership"],
    "models.blocks.multi_view._multi_view": ["multi_view"],
    "models.blocks.dirichlet_process._dirichlet_process": ["dirichlet_process"],
    "models.blocks.mondrian._mondrian": ["mondrian"],
    "models.blocks.latent_block._parameter_wise": ["parameter_wise"],
    "results._average": ["AverageResult"],
    "results._base": ["Result"],
    "results._compare": ["compare"],
    "core._comparison": ["Comparison"],
    "_document": ["Summary"],
    "results._load": ["load"],
    "results._multi_view": ["MultiViewResult"],
    "results._posterior": ["MixedMembershipResult", "MondrianResult", "PosteriorResult"],
    "core._profile": ["Profile"],
    "core._short_form": ["ShortForm"],
    "core._stability": ["Stability"],
    "results._coclust": ["CoclustResult"],
    "data._codebook": ["codebook", "straight_liners"],
    "data._design": ["SurveyDesign"],
    "data.read._read_table": ["read_table"],
    "families._binary": ["Binary"],
    "families._functional": ["Functional"],
    "families._gaussian": ["Gaussian"],
    "families._multinomial": ["Multinomial"],
    "families._nominal": ["Nominal"],
    "families._ordinal": ["Ordinal"],
    "families._poisson": ["Poisson"],
    "data.sources._long": ["Ratings", "from_long"],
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
