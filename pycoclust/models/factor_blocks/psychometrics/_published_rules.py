"""The number of factors by the rules that a reader of a scale's report will know."""

import numpy as np

from pycoclust._typing import Array

_MOST_FACTORS = 60


def parallel_analysis(r: Array, n_rows: float) -> int:
    """Horn's (1965): the leading eigenvalues that exceed the mean of those of independent columns.

    A noise table's cross-products come from Bartlett's decomposition, whatever the number of rows.
    """
    rng, p, df = np.random.default_rng(0), len(r), max(round(n_rows) - 1, 1)
    rank, noise = min(p, df), []
    for _ in range(int(np.clip(2000 // p, 3, 50))):
        root = np.tril(rng.standard_normal((p, rank)), -1)
        np.fill_diagonal(root, np.sqrt(rng.chisquare(df - np.arange(rank))))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        noise.append(np.linalg.eigvalsh(root @ root.T))
    return int((np.linalg.eigvalsh(r) > np.mean(noise, axis=0))[::-1].cumprod().sum())


def minimum_average_partial(r: Array) -> int:
    """Velicer's (1976): the components that leave the least mean squared partial correlation."""
    values, vectors = np.linalg.eigh(r)
    rest, squares = r.copy(), []
    for k in range(1, min(len(r), _MOST_FACTORS + 1) + 1):
        if (variances := np.diag(rest)).min() < 1e-8:
            break
        squares.append(1 / variances @ rest**2 @ (1 / variances))
        rest -= values[-k] * np.outer(vectors[:, -k], vectors[:, -k])
    return int(np.argmin(squares))
