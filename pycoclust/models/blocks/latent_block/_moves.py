"""The ways in which a search reaches a candidate: afresh, or from the labels of another.

Those that take `icl_to_beat` stop as soon as it is out of reach.
"""

from collections.abc import Sequence

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import ROWS
from pycoclust.models.blocks.engine._model import BlockModel, Size
from pycoclust.models.blocks.engine.em._state import State, replaced
from pycoclust.models.blocks.engine.em._variational_em import converge
from pycoclust.models.blocks.engine.starts._best_columns import best_columns
from pycoclust.models.blocks.engine.starts._best_optimum import polished, shaken, with_regrouping
from pycoclust.models.blocks.engine.starts._spectral import spectral_start
from pycoclust.models.blocks.engine.starts._split_merge import with_size, with_transfers
from pycoclust.models.blocks.latent_block._candidates import Candidate
from pycoclust.models.blocks.latent_block._sizes import SizeAxis

_FEW_SWEEPS = 4
_ROUGH = 3.0  # the slack of a run that only has to show the scale
_MOST_ROUNDS = 8


def _with_best_columns(
    state: State, axes: Sequence[SizeAxis], most_rounds: int, rng: np.random.Generator
) -> State:
    for axis in axes:
        given = state.mixture(axis.side), state.memberships[axis.side], state.size
        best = best_columns(*given, axis.partition, axis.choices, most_rounds, rng)
        state = state.moved(axis.side, *best)
    return state


def quick_start(
    model: BlockModel,
    size: Size,
    embedding: Array,
    n_starts: int,
    column_axes: Sequence[SizeAxis],
    rng: np.random.Generator,
) -> State:
    """The best of some short runs, and then the best columns for its rows."""
    runs = (
        converge(spectral_start(model, size, embedding, rng), _FEW_SWEEPS, slack=_ROUGH)
        for _ in range(n_starts)
    )
    state = max(runs, key=lambda run: run[1])[0]
    return converge(_with_best_columns(state, column_axes, _MOST_ROUNDS, rng), slack=_ROUGH)[0]


def grown(
    model: BlockModel,
    n_row_clusters: int,
    parent: Candidate,
    column_axes: Sequence[SizeAxis],
    rng: np.random.Generator,
) -> State:
    """The parent with more row clusters, and then better columns for those."""
    state = State.of_labels(model, parent.size, parent.labels)
    state = with_size(state, replaced(parent.size, ROWS, (n_row_clusters,)), rng)
    return converge(_with_best_columns(state, column_axes, 1, rng), slack=_ROUGH)[0]


def warm(
    model: BlockModel, size: Size, parent: Candidate, icl_to_beat: float, rng: np.random.Generator
) -> State:
    """The parent, split or merged to another size."""
    state = with_size(State.of_labels(model, parent.size, parent.labels), size, rng)
    return converge(state, icl_to_beat=icl_to_beat)[0]


def refined(
    model: BlockModel,
    parent: Candidate,
    column_axes: Sequence[SizeAxis],
    icl_to_beat: float,
    rng: np.random.Generator,
) -> State:
    """The parent with the best columns for its rows, and then single rows transferred."""
    state = converge(State.of_labels(model, parent.size, parent.labels), 1)[0]
    state = _with_best_columns(state, column_axes, _MOST_ROUNDS, rng)
    return converge(with_transfers(state, ROWS, 4), icl_to_beat=icl_to_beat)[0]


def regrouped(
    model: BlockModel,
    parent: Candidate,
    axis: SizeAxis,
    icl_to_beat: float,
    rng: np.random.Generator,
) -> State:
    state = State.of_labels(model, parent.size, parent.labels)
    state = with_regrouping(state, axis.side, axis.partition, rng)
    return converge(state, icl_to_beat=icl_to_beat)[0]


def reworked(
    model: BlockModel, parent: Candidate, patience: int, rng: np.random.Generator
) -> State:
    return shaken(
        *polished(State.of_labels(model, parent.size, parent.labels), rng), patience, rng
    )[0]
