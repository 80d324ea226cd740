"""The effects of covariates as a table and in words, and whether the row clusters confound them."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from pycoclust._document import Section, formatted
from pycoclust._errors import counted, listed, shown
from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.core._fit import Fit, RowClusteredFit
from pycoclust.data._covariates import Design

_LEVEL = 0.95
_TIED = 0.6  # an R² that inflates an effect's variance 2.5 times, the usual sign of collinearity
_BY_CHANCE = 0.01
_MOST_SHOWN = 12


def effects_frame(
    set_name: str,
    columns: Sequence[Hashable],
    terms: Sequence[str],
    estimates: Array,
    std_errors: Array,
    scale: str,
) -> pd.DataFrame:
    """One set's lines of `effects`, with Wald intervals. The arrays are (columns, terms).

    `scale` says what an effect is added to, such as "mean" or "log odds".
    """
    from scipy.special import ndtr, ndtri

    estimates, std_errors = np.ravel(estimates), np.ravel(std_errors)
    reach = ndtri((1 + _LEVEL) / 2) * std_errors
    return pd.DataFrame(
        {
            "set": set_name,
            "column": pd.Series([name for name in columns for _ in terms], dtype=object),
            "term": list(terms) * len(columns),
            "estimate": estimates,
            "std_error": std_errors,
            "lower": estimates - reach,
            "upper": estimates + reach,
            "p_value": 2 * ndtr(-np.abs(estimates) / np.maximum(std_errors, 1e-150)),
            "scale": scale,
        }
    )


def ties_to_clusters(design: Design, probabilities: Array, weights: Array | None) -> Array:
    """For each covariate, the greatest R² of any contrast of its terms on the row clusters.

    The other covariates are partialled out of both. Knowing the clusters multiplies the variance
    of that contrast's effect by 1 / (1 - R²).
    """
    roots = np.sqrt(np.ones(probabilities.shape[1]) if weights is None else weights)[:, None]
    terms, clusters = design.values * roots, probabilities.T * roots
    terms = terms / np.linalg.norm(terms, axis=0)

    def left_by(regressors: Array, values: Array) -> Array:
        return values - regressors @ np.linalg.lstsq(regressors, values, rcond=1e-10)[0]

    ties = []
    for k in range(len(design.codings)):
        is_own = design.covariate_of_term == k
        others = np.hstack([roots, terms[:, ~is_own]])
        contrasts = np.linalg.qr(left_by(others, terms[:, is_own]))[0]
        explained = contrasts - left_by(np.hstack([others, clusters]), contrasts)
        ties.append(min(np.linalg.norm(explained, 2) ** 2, 1.0))
    return np.array(ties)


def confounding_notes(fitted: RowClusteredFit, are_clusters_left: bool = True) -> list[str]:
    """Clusters that coincide with a covariate vanish into its effect, so no tie can show them."""
    if (design := fitted.design) is None:
        return []
    if len(fitted.row_proportions) == 1 or not are_clusters_left:
        return [
            f"The rows show no clusters once they are adjusted for {listed(design.names)}. Groups "
            "that coincide with a covariate cannot be told apart from its effect, and are taken "
            "out with it. To see them, fit without adjust=."
        ]
    ties = ties_to_clusters(design, fitted.row_probabilities, fitted.row_weights)
    return [
        f"Covariate {shown(name)} is so tied to the row clusters (R-squared {tie:.2f}) that the "
        "two can hardly be told apart. Both its effects and the clusters rest on the few rows that "
        "break the tie. Compare a fit without it."
        for name, tie in zip(design.names, ties, strict=True)
        if tie >= _TIED
    ] or _confined_notes(fitted, design)


def _confined_notes(fitted: RowClusteredFit, design: Design) -> list[str]:
    """Under a strong tie the effect may take the clusters, and leave the rows that break it."""
    for coding in design.codings:
        values = design.frame[coding.name].to_numpy()
        codes, levels = pd.factorize(values)
        if len(levels) > 2 and not coding.levels:
            continue
        table = np.zeros((len(fitted.row_proportions), len(levels)))
        np.add.at(table, (fitted.row_labels, codes), fitted.repeats)
        sizes, commonest = table.sum(axis=1), table.argmax(axis=1)
        chances = len(table) * (table.sum(axis=0) / table.sum())[commonest] ** sizes
        for g in np.flatnonzero((table.max(axis=1) == sizes) & (chances < _BY_CHANCE)):
            return [
                f"Covariate {shown(coding.name)} is {shown(levels[commonest[g]])} in all of row "
                f"cluster {label(g)}, so the two can hardly be told apart. Larger groups that go "
                "with the covariate may have been taken out with it. Compare a fit without it."
            ]
    return []


def covariate_wording(design: Design) -> list[str]:
    return [
        f"{c.name} ({len(c.levels)} levels, against {c.levels[0]})"
        if c.levels
        else f"{c.name} (as a number)"
        for c in design.codings
    ]


def _by_term(lines: pd.DataFrame) -> pd.DataFrame:
    def described(of_term: pd.DataFrame) -> dict[str, object]:
        n_clear = int(((of_term.lower > 0) | (of_term.upper < 0)).sum())
        return {
            "lowest": of_term.estimate.min(),
            "median": of_term.estimate.median(),
            "highest": of_term.estimate.max(),
            "usual error": of_term.std_error.median(),
            "clear in": f"{n_clear:,} of {counted(len(of_term), 'column')}",
        }

    groups = lines.groupby(["term", "set", "scale"], sort=False)
    has_sets = lines["set"].nunique() > 1
    found = {
        f"{term}, on the {scale}" + f" ({set_name})" * has_sets: described(of_term)
        for (term, set_name, scale), of_term in groups
    }
    return formatted(pd.DataFrame.from_dict(found, orient="index"))


def effect_sections(fitted: Fit, full: bool) -> list[Section]:
    if (effects := fitted.effects) is None:
        return []
    sections, is_of_cells = [], effects["column"].isna()
    if fitted.design is not None:
        table = _by_term(effects[~is_of_cells])
        caption = (
            "Each column has its own effect of each term, and the field effects lists them. One is "
            f"clear if its {_LEVEL:.0%} interval excludes 0."
        )
        if not full and len(table) > _MOST_SHOWN:
            caption += f" These are the first {_MOST_SHOWN} of {len(table)} lines."
            table = table[:_MOST_SHOWN]
        entries = []
        if isinstance(fitted, RowClusteredFit) and len(fitted.row_proportions) > 1:
            ties = ties_to_clusters(fitted.design, fitted.row_probabilities, fitted.row_weights)
            by_name = ", ".join(map("{} {:.2f}".format, fitted.design.names, ties))
            entries = [("R-squared on the clusters", by_name)]
        sections.append(Section("Effects of the covariates", entries, caption, table))
    if is_of_cells.any():
        lines = effects[is_of_cells]
        names = map("{}, on the {} ({})".format, lines.term, lines.scale, lines["set"])
        table = lines[["estimate", "std_error", "lower", "upper"]].set_axis(list(names))
        caption = f"One effect serves all the cells of a set. The intervals are at {_LEVEL:.0%}."
        sections.append(Section("Effects of the cell covariates", (), caption, formatted(table)))
    return sections


def summary_sections(fitted: Fit, full: bool) -> list[Section]:
    return [*fitted.sections(full), *effect_sections(fitted, full)]
