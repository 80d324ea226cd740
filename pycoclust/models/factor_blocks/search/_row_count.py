"""How many row clusters there are.

Real groups are never quite normal, so further clusters keep earning a little by refining the shapes
of the first ones. The constants were set on the tables of benchmarks/untidy_tables.py.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import xlogy

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._model import Rows

MOST_ROW_CLUSTERS = 30
# A mixture that only bends one skewed cloud leaves the rows' labels less certain than this.
_CERTAIN = 0.7
# Where the gains tail off, a cluster must earn this share of what the best clusters earned each.
_SHARE_OF_BEST_GAIN = 0.2
# The gains end, and do not tail off, if the last is this many times those that follow, and BIC's
# penalty for a cluster.
_CLIFF = 3.0


@dataclass(frozen=True)
class Merit:
    loglik: float
    bic: float
    icl: float  # BIC plus the log probability of each row's own cluster
    certainty: float  # 1 - the entropy of the labels given the cells, over that without them

    @classmethod
    def of(cls, loglik: float, n_parameters: int, probabilities: Array, rows: Rows) -> Self:
        """probabilities : (n, G)"""
        bic, shares = loglik - rows.penalty(n_parameters), rows.weights @ probabilities / rows.size
        entropy = -rows.weights @ xlogy(probabilities, probabilities).sum(axis=1) / rows.size
        certainty = 1 - entropy / max(-xlogy(shares, shares).sum(), 1e-9)
        return cls(loglik, bic, bic + rows.weights @ np.log(probabilities.max(axis=1)), certainty)

    def shows_groups(self, single: "Merit") -> bool:
        return self.icl > single.bic or (self.bic > single.bic and self.certainty > _CERTAIN)


def broad_number(merits: Mapping[int, Merit], single: Merit, may_be_one: bool) -> int:
    """Among the fits that show groups: the best BIC if the gains end there, or after a charge."""
    numbers = sorted(k for k, merit in merits.items() if k > 1 and merit.shows_groups(single))
    if not numbers:
        return 1 if may_be_one else max(merits, key=lambda k: merits[k].icl)
    best = max(numbers, key=lambda k: merits[k].bic)
    logliks = {k: merit.loglik for k, merit in merits.items()} | {1: single.loglik}
    before = max(k for k in logliks if k < best)
    later = [(logliks[k] - logliks[best]) / (k - best) for k in logliks if k > best]
    step = (logliks[best] - logliks[before]) / (best - before)
    penalty = (logliks[best] - merits[best].bic - single.loglik + single.bic) / (best - 1)
    if later and step > _CLIFF * max(*later, penalty):
        return best
    charge = _SHARE_OF_BEST_GAIN * max((merits[k].bic - single.bic) / (k - 1) for k in numbers)
    return max(numbers, key=lambda k: merits[k].bic - charge * k)
