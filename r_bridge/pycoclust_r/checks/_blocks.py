"""A latent block model beside a package's fit of it, both scored by our own likelihood."""

import dataclasses
import itertools
import time
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import pycoclust as pcc
from pycoclust._numbering import label
from pycoclust._typing import Array, Keywords
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import best_match, hardened
from pycoclust.families._adjusted import Adjusted
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine.em._solution import SufficientStatistics
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.engine.em._with_effects import with_effects
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedSet
from pycoclust.models.blocks.fitted._frames import by_set_column
from pycoclust.models.blocks.latent_block._fit import LatentBlockFit
from pycoclust_r._blockcluster import check_plain
from pycoclust_r.checks._adapters import ADAPTERS, Answer, set_values
from pycoclust_r.checks._comparison import Peer, Quantity, Request, Slots, findings

_SAME_SCORE = 0.5
_MOST_CLUSTERS_TO_REORDER = 8
_NO_EVIDENCE = "a likelihood ratio under 1.65 is no evidence for either partition."
_ONE_ERROR = "one standard error of a block's estimate, since chains and soft labels move it less."
_ITS_ERROR = "one standard error of the effect."


def _totals(model: BlockModel, memberships: Sequence[Array]) -> tuple[SufficientStatistics, Any]:
    size = tuple((len(membership),) for membership in memberships)
    return SufficientStatistics.of(State.of(model, size, memberships)), size


def rescored(model: BlockModel, memberships: Sequence[Array], cells: Sequence[Cells] = ()) -> float:
    """Any effects of covariates are fitted again to these labels, which takes the `cells`."""
    hard = [membership[membership.any(axis=1)] for membership in map(hardened, memberships)]
    state = State.of(model, tuple((len(membership),) for membership in hard), hard)
    model = with_effects(state, cells, holds_labels=True).model
    totals, size = _totals(model, hard)
    return float(totals.complete_loglik(model, totals.estimates(model, size))) - model.penalty(size)


def _internal(fitted_set: FittedSet, reported: Sequence[Any]) -> Array:
    """The inverse of the family's `report`."""
    values, family = np.array(reported, dtype=float), fitted_set.family
    if family.name == "binary":
        return np.array([1 - values[0], values[0]])
    if family.name == "ordinal":
        modes = family.report(np.array([range(len(fitted_set.levels))] * 2), fitted_set.levels)[
            "mode"
        ]
        return np.array([np.abs(values[0][..., None] - modes).argmin(axis=-1), values[1]])
    # The other families report each parameter on a linear scale.
    zero, one = (
        np.array(list(family.report(np.full((len(values), 1, 1), x), fitted_set.levels).values()))
        for x in (0.0, 1.0)
    )
    return (values - zero) / (one - zero)


def _is_same_model(fitted: FittedBlocks, model: BlockModel, answer: Answer) -> bool:
    """At its own memberships, its parameters must be nearly as likely as our M step's."""
    totals, size = _totals(model, answer.memberships)
    ours = totals.estimates(model, size)
    theirs = dataclasses.replace(ours, params=tuple(map(_internal, fitted.sets, answer.params)))
    with np.errstate(all="ignore"):
        loss = totals.complete_loglik(model, ours) - totals.complete_loglik(model, theirs)
    # The mean of a chain is not the M step at its commonest labels, hence the room.
    return bool(loss < model.n_parameters(size) + 0.002 * model.n_items[0] * sum(model.n_items[1:]))


def _in_order_of_labels(fitted: FittedBlocks, model: BlockModel, answer: Answer) -> Answer:
    """Some runs of blockcluster list the blocks in another order than that of their labels."""
    fitted_set, theirs = fitted.sets[0], np.array(answer.params[0], dtype=float)
    if len(fitted.sets) > 1 or theirs.shape[2] > _MOST_CLUSTERS_TO_REORDER:
        return answer
    totals, size = _totals(model, answer.memberships)
    ours = np.array(
        list(
            fitted_set.family.report(
                totals.estimates(model, size).params[0], fitted_set.levels
            ).values()
        )
    )
    trials = []
    for columns in itertools.permutations(range(theirs.shape[2])):
        distances = ((ours[:, :, None] - theirs[:, None][..., columns]) ** 2).sum(axis=(0, 3))
        trials.append(theirs[:, best_match(-distances)][..., columns])
    nearest = min(trials, key=lambda trial: ((trial - ours) ** 2).sum())
    return dataclasses.replace(answer, params=[list(nearest)])


def _standard_errors(
    fitted_set: FittedSet, rows: Array, estimates: dict[str, Array]
) -> list[Array]:
    """Of each block's estimates, were the labels known. That of a share is its upper bound."""
    values, columns = set_values(fitted_set), fitted_set.probabilities.T
    n = np.maximum(rows @ ~np.isnan(values) @ columns, 1)
    if "mean" in estimates:
        return [np.sqrt(estimates["variance"] / n), estimates["variance"] * np.sqrt(2 / n)]
    if "rate" in estimates:
        return [estimates["rate"] / np.sqrt(np.maximum(rows @ np.nan_to_num(values) @ columns, 1))]
    return [(name != "mode") * 0.5 / np.sqrt(n) for name in estimates]


