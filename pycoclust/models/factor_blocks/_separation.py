"""A fit's verdict on groups, and its evidence as tables."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._valleys import Valley
from pycoclust.models.factor_blocks.search._modes import is_clear

_MOST_SHOWN = 12
_COLUMNS = {
    "row_cluster": int,
    "other_cluster": int,
    "distance": float,
    "overlap": float,
    "valley": float,
    "p_value": float,
    "distinct": bool,
}


def separation(fitted: FittedFactors) -> pd.DataFrame:
    """No pair is distinct where the search found that the valleys are those of one cloud."""
    lines = [
        (
            *each.pair,
            each.ridge.distance,
            each.overlap,
            each.ratio,
            each.p_value,
            is_clear(each.ratio, each.p_value) and fitted.verdict is not False,
        )
        for each in (fitted.valleys.pairs if fitted.n_row_clusters > 1 else [])
    ]
    return pd.DataFrame(lines, columns=list(_COLUMNS)).astype(_COLUMNS)


def has_groups(fitted: FittedFactors) -> bool | None:
    """The search's verdict. A fit that was saved without one is judged by its own clusters."""
    if fitted.verdict is not None:
        return fitted.verdict
    if fitted.factors.n_components > 1:
        return bool(separation(fitted).distinct.any())
    return False if fitted.settings["n_row_clusters"] is None else None


class Crossing(NamedTuple):
    """The rows of two clusters along their discriminant, from the first one's centre."""

    title: str
    pair: tuple[int, int]
    edges: Array  # of the bins
    counts: Array  # (2, bins), and for segments a third line with all the other rows
    places: Array
    expected: Array  # in a bin, at those places. One cloud has no law for a part of its rows.


def _crossing(fitted: FittedFactors, valley: Valley) -> Crossing:
    density, measured, axis = fitted.valleys.density, fitted.valleys.measured, valley.ridge.axis
    origin, labels = valley.ridge.points[0] @ axis, fitted.row_labels[fitted.valleys.rows]
    t, weights = (
        valley.places - origin,
        [measured.weights * (labels == g) for g in valley.pair],
    )
    total = np.sum(weights)
    edges = np.histogram_bin_edges(
        t[np.isin(labels, valley.pair)], int(np.clip(1.5 * total**0.5, 10, 40))
    )
    counts = np.array([np.histogram(t, edges, weights=of_cluster)[0] for of_cluster in weights])
    if fitted.factors.n_components == 1 and fitted.n_row_clusters > 2:
        # A third segment takes rows from between these two, which would feign a valley.
        others = np.histogram(t, edges, weights=measured.weights)[0] - counts.sum(axis=0)
        counts = np.vstack([counts, others])
    places = expected = np.zeros(0)
    if fitted.factors.n_components > 1:
        parts, places = (
            np.isin(fitted.clusters.of_parts, valley.pair),
            np.linspace(edges[0], edges[-1], 100),
        )
        gaps = places[:, None] - (density.means[parts] @ axis - origin)
        variances = density.covariances[parts] @ axis @ axis
        normals = np.exp(-(gaps**2) / (2 * variances)) / np.sqrt(2 * np.pi * variances)
        expected = (
            np.average(normals, 1, density.proportions[parts]) * total * (edges[1] - edges[0])
        )
    title = f"{label(valley.pair[0])} and {label(valley.pair[1])}"
    if valley.ratio > 0.995:
        title += ": no valley"
    elif not np.isnan(valley.ratio):
        title += f": valley at {valley.ratio:.0%} of the lower peak"
    return Crossing(title, valley.pair, edges, counts, places, expected)


def crossings(fitted: FittedFactors) -> list[Crossing]:
    """Of the pairs that overlap most."""
    closest = sorted(fitted.valleys.pairs, key=lambda each: -each.overlap)[:_MOST_SHOWN]
    return [_crossing(fitted, valley) for valley in closest]


def crossing_lines(fitted: FittedFactors) -> dict[str, pd.DataFrame]:
    """The same as tidy frames, for R."""
    return {
        each.title: pd.DataFrame(
            {
                "x": np.append((each.edges[1:] + each.edges[:-1]) / 2, each.places),
                "y": np.append(each.counts.sum(axis=0), each.expected),
                "group": ["observed"] * each.counts.shape[1] + ["the model"] * len(each.places),
            }
        )
        for each in (crossings(fitted) if fitted.n_row_clusters > 1 else [])
    }
