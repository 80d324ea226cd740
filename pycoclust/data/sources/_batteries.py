"""Batteries: questions that were asked together, as their names tell."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable

_FEWEST_ITEMS = 3
# "Q1_2" and "uses_bus", "How far do you agree? - The food", "Rate [food]", and then "phq9".
_STEMS = [re.compile(stem, re.S) for stem in (r"(.+?)(?: - | ?\[).+", r"(.+)[_.].+", r"(.*\D)\d+")]


def _stems(name: Hashable) -> list[str]:
    if not isinstance(name, str) or re.fullmatch(r"V\d+", name):  # columns without a heading
        return []
    return list(dict.fromkeys(match[1] for stem in _STEMS if (match := stem.fullmatch(name))))


def batteries(names: Iterable[Hashable]) -> list[str | None]:
    """For each column, the start of its name if it shares that with several others."""
    stems = [_stems(name) for name in names]
    sizes = Counter(stem for candidates in stems for stem in candidates)
    return [
        next((stem for stem in candidates if sizes[stem] >= _FEWEST_ITEMS), None)
        for candidates in stems
    ]
