"""The trees of a multi-view fit, of its views and of each one's rows, and where to cut them.

Real tables never fit blocks exactly, and the bound buys each misfit with more clusters and more
views. So both trees are read at the knee of their criterion.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.special import chdtri, rel_entr

from pycoclust._typing import Array
from pycoclust.core._labels import one_hot
from pycoclust.core._tree import ROW_PARTITION, groups_at, linkage
from pycoclust.models.blocks.fitted._dependence import blocks_hold
from pycoclust.models.blocks.fitted._fit import FittedBlocks
from pycoclust.models.blocks.fitted._tree import BlockTrees, broad_number
from pycoclust.models.blocks.multi_view._posterior import Members, MultiView

# The knee of a short curve would drop about half of its splits, however much each one gains.
_FEWEST_STEPS = 6
_FEW_CLUSTERS = 8
_BY_CHANCE = 0.001


def knee(scores: Array) -> int:
    """For the scores of 1, 2, ... groups, the number that stands highest above their chord.

    So each split is charged the mean gain of all the splits, but at most a sixth of their total.
    """
    return broad_number(scores, (scores.max() - scores[0]) / max(len(scores) - 1, _FEWEST_STEPS))


def holds(view: FittedBlocks) -> bool:
    """Columns that group no rows have no clusters to be misled about."""
    return len(view.row_proportions) == 1 or blocks_hold(view)


def are_independent(views: Sequence[FittedBlocks]) -> bool:
    """Whether the views' rows are unrelated, as the model has them, by a G test of each pair.

    The blocks of one or two columns always hold, so only this shows such a view to be a fragment.
    """
    pairs = list(combinations([one_hot(v.row_labels, v.row_labels.max() + 1) for v in views], 2))
    for first, second in pairs:
        counts, df = first @ second.T, (len(first) - 1) * (len(second) - 1)
        expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
        if df and 2 * rel_entr(counts, expected).sum() > chdtri(df, _BY_CHANCE / len(pairs)):
            return False
    return True


def row_groups(views: Sequence[FittedBlocks], most: int | None = None) -> list[Array]:
    """For each view, the group of each row cluster: `most` groups, or else the suggested ones.

    If the blocks hold in every view, all stay whole. If not, so does a view of few clusters whose
    own blocks hold.
    """
    are_held = list(map(holds, views))
    groups = []
    for view, is_held in zip(views, are_held, strict=True):
        trees, n_clusters = BlockTrees(view, type(view)), len(view.row_proportions)
        if most is not None:
            n_groups = min(most, n_clusters)
        elif all(are_held) or (is_held and n_clusters <= _FEW_CLUSTERS):
            n_groups = n_clusters
        else:
            levels = (trees.groups({ROW_PARTITION: k + 1}) for k in range(n_clusters))
            n_groups = max(knee(np.array(list(map(trees.score, levels)))), 2)
        groups.append(groups_at(trees.tree(ROW_PARTITION), n_groups))
    return groups


def cross_evidence(
    problem: MultiView, members: Sequence[Members], row_labels: Sequence[Array]
) -> Array:
    """E[a, b], the log marginal of view a's columns under view b's row labels.

    Each column has parameters of its own, since its cluster would favour its own view's rows.
    """
    evidence = np.zeros((len(members), len(row_labels)))
    for b, labels in enumerate(row_labels):
        rows = one_hot(labels, labels.max() + 1)
        for d, conjugate in enumerate(problem.bayes.conjugates):
            sums = problem.model.sets[d].over_rows.sums(rows)
            by_column = conjugate.log_marginal(sums).sum(axis=0)
            evidence[:, b] += [by_column[columns[d]].sum() for columns in members]
    return evidence


def _shared_evidence(evidence: Array, groups: Array) -> Array:
    """For flags (groups, views): each group's columns under the rows of its best view."""
    return np.where(groups, groups @ evidence, -np.inf).max(axis=1)


def view_tree(evidence: Array) -> Array:
    """Each step merges the two groups of views that lose least by sharing their rows."""

    def best_merge(groups: Array) -> tuple[int, int, float]:
        flags = one_hot(groups, groups.max() + 1)
        a, b = np.triu_indices(len(flags), 1)
        alone = _shared_evidence(evidence, flags)
        losses = alone[a] + alone[b] - _shared_evidence(evidence, flags[a] + flags[b])
        return a[losses.argmin()], b[losses.argmin()], losses.min()

    return linkage(len(evidence), best_merge)


def suggested_view_groups(evidence: Array, is_informative: Array) -> Array:
    """Each view's group. The columns that group no rows stay apart, in a group of their own."""
    groups = np.full(len(evidence), -1)
    if is_informative.any():
        tree = view_tree(evidence[np.ix_(is_informative, is_informative)])
        groups[is_informative] = groups_at(tree, knee(-np.append(0, tree[:, 2])[::-1]))
    return np.unique(groups, return_inverse=True)[1]
