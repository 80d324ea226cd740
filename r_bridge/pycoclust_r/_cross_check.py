"""A fit beside an R package's fit of the same model."""

import dataclasses
import itertools
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import pycoclust as pcc
from pycoclust._arguments import Seed, number, one_of, seed_from, whole
from pycoclust._document import Section, Sectioned
from pycoclust._typing import Array
from pycoclust.core._labels import best_match, hardened
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine.em._solution import SufficientStatistics
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedSet
from pycoclust.models.blocks.fitted._frames import by_set_column
from pycoclust_r._adapters import ADAPTERS, Answer
from pycoclust_r._blockcluster import latent_block_fit
from pycoclust_r._peers import PeerError, run_peer

_SAME_SCORE = 0.5
_MOST_CLUSTERS_TO_REORDER = 8
_VERDICTS = {
    "agree": "Both found the same partitions, and their parameters agree.",
    "equivalent": "One model, and optima that score alike. A few uncertain labels differ.",
    "ours better": "One model, in which pycoclust found the better optimum.",
    "theirs better": "One model, in which the R package found the better optimum. Raise n_init.",
    "models differ": "Its parameters are not what our model estimates from its own labels.",
}


@dataclass(frozen=True, repr=False)
class CrossCheck(Sectioned):
    """What `cross_check` returns. Print it, or read its parts.

    Attributes
    ----------
    package, version : str
    verdict : {"agree", "equivalent", "ours better", "theirs better", "models differ"}
    row_ari : float
    column_ari : dict by set
    largest_difference : float
        Between the parameters of matched blocks, or NaN if the numbers of clusters differ.
    icl, seconds : dict
        Of "ours" and "theirs": our ICL-BIC at each one's labels, and the time of one fit.
    n_failed : int
        The package's runs that gave no answer.
    row_labels, column_labels : Series
        The package's labels, numbered to match ours.
    notes : tuple of str
    """

    package: str
    version: str
    verdict: str
    row_ari: float
    column_ari: dict[str, float]
    largest_difference: float
    icl: dict[str, float]
    seconds: dict[str, float]
    n_failed: int
    row_labels: pd.Series
    column_labels: pd.Series
    notes: tuple[str, ...]

    def _sections(self) -> list[Section]:
        def both(values: dict[str, float], digits: int) -> str:
            ours, theirs = (f"{value:,.{digits}f}" for value in values.values())
            return f"pycoclust {ours}, {self.package} {theirs}"

        columns = ", ".join(f"{name} {index:.3f}" for name, index in self.column_ari.items())
        difference = f"{self.largest_difference:.2g}".replace("nan", "none: the sizes differ")
        entries = [
            ("Verdict", f"{self.verdict.capitalize()}. {_VERDICTS[self.verdict]}"),
            ("Adjusted Rand index", f"rows {self.row_ari:.3f}; columns {columns}"),
            ("Largest parameter difference", difference),
            ("ICL-BIC of the labels", both(self.icl, 1)),
            ("Seconds", both(self.seconds, 2)),
            *[("Failed runs", str(self.n_failed))] * bool(self.n_failed),
        ]
        return [Section(f"pycoclust against {self.package} {self.version}", entries)]


def _totals(model: BlockModel, memberships: Sequence[Array]) -> tuple[SufficientStatistics, Any]:
    size = tuple((len(membership),) for membership in memberships)
    return SufficientStatistics.of(State.of(model, size, memberships)), size


def rescored(model: BlockModel, memberships: Sequence[Array]) -> float:
    hard = [membership[membership.any(axis=1)] for membership in map(hardened, memberships)]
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
    return Answer(
        answer.memberships, [list(min(trials, key=lambda trial: ((trial - ours) ** 2).sum()))]
    )


def _largest_difference(fitted: FittedBlocks, answer: Answer) -> float:
    ours = fitted.solution.probabilities
    if [len(membership) for membership in ours] != [
        len(membership) for membership in answer.memberships
    ]:
        return np.nan
    rows, *columns = (best_match(a @ b.T) for a, b in zip(ours, answer.memberships, strict=True))
    return max(
        float(
            np.abs(
                np.array(params)[:, rows][:, :, order] - list(fitted_set.reported.values())
            ).max()
        )
        for fitted_set, params, order in zip(fitted.sets, answer.params, columns, strict=True)
    )


