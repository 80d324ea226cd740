"""The BOS law of Biernacki and Jacques (2016): the end of a noisy binary search for the mode."""

from functools import cache

import numpy as np

from pycoclust._typing import Array


@cache
def _coefficients(n_levels: int) -> Array:
    """c[mode, level, a], where P(level) = sum over a of c precision^a (1 - precision)^(m - 1 - a).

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
    return np.ascontiguousarray(reached[:, :, :m].transpose(0, 2, 1))


def bos_probabilities(n_levels: int, mode: Array, precision: Array) -> Array:
    """Each level's probability, (levels, ...), for whole modes counted from 0."""
    accurate = np.arange(n_levels)
    precision = np.asarray(precision)[..., None]
    weights = precision**accurate * (1 - precision) ** accurate[::-1]
    return np.einsum("...xa,...a->x...", _coefficients(n_levels)[mode], weights)
