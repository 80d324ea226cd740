"""From the search's outcome to a fit: the clusters' order, the tables, and what deserves a note."""

import dataclasses

import numpy as np
import pandas as pd

from pycoclust._errors import counted, listed, warned
from pycoclust._typing import Array, Keywords
from pycoclust.core._known_labels import cluster_numbers
from pycoclust.core._labels import ROWS, KnownLabels, largest_first
from pycoclust.data._table import Table
from pycoclust.models.factor_blocks._checks import Classes
from pycoclust.models.factor_blocks._fit import COLUMNS, FittedFactors
from pycoclust.models.factor_blocks._frames import selection_line, trace
from pycoclust.models.factor_blocks._interface import FactorBlocksFit
from pycoclust.models.factor_blocks.em._model import UNKNOWN, Criteria, Rows
from pycoclust.models.factor_blocks.search._algorithm import Outcome, Request
from pycoclust.models.factor_blocks.search._column_count import most_column_clusters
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
        selection_line(fit.model, fit.criteria, outcome.n_rows_searched, fit is outcome.chosen)
        for fit in outcome.row_fits
    )
    columns = pd.DataFrame(
        {
            "n_column_clusters": each.partition.n_clusters,
            "match": each.match,
            "bic": each.bic,
            "highest_correlation": each.closest_scores,
            "clearest": each.partition.n_clusters == outcome.n_clearest,
            "selected": each.partition.n_clusters == outcome.partition.n_clusters,
        }
        for each in outcome.column_candidates
    )
    return {"selection": rows, "column_selection": columns, "trace": trace(outcome.final.trace)}


def _findings(fitted: FittedFactors, request: Request) -> list[str]:
    model, findings = fitted.factors, []
    unrelated = fitted.shown_columns[fitted.is_unrelated]
    if len(unrelated) == len(fitted.columns):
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
    if request.row_numbers and model.n_row_clusters not in request.row_numbers:
        findings.append(
            f"Only {counted(model.n_row_clusters, 'row cluster')} "
            f"{'is' if model.n_row_clusters == 1 else 'are'} occupied: the others stayed empty."
        )
    for side, asked, found, most in (
        ("row", request.row_numbers, model.n_row_clusters, MOST_ROW_CLUSTERS),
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
    if len(fitted.tables["trace"]) > request.n_iter:
        findings.append(f"EM had not converged after {request.n_iter} iterations. Raise n_iter.")
    return findings


def presented(
    table: Table,
    rows: Rows,
    request: Request,
    outcome: Outcome,
    known: dict[int, Classes],
    settings: Keywords,
    notes: list[str],
    weights: Array | None,
) -> FittedFactors:
    final, scored = outcome.final, outcome.final.scored
    row_order, known_rows = _order(scored.probabilities.argmax(axis=1), known[ROWS], weights)
    column_order, known_columns = _order(final.model.column_labels, known[COLUMNS])
    sides = [side for side in known if known[side].names]
    fitted = FactorBlocksFit(
        table=table,
        settings=settings,
        tables=_tables(outcome),
        known={side: (known_rows, known_columns)[side] for side in sides},
        classes={side: known[side].names for side in sides},
        factors=final.model,
        criteria=Criteria.of(final.model, final.loglik, scored.probabilities, rows),
        probabilities=scored.probabilities,
        scores=scored.scores,
        score_variances=scored.score_variances,
        affinities=outcome.partition.affinities,
        n_rows_correlated=outcome.n_rows_for_columns,
        row_weights=weights,
    ).arranged(row_order, column_order)
    return dataclasses.replace(fitted, notes=(*notes, *warned(_findings(fitted, request))))
