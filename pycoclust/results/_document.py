"""A short document of headings, tables and notes, as text or as HTML."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

_WIDTH = 100


@dataclass(frozen=True)
class Section:
    heading: str
    entries: Sequence[tuple[str, str]] = ()
    caption: str = ""
    table: pd.DataFrame | None = None  # of text, already formatted


def _wrapped(text: str, first: str, rest: str) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )


class Summary:
    """Print it, show it in a notebook, or call `as_text` or `as_html`."""

    def __init__(self, sections: Sequence[Section], notes: Sequence[str] = ()) -> None:
        numbered = [(f"[{number}]", note) for number, note in enumerate(notes, start=1)]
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

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()
