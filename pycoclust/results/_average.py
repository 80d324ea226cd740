"""The result of averaging several fits."""

import pandas as pd

from pycoclust.models.blocks.consensus._fit import AverageFit
from pycoclust.results._base import Result


class AverageResult(Result):
    """A predictive law without labels of its own.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.coclust(animals, n_row_clusters=4, n_column_clusters=3, random_state=0)
    >>> pcc.average([fit, fit.cut(2)]).members.model.tolist()
    ['latent_block', 'cut']
    """

    __slots__ = ()
    _presents = (AverageFit,)

    @property
    def members(self) -> pd.DataFrame:
        """Each fit's `model` and `weight`."""
        return self._table("members")
