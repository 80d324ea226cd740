"""What a fit of factor blocks found, in words and small tables."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pycoclust._dialect import dialect
from pycoclust._document import Facts, Section, Summary
from pycoclust._errors import counted
from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.core._description import FEWEST_ANSWERS
from pycoclust.core._labels import ROWS
from pycoclust.core._summary import (
    algorithm_fact,
    class_suffix,
    data_facts,
    labelled_shares,
    name_list,
    question_entries,
    row_section,
    titled,
)
from pycoclust.models.factor_blocks._fit import COLUMNS, FittedFactors
from pycoclust.models.factor_blocks._frames import reliability
from pycoclust.models.factor_blocks._scale_summary import evidence_section
from pycoclust.models.factor_blocks._verdict_summary import outlier_facts, verdict_facts
from pycoclust.models.factor_blocks.laws._logit import LogitLaw

_MOST_COLUMNS, _MOST_IN_A_TABLE, _MOST_TRAITS = 10, 12, 6
_SCREEN = 45  # lines
_FEW_COLUMNS = 50  # a table this narrow has every column named
# In standard deviations of a score.
_HIGH, _VERY_HIGH = 0.4, 1.2
_YES = ("yes", "y", "true")
_COVARIANCES = {
    "none": "none: a row cluster's rows all have the same scores",
    "shared": "one matrix, shared by the row clusters",
    "diagonal": "diagonal: each row cluster has its own variances, and no correlations",
    "full": "full: each row cluster has its own matrix",
}


def _how_chosen(fitted: FittedFactors, name: str, side: int) -> str:
    if side == ROWS and "segments" in fitted.settings and "refit" not in fitted.settings:
        return "chosen by the silhouette" if fitted.settings["segments"] is None else "given"
    if "refit" in fitted.settings:
        return "cut from a fit's tree"
    if side == COLUMNS and "rival" in fitted.settings:
        return f"the {fitted.settings['rival']} rival of those chosen"
    if isinstance(fitted.settings[f"n_{name}_clusters"], int):
        return "given"
    if (fitted.known_labels(side) >= 0).all():
        return "from the labels"
    if side == ROWS and (criterion := fitted.settings.get("criterion", "groups")) != "groups":
        return f"chosen by {criterion.upper()}"
    if side == ROWS and fitted.n_rare_groups:
        return f"chosen on a sample, but for {counted(fitted.n_rare_groups, 'rare group')}"
    tried = fitted.tables.get("column_selection")
    if side == COLUMNS and tried is not None and not tried.selected[tried.clearest].all():
        clearest = tried.n_column_clusters[tried.clearest].item()
        return f"chosen to show the groups of rows; the correlations alone suggest {clearest}"
    return "chosen"


def _rows_heading(fitted: FittedFactors) -> str:
    return "Segments" if fitted.row_noun == "segment" else "Row clusters"


def _facts(fitted: FittedFactors) -> Facts:
    model, settings, criteria = fitted.factors, fitted.settings, fitted.criteria
    types = pd.Series(fitted.for_columns([typed.spec.family for typed in fitted.table.sets]))
    facts = [("Types", ", ".join(f"{name} {n:,}" for name, n in types.value_counts().items()))]
    for heading, flags in (
        ("Transformed", np.concatenate([law.is_transformed for law in model.laws])),
        ("Floor or ceiling", np.concatenate([law.is_censored for law in model.laws])),
    ):
        if flags.any():
            facts.append((heading, name_list(fitted.shown_columns[flags], 8)))
    facts += outlier_facts(fitted)
    for heading, name, side, found in (
        ("Column clusters", "column", COLUMNS, model.n_column_clusters),
        (_rows_heading(fitted), "row", ROWS, fitted.n_row_clusters),
    ):
        facts.append((heading, f"{found} ({_how_chosen(fitted, name, side)})"))
    if model.n_components > fitted.n_row_clusters:
        facts.append(
            ("Components", f"{model.n_components}, as a group that is not normal takes several")
        )
    if model.n_components > 1 or settings["covariance"]:
        facts.append(("Covariance", _COVARIANCES[model.mixture.covariance]))
    parameters = counted(fitted.icl_terms.n_parameters, "parameter")
    length = counted(len(fitted.tables["trace"]), "iteration")
    return [
        *verdict_facts(fitted),
        *data_facts(fitted),
        *facts,
        ("ICL-BIC", f"{criteria.icl:,.1f} (higher is better)"),
        ("Log-likelihood", f"{criteria.loglik:,.1f}, {parameters}"),
        algorithm_fact(fitted, "EM", length),
    ]


def _shown_names(fitted: FittedFactors, columns: Array) -> list[str]:
    """A category has no high end unless the level is named, as in "island=Dream"."""
    names = []
    starts = np.cumsum([0, *(len(typed.positions) for typed in fitted.table.sets)])
    for j, d in zip(columns, np.searchsorted(starts, columns, side="right") - 1, strict=True):
        law, scales, name = (
            fitted.factors.laws[d],
            fitted.table.sets[d].levels,
            fitted.shown_columns[j],
        )
        levels = list(scales[j - starts[d]]) if scales else []
        if isinstance(law, LogitLaw):
            high = law.high_level(j - starts[d])
            cells = fitted.table.cells(fitted.table.sets[d].some_columns([j - starts[d]]))
            n_chosen = cells.apply(partial(lambda k, x, _: x == k, high)).column_totals(
                fitted.repeats
            )
            name = f"{name}={levels[high]}" if n_chosen[0] >= FEWEST_ANSWERS else name
        elif len(levels) == 2 and isinstance(levels[1], str) and levels[1].lower() not in _YES:
            name = f"{name}={levels[1]}"
        names.append(str(name))
    return names


def forward_columns(fitted: FittedFactors, cluster: int, most: int = 2) -> list[str]:
    members = fitted.members(cluster)
    if not fitted.is_unrelated[members].all():
        members = members[~fitted.is_unrelated[members]]
    return _shown_names(fitted, members[~fitted.is_reversed[members]][:most])


def score_name(fitted: FittedFactors, cluster: int, n_names: int = 2) -> str:
    """The user's name for a column cluster, or its number and its strongest forward columns."""
    if suffix := class_suffix(fitted, COLUMNS, cluster):
        return f"{label(cluster)}{suffix}"
    forward = forward_columns(fitted, cluster, n_names)
    return f"{label(cluster)} ({name_list(forward)})" if forward else str(label(cluster))


