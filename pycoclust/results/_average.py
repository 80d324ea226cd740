"""The result of averaging several fits."""

import pandas as pd

from pycoclust.results._base import Result


class AverageResult(Result):
    """A predictive law without labels of its own."""

    __slots__ = ()

    @property
    def members(self) -> pd.DataFrame:
        """Each fit's `model` and `weight`."""
        return self._table("members")
