"""Plain latent classes, in which the columns are independent and no score varies.

On a small table of categories they can need far fewer parameters than scores do. This quick EM only
says whether they are worth a real fit, and gives it a start. It takes a measurement or a
count by its normal scores, with one variance for all classes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from pycoclust._typing import Array
from pycoclust.core._labels import softmax
from pycoclust.models.factor_blocks.em._model import Rows
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.laws._levels import LevelLaw

_STEPS, _RUNS = 40, 6


@dataclass(frozen=True)
class Classes:
    labels: Array
    n_classes: int
    gain: float  # in BIC, over independent columns


class LatentClasses:
    def __init__(self, rows: Rows, laws: Sequence[Law]) -> None:
        n, self._rows = len(rows), rows
        levels, owners, scores, seen = (
            [np.zeros((n, 0))],
            [],
            [np.zeros((n, 0))],
            [np.zeros((n, 0))],
        )
        for law, cells, sizes in zip(laws, rows.cells, rows.sizes, strict=True):
            if isinstance(law, LevelLaw):
                for level in range(law.n_levels):
                    levels.append(cells.apply(lambda x, _, level=level: x == level).dense())  # type: ignore[misc]
                owners.append(sparse.hstack([sparse.eye_array(cells.shape[1])] * law.n_levels))
            else:
                scores.append(law.normal_scores(cells, sizes).dense())
                seen.append(cells.observed.dense())
        self._levels, self._y, self._seen = map(np.hstack, (levels, scores, seen))
        of_column = sparse.block_diag(owners).toarray() if owners else np.zeros((0, 0))
        self._same_column = of_column.T @ of_column
        self._each = self._levels.shape[1] - len(of_column) + self._y.shape[1] + 1
        self._independent = self._em(np.ones((1, 1, n)), 1)[1][0]

    def _em(self, probabilities: Array, n_steps: int) -> tuple[Array, Array]:
        """From memberships, (runs, K, n), to better ones and each run's log-likelihood."""
        levels, y, seen, weights = self._levels, self._y, self._seen, self._rows.weights
        for _ in range(n_steps):
            members = probabilities * weights + 1e-12
            counts, n, totals = members @ levels + 0.01, members @ seen + 1e-12, members @ y
            means, n_seen = totals / n, n.sum(axis=1, keepdims=True)
            squares = weights @ y**2 - (totals * means).sum(axis=1, keepdims=True)
            variances = np.maximum(squares / n_seen, 0.001)
            logs = xlogy(1, counts / (counts @ self._same_column)) @ levels.T
            logs += (means / variances) @ y.T - (1 / variances) @ y.T**2 / 2
            logs -= (means**2 / variances + np.log(variances)) @ seen.T / 2
            logs += np.log(members.sum(axis=2, keepdims=True) / weights.sum())
            probabilities, logliks = softmax(logs)
        return probabilities, logliks @ weights

    def best(self, numbers: Sequence[int], rng: np.random.Generator) -> Classes:
        """By BIC, until it has fallen twice."""
        found: list[Classes] = []
        for k in numbers:
            starts = rng.dirichlet(np.ones(k), (_RUNS, len(self._rows))).transpose(0, 2, 1)
            probabilities, logliks = self._em(starts, _STEPS)
            gain = logliks.max() - self._independent - self._rows.penalty((k - 1) * self._each)
            found.append(Classes(probabilities[logliks.argmax()].argmax(axis=0), k, gain))
            if (best := max(found, key=lambda each: each.gain)).n_classes <= k - 2:
                break
        return best
