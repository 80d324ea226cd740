"""Relating the row clusters to variables that the fit did not use."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from pycoclust._dialect import spelled
from pycoclust._document import Section, Sectioned, formatted
from pycoclust._errors import InputError, listed
from pycoclust._typing import Array
from pycoclust.cells._columns import read_column
from pycoclust.core._fit import RowClusteredFit
from pycoclust.core._three_step import (
    Labelled,
    association_test,
    bch_means,
    classification_errors,
    corrected_logit,
)
from pycoclust.data._new_data import positions_of
from pycoclust.data.infer._left_out import reason_to_leave_out
from pycoclust.data.sources._as_source import as_source

Covariates: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, Sequence[object]]

_LOGIT_COLUMNS = ["row_cluster", "term", "estimate", "std_error", "p_value", "odds_ratio"]
_LOGIT_COLUMNS += ["lower", "upper"]


@dataclass(frozen=True, repr=False)
class Profile(Sectioned):
    """What `profile` returns. It allows for the row weights, and for labels that may be wrong.

    Attributes
    ----------
    tests : DataFrame
        For each variable: the `test`, its `statistic` and `p_value`, and an `effect_size`, which
        is eta squared for numbers and Cramér's V for categories.
    tables : dict
        For each variable, by row cluster: its mean, standard deviation and the mean's standard
        error, or its levels' shares. These are BCH estimates.
    logit : DataFrame
        A multinomial logit of the cluster on all the variables, against the first cluster, by the
        corrected three-step method. `lower` and `upper` bound the `estimate` at 95%.
    notes : tuple of str

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.coclust(animals, n_row_clusters=4, n_column_clusters=3, random_state=0)
    >>> fit.profile(pcc.datasets.classes("zoo")).tests.test.tolist()
    ['chi-squared']
    """

    tests: pd.DataFrame
    tables: dict[Hashable, pd.DataFrame]
    logit: pd.DataFrame
    notes: tuple[str, ...]

    def _sections(self) -> list[Section]:
        sections = [Section("Row clusters against outside variables", table=formatted(self.tests))]
        sections += [
            Section(str(name), table=formatted(table)) for name, table in self.tables.items()
        ]
        logit = formatted(self.logit.set_index(_LOGIT_COLUMNS[:2]))
        return sections + [Section("Multinomial logit", table=logit)] * bool(len(logit))


def _aligned(covariates: Covariates, rows: pd.Index) -> tuple[pd.DataFrame, Array]:
    is_columns = isinstance(covariates, dict) and {
        np.shape(column) for column in covariates.values()
    } == {rows.shape}
    if is_columns and not any(isinstance(column, pd.Series) for column in covariates.values()):
        covariates = pd.DataFrame(covariates, rows)
    elif is_columns or isinstance(covariates, pd.Series):
        covariates = pd.DataFrame(covariates)
    if not isinstance(covariates, pd.DataFrame):
        raise InputError(
            f"covariates must be a {spelled('DataFrame')} or a {spelled('Series')}, with the fit's "
            "row names."
        )
    as_source(covariates)
    if not covariates.index.equals(rows):
        if not covariates.index.is_unique:
            raise InputError("covariates repeats a row name. Give each row once.")
        if rows.is_unique and covariates.index.isin(rows).any():
            covariates = covariates[covariates.index.isin(rows)]
    return covariates, positions_of(covariates.index, rows, "row", "covariates")


def _numbers(values: pd.Series, rows: Labelled) -> tuple[pd.DataFrame, tuple[object, ...]]:
    centre = np.average(values, weights=rows.weights)
    centred = values.to_numpy()[:, None] - centre
    found, counts = (
        bch_means(rows, centred),
        np.bincount(rows.labels, rows.repeats, len(rows.errors)),
    )
    unbiased = counts / np.where(counts > 1, counts - 1, np.nan)
    table = pd.DataFrame(
        {
            "count": counts.astype(np.int64),
            "mean": centre + found.means[:, 0],
            "std": np.sqrt(found.variances[:, 0] * unbiased),
            "std_error": found.std_errors[:, 0] * np.sqrt(1 if rows.design else unbiased),
        }
    )
    between = np.nansum(found.shares * found.means[:, 0] ** 2)
    eta_squared = min(between / np.average(centred[:, 0] ** 2, weights=rows.weights), 1.0)
    return table[counts > 0], ("ANOVA", *association_test(rows, centred, True), eta_squared)


def _categories(values: pd.Series, rows: Labelled) -> tuple[pd.DataFrame, tuple[object, ...]]:
    levels = values.cat.categories
    indicators = np.eye(len(levels))[values.cat.codes]
    found = bch_means(rows, indicators)
    shares = np.maximum(found.means, 0)  # the correction can take a rare level's share below 0
    table = pd.DataFrame(shares / shares.sum(axis=1, keepdims=True), columns=levels).dropna()
    joint = table.to_numpy() * found.shares[table.index, None]
    expected = np.maximum(np.outer(joint.sum(axis=1), joint.sum(axis=0)), 1e-300)
    v = np.sqrt(((joint - expected) ** 2 / expected).sum() / max(min(joint.shape) - 1, 1))
    return table, ("chi-squared", *association_test(rows, indicators, False), v)


def _used_levels(values: pd.Series) -> pd.Series:
    return values.cat.remove_unused_categories() if values.dtype == "category" else values


def _logit(frame: pd.DataFrame, rows: Labelled, notes: list[str]) -> pd.DataFrame:
    is_complete = frame.notna().all(axis=1).to_numpy()
    complete = pd.DataFrame({str(name): _used_levels(x) for name, x in frame[is_complete].items()})
    design = pd.get_dummies(complete, prefix_sep=": ", drop_first=True, dtype=float)
    design, rows = design.loc[:, design.nunique() > 1], rows.some(is_complete)
    clusters, labels = np.unique(rows.labels, return_inverse=True)
    if len(clusters) < 2 or not 0 < design.shape[1] < rows.repeats.sum() - 1:
        notes.append("Too few rows are complete for a multinomial logit.")
        return pd.DataFrame(columns=_LOGIT_COLUMNS)
    rows = replace(rows, labels=labels, errors=rows.errors[np.ix_(clusters, clusters)])
    found = corrected_logit(rows, design.to_numpy())
    if not is_complete.all():
        notes.append(f"The logit uses the {rows.repeats.sum():,} rows that have every variable.")
    if found.is_unbounded.any():
        notes.append(
            f"Each of these terms separates some clusters fully, or repeats other terms: "
            f"{listed(design.columns[found.is_unbounded])}. A weak prior keeps their estimates "
            "finite, so read their signs and not their sizes."
        )
    estimates, errors = found.estimates.ravel(), found.std_errors.ravel()
    df = rows.design.degrees_of_freedom if rows.design else np.inf
    with np.errstate(over="ignore"):
        values = [estimates, errors, 2 * stdtr(df, -np.abs(estimates / errors)), np.exp(estimates)]
    values += [estimates + stdtrit(df, tail) * errors for tail in (0.025, 0.975)]
    index = pd.MultiIndex.from_product([clusters[1:], design.columns], names=_LOGIT_COLUMNS[:2])
    return pd.DataFrame(dict(zip(_LOGIT_COLUMNS[2:], values, strict=True)), index).reset_index()


def _labelled(fitted: RowClusteredFit) -> tuple[Labelled, str]:
    """All the rows, and a note on how their labels are taken."""
    probabilities, repeats = fitted.all_rows[0], fitted.all_repeats
    weights = repeats.astype(float) if "all_rows" in fitted.tables else fitted.fitted_weights
    labels = probabilities.argmax(axis=0)
    if not fitted.has_latent_classes:
        note = "These row clusters are not latent classes, so their labels are taken as given."
        return Labelled(labels, weights, repeats, np.eye(len(probabilities))), note
    wrong = np.average(1 - probabilities.max(axis=0), weights=weights)
    note = (
        f"The fit expects {wrong:.1%} of the labels to be wrong, which would weaken every effect. "
        "The estimates are corrected for that, and their standard errors take that rate as known."
    )
    return Labelled(labels, weights, repeats, classification_errors(probabilities, weights)), note


def _variable(name: Hashable, series: pd.Series) -> pd.Series | None:
    """As numbers or as categories, if it is either."""
    column = read_column(series)
    if column.kind == "number":
        if np.isinf(column.values).any():
            raise InputError(
                f"Covariate {name!r} holds inf. Use {spelled('NaN')} for a missing value."
            )
        return pd.Series(column.values)
    if column.kind == "vector" or reason_to_leave_out(column, str(name)):
        return None
    return series.reset_index(drop=True).astype("category")


def profile(fitted: RowClusteredFit, covariates: Covariates) -> Profile:
    every_row, note = _labelled(fitted)
    if design := fitted.table.source.sampling:
        every_row = replace(every_row, design=design)
        note += f" Errors and tests allow for the sampling of {design.wording}."
    frame, positions = _aligned(covariates, fitted.all_rows[1])
    notes = [note + " Rows count by their weights." * (fitted.row_weights is not None)]
    if len(positions) < (n_rows := len(every_row.labels)):
        notes.append(f"Only {len(positions):,} of the {n_rows:,} rows are among the covariates'.")
    counts = every_row.weights[positions] > 0
    frame, rows = frame[counts], every_row.some(positions[counts])
    variables, tests, tables = {}, {}, {}
    for name, series in frame.items():
        if (values := _variable(name, series)) is None:
            continue
        seen = values.notna().to_numpy()
        if values.nunique() > 1 and len(np.unique(rows.labels[seen])) > 1:
            compared = _categories if values.dtype == "category" else _numbers
            table, tests[name] = compared(_used_levels(values[seen]), rows.some(seen))
            variables[name], tables[name] = values, table.rename_axis("row_cluster")
    if not variables:
        raise InputError("profile needs two row clusters, and a covariate that varies over them.")
    if left_out := [name for name in frame if name not in variables]:
        notes.append(f"Left out as constant, identifiers, dates or free text: {listed(left_out)}.")
    if used := [name for name in variables if name in fitted.columns]:
        notes.append(
            f"The fit used {listed(used)}, so the tests and the correction do not hold there. "
            "describe() gives the clusters on the fit's own columns."
        )
    logit = _logit(pd.DataFrame(variables), rows, notes)
    names = pd.Index(list(tests), name="variable", tupleize_cols=False)
    results = pd.DataFrame(
        list(tests.values()), names, ["test", "statistic", "p_value", "effect_size"]
    )
    return Profile(results, tables, logit, tuple(notes))
