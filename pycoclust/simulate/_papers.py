"""The simulation designs of the papers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._arguments import Seed, seed_from, whole
from pycoclust._errors import InputError
from pycoclust.simulate._blocks import Blocks, Simulated, check_size, latent_blocks, missing_share


def selosse(
    n_rows: int = 100,
    n_columns: int | None = None,
    *,
    missing: float = 0.0,
    epsilon: float | None = None,
    random_state: Seed = None,
) -> Simulated:
    """The design of Selosse, Jacques and Biernacki: four sets, and three clusters everywhere.

    Parameters
    ----------
    n_columns : int, optional
        The columns of each set. By default there are as many as rows.
    epsilon : float, optional
        Use the overlapping Gaussian blocks: mean `epsilon` on the diagonal, 0 off it, variance 1.

    References
    ----------
    Selosse, Jacques and Biernacki. Model-based co-clustering for mixed type data.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> pcc.simulate.selosse(random_state=0).row_labels.nunique()
    3
    """
    p = n_rows if n_columns is None else n_columns
    mean: Any = [[100, 0.5, -90], [10, -15, -95], [-20, -30, 500]]
    spread: Any = [[1, 5, 5], [4, 1, 1], [1, 3, 4]]
    if epsilon is not None:
        mean, spread = epsilon * np.eye(3), np.ones((3, 3))
    percentages = [
        [[5, 5, 80, 5, 5], [10, 25, 30, 30, 5], [10, 20, 40, 20, 10]],
        [[5, 10, 70, 10, 5], [80, 5, 5, 5, 5], [40, 5, 10, 5, 40]],
        [[20, 50, 20, 5, 5], [80, 5, 5, 5, 5], [5, 80, 5, 5, 5]],
    ]
    mode = [[3, 1, 3], [2, 3, 2], [2, 1, 2]]
    precision = [[0.4, 0.2, 0.7], [0.1, 0.5, 0.8], [0.5, 0.8, 0.2]]
    rate = [[1.2, 5.5, 1.2], [8.3, 5.5, 0.5], [1.3, 1.3, 3.5]]
    sets = [
        Blocks("nominal", p, proportions=[25, 30, 45], probability=np.divide(percentages, 100)),
        Blocks("gaussian", p, proportions=[20, 35, 45], mean=mean, variance=np.square(spread)),
        Blocks("ordinal", p, proportions=[25, 35, 40], n_levels=3, mode=mode, precision=precision),
        Blocks("poisson", p, proportions=[25, 35, 40], rate=rate),
    ]
    return latent_blocks(
        n_rows, sets, row_proportions=[2, 3, 5], missing=missing, random_state=random_state
    )


_CLOSE_MEANS = [[1, 1.25, 0], [2, 1.2, 1], [1.5, 1.9, 0.5]]
_THREE_VARIANCES = [[1, 0.5, 0.25], [2, 1.75, 0.5], [1.5, 2.25, 1]]
# Rows, columns, means with their shares, variances with their shares.
_GALLAUGHER: dict[int, tuple[Any, ...]] = {
    1: (1000, 100, [[1, -1], [2, -2], [3, -3]], [4, 6],
        [[1, 0.5, 0.75], [2, 1.75, 0.25], [1.5, 2.25, 2.5]], [3, 3, 4]),
    2: (200, 500, _CLOSE_MEANS, [3, 5, 2], [[1, 0.5], [2, 1.75], [1.5, 2.25]], [4, 6]),
    3: (2000, 500, _CLOSE_MEANS, [3, 4, 3], _THREE_VARIANCES, [4, 3, 3]),
    4: (100, 200, [[1, -0.25, 0.3, -1], [1.25, 0, 0.1, -0.3], [0.5, -1, 0, 0.1]],
        [20, 30, 25, 25], _THREE_VARIANCES, [2, 1, 1]),
}  # fmt: skip


def gallaugher(simulation: int, *, missing: float = 0.0, random_state: Seed = None) -> Simulated:
    """Simulation 1, 2, 3 or 4 of Gallaugher, Biernacki and McNicholas.

    References
    ----------
    Gallaugher, Biernacki and McNicholas. Parameter-wise co-clustering.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> pcc.simulate.gallaugher(1, random_state=0).data.shape
    (1000, 100)
    """
    if whole(simulation, "simulation") not in _GALLAUGHER:
        raise InputError(f"simulation must be 1, 2, 3 or 4, not {simulation}.")
    n, p, mean, by_mean, variance, by_variance = _GALLAUGHER[int(simulation)]
    shares = {"mean": by_mean, "variance": by_variance}
    design = Blocks("gaussian", p, proportions=shares, mean=mean, variance=variance)
    return latent_blocks(
        n, design, row_proportions=[3, 3, 4], missing=missing, random_state=random_state
    )


@dataclass(frozen=True)
class SimulatedViews:
    """A table with several views. `row_labels` has a column for each, as a fit's has."""

    data: pd.DataFrame
    formula: str
    view_labels: pd.Series
    row_labels: pd.DataFrame
    column_labels: pd.Series
    column_sets: pd.Series


