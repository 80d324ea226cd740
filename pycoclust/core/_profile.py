"""Relating the row clusters to variables that the fit did not use."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._dialect import spelled
from pycoclust._document import Section, Sectioned, formatted
from pycoclust._errors import InputError, listed
from pycoclust._repeats import repeated_rows
from pycoclust._typing import Array
from pycoclust.cells._columns import read_column
from pycoclust.data._new_data import positions_of
from pycoclust.data.infer._left_out import reason_to_leave_out
from pycoclust.data.sources._as_source import as_source

_CAVEAT = (
    "The cluster labels are treated as known. So the tests overstate the evidence where rows are "
    "uncertain, and mean nothing for a variable that the fit used."
)
_LOGIT_COLUMNS = ["row_cluster", "term", "estimate", "std_error", "p_value", "odds_ratio"]


@dataclass(frozen=True, repr=False)
class Profile(Sectioned):
    """What `profile` returns. It treats the labels as known.

    Attributes
    ----------
    tests : DataFrame
        For each variable: the `test`, its `statistic` and `p_value`, and an `effect_size`, which
        is eta squared for numbers and Cramér's V for categories.
    tables : dict
        For each variable, by row cluster: its mean and standard deviation, or its levels' shares.
    logit : DataFrame
        A multinomial logit of the cluster on all the variables, against the first cluster.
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
    tables: dict[Any, pd.DataFrame]
    logit: pd.DataFrame
    notes: tuple[str, ...]

    def _sections(self) -> list[Section]:
        sections = [Section("Row clusters against outside variables", table=formatted(self.tests))]
        sections += [
            Section(str(name), table=formatted(table)) for name, table in self.tables.items()
        ]
        logit = formatted(self.logit.set_index(_LOGIT_COLUMNS[:2]))
        return sections + [Section("Multinomial logit", table=logit)] * bool(len(logit))


def _aligned(covariates: Any, rows: pd.Index) -> tuple[pd.DataFrame, np.ndarray]:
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


def _numbers(values: pd.Series, labels: pd.Series) -> tuple[pd.DataFrame, tuple[Any, ...]]:
    from statsmodels.regression.linear_model import OLS

    fit = OLS(
        (values - values.mean()) / values.std(), pd.get_dummies(labels, dtype=float), hasconst=True
    ).fit()
    table = values.groupby(labels).agg(["count", "mean", "std"])
    return table, ("ANOVA", fit.fvalue, fit.f_pvalue, fit.rsquared)


def _categories(values: pd.Series, labels: pd.Series) -> tuple[pd.DataFrame, tuple[Any, ...]]:
    from statsmodels.stats.contingency_tables import Table

    counts = pd.crosstab(labels, values).rename_axis(columns=None)
    test = Table(counts.to_numpy(), shift_zeros=False).test_nominal_association()
    v = np.sqrt(test.statistic / (len(values) * (min(counts.shape) - 1)))
    return counts.div(counts.sum(axis=1), axis=0), ("chi-squared", test.statistic, test.pvalue, v)


def _logit(frame: pd.DataFrame, labels: pd.Series, notes: list[str]) -> pd.DataFrame:
    from statsmodels.discrete.discrete_model import MNLogit

    complete = frame.dropna().rename(columns=str)
    design = pd.get_dummies(complete, prefix_sep=": ", drop_first=True, dtype=float)
    design, clusters = design.loc[:, design.std() > 0], np.unique(labels[complete.index])
    if len(clusters) < 2 or len(design) <= design.shape[1] + 1:
        notes.append("Too few rows are complete for a multinomial logit.")
        return pd.DataFrame(columns=_LOGIT_COLUMNS)
    # Newton's method needs the terms on one scale.
    centre, spread = design.mean().to_numpy(), design.std().to_numpy()
    terms = np.column_stack([np.ones(len(design)), (design - centre) / spread])
    try:
        fit = MNLogit(labels[complete.index].to_numpy(), terms).fit(disp=False, maxiter=60)
        is_sound = fit.mle_retvals["converged"] and np.isfinite(fit.bse).all()
    except np.linalg.LinAlgError:
        is_sound = False
    if not is_sound:
        notes.append(
            "The multinomial logit has no finite estimate: some variable separates clusters fully, "
            "or repeats others. Leave that one out."
        )
        return pd.DataFrame(columns=_LOGIT_COLUMNS)
    if len(complete) < len(frame):
        notes.append(f"The logit uses the {len(complete):,} rows that have every variable.")
    estimates, errors = (
        np.asarray(coefficients)[1:] / spread[:, None] for coefficients in (fit.params, fit.bse)
    )
    values = [estimates, errors, np.asarray(fit.pvalues)[1:], np.exp(estimates)]
    index = pd.MultiIndex.from_product([clusters[1:], design.columns], names=_LOGIT_COLUMNS[:2])
    columns = dict(
        zip(_LOGIT_COLUMNS[2:], (statistic.T.ravel() for statistic in values), strict=True)
    )
    return pd.DataFrame(columns, index).reset_index()


def profile(row_labels: pd.Series, covariates: Any, repeats: Array) -> Profile:
    frame, positions = _aligned(covariates, row_labels.index)
    labels, notes = row_labels.iloc[positions].reset_index(drop=True), [_CAVEAT]
    if len(labels) < len(row_labels):
        notes.append(
            f"Only {len(labels):,} of the {len(row_labels):,} rows are among the covariates'."
        )
    lines = repeated_rows(repeats[positions], frame.shape[1])
    frame, labels = frame.iloc[lines], labels.iloc[lines].reset_index(drop=True)
    # Its first import turns some warnings on, which must not happen inside the block below.
    import statsmodels.tools.sm_exceptions  # noqa: F401

    variables, tests, tables = {}, {}, {}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # what goes wrong is said in the notes
        for name, series in frame.items():
            column, values = read_column(series), series.reset_index(drop=True)
            is_number = column.kind == "number"
            if column.kind == "vector" or (
                not is_number and reason_to_leave_out(column, str(name))
            ):
                continue
            if is_number and np.isinf(column.values).any():
                raise InputError(
                    f"Covariate {name!r} holds inf. Use {spelled('NaN')} for a missing value."
                )
            values = (
                pd.Series(column.values)
                if is_number
                else values.astype("category").cat.remove_unused_categories()
            )
            seen = values.notna()
            if values.nunique() > 1 and labels[seen].nunique() > 1:
                variables[name] = values
                tables[name], tests[name] = (_numbers if is_number else _categories)(
                    values[seen], labels[seen]
                )
        if left_out := [name for name in frame if name not in variables]:
            notes.append(
                f"Left out as constant, identifiers, dates or free text: {listed(left_out)}."
            )
        if not variables:
            raise InputError(
                "profile needs two row clusters, and a covariate that varies over them."
            )
        logit = _logit(pd.DataFrame(variables), labels, notes)
    names = pd.Index(list(tests), name="variable", tupleize_cols=False)
    results = pd.DataFrame(
        list(tests.values()), names, ["test", "statistic", "p_value", "effect_size"]
    )
    return Profile(results, tables, logit, tuple(notes))
