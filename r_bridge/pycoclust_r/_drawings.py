"""What R's figures of trees and curves need besides a fit's fields."""

from typing import Any

import numpy as np
import pandas as pd

from pycoclust._numbering import label
from pycoclust.data.cells._curves import dates_of
from pycoclust.families._functional import FunctionalFamily
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedModel, FittedSet
from pycoclust.models.blocks.fitted._tree import ROW_PARTITION, Trees
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._tree import FactorTrees

_POINTS_ON_A_CURVE = 80


def _mean_curves(fitted_set: FittedSet, family: FunctionalFamily) -> pd.DataFrame:
    times = np.linspace(family.times[0], family.times[-1], _POINTS_ON_A_CURVE)
    mean, variance = family.curves_at(fitted_set.params, times)
    g, h, t = np.indices(mean.shape).reshape(3, -1)
    return pd.DataFrame(
        {
            "row_cluster": label(g),
            "column_cluster": label(h),
            "time": (dates_of(times) if family.has_dates else times)[t],
            "mean": mean.ravel(),
            "sd": np.sqrt(variance).ravel(),
        }
    )


def drawings(fitted: FittedModel) -> dict[str, Any]:
    """The sets' titles, their mean curves, and the suggested number of groups in each tree."""
    found: dict[str, Any] = {"titles": dict(fitted.table.titles), "curves": {}}
    for v, grid in enumerate(fitted.grids):
        prefix = f"View {label(v)}, " * bool(fitted.views)
        for fitted_set in grid.sets:
            if isinstance(family := fitted_set.family, FunctionalFamily):
                found["curves"][prefix + fitted_set.name] = _mean_curves(fitted_set, family)
    if isinstance(fitted, FittedBlocks) and fitted.has_data:
        trees = Trees(fitted)
        partitions = [ROW_PARTITION, *trees.column_partitions.values()]
        found["suggested"] = [trees.suggested[partition] for partition in partitions]
    elif isinstance(fitted, FittedFactors):
        found["suggested"] = list(FactorTrees(fitted).suggested)
    return found
