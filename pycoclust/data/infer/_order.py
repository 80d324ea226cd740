"""The order that a battery's answers suggest, whatever their wording."""

from collections.abc import Sequence

import numpy as np

from pycoclust.cells._columns import Column, Levels

_MOST_ROWS, _MOST_ITEMS = 5000, 40


def suggested_order(columns: Sequence[Column], answers: Levels) -> Levels:
    """By one set of scores for all items, which makes their squared correlations greatest.

    This is optimal scaling (Gifi, 1990). Squares let reversed items and separate scales help too.
    """
    codes = np.array(
        [column.reordered(answers).values[:_MOST_ROWS] for column in columns[:_MOST_ITEMS]]
    )
    chosen = (codes[..., None] == np.arange(len(answers))).astype(float)  # (items, rows, levels)
    shares = chosen.sum(axis=1, keepdims=True) / np.maximum(
        chosen.sum(axis=(1, 2), keepdims=True), 1
    )
    centred = (chosen - shares * chosen.sum(axis=2, keepdims=True)) / np.sqrt(
        shares.mean(axis=0) + 1e-9
    )
    flat = np.hstack(list(centred))
    pairs = (flat.T @ flat).reshape(len(codes), len(answers), len(codes), -1).swapaxes(1, 2)
    pairs = (pairs + pairs.swapaxes(2, 3))[np.triu_indices(len(codes), 1)]
    scores = np.linalg.eigh((pairs @ pairs).sum(axis=0))[1][:, -1]
    for _ in range(20):
        scores = np.linalg.eigh(np.tensordot(pairs @ scores @ scores, pairs, 1))[1][:, -1]
    return tuple(answers[k] for k in np.argsort(scores / np.sqrt(shares.mean(axis=0)[0] + 1e-9)))