def compared(fit: Any, answer: Answer, **facts: Any) -> CrossCheck:
    fitted, labels = fit._fitted, [membership.argmax(axis=0) for membership in answer.memberships]
    model, ours = fitted.engine_model(), fitted.solution.labels
    icl = {
        "ours": rescored(model, fitted.solution.probabilities),
        "theirs": rescored(model, answer.memberships),
    }
    aris, gain = list(map(pcc.metrics.ari, ours, labels)), icl["ours"] - icl["theirs"]
    notes = []
    if not (is_same := _is_same_model(fitted, model, answer)):
        reordered = _in_order_of_labels(fitted, model, answer)
        if is_same := _is_same_model(fitted, model, reordered):
            answer = reordered
            notes.append(
                "Its blocks were listed in another order than its labels, and were reordered."
            )
    if not is_same:
        verdict = "models differ"
    elif abs(gain) < _SAME_SCORE:
        verdict = "agree" if min(aris) == 1 else "equivalent"
    else:
        verdict = "ours better" if gain > 0 else "theirs better"
    rows, *columns = map(pcc.metrics.match_labels, labels, ours)
    return CrossCheck(
        verdict=verdict,
        notes=tuple(notes),
        row_ari=aris[0],
        column_ari={
            fitted_set.name: index for fitted_set, index in zip(fitted.sets, aris[1:], strict=True)
        },
        largest_difference=_largest_difference(fitted, answer),
        icl=icl,
        row_labels=pd.Series(rows, fitted.table.source.rows, name="row_cluster"),
        column_labels=by_set_column(fitted.sets, columns, "column_cluster"),
        **facts,
    )


def cross_check(
    fit: Any,
    against: str = "blockcluster",
    *,
    n_runs: int = 1,
    timeout: float = 600,
    random_state: Seed = None,
) -> CrossCheck:
    """Run an R package on the fit's data and model, and compare the two.

    Parameters
    ----------
    fit : CoclustResult
    against : {"blockcluster", "mixedClust", "ordinalClust", "blockmodels"}
    n_runs : int
        Run the package this often, and compare its best run by our ICL-BIC.
    timeout : float
        The seconds that each run may take.
    random_state : int, optional
        For R's `set.seed`, which mixedClust ignores. The default is the fit's own seed.

    Raises
    ------
    InputError
        If R or the package is missing, or the package has no such model.
    PeerError
        If every run fails, crashes R, or runs out of time.
    """
    ask, read = ADAPTERS[one_of(against, "against", list(ADAPTERS))]
    fitted, n_runs, timeout = (
        latent_block_fit(fit, against),
        whole(n_runs, "n_runs"),
        number(timeout, "timeout"),
    )
    seed = seed_from(fitted.settings["random_state"] if random_state is None else random_state)
    (name, arguments), runs, model = ask(fitted), [], fitted.engine_model()
    for run in range(n_runs):
        request = {
            "package": against,
            "name": name,
            "arguments": arguments,
            "seed": (seed + run) % (2**31 - 1),
        }
        try:
            reply = run_peer(request, timeout)
            runs.append((read(fitted, reply["fit"]), reply))
        except PeerError:
            if not runs and run == n_runs - 1:
                raise
    answer, reply = max(runs, key=lambda run: rescored(model, run[0].memberships))
    seconds = {"ours": _seconds_to_refit(fit), "theirs": reply["seconds"]}
    return compared(
        fit,
        answer,
        package=against,
        version=reply["version"],
        seconds=seconds,
        n_failed=n_runs - len(runs),
    )


def _seconds_to_refit(fit: Any) -> float:
    """A fit does not keep its time, since that would make equal fits differ."""
    table, options = fit._fitted.table, fit._fitted.keywords()
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pcc.CoclustWarning)
        pcc.coclust(table.source, table.formula, **options, progress=False)
    return time.perf_counter() - start