def _column_section(fitted: FittedFactors, most: int) -> Section:
    entries, omegas = [], reliability(fitted)
    for cluster, omega in omegas.items():
        members = fitted.members(cluster)
        related = members[~fitted.is_unrelated[members]]
        listing = [
            name_list([name])
            + (f" {fitted.loadings[j]:.2f}" if len(members) > 1 else "")
            + " (reversed)" * bool(fitted.is_reversed[j])
            + " (capped)" * bool(fitted.is_capped[j])
            for j, name in zip(related, _shown_names(fitted, related[:most]), strict=False)
        ]
        if len(rest := related[most:]):
            n_reversed = int(fitted.is_reversed[rest].sum())
            listing.append(
                f"and {len(rest):,} weaker" + f" ({n_reversed:,} reversed)" * bool(n_reversed)
            )
        size = f"{len(related):,}" + ("" if np.isnan(omega) else f", omega {omega:.2f}")
        name = f"Cluster {label(cluster)}{class_suffix(fitted, COLUMNS, cluster)} ({size})"
        entries.append((name, ", ".join(listing) or "none beyond chance"))
        entries += question_entries(fitted, fitted.columns[related[:most]])
    if fitted.is_unrelated.any():
        names = name_list(fitted.shown_columns[fitted.is_unrelated], most)
        if fitted.has_too_few_rows:
            entries.append(("Too few rows to tell", names))
        elif fitted.may_lack_clusters:
            entries.append(("Go with no score", f"{names}. More column clusters may suit them."))
        else:
            entries.append(("Go with no other", names))
    return Section("Column clusters, with their strongest columns and loadings", entries)