def _parameters(fitted: FittedBlocks, answer: Answer) -> list[Quantity]:
    """Those of matched blocks, if the numbers of clusters are the same."""
    ours = fitted.solution.probabilities
    if list(map(len, ours)) != list(map(len, answer.memberships)):
        return []
    rows, *columns = (best_match(a @ b.T) for a, b in zip(ours, answer.memberships, strict=True))
    quantities = []
    for fitted_set, params, order in zip(fitted.sets, answer.params, columns, strict=True):
        theirs, reported = np.array(params)[:, rows][:, :, order], fitted_set.reported
        errors = _standard_errors(fitted_set, ours[0], reported)
        blocks = [f"{label(g)},{label(h)}" for g, h in np.ndindex(theirs.shape[1:])]
        prefix = f"{fitted_set.name} " * (len(fitted.sets) > 1)
        quantities += [
            Quantity(prefix + name, reported[name], values, error, _ONE_ERROR, blocks)
            for name, values, error in zip(reported, theirs, errors, strict=True)
        ]
    return quantities


def _effects(fitted: FittedBlocks, answer: Answer) -> list[Quantity]:
    if (effects := fitted.effects) is None:
        return []
    ours, errors = effects.estimate.to_numpy(), effects.std_error.to_numpy()
    return [Quantity("effect", ours, answer.cell_effects, errors, _ITS_ERROR, fitted.cell_terms)]


class BlockPeer(Peer[Answer]):
    checks = LatentBlockFit
    function = "coclust"

    def __init__(self, fitted: FittedBlocks, package: str) -> None:
        super().__init__(fitted, package)
        check_plain(fitted, package)
        self.fitted, self.cells = fitted, [fitted_set.cells() for fitted_set in fitted.sets]
        self.model = fitted.engine_model((), self.cells)

    def request(self) -> Request:
        return ADAPTERS[self.package][0](self.fitted)

    def read(self, slots: Slots) -> Answer:
        return ADAPTERS[self.package][1](self.fitted, slots)

    def merit(self, answer: Answer) -> float:
        return rescored(self.model, answer.memberships, self.cells)

    def compared(self, answer: Answer) -> Mapping[str, object]:
        fitted, model, ours, notes = self.fitted, self.model, self.fitted.solution.labels, []
        if not (is_same := _is_same_model(fitted, model, answer)):
            reordered = _in_order_of_labels(fitted, model, answer)
            is_same = _is_same_model(fitted, model, reordered)
            answer = reordered if is_same else answer
            notes.append(
                "Its blocks were listed in another order than its labels, and were reordered."
                if is_same
                else "Its parameters are not what our model estimates from its own labels."
            )
        labels = [membership.argmax(axis=0) for membership in answer.memberships]
        aris, parameters = list(map(pcc.metrics.ari, ours, labels)), _parameters(fitted, answer)
        own = rescored(model, fitted.solution.probabilities, self.cells)
        icl = {"ours": own, "theirs": self.merit(answer)}
        score = Quantity(
            "ICL-BIC of the labels", icl["ours"], icl["theirs"], _SAME_SCORE, _NO_EVIDENCE
        )
        found, gain = (
            findings([score, *parameters, *_effects(fitted, answer)], notes),
            icl["ours"] - icl["theirs"],
        )
        if not is_same:
            found["verdict"] = "models differ"
        elif abs(gain) >= _SAME_SCORE:
            found["verdict"] = "ours better" if gain > 0 else "theirs better"
        elif found["verdict"] == "agree" and min(aris) < 1:
            found["verdict"] = "equivalent"
        rows, *columns = map(pcc.metrics.match_labels, labels, ours)
        gaps = (np.abs(np.subtract(each.ours, each.theirs)).max() for each in parameters)
        return found | {
            "row_ari": aris[0],
            "column_ari": {s.name: ari for s, ari in zip(fitted.sets, aris[1:], strict=True)},
            "largest_difference": float(max(gaps, default=np.nan)),
            "icl": icl,
            "row_labels": pd.Series(rows, fitted.table.source.rows, name="row_cluster"),
            "column_labels": by_set_column(fitted.sets, columns, "column_cluster"),
        }

    def seconds(self, theirs: float) -> dict[str, float]:
        """A fit does not keep its time, since that would make equal fits differ."""
        table = self.fitted.table
        options: Keywords = self.fitted.keywords()
        options["priors"] = options.get("priors") or None
        if isinstance(family := self.fitted.families[0], Adjusted):
            matrices = family.offsets.cell_covariates[..., np.argsort(self.fitted.positions)]
            options["cell_covariates"] = dict(zip(self.fitted.cell_terms, matrices, strict=True))
        start = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pcc.CoclustWarning)
            pcc.coclust(table.source, table.formula, **options, progress=False)
        return {"ours": time.perf_counter() - start, "theirs": theirs}
