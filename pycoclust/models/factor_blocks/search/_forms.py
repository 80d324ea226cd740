"""Correlations when holes come in patterns, as under planned forms and skipped blocks.

With zeros in the holes, a correlation shrinks by the share of rows that its two columns have in
common. Haphazard holes shrink all of a column's alike, which leaves the scales as they are. Forms
shrink those across forms alone, and each form would pass for a scale.
"""

import numpy as np
from scipy.linalg import eigh

from pycoclust._typing import Array

_ENOUGH_PAIRS = 100  # rows in common, from which a correlation stands on its own
_TOO_THIN = 20  # and under which, for most pairs, no pairwise correlation is of use
_MOST_FACTORS, _STEPS_FOR_A_FACTOR = 30, 20


def noise_edge(n_columns: int, n_rows: float) -> float:
    """The largest eigenvalue of independent columns, by Marchenko and Pastur's law."""
    return float(1 + np.sqrt(n_columns / n_rows)) ** 2


def has_forms(together: Array, n_rows: float) -> bool:
    """Whether two columns meet a tenth more or less often than by chance, and surely so.

    together : (p, p), the share of the rows that have both columns
    """
    shares = np.diag(together)
    by_chance, spreads = np.outer(shares, shares), shares * (1 - shares)
    excess = np.triu(together - by_chance, 1)
    is_sure = n_rows * excess**2 > 25 * np.outer(spreads, spreads)
    if not (is_sure & (np.abs(excess) > by_chance / 10)).any():
        return False
    return _usual_count(n_rows * together) >= _TOO_THIN


def _usual_count(counts: Array) -> float:
    of_pairs = counts[np.triu_indices(len(counts), 1)]
    return float(np.median(of_pairs[of_pairs > 0.5])) if (of_pairs > 0.5).any() else 0.0


def pairwise(zero_filled: Array, together: Array, n_rows: float) -> tuple[Array, float]:
    """Each pair's correlation over its own rows, and the harmonic mean of those rows' numbers.

    A pair with few rows or none leans on what the common factors of the others imply.
    """
    counts, roots = n_rows * together, np.sqrt(np.diag(together))
    enough = min(_ENOUGH_PAIRS, _usual_count(counts))
    trusted = np.maximum(counts, enough)
    n_usual = float(1 / np.mean(1 / trusted[np.triu_indices(len(counts), 1)]))
    # The pairwise correlation, times its weight counts / trusted.
    seen, lacking = zero_filled * np.outer(roots, roots) * n_rows / trusted, 1 - counts / trusted
    np.fill_diagonal(seen, 0)
    np.fill_diagonal(lacking, 0)
    r = _completed(seen, lacking, n_usual) if lacking.max() > 1e-9 else seen
    return nearest_correlations(r + np.eye(len(r))), n_usual


def _completed(seen: Array, lacking: Array, n_rows: float) -> Array:
    """seen + lacking * L L', with L from principal axes of that same matrix.

    Factors are added one at a time, since one too many would be spent on the forms.
    """
    p = len(seen)
    r, loadings = seen, np.zeros((p, 0))
    for n_factors in range(min(_MOST_FACTORS, p // 3)):
        rest = r - loadings @ loadings.T
        np.fill_diagonal(rest, 0)
        value, vector = eigh(rest, subset_by_index=[p - 1, p - 1])
        if n_factors and value[0] < noise_edge(p, n_rows) - 1:
            break
        loadings = np.hstack([loadings, vector * np.sqrt(max(value[0], 1e-9))])
        for _ in range(_STEPS_FOR_A_FACTOR):
            reduced = r + np.diag(np.minimum((loadings**2).sum(axis=1), 1))
            basis = np.linalg.qr(reduced @ loadings)[0]
            values, turn = np.linalg.eigh(basis.T @ reduced @ basis)
            loadings = basis @ turn * np.sqrt(np.maximum(values, 1e-9))
            r = seen + lacking * (loadings @ loadings.T)
    return r


def nearest_correlations(r: Array) -> Array:
    """Correlations that were estimated apart may be impossible together."""
    values, vectors = np.linalg.eigh(r)
    if values[0] > 0:
        return r
    r = (vectors * np.maximum(values, 1e-3)) @ vectors.T
    units = np.sqrt(np.diag(r))
    return r / np.outer(units, units)
