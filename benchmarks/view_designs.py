"""Tables with several known row partitions, which break the block model as real ones do."""

import itertools

import numpy as np
import pandas as pd


def _partitions(rng, n_rows, most_clusters=5):
    """Two or three independent ones, with clusters of unequal sizes."""
    numbers = rng.integers(2, most_clusters + 1, rng.integers(2, 4))
    return [rng.choice(k, n_rows, p=rng.dirichlet(np.full(k, 12))) for k in numbers]


def _signal(rng, labels, n_columns):
    """Every column has its own means, so no two share a column cluster."""
    return rng.normal(size=(labels.max() + 1, n_columns))[labels]


def _factors(rng, n_rows, n_columns, n_factors=2):
    return rng.normal(size=(n_rows, n_factors)) @ rng.normal(size=(n_factors, n_columns))


def _table(parts, partitions):
    return pd.DataFrame(np.hstack(parts)).add_prefix("x"), pd.DataFrame(np.transpose(partitions))


def correlated(rng, n_rows=300):
    """Within each view, two continuous factors move the columns together."""
    partitions, parts = _partitions(rng, n_rows), []
    for labels in partitions:
        p = rng.integers(12, 40)
        noise = 0.5 * _factors(rng, n_rows, p) + 0.5 * rng.normal(size=(n_rows, p))
        parts.append(1.5 * _signal(rng, labels, p) + noise)
    return _table(parts, partitions)


def skewed(rng, n_rows=300):
    """Each row has its own spread, as in a multivariate t, and half of the columns are skewed."""
    partitions, parts = _partitions(rng, n_rows), []
    for labels in partitions:
        p = rng.integers(8, 24)
        noise = rng.normal(size=(n_rows, p)) / np.sqrt(rng.chisquare(5, (n_rows, 1)) / 5)
        part = _signal(rng, labels, p) + 0.45 * noise
        parts += [part[:, ::2], np.exp(part[:, 1::2] / 2)]
    return _table(parts, partitions)


def curved(rng, n_rows=300):
    """Each cluster lies along an arc of its own."""
    partitions, parts = _partitions(rng, n_rows), []
    for labels in partitions:
        p, angle = rng.integers(10, 40), rng.uniform(0, np.pi, (n_rows, 1))
        arc = np.cos(angle) * _signal(rng, labels, p) + np.sin(angle) * _signal(rng, labels, p)
        parts.append(_signal(rng, labels, p) + 0.6 * arc + 0.2 * rng.normal(size=(n_rows, p)))
    return _table(parts, partitions)


def few_columns(rng, n_rows=500):
    partitions, parts = _partitions(rng, n_rows, 4), []
    for labels in partitions:
        p = rng.integers(3, 6)
        noise = 0.25 * _factors(rng, n_rows, p, 1) + 0.35 * rng.normal(size=(n_rows, p))
        parts.append(1.5 * _signal(rng, labels, p) + noise)
    return _table(parts, partitions)


def noise_views(rng, n_rows=200):
    """Beside the views are independent columns, and columns that follow a continuum."""
    partitions = _partitions(rng, n_rows)
    parts = [_signal(rng, z, 15) + 0.6 * rng.normal(size=(n_rows, 15)) for z in partitions]
    continuum = _factors(rng, n_rows, 15, 1) + 0.6 * rng.normal(size=(n_rows, 15))
    return _table([*parts, continuum, rng.normal(size=(n_rows, 20))], partitions)


def shared_columns(rng, n_rows=300):
    """Every column follows both partitions, in a ratio of its own."""
    partitions, p = _partitions(rng, n_rows, 4)[:2], rng.integers(20, 80)
    share = rng.beta(0.5, 0.5, p)
    cells = sum(w * _signal(rng, z, p) for w, z in zip((share, 1 - share), partitions, strict=True))
    return _table(
        [cells + 0.15 * _factors(rng, n_rows, p) + 0.25 * rng.normal(size=cells.shape)], partitions
    )


def pictures(rng, n_rows=150):
    """A blob in the upper half and one in the lower, each jittered about one of a few places."""
    partitions = _partitions(rng, n_rows, 4)[:2]
    pixels = np.array(list(itertools.product(range(12), repeat=2)))
    cells = 0.05 * rng.normal(size=(n_rows, len(pixels)))
    for labels, height in zip(partitions, (2.5, 8.5), strict=True):
        places = np.linspace(2, 9, labels.max() + 1)[labels]
        centres = np.c_[np.full(n_rows, height), places] + 0.4 * rng.normal(size=(n_rows, 2))
        cells += np.exp(-((pixels - centres[:, None]) ** 2).sum(axis=2) / 5)
    return _table([cells * rng.lognormal(0, 0.1, (n_rows, 1))], partitions)


def overlapping(rng, n_rows=400):
    """More clusters, which touch."""
    partitions, parts = _partitions(rng, n_rows, 8)[:2], []
    for labels in partitions:
        p = rng.integers(6, 14)
        noise = 0.35 * _factors(rng, n_rows, p) + 0.5 * rng.normal(size=(n_rows, p))
        parts.append(_signal(rng, labels, p) + noise)
    return _table(parts, partitions)


def nested(rng, n_rows=400):
    """Each cluster comes in a few variants, which are distinct but closer than the clusters."""
    partitions, parts = _partitions(rng, n_rows, 4)[:2], []
    for labels in partitions:
        p, n_variants = rng.integers(20, 50), rng.integers(2, 5)
        variants = n_variants * labels + rng.integers(n_variants, size=n_rows)
        noise = 0.15 * _factors(rng, n_rows, p, 1) + 0.4 * rng.normal(size=(n_rows, p))
        parts.append(_signal(rng, labels, p) + 0.5 * _signal(rng, variants, p) + noise)
    return _table(parts, partitions)


def wide(rng, n_rows=100):
    """Few rows, and many patches of columns. Each follows one partition and factors of its own."""
    partitions = _partitions(rng, n_rows, 4)[:2]
    parts = [
        rng.uniform(0.3, 1.5) * _signal(rng, partitions[patch % 2], 25)
        + 0.6 * _factors(rng, n_rows, 25, 1)
        + 0.3 * rng.normal(size=(n_rows, 25))
        for patch in range(12)
    ]
    return _table(parts, partitions)


def precise(rng, n_rows=300):
    """Each column is precise and lumpy in a way of its own, so that no two share a view."""
    partitions, parts = _partitions(rng, n_rows, 3)[:2], []
    for labels in partitions:
        p = rng.integers(8, 16)
        lumps = rng.integers(3, size=(n_rows, p)) * rng.uniform(0.1, 0.5, p)
        part = _signal(rng, labels, p) + lumps + 0.02 * rng.normal(size=(n_rows, p))
        parts.append((part - part.mean(axis=0)) / part.std(axis=0))
    return _table(parts, partitions)


DESIGNS = (
    correlated,
    skewed,
    curved,
    few_columns,
    noise_views,
    shared_columns,
    pictures,
    overlapping,
    nested,
    wide,
    precise,
)
