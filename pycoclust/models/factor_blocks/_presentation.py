"""From the search's outcome to a fit: the clusters' order, the tables, and what deserves a note."""

import dataclasses

import numpy as np
import pandas as pd

from pycoclust._errors import counted, listed, warned
from pycoclust._typing import Array, Keywords
from pycoclust.core._effects import confounding_notes
from pycoclust.core._known_labels import cluster_numbers
from pycoclust.core._labels import ROWS, KnownLabels, largest_first
from pycoclust.data._covariates import Design
from pycoclust.data._table import Table
from pycoclust.models.factor_blocks._checks import Classes
from pycoclust.models.factor_blocks._fit import COLUMNS, FittedFactors
from pycoclust.models.factor_blocks._frames import selection_line, trace
from pycoclust.models.factor_blocks._interface import FactorBlocksFit
from pycoclust.models.factor_blocks._row_clusters import Groups
from pycoclust.models.factor_blocks._segments import segmented
from pycoclust.models.factor_blocks.em._model import UNKNOWN, Criteria
from pycoclust.models.factor_blocks.laws._registry import without_margins
from pycoclust.models.factor_blocks.search._algorithm import Outcome
from pycoclust.models.factor_blocks.search._column_count import closest_scores, most_column_clusters
from pycoclust.models.factor_blocks.search._request import Request
from pycoclust.models.factor_blocks.search._row_count import MOST_ROW_CLUSTERS


def _order(
    labels: Array, known: Classes, weights: Array | None = None
) -> tuple[Array, KnownLabels]:
    """The occupied clusters, largest first, but with the known classes at their own numbers."""
    by_size, n_classes = largest_first(labels, weights), len(known.names)
    numbers = cluster_numbers(known.names, len(by_size))
    order = np.full(len(by_size), UNKNOWN)
    order[list(numbers)] = np.arange(n_classes)
    order[order == UNKNOWN] = by_size[by_size >= n_classes]
    items = np.flatnonzero(known.codes != UNKNOWN)
    return order, KnownLabels(items, known.codes[items], n_classes, numbers)


def _tables(outcome: Outcome) -> dict[str, pd.DataFrame]:
    rows = pd.DataFrame(
        selection_line(fit.model, fit.criteria, outcome.rows_searched, fit is outcome.chosen)
        for fit in outcome.row_fits
    )
    columns = pd.DataFrame(
        {
            "n_column_clusters": each.partition.n_clusters,
            "match": each.match,
            "bic": each.bic,
            "highest_correlation": closest_scores(each.matching),
            "clearest": each.partition.n_clusters == outcome.scales.clear.n_clusters,
            "selected": each.partition.n_clusters == outcome.partition.n_clusters,
        }
        for each in outcome.scales.found
    )
    by_column: dict[str, Array] = {"intercept_loading": outcome.scales.intercept_loadings}
    for name, rival in outcome.scales.levels_around(outcome.partition.n_clusters).items():
        by_column[name] = np.argsort(largest_first(rival.labels))[rival.labels]
    close = {"runner_up": pd.DataFrame([outcome.runner_up])} if outcome.runner_up else {}
    return close | {
        "selection": rows,
        "column_selection": columns,
        "column_search": pd.DataFrame(by_column),
        "trace": trace(outcome.final.trace),
    }


