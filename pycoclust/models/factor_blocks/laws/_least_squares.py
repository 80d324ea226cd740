"""What a linear regression on the rows' covariates leaves of each column, holes allowed."""

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells


def residuals(cells: Cells, terms: Array, weights: Array) -> Cells:
    """terms : (n, K), which span a constant"""
    means = cells.column_moments[0]
    cells = cells.densified()
    i, j, x = cells.kept_entries
    x, seen = x - means[j], cells.matrix_of(weights[i])
    squares = np.stack([seen.T @ (terms * term[:, None]) for term in terms.T], axis=1)
    products = cells.matrix_of(weights[i] * x).T @ terms
    slopes = (np.linalg.pinv(squares, 1e-10, hermitian=True) @ products[..., None])[..., 0]
    left = np.full(cells.listed.shape, np.nan)
    left[~cells.is_missing] = x - np.einsum("ck,ck->c", terms[i], slopes[j])
    return cells.with_listed(left, np.nan)
