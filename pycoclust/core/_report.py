"""A fit as one HTML page that needs no other file."""

import base64
import html
import io
from typing import Any

import numpy as np

from pycoclust._dialect import dialect
from pycoclust._document import Section, Summary, formatted
from pycoclust._files import replacing
from pycoclust._numbering import label
from pycoclust._version import VERSION
from pycoclust.models.blocks.fitted._block_check import check_blocks
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedModel
from pycoclust.models.blocks.fitted._overview import has_many_clusters, suggested_sections
from pycoclust.models.blocks.fitted._separation import contributions, row_cluster_marks
from pycoclust.models.blocks.fitted._summary import summary_sections, title_of
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._summary import column_sections, row_sections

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
    "tree": "How the clusters merge. Colours mark the suggested groups.",
    "views": "The sizes of the views",
    "params": "The block parameters",
    "loadings": "Each column's loading on the score of its cluster",
    "profiles": "The row clusters' mean scores",
    "scores": "The rows' scores",
    "selection": "The numbers of clusters that were tried",
    "trace": "The course of the algorithm",
    "agreement": "Each base against the consensus",
    "weights": "The weight of each fit",
}
_HEADINGS = {
    "n_columns": "columns",
    "gain_per_row": "gain per row",
    "agreement_alone": "rows placed alike",
    "n_cells": "cells",
    "usual_distance": "distance by chance",
}
_CONTRIBUTIONS = (
    "The gain per row is how much better a set's cells are described with the row clusters than "
    "without them, as a log-likelihood. The share is the set's part of the total gain, after its "
    "weight. The last column is the share of rows that this set alone would put in the same "
    "cluster."
)
_FURTHEST = (
    "These depart most. The distance is the share of a block's cells that would have to change for "
    "it to look like its fitted law. The dispersion of numbers is 1 if they vary as it says. "
    "For ratings that fit poorly, try a nominal or a gaussian set."
)
_GUIDES = {
    "Overview": "The ICL-BIC and the log-likelihood mean nothing alone: they compare fits of one "
    "table, and higher is better.",
    "Groups": "The fit has many clusters, so they are merged here into a few broad groups. Each is "
    "given with the columns in which it differs most from the other rows.",
    "Rows": "Every row has a probability of being in each cluster. The mean probability says how "
    "sure the fit is of a cluster's rows, and those under 0.8 are the doubtful ones.",
    "Search": "Each point is a model that was tried. A clear peak means that the data settles the "
    "numbers of clusters, and a plateau that other numbers do nearly as well.",
    "Diagnostics": "A trace should level off. If it does not, fit again with more iterations.",
}
_CALLS = {
    "latent_block": "coclust",
    "dirichlet_consensus": "consensus",
    "mondrian_consensus": "consensus",
}


def _figures(fitted: FittedModel, kinds: list[str]) -> str:
    from pycoclust.core.plots._plot import kinds_of, written

    parts, available = [], kinds_of(fitted)
    for kind in (kind for kind in kinds if kind in available):
        written(available[kind], fitted, file := io.BytesIO(), "png", 130)
        source = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
        parts.append(f'<h4>{_CAPTIONS[kind]}</h4><img alt="{_CAPTIONS[kind]}" src="{source}">')
    return "\n".join(parts)


def _html(sections: list[Section]) -> str:
    return Summary(sections).as_html() if sections else ""


def _marks(fitted: FittedBlocks, heading: str) -> list[Section]:
    if not fitted.has_data or len(fitted.row_proportions) == 1:
        return []
    entries = [
        (
            f"Rows {label(g)}",
            "; ".join(
                f"{name}: {how}" for name, how in zip(marks["column"], marks.how, strict=True)
            ),
        )
        for g, marks in row_cluster_marks(fitted).groupby("row_cluster")
    ]
    return [Section(heading, entries)]


def _checks(fitted: FittedModel) -> list[Section]:
    if (
        not isinstance(fitted, FittedBlocks)
        or not fitted.has_data
        or fitted.model == "mixed_membership"
    ):
        return []
    blocks, shares = check_blocks(fitted, np.random.default_rng(0)), contributions(fitted)
    poor = blocks[blocks.finding != ""].set_index(["set", "row_cluster", "column_cluster"])
    poor = poor.rename(index=fitted.table.titles, level="set")
    caption = f"{len(poor)} of {len(blocks)} blocks depart from their fitted law."
    worst = (
        formatted(poor.nlargest(10, "distance")).rename(columns=_HEADINGS) if len(poor) else None
    )
    return [
        Section(
            "What each set contributes to the row clusters",
            caption=_CONTRIBUTIONS,
            table=formatted(shares.rename(index=fitted.table.titles, columns=_HEADINGS)),
        ),
        Section("Fit of the blocks", [("Finding", caption)], _FURTHEST, worst),
    ]


