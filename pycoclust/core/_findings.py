"""The row clusters in the data's own words, as a report opens with them."""

import html

import numpy as np
import pandas as pd

from pycoclust._document import Section
from pycoclust.core._description import description, trait_text, traits, value_text
from pycoclust.core._fit import RowClusteredFit
from pycoclust.core._labels import ROWS
from pycoclust.core._summary import labelled_shares, titled

_MOST_TRAITS, _MOST_LINES, _MOST_CLUSTERS = 8, 32, 12


def _trait_section(fitted: RowClusteredFit, marked: pd.DataFrame) -> Section:
    entries = [
        (
            f"Rows {titled(fitted, ROWS, g)} ({share:.1%})",
            "; ".join(trait_text(line) for _, line in marked[marked.row_cluster == g].iterrows())
            or "nothing stands out",
        )
        for g, share in enumerate(labelled_shares(fitted))
    ]
    return Section("What stands out in each, with the figure for all rows in brackets", entries)


def _crosstab(fitted: RowClusteredFit, lines: pd.DataFrame, marked: pd.DataFrame) -> str:
    """The clusters side by side, on the lines that mark each most."""
    n = len(fitted.row_proportions)
    per_cluster = len(lines) // n
    leading = marked.groupby("row_cluster").head(_MOST_LINES // n)
    leading = leading.sort_values("row_cluster", kind="stable").drop_duplicates("subject")
    head = ["", "All rows", *(titled(fitted, ROWS, g) for g in range(n))]
    rows = ["".join(f"<th>{html.escape(text)}</th>" for text in head)]
    questions = fitted.table.source.questions
    for place, line in zip(leading.index % per_cluster, leading.itertuples(), strict=True):
        name = line.subject + f": {questions.get(line.column)}" * (line.column in questions)
        name += {"mean": " (mean)", "top two": f" ({line.level})"}.get(line.statistic, "")
        across = lines.iloc[place + per_cluster * np.arange(n)]
        cells = [
            f'<td class="{mark}">{value_text(line.statistic, value)}'
            f"{ {'higher': ' ▲', 'lower': ' ▼'}.get(mark, '') }</td>"
            for value, mark in zip(across.value, across["mark"], strict=True)
        ]
        overall = value_text(line.statistic, line.overall)
        rows.append(f"<th>{html.escape(name)}</th><td>{overall}</td>{''.join(cells)}")
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<h4>Side by side</h4><table class="crosstab">{body}</table>' * bool(len(leading))


def described_clusters(fitted: RowClusteredFit) -> tuple[list[Section], str]:
    """In words, and as an HTML table."""
    if not fitted.has_data or len(fitted.row_proportions) == 1:
        return [], ""
    if not len(lines := description(fitted)):
        return [], ""
    marked = traits(fitted, lines, _MOST_TRAITS)
    is_narrow = len(fitted.row_proportions) <= _MOST_CLUSTERS
    return [_trait_section(fitted, marked)], _crosstab(fitted, lines, marked) if is_narrow else ""