def _findings(fitted: FittedFactors, request: Request) -> list[str]:
    model, findings = fitted.factors, []
    unrelated = fitted.shown_columns[fitted.is_unrelated]
    if fitted.has_too_few_rows:
        findings.append(
            f"There are too few rows to tell which columns go together: with "
            f"{fitted.n_rows_correlated:,.0f}, a correlation under {fitted.least_correlation:.2f} "
            "cannot be told from chance. Take the column clusters as a guess."
        )
    elif len(unrelated) == len(fitted.columns):
        findings.append("No column goes with any other, so the column clusters mean nothing.")
    elif fitted.may_lack_clusters:
        findings.append(
            f"{counted(len(unrelated), 'column')} go with no score: {listed(unrelated)}. Their "
            "clusters mean nothing. They may go with each other, so try more column clusters."
        )
    elif len(unrelated):
        findings.append(
            f"{counted(len(unrelated), 'column')} {'goes' if len(unrelated) == 1 else 'go'} with "
            f"no other: {listed(unrelated)}. Such a column's cluster means nothing."
        )
    if request.row_numbers and fitted.n_row_clusters not in request.row_numbers:
        findings.append(
            f"Only {counted(fitted.n_row_clusters, 'row cluster')} "
            f"{'is' if fitted.n_row_clusters == 1 else 'are'} occupied: the others stayed empty."
        )
    for side, asked, found, most in (
        ("row", request.row_numbers, model.n_components, MOST_ROW_CLUSTERS),
        (
            "column",
            request.column_numbers,
            model.n_column_clusters,
            most_column_clusters(fitted.n_rows_correlated),
        ),
    ):
        if asked is None and found == most < len(
            fitted.columns if side == "column" else fitted.scores
        ):
            findings.append(
                f"The search stopped at its limit of {most} {side} clusters. To go further, give "
                f"n_{side}_clusters a range."
            )
    if len(fitted.tables["trace"]) > request.n_iter and not fitted.is_heywood.any():
        findings.append(f"EM had not converged after {request.n_iter} iterations. Raise n_iter.")
    if fitted.is_heywood.any():
        names = listed(fitted.shown_columns[fitted.is_heywood], 4)
        findings.append(
            f"A Heywood case: the loadings of {names} stopped at the model's limit, with no noise "
            "left. They get no intervals, and more iterations would not help. Look for columns "
            "that are nearly copies, or for a scale with too few columns."
        )
    is_capped = fitted.is_capped & ~fitted.is_heywood
    if is_capped.any() and model.mixture.covariance != "none":
        findings.append(
            f"The loadings of {listed(fitted.shown_columns[is_capped], 4)} stopped at the "
            "model's limit, as such a column is nearly a copy of its score. They get no intervals."
        )
    if len(outliers := fitted.outlier_names):
        names = listed(outliers, 4)
        findings.append(
            f"The estimates leave out {counted(len(outliers), 'outlier')}: {names}. Such "
            "rows lie far from the rest, and are too few for a group. If their cells are right and "
            "they should count, pass keep_outliers=True."
        )
    if fitted.verdict is False and fitted.n_row_clusters > 1:
        kind = "segments of one cloud" if model.n_components == 1 else "only a mixture's components"
        findings.append(
            f"The rows form no groups, so the {fitted.n_row_clusters} row clusters are {kind}."
        )
    if request.row_numbers != (1,):
        findings += confounding_notes(fitted, are_clusters_left=fitted.verdict is not False)
    return findings + fitted.identified.notes()


def fit_of(
    table: Table,
    request: Request,
    outcome: Outcome,
    known: dict[int, Classes],
    settings: Keywords,
    weights: Array | None,
    design: Design | None,
) -> FittedFactors:
    final, scored = outcome.final, outcome.final.scored
    groups = Groups(outcome.groups)
    probabilities = groups.memberships(scored.probabilities, scored.scores, scored.score_variances)
    row_order, known_rows = _order(probabilities.argmax(axis=1), known[ROWS], weights)
    counted_as = np.ones(len(probabilities)) if weights is None else weights
    sets = [
        dataclasses.replace(typed, spec=without_margins(typed.spec))
        if d in request.open_margins and not law.sizes_its_rows
        else typed
        for d, (typed, law) in enumerate(zip(table.sets, final.model.laws, strict=True))
    ]
    column_order, known_columns = _order(final.model.column_labels, known[COLUMNS])
    sides = [side for side in known if known[side].names]
    return FactorBlocksFit(
        table=dataclasses.replace(table, sets=tuple(sets)),
        settings=settings,
        tables=_tables(outcome),
        known={side: (known_rows, known_columns)[side] for side in sides},
        classes={side: known[side].names for side in sides},
        factors=final.model,
        clusters=groups,
        verdict=outcome.has_groups,
        outliers=np.flatnonzero(counted_as > final.rows.weights),
        criteria=Criteria.with_outliers(
            final.model, final.loglik, probabilities, final.rows, counted_as
        ),
        probabilities=probabilities,
        scores=scored.scores,
        score_variances=scored.score_variances,
        affinities=outcome.partition.affinities,
        n_rows_correlated=outcome.scales.columns.r.n_rows,
        row_weights=weights,
        design=design,
    ).arranged(row_order, column_order)


def presented(
    fitted: FittedFactors, request: Request, outcome: Outcome, notes: list[str]
) -> FittedFactors:
    """With any segments, and with the findings among its notes."""
    if outcome.segment_numbers:
        fitted = segmented(fitted, outcome.segment_numbers)
    return dataclasses.replace(fitted, notes=(*notes, *warned(_findings(fitted, request))))
