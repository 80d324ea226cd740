"""From the draws of a grid to a fit."""

from collections.abc import Sequence

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import ROWS, best_match, largest_first, one_hot
from pycoclust.families._conjugate import Conjugate
from pycoclust.models.blocks._sampled import BayesianTable
from pycoclust.models.blocks.dirichlet_process._sampler import Labels
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine._predictive import SetCoclustering
from pycoclust.models.blocks.engine.mcmc._chains import Chains
from pycoclust.models.blocks.fitted._draws import SampledFit
from pycoclust.models.blocks.fitted._fit import FittedBlocks


def least_misplaced(draws: Sequence[Array]) -> Array:
    """Membership probabilities whose modes are a local minimum of the expected matching loss.

    That loss counts the items that a draw puts elsewhere, under the best one-to-one matching of
    its clusters. Matching every draw and taking each item's commonest label both lower it.
    """
    k, items = max(int(drawn.max()) for drawn in draws) + 1, np.arange(len(draws[0]))

    def votes_for(labels: Array) -> Array:
        votes = np.zeros((k, len(labels)))
        for drawn in draws:
            overlap = np.bincount(drawn * k + labels, minlength=k * k).reshape(k, k)
            votes[best_match(overlap)[drawn], items] += 1
        return votes

    def descended(labels: Array) -> Array:
        votes = votes_for(labels)
        while votes.max(axis=0).sum() > votes[labels, items].sum():
            votes = votes_for(labels := votes.argmax(axis=0))
        return votes

    starts = draws[:: -(-len(draws) // 4)]
    votes = max(map(descended, starts), key=lambda start_votes: start_votes.max(axis=0).sum())
    # The hair keeps each item's label when ties are reordered.
    votes[votes.argmax(axis=0), items] += 1e-9
    votes = votes[largest_first(votes.argmax(axis=0))]
    return votes / votes.sum(axis=0)


def grid_coclusterings(
    model: BlockModel, conjugates: Sequence[Conjugate], labels: Sequence[Array], weight: float
) -> list[SetCoclustering]:
    """For each set, the labels with their blocks' posterior parameters."""
    rows, *columns = (side_labels.astype(np.int32) for side_labels in labels)
    coclusterings = []
    for column_set, conjugate, set_labels in zip(model.sets, conjugates, columns, strict=True):
        by_column = column_set.over_rows.by_labels(labels[ROWS], rows.max() + 1)
        params = conjugate.point(by_column @ one_hot(set_labels, set_labels.max() + 1).T)
        coclusterings.append(SetCoclustering(weight, rows, set_labels, params))
    return coclusterings


def grid_fit(bayesian: BayesianTable, chains: Chains[Labels]) -> FittedBlocks:
    model, kept = bayesian.model, chains.draws
    draws = [grid_coclusterings(model, bayesian.conjugates, drawn, 1 / len(kept)) for drawn in kept]
    probabilities = list(map(least_misplaced, zip(*kept, strict=True)))
    labels = [membership.argmax(axis=0) for membership in probabilities]
    point = grid_coclusterings(model, bayesian.conjugates, labels, 1.0)
    probabilities[ROWS] = bayesian.given_totals(point, probabilities[ROWS])
    return bayesian.fitted(chains, draws, point, probabilities)


class DirichletProcessFit(SampledFit):
    model, title = "dirichlet_process", "Dirichlet process co-clustering"
