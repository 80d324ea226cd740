"""A fit as one HTML page that needs no other file."""

import base64
import html
import io
from collections.abc import Sequence

from pycoclust._dialect import dialect, spelled
from pycoclust._document import Chapter, Section, Summary
from pycoclust._files import replacing
from pycoclust._progress import tracked
from pycoclust._typing import FilePath
from pycoclust._version import VERSION
from pycoclust.core._effects import effect_sections
from pycoclust.core._findings import described_clusters
from pycoclust.core._fit import Fit, RowClusteredFit
from pycoclust.core._methods import methods_paragraph
from pycoclust.core._profile import Profile

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; max-width: 68rem; margin: 2rem auto;
       padding: 0 1rem }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.5rem } h3, h4 { margin: 1.4rem 0 .3rem }
nav a { margin-right: 1rem; white-space: nowrap } img { max-width: 100% }
table { border-collapse: collapse; margin: .3rem 0; display: block; overflow-x: auto }
th, td { padding: .15rem .7rem .15rem 0; border-bottom: 1px solid #eee; text-align: right }
.dataframe tbody th, .dataframe td { white-space: nowrap; font-variant-numeric: tabular-nums }
pre { background: #f5f5f5; padding: .8rem; white-space: pre-wrap; overflow-wrap: anywhere }
.warning { background: #fff6e0; border-left: 4px solid #e69f00; padding: .5rem .8rem }
.crosstab th:first-child { text-align: left; font-weight: normal }
.crosstab td { white-space: nowrap }
.crosstab td, .crosstab th { padding: .15rem .7rem } .work { margin: .3rem 0; font-size: 90% }
.higher { background: #fad7a0 } .lower { background: #bbdefb }
.pycoclust th[nowrap] { white-space: normal; min-width: 11rem; max-width: 22rem }
"""
# The findings come first, with any other chapter of a model's own, and the diagnostics follow.
_PLACES = {"Groups": -2, "Rows": -1, "Profile": 1, "Picture": 2, "Overview": 3, "Search": 4}
_PLACES |= {"Diagnostics": 5}
_COUNTS = (
    "Data",
    "Labels of",
    "Adjusted for",
    "Views",
    "Row clusters",
    "Segments",
    "Column clusters",
)
_CAPTIONS = {
    "table": "The table, with its rows and columns in the order of their clusters",
    "tree": "How the clusters merge. Colours mark the suggested groups.",
    "selection": "The numbers of clusters that were tried",
    "trace": "The course of the algorithm",
}
_GUIDES = {
    "Overview": "The ICL-BIC and the log-likelihood mean nothing alone: they compare fits of one "
    "table, and higher is better.",
    "Rows": "Every row has a probability of being in each cluster. The mean probability says how "
    "sure the fit is of a cluster's rows, and those under 0.8 are the doubtful ones.",
    "Covariates": "The clusters describe what is left once these effects are taken out. Their "
    "parameters are those of a row whose covariates are all at their means.",
    "Search": "Each point is a model that was tried. A clear peak means that the data settles the "
    "numbers of clusters, and a plateau that other numbers do nearly as well.",
    "Diagnostics": "A trace should level off. If it does not, fit again with more iterations.",
}


def _figure(fitted: Fit, kind: str) -> str:
    from pycoclust.core.plots._plot import written

    figure = written(fitted.figures()[kind], fitted, file := io.BytesIO(), "png", 130)
    source = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
    caption = {**_CAPTIONS, **fitted.captions}.get(kind, kind.capitalize())
    width = round(110 * figure.get_figwidth())
    return f'<h4>{caption}</h4><img alt="{caption}" width="{width}" src="{source}">'


def _html(sections: Sequence[Section]) -> str:
    return Summary(sections).as_html() if sections else ""


def reproduction(fitted: Fit) -> str:
    """The call that gives this fit again, from the same table and version."""
    if (name := fitted.function) is None:
        return f"# This comes from other fits. Reopen it with {spelled('pycoclust.load')}."
    given = {key: value for key, value in fitted.keywords().items() if value not in (None, {})}
    arguments = fitted.arguments() + [f"{key}={value!r}" for key, value in given.items()]
    for side in {min(side, 1) for side in fitted.known}:
        arguments.append(("row_labels=known_rows", "column_labels=known_columns")[side])
    if fitted.row_weights is not None:
        arguments.append(f"row_weights={'design' if fitted.table.source.sampling else 'weights'}")
    if design := fitted.design:
        arguments.append(f"adjust={design.names!r}" if design.are_columns else "adjust=covariates")
    if fitted.cell_terms:
        arguments.append("cell_covariates=matrices")
    return (
        f"import pycoclust as pcc  # {VERSION}\n\nfit = pcc.{name}(\n    "
        + ",\n    ".join(arguments)
        + ",\n)"
    )


def _own_chapters(fitted: Fit, progress: bool | None) -> dict[str, str]:
    chapters, kinds = fitted.chapters(), fitted.figures()
    steps = tracked(kinds, len(kinds), "Report", "figures", progress)
    figures = {kind: _figure(fitted, kind) for kind in steps}
    named = {kind for chapter in chapters.values() for kind in chapter.figures}
    found = {}
    for name, chapter in (chapters | {"Picture": chapters.get("Picture", Chapter())}).items():
        shown = [kind for kind in chapter.figures if kind in figures]
        shown += [kind for kind in figures if kind not in named and name == "Picture"]
        if content := _html(chapter.sections) + "\n".join(map(figures.__getitem__, shown)):
            found[name] = _paragraph(chapter.guide or _GUIDES.get(name, "")) + content
    return found


def _paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{html.escape(text)}</p>' if text else ""


def _findings(fitted: Fit) -> str:
    facts = dict(fitted.overview().entries)
    counts = [(name, facts[name]) for name in _COUNTS if name in facts]
    sections, crosstab = (
        described_clusters(fitted) if isinstance(fitted, RowClusteredFit) else ([], "")
    )
    notes = (_paragraph(dialect().message(note), "warning") for note in fitted.notes)
    head = _html([Section("In short", fitted.verdict_facts() + counts)])
    return head + "".join(notes) + _html(sections) + crosstab


def _methods(fitted: Fit, has_profile: bool) -> str:
    text, works = methods_paragraph(fitted, has_profile)
    return _paragraph(text) + "".join(_paragraph(work, "work") for work in works)


def page(fitted: Fit, profile: Profile | None = None, progress: bool | None = False) -> str:
    own = _own_chapters(fitted, progress)
    overview = _html([Section("What was modelled", fitted.overview().entries)])
    own["Overview"] = _paragraph(_GUIDES["Overview"]) + overview
    if effects := effect_sections(fitted, True):
        own["Covariates"] = _paragraph(_GUIDES["Covariates"]) + _html(effects)
    if profile is not None:
        own["Profile"] = profile.summary().as_html()
    chapters = {
        "Findings": _findings(fitted),
        **{name: own[name] for name in sorted(own, key=lambda name: _PLACES.get(name, 0))},
        "Reproduce": f"<pre>{html.escape(dialect().code(reproduction(fitted)))}</pre>",
        "Methods": _methods(fitted, profile is not None),
    }
    return "\n".join(
        [
            '<!DOCTYPE html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{fitted.title}</title><style>{_STYLE}</style><h1>{fitted.title}</h1>",
            "<nav>" + " ".join(f'<a href="#{name}">{name}</a>' for name in chapters) + "</nav>",
            *(f'<h2 id="{name}">{name}</h2>\n{content}' for name, content in chapters.items()),
            "</html>\n",
        ]
    )


def write_report(
    fitted: Fit, path: FilePath, profile: Profile | None, progress: bool | None
) -> None:
    with replacing(path) as file:
        file.write(page(fitted, profile, progress).encode(errors="replace"))
