"""The families by name. A new one is added here, and nowhere else."""

from pycoclust.families._binary import BinaryFamily
from pycoclust.families._family import Family
from pycoclust.families._functional import FunctionalFamily
from pycoclust.families._gaussian import GaussianFamily
from pycoclust.families._multinomial import MultinomialFamily
from pycoclust.families._nominal import NominalFamily
from pycoclust.families._ordinal import OrdinalFamily
from pycoclust.families._poisson import PoissonFamily

FAMILIES: dict[str, type[Family]] = {}


def register(*families: type[Family]) -> None:
    FAMILIES.update({family.set_type.family: family for family in families})


register(
    GaussianFamily,
    BinaryFamily,
    NominalFamily,
    OrdinalFamily,
    PoissonFamily,
    MultinomialFamily,
    FunctionalFamily,
)
