"""A short document of headings, tables and notes, as text or as HTML."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from pycoclust._dialect import dialect
from pycoclust._numbering import relabelled

_WIDTH = 100

Facts: TypeAlias = list[tuple[str, str]]  # labels, each with its text


@dataclass(frozen=True, eq=False)
class Section:
    heading: str
    entries: Sequence[tuple[str, str]] = ()
    caption: str = ""
    table: pd.DataFrame | None = None  # of text, already formatted


@dataclass(frozen=True)
class Chapter:
    """Of a report."""

    sections: Sequence[Section] = ()
    figures: Sequence[str] = ()  # their kinds. Those that the fit lacks are passed over.
    guide: str = ""  # how to read it, if the usual words for its heading do not serve


def formatted(frame: pd.DataFrame) -> pd.DataFrame:
    """Each number as text, with about three digits that matter."""

    def text(value: object) -> str:
        if not isinstance(value, float):
            return str(value)
        return "" if value != value else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"

    return relabelled(frame).astype(object).map(text)


_LATEX = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def _latex(text: object) -> str:
    return " ".join(str(text).split()).translate(str.maketrans(_LATEX))


def _tabular(layout: str, lines: Sequence[Sequence[object]]) -> str:
    body = "".join(" & ".join(map(_latex, line)) + " \\\\\n" for line in lines)
    return f"\\noindent\\begin{{tabular}}{{{layout}}}\n{body}\\end{{tabular}}"


def _wrapped(text: str, first: str, rest: str) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )


class Summary:
    """Print it, show it in a notebook, or call `as_text`, `as_html` or `as_latex`.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.coclust(animals, n_row_clusters=4, n_column_clusters=3, random_state=0)
    >>> fit.summary().as_text().splitlines()[0]
    'Latent block model'
    """

    def __init__(self, sections: Sequence[Section], notes: Sequence[str] = ()) -> None:
        numbered = [(f"[{k}]", dialect().message(note)) for k, note in enumerate(notes, start=1)]
        self._sections = [*sections, *([Section("Notes", numbered)] if notes else [])]

    def as_text(self) -> str:
        """The summary as plain text."""
        lines = []
        for number, section in enumerate(self._sections):
            lines += ["", section.heading, ("-" if number else "=") * len(section.heading)]
            width = max((len(label) for label, _ in section.entries), default=0) + 2
            lines += [
                _wrapped(text, label.ljust(width), " " * width) for label, text in section.entries
            ]
            if section.table is not None:
                lines += [""] if section.entries else []
                lines += [_wrapped(section.caption, "", "")] if section.caption else []
                lines.append(section.table.to_string(line_width=_WIDTH))
        return "\n".join(lines[1:])

    def as_html(self) -> str:
        """The summary as an HTML fragment, with every name and level escaped."""
        cell = 'style="text-align:left;vertical-align:top"'
        # The two classes stop notebooks from reading a $ in a name as mathematics.
        parts = ['<div class="pycoclust tex2jax_ignore mathjax_ignore">']
        for number, section in enumerate(self._sections):
            tag = "h4" if number else "h3"
            parts.append(f"<{tag}>{html.escape(section.heading)}</{tag}>")
            if section.entries:
                rows = "".join(
                    f"<tr><th {cell} nowrap>{html.escape(label)}</th>"
                    f"<td {cell}>{html.escape(text)}</td></tr>"
                    for label, text in section.entries
                )
                parts.append(f"<table>{rows}</table>")
            if section.table is not None:
                parts.append(f"<p>{html.escape(section.caption)}</p>")
                parts.append(section.table.to_html(border=0, escape=True))
        return "\n".join([*parts, "</div>"])

    def as_latex(self) -> str:
        """The summary as a LaTeX fragment that needs no package, with every name escaped."""
        parts = []
        for number, section in enumerate(self._sections):
            parts.append(f"\\{'sub' * bool(number)}section*{{{_latex(section.heading)}}}")
            if section.entries:
                parts.append(_tabular(r"lp{0.7\linewidth}", section.entries))
            if (table := section.table) is not None:
                lines = [["", *table.columns], *table.itertuples()]
                parts += [_latex(section.caption), _tabular("l" + "r" * table.shape[1], lines)]
        return "\n\n".join(filter(None, parts)) + "\n"

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


class Sectioned:
    """An answer made of tables, which prints as a summary does."""

    def _sections(self) -> list[Section]:
        raise NotImplementedError

    def summary(self) -> Summary:
        """For printing, for a notebook, or as LaTeX."""
        return Summary(self._sections(), getattr(self, "notes", ()))

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