def keywords_of(fitted: FittedModel) -> dict[str, Any]:
    """The settings that the model's function takes."""
    fixed = ["equal_proportions", "proportion_prior"] * ("n_mean_clusters" in fitted.settings)
    if fitted.model != "latent_block":
        fixed.append("algorithm")
    elif fitted.settings["algorithm"] != "sem":
        fixed.append("burn_in")
    return {
        key: value
        for key, value in fitted.settings.items()
        if key not in fixed and value not in (None, {})
    }


def reproduction(fitted: FittedModel) -> str:
    """The call that gives this fit again, from the same table and version."""
    if fitted.model in ("average", "view", "draw") or "refit" in fitted.settings:
        return "# This comes from other fits. Reopen it with pycoclust.load."
    name = "parameter_wise" if "n_mean_clusters" in fitted.settings else fitted.model
    name = _CALLS.get(name, name)
    arguments = ["fits"] if name == "consensus" else ["data", repr(fitted.table.formula)]
    arguments += [f"{key}={value!r}" for key, value in keywords_of(fitted).items()]
    for side in {min(side, 1) for side in getattr(fitted, "known", ())}:
        arguments.append(("row_labels=known_rows", "column_labels=known_columns")[side])
    if fitted.row_weights is not None:
        arguments.append("row_weights=weights")
    return (
        f"import pycoclust as pcc  # {VERSION}\n\nfit = pcc.{name}(\n    "
        + ",\n    ".join(arguments)
        + ",\n)"
    )


def _factor_chapters(fitted: FittedFactors) -> dict[str, str]:
    return {
        "Picture": _figures(fitted, ["table"]),
        "Columns": _html(column_sections(fitted, most=60)) + _figures(fitted, ["loadings"]),
        "Rows": _html(row_sections(fitted)) + _figures(fitted, ["profiles", "scores"]),
        "Search": _figures(fitted, ["selection", "tree"]),
        "Diagnostics": _figures(fitted, ["trace"]),
    }


def _block_chapters(fitted: FittedModel, sections: list[Section]) -> dict[str, str]:
    of_rows = [section for section in sections if section.heading == "Row clusters"]
    of_chains = [
        section
        for section in sections
        if section.table is not None and not section.entries and section not in of_rows
    ]
    for v, grid in enumerate(fitted.grids):
        of_rows += _marks(
            grid, f"What marks each row cluster{f' of view {label(v)}' * bool(fitted.views)}"
        )
    broad = ""
    if isinstance(fitted, FittedBlocks) and has_many_clusters(fitted):
        broad = _html(suggested_sections(fitted)) + _figures(fitted, ["tree"])
    return {
        "Groups": broad,
        "Picture": _figures(
            fitted, ["partitions", "table", "views", "weights"] + ["tree"] * (not broad)
        ),
        "Rows": _html(of_rows),
        "Columns": _html([section for section in sections if section.entries])
        + _figures(fitted, ["params"]),
        "Search": _figures(fitted, ["selection"]),
        "Diagnostics": _html(of_chains + _checks(fitted))
        + _figures(fitted, ["agreement", "trace"]),
    }


def page(fitted: FittedModel) -> str:
    head, *sections = summary_sections(fitted)
    notes = map(dialect().message, fitted.notes)
    warnings = "".join(f'<p class="warning">{html.escape(note)}</p>' for note in notes)
    chapters = {
        "Overview": _html([Section("What was modelled", head.entries)]) + warnings,
        **(
            _factor_chapters(fitted)
            if isinstance(fitted, FittedFactors)
            else _block_chapters(fitted, sections)
        ),
        "Reproduce": f"<pre>{html.escape(dialect().code(reproduction(fitted)))}</pre>",
    }
    chapters = {
        name: (f"<p>{html.escape(_GUIDES[name])}</p>" if name in _GUIDES else "") + content
        for name, content in chapters.items()
        if content
    }
    return "\n".join(
        [
            '<!DOCTYPE html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{title_of(fitted)}</title><style>{_STYLE}</style><h1>{title_of(fitted)}</h1>",
            "<nav>" + " ".join(f'<a href="#{name}">{name}</a>' for name in chapters) + "</nav>",
            *(f'<h2 id="{name}">{name}</h2>\n{content}' for name, content in chapters.items()),
            "</html>\n",
        ]
    )


def write_report(fitted: FittedModel, path: Any) -> None:
    with replacing(path) as file:
        file.write(page(fitted).encode(errors="replace"))
