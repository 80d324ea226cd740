"""How often a clean battery is mistyped, split, or given a warning that it does not deserve.

python benchmarks/clean_batteries.py [number of batteries of each kind] [seed]
"""

import sys
from collections import Counter

import numpy as np
import pandas as pd
from scipy import stats

from pycoclust.data._checked import read

WORDS = ["tea", "rain", "work", "sleep", "noise", "food", "debt", "kin", "pain", "news", "cold"]
WORDS += ["wind", "hope", "play", "rest", "talk", "walk", "song", "fear", "luck"]


def _scores(rng):
    """Standard normal answers on one to three factors, some of them reversed."""
    n, p = rng.choice([50, 100, 200, 500, 1000]), rng.integers(4, 21)
    loadings = rng.uniform(0.4, 0.85, p) * rng.choice([1, -1], p, p=[0.85, 0.15])
    factors = rng.standard_normal((n, 3))[:, rng.integers(rng.integers(1, 4), size=p)]
    return loadings * factors + np.sqrt(1 - loadings**2) * rng.standard_normal((n, p))


def ratings(rng):
    """Two to eleven levels, from 0 or 1, centred or skewed either way."""
    z, n_levels = _scores(rng), rng.choice([2, 3, 4, 4, 5, 5, 5, 6, 7, 7, 10, 11])
    cuts = stats.norm.ppf(np.arange(1, n_levels) / n_levels) * rng.uniform(0.8, 1.4)
    shifts = rng.uniform(-1, 1) + rng.normal(0, 0.3, z.shape[1])
    first = 0 if n_levels == 11 else rng.integers(2)
    return first + np.searchsorted(cuts, z + shifts), "binary" if n_levels == 2 else "ordinal"


def sliders(rng):
    z = _scores(rng)
    return np.clip(rng.uniform(35, 75) + rng.uniform(12, 25) * z, 0, 100).round(), "gaussian"


def counts(rng):
    """Poisson with a mean from 0.5 to 50, or overdispersed with one up to 8."""
    z = _scores(rng)
    if rng.random() < 0.5:
        return rng.poisson(0.5 * 100 ** rng.random(), z.shape), "poisson"
    return rng.poisson(0.5 * 16 ** rng.random() * np.exp(rng.uniform(0.3, 0.8) * z)), "poisson"


def battery(kind, rng):
    """Half have names with a shared stem, and half have 3% of their cells missing."""
    cells, family = kind(rng)
    p = cells.shape[1]
    frame = pd.DataFrame(
        cells, columns=[f"q{j + 1}" for j in range(p)] if rng.random() < 0.5 else WORDS[:p]
    )
    return frame.mask(rng.random(frame.shape) < rng.choice([0, 0.03])), family


def main(n_batteries=1000, seed=0):
    for kind in (ratings, sliders, counts):
        faults = Counter(dict.fromkeys(["mistyped", "split", "warned"], 0))
        for k in range(n_batteries):
            frame, family = battery(kind, np.random.default_rng([seed, k]))
            table, _, notes = read(frame, None)
            is_mistyped = {typed.spec.family for typed in table.sets} != {family}
            faults["mistyped"] += is_mistyped
            faults["split"] += len(table.sets) > 1 and not is_mistyped
            faults["warned"] += bool(notes)
        print(f"{n_batteries} batteries of {kind.__name__}: {dict(faults)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
