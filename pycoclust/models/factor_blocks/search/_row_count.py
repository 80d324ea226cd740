"""How many components the mixture has.

Real groups are never quite normal, so further components keep earning a little by refining the
shapes of the first ones. The charge was set on the tables of benchmarks/untidy_tables.py.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import rel_entr

from pycoclust._typing import Array
from pycoclust.core._labels import one_hot
from pycoclust.models.factor_blocks.em._model import Rows

MOST_ROW_CLUSTERS = 30
# A component must earn this share of what the best ones earned each.
_SHARE_OF_BEST_GAIN = 0.2
# The gains end, and do not tail off, if the last is this many times BIC's penalty for it. Then no
# charge is made, as it would drop a small group that lies beside two large and distant ones.
_CLIFF = 3.0


def _gain_of_strata(probabilities: Array, rows: Rows) -> float:
    """What BIC would gain if each stratum of the covariates had proportions of its own.

    Without it, two groups that lean to two batches fit worse than one group and two of exceptions.
    """
    if not rows.is_adjusted:
        return 0.0
    counts = (one_hot(rows.strata, rows.strata.max() + 1) * rows.weights) @ probabilities
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / rows.size
    n_parameters = (len(counts) - 1) * (counts.shape[1] - 1)
    return max(rel_entr(counts, expected + 1e-300).sum() - rows.penalty(n_parameters), 0)


@dataclass(frozen=True)
class Merit:
    loglik: float
    bic: float
    icl: float  # BIC plus the log probability of each row's own component
    of_strata: float  # a part of both

    @classmethod
    def of(cls, loglik: float, n_parameters: int, probabilities: Array, rows: Rows) -> Self:
        """probabilities : (n, G)"""
        of_strata = _gain_of_strata(probabilities, rows)
        bic = loglik - rows.penalty(n_parameters) + of_strata
        return cls(loglik, bic, bic + rows.weights @ np.log(probabilities.max(axis=1)), of_strata)


def broad_number(merits: Mapping[int, Merit], single: Merit) -> int:
    """The best BIC if the gains end there, and otherwise the best after a charge for each."""
    peak, known = max(sorted(merits), key=lambda k: merits[k].bic), {1: single, **merits}
    if peak - 1 in known and peak + 1 in known:
        step = merits[peak].loglik - known[peak - 1].loglik
        if step > _CLIFF * (step - merits[peak].bic + known[peak - 1].bic):
            return peak
    gains = [(merit.bic - single.bic) / (k - 1) for k, merit in merits.items() if k > 1]
    charge = _SHARE_OF_BEST_GAIN * max([0, *gains])
    return max(sorted(merits), key=lambda k: merits[k].bic - charge * k)
