"""The BOS law of Biernacki and Jacques (2016): the end of a noisy binary search for the mode.

Its M step is `_mode_and_precision`, in `_ordinal`.
"""

from functools import cache

import numpy as np

from pycoclust._typing import Array


@cache
def _coefficients(n_levels: int) -> Array:
    """c[level, mode, a], where P(level) = sum over a of c precision^a (1 - precision)^(m - 1 - a).

    The search takes m - 1 steps, of which `a` are accurate. Once one level is left, steps of
    either kind keep it. All terms are positive, so nothing cancels however many the levels.
    """
    m = n_levels
    intervals = [(low, low + width) for width in range(m) for low in range(m - width)]
    index = {interval: i for i, interval in enumerate(intervals)}
    modes = np.arange(m)
    blind = np.zeros((len(intervals), len(intervals)))
    accurate = np.zeros((m, *blind.shape))
    for (low, high), i in index.items():
        size = high - low + 1
        nearest = np.clip(modes, low, high)
        for point in range(low, high + 1):
            for first, last in ((low, point - 1), (point, point), (point + 1, high)):
                if first <= last:
                    part = index[first, last]
                    blind[i, part] += (last - first + 1) / size**2
                    accurate[(first <= nearest) & (nearest <= last), i, part] += 1 / size
    reached = np.zeros((m, m, len(intervals)))  # mode, accurate steps so far, interval
    reached[:, 0, index[0, m - 1]] = 1
    for _ in range(m - 1):
        after_accurate = reached[:, :-1] @ accurate
        reached = reached @ blind
        reached[:, 1:] += after_accurate
    return np.ascontiguousarray(reached[:, :, :m].transpose(2, 0, 1))


def bos_probabilities(n_levels: int, mode: Array, precision: Array) -> Array:
    """Each level's probability, (levels, ...), for whole modes counted from 0."""
    precision = np.asarray(precision)
    # Running products are several times as fast as powers.
    powers = np.empty((2, n_levels, *precision.shape))
    powers[:, 0], powers[0, 1:], powers[1, 1:] = 1, precision, 1 - precision
    for a in range(2, n_levels):
        powers[:, a] *= powers[:, a - 1]
    weights = powers[0] * powers[1, ::-1]
    by_mode = _coefficients(n_levels).reshape(-1, n_levels) @ weights.reshape(n_levels, -1)
    places = mode * precision.size + np.arange(precision.size).reshape(precision.shape)
    return by_mode.reshape(n_levels, -1).take(places, axis=1)