# Each view's means, row clusters by column clusters.
_TOKUDA: dict[str, list[Any]] = {
    "gaussian": [[[0, 4], [1, 3]], [[0, 5], [1, 4], [2, 3]], [[0, 6], [1, 5], [2, 4], [3, 3]]],
    "poisson": [[[1, 2], [2, 1]], [[1, 3], [2, 2], [3, 1]], [[1, 4], [2, 3], [3, 2], [4, 1]]],
    "binary": [
        [[0.1, 0.9], [0.1, 0.9]],
        [[0.1, 0.9], [0.5, 0.5], [0.9, 0.1]],
        [[0.1, 0.9], [0.4, 0.6], [0.6, 0.4], [0.9, 0.1]],
    ],
}


def tokuda(
    n_rows: int = 50, n_columns: int = 50, *, missing: float = 0.0, random_state: Seed = None
) -> SimulatedViews:
    """The design of Tokuda et al.: three views, each with `n_columns` of each of three families.

    The first view's binary columns are the same in both its row clusters, as printed.

    References
    ----------
    Tokuda et al. (2015). Multiple co-clustering based on nonparametric mixture models with
    heterogeneous marginal distributions.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> pcc.simulate.tokuda(20, 5, random_state=0).row_labels.shape
    (20, 3)
    """
    n, p, missing = whole(n_rows, "n_rows"), whole(n_columns, "n_columns"), missing_share(missing)
    check_size(n, 9 * p)
    rng = np.random.default_rng(seed_from(random_state))
    rows = [rng.integers(k, size=n) for k in (2, 3, 4)]
    draws: dict[str, Any] = {
        "gaussian": rng.normal,
        "poisson": rng.poisson,
        "binary": lambda mean: rng.binomial(1, mean),
    }
    frames, truths = [], []
    for family, means in _TOKUDA.items():
        views, columns = rng.permutation(np.arange(3 * p) % 3), rng.integers(2, size=3 * p)
        mean = np.array(
            [np.array(means[v])[rows[v], h] for v, h in zip(views, columns, strict=True)]
        )
        names = [f"{family}{j}" for j in range(1, 3 * p + 1)]
        frames.append(pd.DataFrame(draws[family](mean.T), columns=names))
        truths.append(
            pd.DataFrame({"view": views, "column_cluster": columns, "set": family}, names)
        )
    data, truth = pd.concat(frames, axis=1), pd.concat(truths)
    return SimulatedViews(
        data.mask(rng.random(data.shape) < missing),
        " + ".join(f"{family}({family}1:{family}{3 * p})" for family in _TOKUDA),
        truth["view"],
        pd.DataFrame(np.transpose(rows)).rename_axis(columns="view"),
        truth["column_cluster"],
        truth["set"],
    )
