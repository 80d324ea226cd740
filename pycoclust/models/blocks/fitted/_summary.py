"""What a fit of blocks found, in words and small tables."""

import numpy as np
import pandas as pd

from pycoclust._document import Facts, Section
from pycoclust._errors import counted
from pycoclust._numbering import label
from pycoclust.core._summary import (
    MOST_NAMES,
    class_suffix,
    data_facts,
    name_list,
    question_entries,
)
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedSet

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


def set_section(fitted: FittedBlocks, side: int, prefix: str = "Set") -> Section:
    fitted_set = fitted.sets[side - 1]
    # In a long list the names that matter come first: the most frequent words, for instance.
    weight = fitted_set.family.effects(fitted_set.cells())[1] * fitted_set.probabilities.max(axis=0)
    entries = []
    for cluster in range(fitted_set.n_clusters):
        members = np.flatnonzero(fitted_set.labels == cluster)
        most = MOST_NAMES if len(fitted_set.labels) <= 500 else 15
        if len(members) > most:
            members = members[np.argsort(-weight[members].round(6), kind="stable")]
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
    table = pd.DataFrame(texts, dtype=object).rename(index=label, columns=label)
    table = table.add_prefix("rows ", axis=0).add_prefix("columns ")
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
