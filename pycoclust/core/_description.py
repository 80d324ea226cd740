"""Each row cluster on each column, in the data's own units and words."""

from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pycoclust._typing import Array
from pycoclust.cells._cells import CellFunction, Cells
from pycoclust.cells._columns import UNTICKED, Levels
from pycoclust.core._fit import RowClusteredFit
from pycoclust.data._table import TypedSet

DESCRIBED = ["row_cluster", "column", "statistic", "level", "value", "overall", "index", "base"]
DESCRIBED += ["difference", "mark"]

# A mark needs Cohen's small effect, three standard errors, and for an answer five who give it.
_LEAST_DIFFERENCE, _LEAST_Z, FEWEST_ANSWERS = 0.2, 3.0, 5
_FEWEST_LEVELS_FOR_TOP_TWO = 4


class _Statistic(NamedTuple):
    """The mean of some function of a set's cells."""

    name: str
    levels: Sequence[str]  # for each column, the answers that it is about
    of_cells: CellFunction
    is_headline: bool = True  # whether a short description may use it


def level_text(level: Hashable) -> str:
    return "not ticked" if level == UNTICKED else str(level)


def level_numbers(scales: Sequence[Levels]) -> Array | None:
    """(columns, levels), if the levels are all numbers."""
    is_number = (type(x) is not bool and isinstance(x, int | float) for s in scales for x in s)
    return np.array(scales, float) if all(is_number) else None


def _statistics(typed: TypedSet, cells: Cells) -> Iterator[_Statistic]:
    scales, blank = typed.levels, [""] * cells.shape[1]
    if typed.spec._has_curves:
        return
    if scales is None:
        yield _Statistic("mean", blank, lambda x, _: x)
        return
    texts = [[level_text(x) for x in level] for level in zip(*scales, strict=True)]
    if cells.listed.ndim == 3:
        for k, names in enumerate(texts):
            yield _Statistic("mean", names, partial(lambda k, x, _: x[..., k], k))
        return
    is_scale = typed.is_ordered and len(texts) > 2
    numbers = level_numbers(scales) if is_scale else None
    if numbers is not None:
        yield _Statistic("mean", blank, lambda x, j: numbers[j, np.nan_to_num(x).astype(np.intp)])
    has_top_two = is_scale and len(texts) >= _FEWEST_LEVELS_FOR_TOP_TWO
    if has_top_two:
        names = list(map("{} or {}".format, *texts[-2:]))
        yield _Statistic("top two", names, lambda x, _: x >= len(texts) - 2, numbers is None)
    for k, names in enumerate(texts):
        is_headline = numbers is None and not has_top_two
        yield _Statistic("share", names, partial(lambda k, x, _: x == k, k), is_headline)


