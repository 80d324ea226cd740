"""Fonts for Chinese, Japanese and Korean, which matplotlib's own lacks."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from pycoclust._errors import warn
from pycoclust.core.plots._style import Style

_EAST_ASIAN = re.compile("[\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]")
# Those that come with Linux, macOS and Windows.
_FONTS = re.compile(
    "CJK|Source Han|WenQuanYi|IPA.*Gothic|Droid Sans Fallback|Hiragino|PingFang|Arial Unicode"
    "|Apple SD Gothic|YaHei|JhengHei|Yu Gothic|Meiryo|Malgun|SimHei"
)


def _installed() -> list[str]:
    return sorted({f.name for f in font_manager.fontManager.ttflist if _FONTS.search(f.name)})


def with_fonts(style: Style) -> Style:
    """A character that the user's font lacks is taken from the next font that has it."""
    return style | {"font.family": [*mpl.rcParams["font.family"], *_installed()]}


def warn_of_lacking_font(figure: Figure) -> None:
    if _installed() or mpl.rcParams["font.family"] != mpl.rcParamsDefault["font.family"]:
        return
    if any(_EAST_ASIAN.search(text.get_text()) for text in figure.findobj(Text)):
        warn(
            "No font for Chinese, Japanese or Korean was found, so a figure shows boxes for such "
            "text. Install one, such as Noto Sans CJK, delete the files fontlist-*.json in "
            f"{mpl.get_cachedir()}, and start again."
        )


@contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """matplotlib warns of each such character apart, and names no remedy."""
    with warnings.catch_warnings():
        if not _installed():
            warnings.filterwarnings("ignore", r"Glyph \d+ .*(CJK|HIRAGANA|KATAKANA|HANGUL)")
        yield
