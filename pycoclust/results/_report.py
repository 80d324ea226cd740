"""A fit as one HTML page that needs no other file."""

import base64
import html
import io
from typing import Any

import numpy as np

from pycoclust._files import replacing
from pycoclust._numbering import label
from pycoclust._version import VERSION
from pycoclust.results._block_check import check_blocks
from pycoclust.results._document import Section, Summary, formatted
from pycoclust.results._fitted import Fitted, Record
from pycoclust.results._separation import contributions, row_cluster_marks
from pycoclust.results._summary import summary_sections, title_of

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.5rem } h3, h4 { margin: 1.4rem 0 .3rem }
nav a { margin-right: 1rem; white-space: nowrap } img { max-width: 100% }
table { border-collapse: collapse; margin: .3rem 0; display: block; overflow-x: auto }
th, td { padding: .15rem .7rem .15rem 0; border-bottom: 1px solid #eee; text-align: right }
.dataframe th, .dataframe td { white-space: nowrap; font-variant-numeric: tabular-nums }
pre { background: #f5f5f5; padding: .8rem; white-space: pre-wrap; overflow-wrap: anywhere }
.warning { background: #fff6e0; border-left: 4px solid #e69f00; padding: .5rem .8rem }
"""
_CAPTIONS = {
    "table": "The table, with its rows and columns in the order of their clusters",
    "partitions": "The table, in the order of each column partition",
    "views": "The sizes of the views",
    "params": "The block parameters",
    "selection": "The numbers of clusters that were tried",
    "trace": "The course of the algorithm",
    "agreement": "Each base against the consensus",
    "weights": "The weight of each fit",
}
_CALLS = {
    "latent_block": "coclust",
    "dirichlet_consensus": "consensus",
    "mondrian_consensus": "consensus",
}


def _figures(record: Record, kinds: list[str]) -> str:
    from pycoclust.plots._plot import kinds_of, written

    parts, available = [], kinds_of(record)
    for kind in (kind for kind in kinds if kind in available):
        written(available[kind], record, file := io.BytesIO(), "png", 130)
        source = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
        parts.append(f'<h4>{_CAPTIONS[kind]}</h4><img alt="{_CAPTIONS[kind]}" src="{source}">')
    return "\n".join(parts)


def _html(sections: list[Section]) -> str:
    return Summary(sections).as_html() if sections else ""


def _marks(fitted: Fitted, heading: str) -> list[Section]:
    if not fitted.has_data or len(fitted.row_proportions) == 1:
        return []
    entries = [
        (
            f"Rows {label(g)}",
            "; ".join(f"{name}: {how}" for name, how in zip(own["column"], own.how, strict=True)),
        )
        for g, own in row_cluster_marks(fitted).groupby("row_cluster")
    ]
    return [Section(heading, entries)]


def _checks(record: Record) -> list[Section]:
    if not isinstance(record, Fitted) or not record.has_data or record.model == "mixed_membership":
        return []
    blocks = check_blocks(record, np.random.default_rng(0))
    poor = blocks[blocks.finding != ""].set_index(["set", "row_cluster", "column_cluster"])
    caption = f"{len(poor)} of {len(blocks)} blocks depart from their fitted law."
    worst = formatted(poor.nlargest(10, "distance")) if len(poor) else None
    return [
        Section(
            "What each set contributes to the row clusters", table=formatted(contributions(record))
        ),
        Section("Fit of the blocks", [("Finding", caption)], "The furthest:", worst),
    ]


def keywords_of(record: Record) -> dict[str, Any]:
    """The settings that the model's function takes."""
    fixed = ["equal_proportions", "proportion_prior"] * ("n_mean_clusters" in record.settings)
    if record.model != "latent_block":
        fixed.append("algorithm")
    elif record.settings["algorithm"] != "sem":
        fixed.append("burn_in")
    return {
        key: own
        for key, own in record.settings.items()
        if key not in fixed and own not in (None, {})
    }


def reproduction(record: Record) -> str:
    """The call that gives this fit again, from the same table and version."""
    if record.model in ("average", "view", "draw"):
        return "# This comes from other fits. Reopen it with pycoclust.load."
    name = "parameter_wise" if "n_mean_clusters" in record.settings else record.model
    name = _CALLS.get(name, name)
    arguments = ["fits"] if name == "consensus" else ["data", repr(record.table.formula)]
    arguments += [f"{key}={value!r}" for key, value in keywords_of(record).items()]
    for side in {min(side, 1) for side in getattr(record, "known", ())}:
        arguments.append(("row_labels=known_rows", "column_labels=known_columns")[side])
    return (
        f"import pycoclust as pcc  # {VERSION}\n\nfit = pcc.{name}(\n    "
        + ",\n    ".join(arguments)
        + ",\n)"
    )


def page(record: Record) -> str:
    head, *sections = summary_sections(record)
    of_rows = [own for own in sections if own.heading == "Row clusters"]
    of_chains = [
        own for own in sections if own.table is not None and not own.entries and own not in of_rows
    ]
    for v, grid in enumerate(record.grids):
        of_rows += _marks(
            grid, f"What marks each row cluster{f' of view {label(v)}' * bool(record.views)}"
        )
    warnings = "".join(f'<p class="warning">{html.escape(note)}</p>' for note in record.notes)
    chapters = {
        "Overview": _html([Section("What was modelled", head.entries)]) + warnings,
        "Picture": _figures(record, ["partitions", "table", "views", "weights"]),
        "Rows": _html(of_rows),
        "Columns": _html([own for own in sections if own.entries]) + _figures(record, ["params"]),
        "Search": _figures(record, ["selection"]),
        "Diagnostics": _html(of_chains + _checks(record))
        + _figures(record, ["agreement", "trace"]),
        "Reproduce": f"<pre>{html.escape(reproduction(record))}</pre>",
    }
    chapters = {name: content for name, content in chapters.items() if content}
    return "\n".join(
        [
            '<!DOCTYPE html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{title_of(record)}</title><style>{_STYLE}</style><h1>{title_of(record)}</h1>",
            "<nav>" + " ".join(f'<a href="#{name}">{name}</a>' for name in chapters) + "</nav>",
            *(f'<h2 id="{name}">{name}</h2>\n{content}' for name, content in chapters.items()),
            "</html>\n",
        ]
    )


def write_report(record: Record, path: Any) -> None:
    with replacing(path) as file:
        file.write(page(record).encode(errors="replace"))
