"""The evidence for a fit's scales, in words."""

import numpy as np
import pandas as pd

from pycoclust._document import Facts, Section
from pycoclust._errors import counted
from pycoclust._numbering import label, relabelled
from pycoclust.core._names import with_names
from pycoclust.core._summary import name_list, titled
from pycoclust.models.factor_blocks import _scale_frames
from pycoclust.models.factor_blocks._fit import COLUMNS, FittedFactors
from pycoclust.models.factor_blocks._scale_evidence import why_left_out

# The limits of CFI, RMSEA and SRMR: Hu and Bentler's (1999), and the customary laxer ones.
_GRADES = {"Good": (0.95, 0.06, 0.08), "Fair": (0.90, 0.08, 0.10)}
_NOTABLE_RESIDUAL, _MOST_RESIDUALS = 0.1, 3
_RULES = {"parallel_analysis": "parallel analysis", "map": "MAP", "bic": "BIC"}


def _indices_text(indices: dict[str, float]) -> str:
    names = [name for name in ("cfi", "tli", "rmsea", "srmr") if np.isfinite(indices[name])]
    return ", ".join(f"{name.upper()} {indices[name]:.3f}" for name in names)


def _grade(indices: dict[str, float]) -> str:
    for grade, (cfi, rmsea, srmr) in _GRADES.items():
        if indices["cfi"] >= cfi and indices["rmsea"] <= rmsea and indices["srmr"] <= srmr:
            return grade
    return "Poor"


def _fit_facts(fitted: FittedFactors) -> Facts:
    evidence = fitted.evidence
    if isinstance(evidence.fit, str):
        return [("Fit", f"No indices, since {evidence.fit}.")]
    if (~fitted.is_unrelated).sum() < 4:
        return [("Fit", "Not graded, since fewer than four columns are shown to go with another.")]
    indices, estimator = evidence.fit.indices, evidence.estimator
    text = (
        f"{_grade(indices)}: {_indices_text(indices)}; chi-squared {indices['chi2']:,.1f} on "
        f"{indices['df']:,.0f} df, by {estimator.name}"
    )
    text += f" on a sample of {estimator.n_rows:,.0f} rows." if evidence.is_sampled else "."
    if fitted.factors.n_components > 1:
        text += " The indices take the rows as one cloud."
    if (fitted.known_labels(COLUMNS) < 0).any() and fitted.factors.n_column_clusters > 1:
        text += " Scales found in these same rows flatter them: see held_out_fit()."
    facts = [("Fit", text)]
    if not evidence.is_judged.all():
        reasons = {reason for law in fitted.factors.laws if (reason := why_left_out(law))}
        why = "; ".join(sorted(reasons)) or "they do not vary"
        facts.append(
            ("Not judged", f"{name_list(fitted.shown_columns[~evidence.is_judged], 4)}: {why}")
        )
    sizes = np.triu(np.nan_to_num(np.abs(evidence.residuals)), 1)
    largest = np.unravel_index(np.argsort(-sizes, axis=None)[:_MOST_RESIDUALS], sizes.shape)
    pairs = [
        f"{name_list([fitted.shown_columns[j]])} with {name_list([fitted.shown_columns[k]])} "
        f"{evidence.residuals[j, k]:.2f}"
        for rank, (j, k) in enumerate(zip(*largest, strict=True))
        if rank == 0 or sizes[j, k] > _NOTABLE_RESIDUAL
    ]
    return [*facts, ("Largest residuals", ", ".join(pairs))]


def _level_facts(fitted: FittedFactors) -> Facts:
    numbers, facts = _scale_frames.scale_counts(fitted), []
    if rules := [f"{name} {numbers[key]}" for key, name in _RULES.items() if key in numbers]:
        facts.append(("Number of scales", f"{numbers['chosen']} here; {', '.join(rules)}"))
    if rivals := [f"{name}, with {numbers[name]}" for name in _scale_frames.rival_labels(fitted)]:
        facts.append(("Rivals", f"{'; '.join(rivals)}. Take one with rival()."))
    return facts


def _warning_facts(fitted: FittedFactors) -> Facts:
    facts = []
    if share := fitted.intercept_loadings.max() ** 2:
        text = f"A row's own intercept is {share:.0%} of a rating's variance."
        if other := fitted.evidence.fit_with_intercept:
            text += f" With it the fit is {_grade(other.indices).lower()}: "
            text += f"{_indices_text(other.indices)}."
        facts.append(("Yea-saying", text))
    if (is_heywood := _scale_frames.is_heywood(fitted)).any():
        names = name_list(fitted.shown_columns[is_heywood], 4)
        facts.append(("Heywood cases", f"{names}: left with no noise, so the loading is improper."))
    scales = _scale_frames.scales_of(fitted)
    if pairs := [str(label(h)) for h, members in enumerate(scales) if len(members) == 2]:
        text = "Two columns cannot identify a scale by themselves"
        facts.append(
            ("Two columns only", f"{text}: cluster{'s' * (len(pairs) > 1)} {', '.join(pairs)}.")
        )
    return facts


def evidence_section(fitted: FittedFactors, has_table: bool) -> Section:
    facts = [*_fit_facts(fitted), *_level_facts(fitted), *_warning_facts(fitted)]
    if not has_table:
        return Section("Evidence for the scales", facts)
    table = _as_text(_scale_frames.scale_statistics(fitted)).rename(
        columns={"n_columns": "columns"}
    )
    table = table.rename(index=lambda h: f"columns {titled(fitted, COLUMNS, h)}").rename_axis(None)
    return Section("Evidence for the scales", facts, "Reliability:", table)


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    def text(value: object) -> str:
        return "" if pd.isna(value) else f"{value:.2f}" if isinstance(value, float) else str(value)

    return frame.astype(object).map(text)


def item_sections(fitted: FittedFactors) -> list[Section]:
    """For the report."""
    if fitted.evidence.obstacle:
        return []
    items = _scale_frames.item_statistics(fitted).drop(columns="heywood")
    items = items.iloc[np.lexsort((-items.loading.abs(), items.column_cluster))]
    items = relabelled(with_names(fitted, items))
    table = _as_text(items).rename(columns=lambda name: name.replace("_", " ")).rename_axis(None)
    return [Section("Items", caption=counted(len(table), "column") + ", by cluster:", table=table)]
