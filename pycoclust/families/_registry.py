"""From a column set to its family."""

from pycoclust.families._binary import BinaryFamily
from pycoclust.families._family import Family
from pycoclust.families._gaussian import GaussianFamily
from pycoclust.families._nominal import NominalFamily
from pycoclust.families._ordinal import OrdinalFamily
from pycoclust.families._poisson import PoissonFamily
from pycoclust.tables._cells import Cells
from pycoclust.tables._sets import Binary, Gaussian, Nominal, Poisson
from pycoclust.tables._table import TypedSet

FAMILIES: dict[str, type[Family]] = {
    family.name: family
    for family in (GaussianFamily, BinaryFamily, NominalFamily, OrdinalFamily, PoissonFamily)
}


def family_for(typed: TypedSet, cells: Cells) -> Family:
    spec, n_levels = typed.spec, len(typed.levels[0]) if typed.levels else 0
    match spec:
        case Gaussian():
            return GaussianFamily.for_cells(cells, spec.scale)
        case Poisson():
            return PoissonFamily.for_cells(cells, spec.margins)
        case Binary():
            return BinaryFamily(n_levels)
        case Nominal():
            return NominalFamily(n_levels)
        case _:
            return OrdinalFamily(n_levels)
