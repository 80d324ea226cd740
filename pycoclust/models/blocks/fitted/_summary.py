"""What a fit of blocks found, in words and small tables."""

import numpy as np
import pandas as pd

from pycoclust._document import Facts, Section
from pycoclust._errors import counted
from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.core._labels import ROWS, one_hot
from pycoclust.core._summary import (
    MOST_NAMES,
    class_suffix,
    data_facts,
    name_list,
    question_entries,
    titled,
)
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedSet
from pycoclust.models.blocks.fitted._separation import column_gains

_MOST_BLOCKS_SHOWN = 2500


def _level_entries(fitted_set: FittedSet) -> Facts:
    if fitted_set.typed.levels is None:
        return []
    if fitted_set.are_tick_boxes:
        return [("Levels", "not ticked (empty), ticked")]
    if fitted_set.typed.common_levels:
        return [("Levels", name_list(fitted_set.levels))]
    scales: dict[tuple[object, ...], list[object]] = {}
    for name, levels in zip(fitted_set.shown_columns, fitted_set.typed.levels, strict=True):
        scales.setdefault(levels, []).append(name)
    described = [
        f"{name_list(names, 5)}: {' / '.join(map(str, levels))}" for levels, names in scales.items()
    ]
    return [("Levels", "matched by position"), *(("", text) for text in described[:MOST_NAMES])]


def telling_first(fitted: FittedBlocks, side: int) -> list[Array]:
    """Each cluster's columns, first those that do most to tell the row clusters apart."""
    fitted_set = fitted.sets[side - 1]
    order = np.arange(len(fitted_set.labels))
    if fitted.has_data:
        rows = one_hot(fitted.row_labels, len(fitted.row_proportions))
        # With one row cluster nothing gains, and the most frequent words, say, come first.
        sizes = fitted_set.family.effects(fitted_set.cells())[1] * fitted_set.probabilities.max(
            axis=0
        )
        order = np.lexsort((-sizes.round(6), -column_gains(fitted_set, rows).round(9)))
    return [order[fitted_set.labels[order] == h] for h in range(fitted_set.n_clusters)]


def set_section(fitted: FittedBlocks, side: int, prefix: str = "Set") -> Section:
    fitted_set = fitted.sets[side - 1]
    most = MOST_NAMES if len(fitted_set.labels) <= 500 else 15
    is_long = np.bincount(fitted_set.labels) > most
    ranked = telling_first(fitted, side) if is_long.any() else []
    entries = []
    for cluster in range(fitted_set.n_clusters):
        members = (
            ranked[cluster] if is_long[cluster] else np.flatnonzero(fitted_set.labels == cluster)
        )
        within = "".join(
            f", {name} {label(labels[cluster])}" for name, labels in fitted_set.partitions.items()
        )
        within += class_suffix(fitted, side, cluster)
        entries.append(
            (
                f"Cluster {label(cluster)}{within} ({len(members):,})",
                name_list(fitted_set.shown_columns[members], most),
            )
        )
        entries += question_entries(fitted, fitted_set.columns[members[:most]])
    family = (
        "" if fitted_set.title == fitted_set.typed.spec.family else f"{fitted_set.family.name}, "
    )
    sizes = counted(len(fitted_set.labels), "column")
    sizes += f" in {counted(fitted_set.n_clusters, 'cluster')}"
    if not fitted.has_data:
        return Section(sizes, entries)
    heading = f"{prefix} {fitted_set.title}: {family}{sizes}"
    if fitted_set.params[0].size > _MOST_BLOCKS_SHOWN:
        return Section(heading, [*entries, ("Parameters", "too many to show; see params")])
    caption, texts = fitted_set.family.describe_blocks(fitted_set.params, fitted_set.levels)
    caption = fitted_set.family.caption_for_levels(fitted_set.typed.levels or ()) or caption
    if not fitted.has_blends:
        texts[fitted.unobserved[side - 1].reshape(-1, *texts.shape).any(axis=0)] = "no data"
    table = pd.DataFrame(
        texts,
        [f"rows {titled(fitted, ROWS, g)}" for g in range(texts.shape[0])],
        [f"columns {titled(fitted, side, h)}" for h in range(texts.shape[1])],
        dtype=object,
    )
    return Section(heading, entries + _level_entries(fitted_set), f"{caption}:", table)


def _n_clusters(fitted_set: FittedSet) -> str:
    colon = ":" * (fitted_set.title != fitted_set.name)  # a title may end in a number
    return f"{fitted_set.title}{colon} {fitted_set.n_clusters}"


def grid_facts(fitted: FittedBlocks) -> Facts:
    solution = fitted.solution
    facts = [
        ("Row clusters", str(len(fitted.row_proportions))),
        ("Column clusters", ", ".join(map(_n_clusters, fitted.sets))),
    ]
    if fitted.blocks:
        facts.append(("Blocks", str(len(np.unique(np.hstack(fitted.blocks))))))
    if fitted.has_data:
        parameters = counted(solution.n_parameters, "parameter")
        facts += [
            ("ICL-BIC", f"{solution.icl:,.1f} (higher is better)"),
            ("Log-likelihood", f"{solution.complete_loglik:,.1f} (complete data), {parameters}"),
        ]
    return data_facts(fitted) + facts
