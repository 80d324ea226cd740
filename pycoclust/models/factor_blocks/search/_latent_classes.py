"""Plain latent classes, in which the columns are independent and no score varies.

On a small table of categories they can need far fewer parameters than scores do. This quick EM only
says whether they are worth a real fit, and gives it a start. It takes a measurement, a count
or any adjusted column by its normal scores, with one variance for all classes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pycoclust._typing import Array
from pycoclust.core._labels import quick_softmax
from pycoclust.models.factor_blocks.em._model import Rows
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.laws._levels import LevelLaw

_FEWEST_STEPS, _STEPS, _RUNS = 10, 40, 6
_TOLERANCE = 1e-3  # in log-likelihood for each row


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
        for d, (law, cells) in enumerate(zip(laws, rows.cells, strict=True)):
            if isinstance(law, LevelLaw) and not rows.is_adjusted:
                for level in range(law.n_levels):
                    levels.append(cells.apply(lambda x, _, level=level: x == level).dense())  # type: ignore[misc]
                owners.append(sparse.hstack([sparse.eye_array(cells.shape[1])] * law.n_levels))
            else:
                scores.append(rows.normal_scores(d, law).dense())
                seen.append(cells.observed.dense())
        indicators, y, is_seen = map(np.hstack, (levels, scores, seen))
        of_column = sparse.block_diag(owners).toarray() if owners else np.zeros((0, 0))
        self._same_column = of_column.T @ of_column
        self._each = indicators.shape[1] - len(of_column) + y.shape[1] + 1
        # A class's log-density is linear in these. Single precision is enough for a start.
        y = y - is_seen * (y.sum(axis=0) / np.maximum(is_seen.sum(axis=0), 1))
        self._statistics = np.hstack([indicators, y, is_seen, np.ones((n, 1))]).astype(np.float32)
        self._weighted = self._statistics * rows.weights[:, None].astype(np.float32)
        self._ends = np.cumsum([indicators.shape[1], y.shape[1], y.shape[1]])
        self._squares = rows.weights @ y**2
        self._independent = self._em(np.ones((1, 1, n), np.float32), 1)[1][0]

    def _em(self, probabilities: Array, n_steps: int) -> tuple[Array, Array]:
        """From memberships, (runs, K, n), to better ones and each run's log-likelihood."""
        weights, (n_runs, k, n_rows), previous = self._rows.weights, probabilities.shape, -np.inf
        for step in range(n_steps):
            sums = probabilities.reshape(-1, n_rows) @ self._weighted
            parts = np.split(sums.reshape(n_runs, k, -1).astype(float), self._ends, axis=2)
            counts, totals, n, sizes = parts[0] + 0.01, parts[1], parts[2] + 1e-9, parts[3] + 1e-9
            means = totals / n
            squares = self._squares - (totals * means).sum(axis=1, keepdims=True)
            variances = np.maximum(squares / n.sum(axis=1, keepdims=True), 0.001)
            natural = np.dstack(
                [
                    np.log(counts / (counts @ self._same_column)),
                    means / variances,
                    -(means**2 / variances + np.log(variances)) / 2,
                    np.log(sizes / weights.sum()),
                ]
            ).astype(np.float32)
            logs = natural.reshape(n_runs * k, -1) @ self._statistics.T
            probabilities, by_row = quick_softmax(logs.reshape(n_runs, k, n_rows))
            logliks = by_row @ weights - (self._squares / variances).sum(axis=(1, 2)) / 2
            # Random starts are all but alike, and take some steps to draw apart.
            if step >= _FEWEST_STEPS and np.max(logliks - previous) < _TOLERANCE * weights.sum():
                break
            previous = logliks
        return probabilities, logliks

    def best(self, numbers: Sequence[int], needed_gain: float, rng: np.random.Generator) -> Classes:
        """By BIC, until it has fallen twice, or rises too slowly to gain what is needed."""
        found: list[Classes] = []
        for k in numbers:
            draws = rng.standard_exponential((_RUNS, k, len(self._rows)), np.float32)
            probabilities, logliks = self._em(draws / draws.sum(axis=1, keepdims=True), _STEPS)
            gain = logliks.max() - self._independent - self._rows.penalty((k - 1) * self._each)
            found.append(Classes(probabilities[logliks.argmax()].argmax(axis=0), k, gain))
            if (best := max(found, key=lambda each: each.gain)).n_classes <= k - 2:
                break
            pace = (gain - found[-3:][0].gain) / max(len(found[-3:]) - 1, 1)
            if len(found) > 1 and best.gain + 10 * max(pace, 0) < needed_gain:
                break
        return best
