"""From a column set to its family."""

from pycoclust.families._binary import BinaryFamily
from pycoclust.families._family import Family
from pycoclust.families._gaussian import GaussianFamily
from pycoclust.families._multinomial import MultinomialFamily
from pycoclust.families._nominal import NominalFamily
from pycoclust.families._ordinal import OrdinalFamily
from pycoclust.families._poisson import PoissonFamily
from pycoclust.tables._cells import Cells
from pycoclust.tables._sets import Binary, Gaussian, Multinomial, Nominal, Poisson
from pycoclust.tables._table import TypedSet

FAMILIES: dict[str, type[Family]] = {
    family.name: family
    for family in (
        GaussianFamily,
        BinaryFamily,
        NominalFamily,
        OrdinalFamily,
        PoissonFamily,
        MultinomialFamily,
    )
}


def family_for(typed: TypedSet, cells: Cells) -> Family:
    spec, n_levels = typed.spec, len(typed.levels[0]) if typed.levels else 0
    match spec:
        case Gaussian():
            return GaussianFamily.for_cells(cells, spec.scale, spec.common_variance)
        case Poisson():
            return PoissonFamily.for_cells(cells, spec)
        case Binary():
            return BinaryFamily(n_levels, spec.prior, spec.common_dispersion)
        case Nominal():
            return NominalFamily(n_levels, spec.prior)
        case Multinomial():
            return MultinomialFamily.for_cells(cells, spec.prior)
        case _:
            return OrdinalFamily(n_levels)
