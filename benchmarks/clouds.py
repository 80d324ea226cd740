"""Tables with three scales and no groups of rows, each misshapen in one way."""

import numpy as np
from scipy.stats import zscore


def clouds(seed, n):
    """By name, tables of n x 12 whose column j belongs to scale j // 4."""
    rng = np.random.default_rng(seed)

    def normal():
        return 0.5 * rng.normal(size=(n, 1)) + 0.87 * rng.normal(size=(n, 3))

    def skewed(degrees):
        return zscore(rng.chisquare(degrees, (n, 3)))

    def tailed(degrees):
        return normal() / np.sqrt(rng.chisquare(degrees, (n, 1)) / degrees)

    def flat():
        return rng.uniform(-1.73, 1.73, (n, 3))

    def items(scores, loading=0.8):
        return loading * scores.repeat(4, axis=1) + rng.normal(0, np.sqrt(1 - loading**2), (n, 12))

    first = np.arange(n)[:, None]
    return {
        "normal": items(normal()),
        "lognormal columns": np.exp(0.4 * items(normal())),
        "skewed scores": items(skewed(3)),
        "skewed scores, as ratings": 1 + np.digitize(items(skewed(3)), [-0.9, -0.3, 0.4, 1.2]),
        "sliders with a ceiling": np.clip(78 + 22 * items(normal()), 0, 100).round(),
        "amounts, often zero": 50 * np.maximum(items(normal()) + 0.3, 0),
        "heavy-tailed scores": items(tailed(4)),
        "uniform scores": items(flat()),
        "one row in the wrong unit": items(normal()) * np.where(first == 0, 100, 1),
        "lognormal scores": items(zscore(np.exp(0.7 * normal()))),
        "exponential scores, precise": items(skewed(2), 0.93),
        "very heavy tails": items(zscore(tailed(3))),
        "skewed scores, as yes or no": (items(zscore(np.exp(0.5 * normal()))) > 0.5) * 1,
        "skewed scores, as counts": rng.poisson(3 * np.exp(0.6 * skewed(2).repeat(4, axis=1))),
        "lognormal amounts, half zero": np.maximum(np.expm1(items(normal())), 0).round(2),
        "three rows far out": items(normal()) + 6 * (first < 3),
        "uniform scores, precise": items(flat(), 0.93),
        "uniform scores, as ratings": 1 + np.digitize(items(flat()), [-1, -0.3, 0.3, 1]),
    }
