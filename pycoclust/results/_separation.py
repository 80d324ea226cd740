"""Which columns and sets tell the row clusters apart."""

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.engine._labels import one_hot
from pycoclust.engine._model import Part
from pycoclust.results._fitted import Fitted, FittedSet


def _column_gains(own: FittedSet, rows: Array) -> Array:
    """What each column's log-likelihood gains from the row clusters, over one cluster."""
    part = Part.of(own.family, own.cells())
    by_column = part.over_rows.sums(rows)
    pooled = by_column.sum(axis=1, keepdims=True) @ one_hot(own.labels, own.n_clusters).T
    together = own.family.natural(part.estimate(pooled, (own.n_clusters,)))
    gains = (own.family.natural(own.params) - together)[..., own.labels] * by_column
    return gains.sum(axis=(0, 1)) * (len(rows) > 1)


def separation(fitted: Fitted) -> pd.DataFrame:
    rows = one_hot(fitted.row_labels, len(fitted.row_proportions))
    frames = [
        pd.DataFrame(
            {
                "column": own.columns.to_flat_index(),
                "set": own.name,
                "column_cluster": own.labels,
                "gain_per_row": _column_gains(own, rows) / rows.shape[1],
            }
        )
        for own in fitted.sets
    ]
    ranked = pd.concat(frames).sort_values("gain_per_row", ascending=False, kind="stable")
    return ranked.reset_index(drop=True)


def contributions(fitted: Fitted) -> pd.DataFrame:
    rows = one_hot(fitted.row_labels, len(fitted.row_proportions))
    lines = {}
    for own in fitted.sets:
        sums = Part.of(own.family, own.cells()).over_columns.sums(
            one_hot(own.labels, own.n_clusters)
        )
        scores = np.tensordot(own.family.natural(own.params), sums, ([0, 2], [0, 1]))
        alone = (scores + np.log(fitted.row_proportions)[:, None]).argmax(axis=0)
        lines[own.name] = {
            "n_columns": len(own.labels),
            "weight": own.typed.spec.weight,
            "gain_per_row": _column_gains(own, rows).sum() / rows.shape[1],
            "agreement_alone": np.mean(alone == fitted.row_labels),
        }
    frame = pd.DataFrame.from_dict(lines, orient="index").rename_axis("set")
    weighted = (frame.weight * frame.gain_per_row).clip(lower=0)
    frame.insert(3, "share", weighted / (weighted.sum() or 1))
    return frame


def row_cluster_marks(fitted: Fitted, most: int = 6) -> pd.DataFrame:
    """The columns in which each row cluster departs most from all the rows together."""
    rows, frames = one_hot(fitted.row_labels, len(fitted.row_proportions)), []
    for own in fitted.sets:
        part = Part.of(own.family, own.cells())
        sums = part.over_rows.sums(rows)
        overall = part.filled(sums.sum(axis=1, keepdims=True))
        scores = own.family.residuals(sums, overall / overall[0]) / np.sqrt(
            np.maximum(sums[0], 1e-9)
        )
        level = (
            scores.argmax(axis=0) if own.has_level_probabilities else np.zeros(sums[0].shape, int)
        )
        scores = np.take_along_axis(scores, level[None], axis=0)[0]
        for g, line in enumerate(scores):
            for j in np.argsort(-np.abs(line))[:most]:
                how = "higher" if line[j] > 0 else "lower"
                if own.typed.levels and own.family.name != "ordinal":
                    code = level[g, j] if own.has_level_probabilities else int(line[j] > 0)
                    how = f"more often {own.typed.levels[j][code]}"
                frames.append((g, own.columns[j], how, abs(line[j])))
    marks = pd.DataFrame(frames, columns=["row_cluster", "column", "how", "z"])
    return marks[marks.z > 2].sort_values("z", ascending=False).groupby("row_cluster").head(most)
