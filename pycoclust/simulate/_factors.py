"""Tables drawn from factor blocks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist
from scipy.special import ndtri

from pycoclust._arguments import Seed, number, one_of, seed_from, whole
from pycoclust._errors import InputError
from pycoclust._memory import check_memory
from pycoclust._typing import Array
from pycoclust.data.formula._parser import write_set
from pycoclust.families._registry import FAMILIES
from pycoclust.simulate._blocks import check_size, missing_share

Generator = np.random.Generator


def _responses(u: Array, loading: float, rng: Generator) -> Array:
    return loading * u + np.sqrt(1 - loading**2) * rng.standard_normal(len(u))


def _measurements(u: Array, loading: float, rng: Generator) -> Array:
    return np.exp(rng.normal(0, 1.5)) * (rng.normal(0, 5) + _responses(u, loading, rng))


def _binary(u: Array, loading: float, rng: Generator) -> Array:
    return _responses(u, loading, rng) > rng.uniform(-0.8, 0.8)


def _ratings(u: Array, loading: float, rng: Generator) -> Array:
    thresholds = ndtri([0.12, 0.35, 0.65, 0.88]) + rng.uniform(-0.5, 0.5)
    return 1 + np.searchsorted(thresholds, _responses(u, loading, rng))


def _categories(u: Array, loading: float, rng: Generator) -> Array:
    slopes = 1.3 * loading / np.sqrt(1 - loading**2) * rng.permutation([-1, 0, 1])
    logits = np.outer(u, slopes) - slopes**2 / 6 + rng.normal(0, 0.3, 3)
    return 1 + (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)


def _counts(u: Array, loading: float, rng: Generator) -> Array:
    mean = rng.uniform(2, 8)
    slope = min(abs(loading) * np.sqrt(np.log1p(1 / mean) / (1 - loading**2)), 1.5)
    return rng.poisson(mean * np.exp(np.sign(loading) * slope * u - slope**2 / 2))


_COLUMNS: dict[str, Callable[[Array, float, Generator], Array]] = {
    "gaussian": _measurements,
    "binary": _binary,
    "ordinal": _ratings,
    "nominal": _categories,
    "poisson": _counts,
}


@dataclass(frozen=True)
class SimulatedFactors:
    """A table drawn from factor blocks, and its truth.

    Attributes
    ----------
    data : DataFrame
    formula : str
        The table's sets.
    row_labels, column_labels : Series
    loadings : Series
        Signed. Those of nominal and count columns are met only roughly.
    scores : DataFrame
        Rows by column clusters.
    """

    data: pd.DataFrame
    formula: str
    row_labels: pd.Series
    column_labels: pd.Series
    loadings: pd.Series
    scores: pd.DataFrame


def _centres(n_clusters: int, n_scores: int, rng: Generator) -> Array:
    """The most evenly spread of many random layouts, with its nearest two points 1 apart."""
    if n_clusters == 1:
        return np.zeros((1, n_scores))
    layouts = [
        layout / pdist(layout).min() for layout in rng.normal(size=(200, n_clusters, n_scores))
    ]
    centres = min(layouts, key=lambda layout: layout.var(axis=0).max())
    return centres - centres.mean(axis=0)


def factor_blocks(
    n_rows: int = 800,
    n_columns: int = 48,
    *,
    n_row_clusters: int = 3,
    n_column_clusters: int = 4,
    families: str | Sequence[str] = ("gaussian", "binary", "ordinal", "poisson"),
    loadings: tuple[float, float] = (0.65, 0.9),
    separation: float = 8.0,
    correlation: float = 0.3,
    reversed_share: float = 0.3,
    missing: float = 0.0,
    random_state: Seed = None,
) -> SimulatedFactors:
    """Draw a table from factor blocks, with clusters of equal sizes.

    Parameters
    ----------
    n_rows, n_columns, n_row_clusters, n_column_clusters : int
    families : str or sequence of str
        Some of "gaussian", "binary", "ordinal", "nominal" and "poisson". Each column cluster has
        them in turn. Each column has a random baseline, and a measurement has its own units.
    loadings : pair of floats
        The range of the standardised loadings' sizes. (0, 0) gives pure noise.
    separation : float
        The distance between the nearest two row clusters, in standard deviations within them.
    correlation : float
        Between any two scores within a row cluster.
    reversed_share : float
        Each column's probability of a negative loading.
    missing : float
        Each cell's probability of being missing.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> pcc.simulate.factor_blocks(50, 12, random_state=0).scores.shape
    (50, 4)
    """
    n, p = whole(n_rows, "n_rows"), whole(n_columns, "n_columns")
    n_groups, n_scores = (
        whole(n_row_clusters, "n_row_clusters"),
        whole(n_column_clusters, "n_column_clusters"),
    )
    kinds = [
        one_of(name, "Each family", list(_COLUMNS)) for name in np.atleast_1d(families).tolist()
    ]
    if n_groups > n or n_scores > p or not kinds:
        raise InputError("Give at least one family, and no more clusters than rows or columns.")
    if np.shape(loadings) != (2,) or not 0 <= loadings[0] <= loadings[1] < 1:
        raise InputError(
            f"loadings must be a range from 0 to under 1, such as (0.6, 0.8), not {loadings}."
        )
    if not -1 / max(n_scores - 1, 1) < number(correlation, "correlation", above=None) < 1:
        raise InputError(
            f"{n_scores} scores cannot all correlate at {correlation}. Move it towards 0."
        )
    if not 0 <= number(reversed_share, "reversed_share", above=None) <= 1:
        raise InputError(f"reversed_share must be a probability, not {reversed_share}.")
    separation, missing = number(separation, "separation"), missing_share(missing)
    check_size(n, p)
    check_memory(
        n_groups**2 / 2 + 400 * n_groups * n_scores + 2 * n_scores**2,
        "Placing this many clusters",
        "Ask for fewer.",
    )
    rng = np.random.default_rng(seed_from(random_state))

    row_labels = rng.permutation(np.arange(n) % n_groups)
    root = np.linalg.cholesky(correlation + (1 - correlation) * np.eye(n_scores))
    centres = separation * _centres(n_groups, n_scores, rng)
    scores = (centres[row_labels] + rng.standard_normal((n, n_scores))) @ root.T
    scores /= np.sqrt(1 + (centres @ root.T).var(axis=0))
    signed = rng.uniform(*loadings, p) * np.where(rng.random(p) < reversed_share, -1, 1)
    kind_of_column = np.array(kinds)[np.arange(p) // n_scores % len(kinds)]
    columns, labels, planted, terms = {}, [], [], []
    for family in dict.fromkeys(kind_of_column.tolist()):
        members = rng.permutation(np.flatnonzero(kind_of_column == family))
        names = [f"{family}{at}" for at in range(1, len(members) + 1)]
        for name, j in zip(names, members, strict=True):
            values = _COLUMNS[family](scores[:, j % n_scores], signed[j], rng)
            columns[name] = np.where(rng.random(n) < missing, np.nan, values)
        labels += list(members % n_scores)
        planted += list(signed[members])
        terms.append(write_set(FAMILIES[family].set_type(), range(len(names)), names))
    data = pd.DataFrame(columns)
    return SimulatedFactors(
        data,
        " + ".join(terms),
        pd.Series(row_labels, name="row_cluster"),
        pd.Series(labels, data.columns, name="column_cluster"),
        pd.Series(planted, data.columns, name="loading"),
        pd.DataFrame(scores).rename_axis(columns="column_cluster"),
    )
