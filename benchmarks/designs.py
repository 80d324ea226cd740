"""The planted tables on which speed is measured."""

import numpy as np
from scipy import sparse

import pycoclust as pcc


def planted(family, n_rows, n_columns, g, h, seed):
    rng = np.random.default_rng(seed)
    params = {
        "gaussian": {"mean": rng.normal(0, 0.5, (g, h)), "variance": rng.uniform(0.5, 2, (g, h))},
        "binary": {"probability": rng.uniform(0.2, 0.8, (g, h))},
        "nominal": {"probability": rng.dirichlet([3] * 4, (g, h))},
        "ordinal": {
            "n_levels": 5,
            "mode": rng.integers(1, 6, (g, h)),
            "precision": rng.uniform(0.3, 0.7, (g, h)),
        },
    }
    design = pcc.simulate.Blocks(family, n_columns, **params[family])
    return pcc.simulate.latent_blocks(n_rows, design, random_state=rng)


def sparse_counts(n_rows, n_columns, n_events, g, h, seed, spread=0.5):
    """Counts with log-normal row and column effects, and the row labels."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(g, size=n_rows), rng.integers(h, size=n_columns)
    effects = [rng.lognormal(0, spread, len(side_labels)) for side_labels in labels]
    rates = rng.gamma(2, size=(g, h))
    places = [[], []]
    for block in np.ndindex(g, h):
        count = rng.poisson(n_events * rates[block] / rates.sum())
        for side, cluster in enumerate(block):
            members = np.flatnonzero(labels[side] == cluster).astype(np.int32)
            chances = effects[side][members] / effects[side][members].sum()
            places[side].append(rng.choice(members, count, p=chances))
    rows, columns = map(np.concatenate, places)
    counts = sparse.csr_array((np.ones(len(rows), np.int32), (rows, columns)), (n_rows, n_columns))
    return counts, labels[0]


def planted_levels(n_rows, n_columns, n_levels, seed):
    """A nominal table with 5 x 4 clusters, as an array of floats."""
    rng = np.random.default_rng(seed)
    probability = rng.dirichlet([3] * n_levels, (5, 4))
    design = pcc.simulate.Blocks("nominal", n_columns, probability=probability)
    return pcc.simulate.latent_blocks(n_rows, design, random_state=rng).data.to_numpy(float)
