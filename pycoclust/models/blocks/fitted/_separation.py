"""Which columns and sets tell the row clusters apart."""

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.cells._columns import UNTICKED
from pycoclust.core._description import FEWEST_ANSWERS
from pycoclust.core._labels import one_hot
from pycoclust.families._gaussian import Gaussian
from pycoclust.models.blocks.engine._model import SetStatistics
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedSet

_MOST = 0.75  # unrelated block means reach a half by chance, in two column clusters
_FEWEST_FOR_A_PATTERN = 6  # columns: among fewer, margins would leave little to cluster by


def column_gains(fitted_set: FittedSet, rows: Array) -> Array:
    """What each column's log-likelihood gains per row from the row clusters, over one cluster."""
    column_set = SetStatistics.of(fitted_set.family, cells := fitted_set.cells())
    by_column = column_set.over_rows.sums(rows)
    pooled = (
        by_column.sum(axis=1, keepdims=True) @ one_hot(fitted_set.labels, fitted_set.n_clusters).T
    )
    together = fitted_set.family.natural(column_set.estimate(pooled, (fitted_set.n_clusters,)))
    gains = (fitted_set.family.natural(fitted_set.params) - together)[
        ..., fitted_set.labels
    ] * by_column
    return gains.sum(axis=(0, 1)) * (len(rows) > 1) / cells.total_weight


def separation(fitted: FittedBlocks) -> pd.DataFrame:
    rows = one_hot(fitted.row_labels, len(fitted.row_proportions))
    frames = [
        pd.DataFrame(
            {
                "column": fitted_set.columns.to_flat_index(),
                "set": fitted_set.name,
                "column_cluster": fitted_set.labels,
                "gain_per_row": column_gains(fitted_set, rows),
            }
        )
        for fitted_set in fitted.sets
    ]
    ranked = pd.concat(frames).sort_values("gain_per_row", ascending=False, kind="stable")
    return ranked.reset_index(drop=True)


def contributions(fitted: FittedBlocks) -> pd.DataFrame:
    rows = one_hot(fitted.row_labels, len(fitted.row_proportions))
    lines = {}
    for fitted_set in fitted.sets:
        columns = one_hot(fitted_set.labels, fitted_set.n_clusters)
        column_set = SetStatistics.of(fitted_set.family, fitted_set.cells())
        scores = column_set.row_logliks(fitted_set.params, columns)
        alone = (scores + np.log(fitted.row_proportions)[:, None]).argmax(axis=0)
        lines[fitted_set.name] = {
            "n_columns": len(fitted_set.labels),
            "weight": fitted_set.typed.spec.weight,
            "gain_per_row": column_gains(fitted_set, rows).sum(),
            "agreement_alone": np.mean(alone == fitted.row_labels),
        }
    frame = pd.DataFrame.from_dict(lines, orient="index").rename_axis("set")
    weighted = (frame.weight * frame.gain_per_row).clip(lower=0)
    frame.insert(3, "share", weighted / (weighted.sum() or 1))
    return frame


def sets_of_row_means(fitted: FittedBlocks) -> dict[str, float]:
    """The sets that could take margins, and whose row clusters differ mostly in their level.

    The share is of the sum of squares of the block means about their column's mean.
    """
    found = {}
    for fitted_set in () if fitted.is_parameter_wise else fitted.sets:
        spec, rows, columns = fitted_set.typed.spec, fitted.row_proportions, fitted_set.proportions
        if not isinstance(spec, Gaussian) or spec.margins or spec._without_offsets:
            continue
        departures = fitted_set.params[0] - rows @ fitted_set.params[0]
        of_levels, in_all = rows @ (departures @ columns) ** 2, rows @ departures**2 @ columns
        # Only where the level stands out from the noise of a row's mean can it have made clusters.
        noise = rows @ fitted_set.params[1] @ columns / len(fitted_set.labels)
        if len(fitted_set.labels) >= _FEWEST_FOR_A_PATTERN and of_levels > max(
            _MOST * in_all, noise
        ):
            found[fitted_set.title] = of_levels / in_all
    return found


def _gives(cells: Cells, column: int, code: int) -> Array:
    """How often each row gives this answer in this column."""
    one = Cells(cells.stored[:, [column]], cells.absent)
    return one.apply(lambda x, _: x[..., code] if x.ndim == 3 else x == code).row_totals()


def row_cluster_marks(fitted: FittedBlocks, most: int = 6) -> pd.DataFrame:
    """The columns in which each row cluster departs most from all the rows together."""
    rows, frames = one_hot(fitted.row_labels, len(fitted.row_proportions)), []
    for fitted_set in fitted.sets:
        column_set = SetStatistics.of(fitted_set.family, cells := fitted_set.cells())
        sums = column_set.over_rows.sums(rows)
        overall = column_set.filled(sums.sum(axis=1, keepdims=True))
        scores = fitted_set.family.residuals(sums, overall / overall[0]) / np.sqrt(
            np.maximum(sums[0], 1e-9)
        )
        level = (
            scores.argmax(axis=0)
            if fitted_set.family.has_level_probabilities
            else np.zeros(sums[0].shape, int)
        )
        # A curve's scores are of its height, then of its shape, and last of its spread.
        of_shape = scores[1:-1] if fitted_set.typed.spec._has_curves else scores[:0]
        shapes = np.linalg.norm(of_shape, axis=0) - np.sqrt(len(of_shape))
        scores = np.take_along_axis(scores, level[None], axis=0)[0]
        is_reshaped = shapes > np.abs(scores)
        scores = np.where(is_reshaped, shapes, scores)
        for g, line in enumerate(scores):
            for j in np.argsort(-np.abs(line))[:most]:
                how = "higher" if line[j] > 0 else "lower"
                how = "another shape" if is_reshaped[g, j] else how
                if fitted_set.typed.levels and not fitted_set.family.is_ordered:
                    code = (
                        level[g, j]
                        if fitted_set.family.has_level_probabilities
                        else int(line[j] > 0)
                    )
                    n_given = _gives(cells, j, code) @ (rows[g] * fitted.repeats)
                    if n_given < FEWEST_ANSWERS:
                        continue
                    answer = fitted_set.typed.levels[j][code]
                    how = f"more often {'empty' if answer == UNTICKED else answer}"
                frames.append((g, fitted_set.columns[j], how, abs(line[j])))
    marks = pd.DataFrame(frames, columns=["row_cluster", "column", "how", "z"])
    return marks[marks.z > 2].sort_values("z", ascending=False).groupby("row_cluster").head(most)