def _two_decimals(fitted: FittedFactors, values: Array, side: int) -> pd.DataFrame:
    """Of the clusters of a side, by the column clusters."""
    table = pd.DataFrame(values.round(2) + 0.0).map("{:.2f}".format).replace("nan", "unknown")
    return table.rename(
        index=lambda k: f"{'rows' if side == ROWS else 'columns'} {titled(fitted, side, k)}",
        columns=lambda h: f"columns {titled(fitted, COLUMNS, h)}",
    )


def _correlation_sections(fitted: FittedFactors) -> list[Section]:
    heading, correlations = "Correlations of the scores", fitted.correlations
    if len(correlations) == 1:
        return []
    if len(correlations) <= _MOST_IN_A_TABLE:
        table = _two_decimals(fitted, correlations, COLUMNS).where(
            np.tri(len(correlations), k=-1) > 0, ""
        )
        return [Section(heading, table=table.iloc[1:, :-1])]
    first, second = np.triu_indices(len(correlations), 1)
    strongest = np.argsort(-np.abs(correlations[first, second]), kind="stable")[:_MOST_TRAITS]
    entries = [
        (f"{correlations[h, k]:.2f}", f"{score_name(fitted, h)} with {score_name(fitted, k)}")
        for h, k in zip(first[strongest], second[strongest], strict=True)
    ]
    return [Section(f"Strongest {heading.lower()}", entries)]


def _traits(fitted: FittedFactors, means: Array) -> str:
    """One row cluster as high or low on each score, the furthest from the average first."""
    furthest = [h for h in np.argsort(-np.abs(means), kind="stable") if abs(means[h]) >= _HIGH]
    by_degree: dict[str, list[str]] = {}
    for h in furthest[:_MOST_TRAITS]:
        degree = "very " * bool(abs(means[h]) >= _VERY_HIGH) + ("high" if means[h] > 0 else "low")
        by_degree.setdefault(degree, []).append(score_name(fitted, h))
    parts = [f"{degree} on {', '.join(names)}" for degree, names in by_degree.items()]
    if len(furthest) > _MOST_TRAITS:
        parts.append(f"high or low on {len(furthest) - _MOST_TRAITS} more")
    return "; ".join(parts) or "near the average on every score"


def row_sections(fitted: FittedFactors) -> list[Section]:
    if fitted.n_row_clusters == 1:
        return []
    means, is_segmented = fitted.score_means, fitted.row_noun == "segment"
    entries = [
        (f"Rows {label(g)}{class_suffix(fitted, ROWS, g)} ({share:.1%})", _traits(fitted, means[g]))
        for g, share in enumerate(labelled_shares(fitted))
    ]
    table = _two_decimals(fitted, means, ROWS) if means.shape[1] <= _MOST_IN_A_TABLE else None
    heading = f"What marks each {'segment' if is_segmented else 'row cluster'}"
    marks = Section(heading, entries, "Mean scores, in standard deviations:", table)
    return [marks, replace(row_section(fitted), heading=_rows_heading(fitted))]


def column_sections(fitted: FittedFactors, most: int) -> list[Section]:
    return [_column_section(fitted, most), *_correlation_sections(fitted)]


def factor_sections(fitted: FittedFactors, full: bool) -> list[Section]:
    head, columns, *rest = estimate_sections(fitted, full)
    return [head, columns, evidence_section(fitted, has_table=full), *rest]


def estimate_sections(fitted: FittedFactors, full: bool) -> list[Section]:
    """Those that take no further work on the data."""
    head = Section(fitted.title, _facts(fitted))
    n_columns = len(fitted.positions)
    most = n_columns if full or n_columns <= _FEW_COLUMNS else _MOST_COLUMNS
    (columns, *correlations), rows = column_sections(fitted, most), row_sections(fitted)
    sections = [head, columns, *correlations, *rows]
    if full or len(Summary(sections).as_text().splitlines()) <= _SCREEN:
        return sections
    rest = dialect().message("summary(full=True) has the scores' correlations and means.")
    head = Section(head.heading, [*head.entries, ("The rest", rest)])
    return [
        head,
        columns,
        *(Section(marks.heading, marks.entries) for marks in rows[:1]),
        *rows[1:],
    ]
