"""Batteries: questions that were asked together, as their names tell."""

import os
import re
from collections import Counter
from collections.abc import Hashable, Iterable

_FEWEST_ITEMS = 3
_LONG_STEM = 25  # characters
_UNHEADED = re.compile(r"V\d+")
# "Q1_2" and "uses_bus", "How far do you agree? - The food", "Rate [food]", and then "phq9".
_STEMS = [re.compile(stem, re.S) for stem in (r"(.+?)(?: - | ?\[).+", r"(.+)[_./].+", r"(.*\D)\d+")]


def _stems(name: Hashable) -> list[str]:
    if not isinstance(name, str) or _UNHEADED.fullmatch(name):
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


def _shared_stems(names: list[str]) -> Iterable[tuple[str, list[str]]]:
    """A stem ends where a question does, or failing that between two words."""
    groups: dict[str, list[str]] = {}
    for name in names:
        question = re.match(rf".{{{_LONG_STEM},}}?([?:\uff1f\uff1a]| - | \[)(?=.*\w)", name, re.S)
        groups.setdefault(question[0] if question else name[:_LONG_STEM], []).append(name)
    for start, group in groups.items():
        stem = (
            start
            if len(start) > _LONG_STEM
            else re.sub(r"[^\W_]*$", "", os.path.commonprefix(group))
        )
        if len(group) > 1 and len(stem) >= _LONG_STEM:
            yield stem, group


def _item(text: str) -> str:
    text = text.strip(" -\u2013:_./")
    return text[1:-1] if re.fullmatch(r"\[[^][]*\]|\([^()]*\)", text) else text


def short_names(
    columns: Iterable[Hashable],
) -> tuple[dict[Hashable, str], dict[str, list[Hashable]]]:
    """The part that tells apart names with a long stem in common, and the columns of each stem."""
    texts = set(map(str, names := list(columns)))
    long = [name for name in names if isinstance(name, str) and len(name) > _LONG_STEM]
    found = [
        (stem, {name: _item(name[len(stem) :]) for name in group})
        for stem, group in _shared_stems(long)
    ]
    shortened = {name for _, items in found for name in items}
    for end, group in _shared_stems([name[::-1] for name in long if name not in shortened]):
        found.append((end[::-1], {name[::-1]: _item(name[len(end) :][::-1]) for name in group}))
    uses = Counter(item for _, items in found for item in items.values())
    labels: dict[Hashable, str] = {}
    stems: dict[str, list[Hashable]] = {}
    for k, (stem, items) in enumerate(found, 1):
        # The same items may stand under several questions.
        tag = f"({k}) " * any(uses[item] > 1 or item in texts for item in items.values())
        if all(items.values()) and len(set(items.values())) == len(items):
            labels |= {name: tag + item for name, item in items.items()}
            stems[tag + stem.strip(" -\u2013_/[(")] = list(items)
    return labels, stems
