"""How Sphinx builds the site. Its source is the whole checkout, so that pages link as files do."""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer

from pycoclust import __version__ as release  # noqa: F401

project, author = "pycoclust", "The pycoclust contributors"
copyright = author
root_doc = "docs/index"
include_patterns = ["docs/**", "vignettes/*.md", "data/README.md", "benchmarks/README.md"]
include_patterns += ["CONTRIBUTING.md", "CHANGELOG.md"]
exclude_patterns = ["docs/_templates/**"]
templates_path = ["_templates"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
default_role = "code"
html_theme, html_title = "furo", "pycoclust"
html_static_path, html_css_files = ["_static"], ["site.css"]
html_copy_source = False
html_math_renderer = "mathml"


def _write_math(translator, node):
    """As MathML, which browsers draw themselves, so that the site works offline."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    # The converter leaves no space after a function's name, nor around "is distributed as".
    latex = re.sub(r"\\log(?=\s*[\w\\])", r"\\log\\,", node.astext()).replace(r"\sim", r"\;\sim\;")
    translator.body.append(convert(latex, display=display))
    raise nodes.SkipNode


def _write_start_page(app, error):
    page = '<!DOCTYPE html><meta http-equiv="refresh" content="0; url=docs/index.html">\n'
    Path(app.outdir, "index.html").write_text(page)


def setup(app):
    app.add_lexer("output", TextLexer)
    app.add_html_math_renderer("mathml", (_write_math, None), (_write_math, None))
    app.connect("build-finished", _write_start_page)
