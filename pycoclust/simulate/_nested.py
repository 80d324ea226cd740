"""Tables whose blocks are drawn from a Mondrian process."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pycoclust._arguments import Seed, number, seed_from, whole
from pycoclust._errors import InputError
from pycoclust.models.blocks.mondrian._mondrian import checked_budget
from pycoclust.models.blocks.mondrian._moves import interval_labels
from pycoclust.models.blocks.mondrian._tree import block_grid, drawn_tree, edges_of, placed
from pycoclust.simulate._blocks import check_size


@dataclass(frozen=True)
class SimulatedBlocks:
    """A table, each cell's block, and each row's and column's interval in the finest grid."""

    data: pd.DataFrame
    formula: str
    block_labels: pd.DataFrame
    row_labels: pd.Series
    column_labels: pd.Series


def mondrian(
    n_rows: int = 250,
    n_columns: int = 250,
    *,
    budget: float = 2.0,
    noise: float = 0.0,
    random_state: Seed = None,
) -> SimulatedBlocks:
    """The design of Wang et al.: each cell holds the number of its block.

    Parameters
    ----------
    budget : float
        There are (1 + budget)² blocks on average.
    noise : float
        Each cell's probability of holding a number drawn uniformly instead.

    References
    ----------
    Wang et al. Nonparametric Bayesian co-clustering ensembles.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> pcc.simulate.mondrian(30, 20, random_state=0).data.shape
    (30, 20)
    """
    shape = whole(n_rows, "n_rows"), whole(n_columns, "n_columns")
    if not 0 <= number(noise, "noise", above=None) <= 1:
        raise InputError(f"noise must be a probability, not {noise}.")
    check_size(*shape)
    rng = np.random.default_rng(seed_from(random_state))
    nodes = placed(drawn_tree(checked_budget(budget), rng))
    rows, columns = (
        interval_labels(edges_of(nodes, a), rng.random(n)) for a, n in enumerate(shape)
    )
    blocks = np.unique(block_grid(nodes)[np.ix_(rows, columns)], return_inverse=True)[1].reshape(
        shape
    )
    values = np.where(rng.random(shape) < noise, rng.integers(blocks.max() + 1, size=shape), blocks)
    names = [f"x{j}" for j in range(1, shape[1] + 1)]
    return SimulatedBlocks(
        pd.DataFrame(values, columns=names).astype(pd.CategoricalDtype(range(blocks.max() + 1))),
        "nominal(.)",
        pd.DataFrame(blocks, columns=names),
        pd.Series(rows, name="row_cluster"),
        pd.Series(columns, names, name="column_cluster"),
    )
