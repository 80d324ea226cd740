"""A fit's arrays as pandas objects, under the data's own names."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pycoclust._typing import Array
from pycoclust.core._fit import Fit, RowClusteredFit


def by_column(fitted: Fit, values: Array | Mapping[str, ArrayLike]) -> pd.DataFrame:
    """One line for each modelled column, in the table's order."""
    frame = pd.DataFrame(values, copy=True).set_axis(fitted.columns)
    return frame.iloc[np.argsort(fitted.positions)]


def column_series(fitted: Fit, values: Array, name: str) -> pd.Series:
    return by_column(fitted, {name: values})[name]


def set_names(fitted: Fit) -> Array:
    return fitted.for_columns([typed.name for typed in fitted.typed_sets]).astype(object)


def probability_frame(probabilities: Array, index: pd.Index, name: str) -> pd.DataFrame:
    return pd.DataFrame(
        probabilities.T, index, pd.RangeIndex(len(probabilities), name=name), copy=True
    )


def row_series(fitted: RowClusteredFit) -> pd.Series:
    probabilities, names = fitted.all_rows
    return pd.Series(probabilities.argmax(axis=0), names, name="row_cluster")