def _set_lines(fitted: RowClusteredFit, typed: TypedSet) -> Iterator[pd.DataFrame]:
    cells, weights = fitted.table.cells(typed), fitted.fitted_weights
    n_clusters, (n, p) = len(fitted.row_proportions), cells.shape

    def groups(by_row: Array) -> sparse.csr_array:
        return sparse.csr_array((by_row, (fitted.row_labels, np.arange(n))), (n_clusters, n))

    weighted, counted = groups(weights), groups(1.0 * fitted.repeats * (weights > 0))
    totals, bases = cells.observed.grouped(weighted), cells.observed.grouped(counted)
    squares = cells.observed.grouped(groups(weights**2 / np.maximum(fitted.repeats, 1)))
    total, rest = totals.sum(axis=0), squares.sum(axis=0) - squares
    # Of a cluster's mean less everyone's, in standard deviations.
    errors = np.sqrt(squares * (1 / totals - 1 / total) ** 2 + rest / total**2)
    positions = np.tile(typed.positions, n_clusters)
    for statistic in _statistics(typed, cells):
        values = cells.apply(statistic.of_cells)
        sums = values.grouped(weighted)
        means, overall = np.where(bases > 0.5, sums / totals, np.nan), sums.sum(axis=0) / total
        centred = partial(
            lambda f, mean, x, j: (f(x, j) - mean[j]) ** 2, statistic.of_cells, overall
        )
        spreads = np.sqrt(cells.apply(centred).column_totals(weights) / total)
        differences = (means - overall) / np.where(spreads > 1e-12 * abs(overall), spreads, np.inf)
        is_marked = np.abs(differences) >= np.maximum(_LEAST_DIFFERENCE, _LEAST_Z * errors)
        if statistic.name != "mean":
            is_marked &= (differences < 0) | (values.grouped(counted) > FEWEST_ANSWERS - 0.5)
        is_positive = (overall > 0) & ~(means < 0).any(axis=0)
        yield pd.DataFrame(
            {
                "row_cluster": np.repeat(np.arange(n_clusters), p),
                "position": positions,
                "statistic": statistic.name,
                "level": np.tile(np.array(statistic.levels, object), n_clusters),
                "value": means.ravel(),
                "overall": np.tile(overall, n_clusters),
                "index": np.where(is_positive, 100 * means / overall, np.nan).ravel(),
                "base": bases.round().astype(np.int64).ravel(),
                "difference": differences.ravel(),
                "mark": np.where(
                    is_marked, np.where(differences > 0, "higher", "lower"), ""
                ).ravel(),
                "is_headline": statistic.is_headline,
            }
        )


def description(fitted: RowClusteredFit) -> pd.DataFrame:
    """With `DESCRIBED`, and each line's `position` and whether it `is_headline`."""
    with np.errstate(invalid="ignore", divide="ignore"):
        frames = [lines for typed in fitted.typed_sets for lines in _set_lines(fitted, typed)]
    if not frames:
        return pd.DataFrame(columns=[*DESCRIBED, "position"]).assign(is_headline=True)
    lines = pd.concat(frames).sort_values(["row_cluster", "position"], kind="stable")
    names = fitted.table.source.columns.to_flat_index()[lines.position]
    return lines.assign(column=names.to_numpy()).reset_index(drop=True)


def traits(fitted: RowClusteredFit, lines: pd.DataFrame, most: int) -> pd.DataFrame:
    """The marked lines of a `description` that say most of each cluster, one for a column."""
    lines = lines[lines.is_headline & (lines["mark"] != "")]
    # That an answer or a word is rare says less than which is given in its place.
    if are_counts(fitted):
        lines = lines[lines["mark"] == "higher"]
        # The Poisson deviance, by which a frequent word outweighs a rare one of the same ratio.
        strengths = lines.value * np.log(lines.value / lines.overall) - lines.value + lines.overall
    else:
        lines = lines[(lines.statistic != "share") | (lines["mark"] == "higher")]
        strengths = lines.difference.abs()
    lines = lines.iloc[np.argsort(-strengths.to_numpy(float), kind="stable")]
    lines = lines.drop_duplicates(["row_cluster", "position"]).groupby("row_cluster").head(most)
    names = map(str, fitted.table.source.shown_names(lines["column"]))
    levels = lines.level.where(lines.statistic != "top two", "")
    subjects = [
        {"": name, "True": name, "False": f"not {name}"}.get(level, f"{name}={level}")
        for name, level in zip(names, levels, strict=True)
    ]
    return lines.assign(subject=pd.Series(subjects, lines.index, object))


def are_counts(fitted: RowClusteredFit) -> bool:
    return all(typed.spec.family == "poisson" for typed in fitted.typed_sets)


def value_text(statistic: str, x: float) -> str:
    if np.isnan(x):
        return ""
    if statistic != "mean":
        return f"{x:.0%}"
    return f"{x:,.0f}" if abs(x) >= 100 else f"{x:.1f}" if abs(x) >= 1 else f"{x:.2g}"


def trait_text(line: pd.Series) -> str:
    """With the value for all rows in brackets."""
    value, overall = (value_text(line.statistic, x) for x in (line.value, line.overall))
    return f"{line.subject} {value}{f' {line.level}' * (line.statistic == 'top two')} ({overall})"
