"""The parts that the summaries of all models share."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from pycoclust._document import Facts, Section
from pycoclust._errors import counted
from pycoclust._numbering import label
from pycoclust._repeats import has_repeats
from pycoclust._typing import Array
from pycoclust.core._effects import covariate_wording
from pycoclust.core._fit import Fit, RowClusteredFit

MOST_NAMES = 60

_UNSURE = 0.8


def name_list(names: Iterable[object], most: int = MOST_NAMES) -> str:
    texts = [f'"{name}"' if "," in str(name) else str(name) for name in names]
    rest = f", and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def question_entries(fitted: Fit, names: Iterable[Hashable]) -> Facts:
    """A line for each of these columns whose wording is known."""
    source = fitted.table.source
    asked = [name for name in names if name in source.questions]
    return [
        ("", f"{shown}: {source.questions[name]}")
        for name, shown in zip(asked, source.shown_names(asked), strict=True)
    ]


def class_suffix(fitted: RowClusteredFit, side: int, cluster: int) -> str:
    name = fitted.class_names(side).get(cluster, label(cluster))
    return "" if name == label(cluster) else f" [{name}]"


def titled(fitted: RowClusteredFit, side: int, cluster: int) -> str:
    """A cluster's number, with its name if it has one."""
    return f"{label(cluster)}{class_suffix(fitted, side, cluster)}"


def cluster_sizes(fitted: RowClusteredFit) -> pd.DataFrame:
    """The rows that have each label, and the model's own estimate of each cluster's share."""
    probabilities, repeats = fitted.all_rows[0], fitted.all_repeats * fitted.is_member
    certainty, labels = probabilities.max(axis=0), probabilities.argmax(axis=0)
    counts = np.bincount(labels, repeats).astype(np.int64)
    table = pd.DataFrame(
        {
            "size": counts,
            "share": counts / counts.sum(),
            "estimated share": fitted.row_proportions,
            "mean probability": np.bincount(labels, repeats * certainty) / np.maximum(counts, 1),
            f"under {_UNSURE}": np.bincount(labels, repeats * (certainty < _UNSURE)).astype(int),
        }
    )
    if fitted.row_weights is not None and not has_repeats(fitted.row_weights):
        table.insert(2, "weighted share", labelled_shares(fitted))
    return table.rename_axis("row_cluster")


def labelled_shares(fitted: RowClusteredFit) -> Array:
    """The share of the rows, by their weights, that has each label. Summaries quote this one."""
    weights = fitted.is_member * (1.0 if fitted.row_weights is None else fitted.row_weights)
    totals = np.bincount(fitted.all_rows[0].argmax(axis=0), weights)
    return totals / totals.sum()


def row_section(fitted: RowClusteredFit) -> Section:
    sizes, caption = cluster_sizes(fitted), ""
    layouts = {name: "{:.1%}" if "share" in name else "{:,}" for name in sizes}
    layouts["mean probability"] = "{:.2f}"
    table = pd.DataFrame({name: sizes[name].map(layouts[name].format) for name in sizes})
    if np.abs(labelled_shares(fitted) - fitted.row_proportions).max() < 0.005:
        del table["estimated share"]
    else:
        caption = (
            "A share counts each row in its most probable cluster. The estimated share is the "
            "model's, which divides an unsure row among the clusters."
        )
    table.index = pd.Index([f"rows {titled(fitted, 0, g)}" for g in table.index])
    return Section("Row clusters", caption=caption, table=table)


def data_facts(fitted: Fit) -> Facts:
    source, sets = fitted.table.source, fitted.table.sets
    modelled = fitted.positions
    shape = f"{counted(source.shape[0], 'row')}, {counted(len(modelled), 'column')}"
    if not fitted.has_data:
        return [("Labels of", shape)]
    observed = sum(fitted.table.cells(s).observed.row_totals() @ fitted.repeats for s in sets)
    missing = 1 - observed / (fitted.repeats.sum() * len(modelled))
    holes = f"{missing:.1%} of cells missing" if missing > 0 else "no cell missing"
    joined = [
        s.common_levels or () for s in sets if source._column(s.positions[0]).measure == "dummies"
    ]
    used = [x for own in joined for x in own] + (fitted.design.names if fitted.design else [])
    left_out = source.shown_names(source.columns.delete(modelled).drop(used, errors="ignore"))
    facts = [("Data", f"{shape}, {holes}")]
    if fitted.design:
        facts.append(("Adjusted for", "; ".join(covariate_wording(fitted.design))))
    if fitted.cell_terms:
        facts.append(("Cell covariates", name_list(fitted.cell_terms)))
    if len(left_out):
        facts.append(("Not modelled", name_list(left_out, 15)))
    if worded := fitted.table.ordered_by_wording:
        facts.append(("Ordered by wording", name_list(source.shown_names(worded), 15)))
    facts += [
        (f"Stem of {counted(len(names), 'name')}", stem) for stem, names in source.stems.items()
    ]
    if has_repeats(fitted.row_weights):
        facts.append(("Frequencies", f"the rows stand for {fitted.repeats.sum():,}"))
    elif fitted.row_weights is not None:
        facts.append(("Weights", f"worth {fitted.row_weights.sum():,.0f} rows of equal weight"))
    if source.sampling:
        facts.append(("Design", source.sampling.wording))
    if "all_rows" in fitted.tables:
        use = "It gave the start and any open numbers, and the figures and checks show it."
        facts[:1] = [
            ("Data", f"{len(fitted.tables['all_rows']):,} rows, in chunks"),
            ("Sample", f"{shape}, {holes}. {use}"),
        ]
    return [("Read from", source.origin)] * bool(source.origin) + facts


def algorithm_fact(fitted: Fit, name: str, length: str) -> tuple[str, str]:
    return "Algorithm", f"{name}, {length}, random_state={fitted.settings['random_state']}"
