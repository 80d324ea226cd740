"""What the files in `languages` say: the usual scales, and the answers that mean no answer."""

import itertools
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, TypeAlias

from pycoclust._arguments import is_many
from pycoclust._errors import InputError, shown
from pycoclust._files import as_path

GivenLanguage: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
Candidates: TypeAlias = Iterator[tuple[str, Sequence[float | None]]]  # each answer's place

_NAMES = ["english", "german", "french", "spanish", "portuguese", "italian", "dutch", "chinese"]
_LISTS, _TABLES = (
    ("no_answer", "openings", "negations", "grades"),
    ("letters", "opposites", "scales"),
)


def _spelt_out(text: str) -> Iterator[str]:
    """Bars part answers that mean the same, and braces offer a choice of words."""
    for answer in text.split("|"):
        choices = [
            part.split(",") if k % 2 else [part] for k, part in enumerate(re.split("[{}]", answer))
        ]
        yield from map("".join, itertools.product(*choices))


@lru_cache(maxsize=4096)
def _letters(text: str) -> str:
    """Without case, accents, spaces, punctuation, a leading "a)" or a closing "(e)" or "/a"."""
    text = re.sub(r"^\(?[a-k][.)] (?=..)(?!.\.)|(?<=\w{4})(\(\w\)|[/·]\w\b)", "", text.casefold())
    return re.sub(r"[^\w<>]|_", "", unicodedata.normalize("NFKD", text))


class Language:
    def __init__(self, words: Mapping[str, Any]) -> None:
        self._letters = str.maketrans(words.get("letters", {}))
        refusals = [text for entry in words.get("no_answer", ()) for text in _spelt_out(entry)]
        self._refusals = set(map(self._key, refusals))
        self._refusal_starts = tuple(self._key(text) for text in refusals if text.endswith("*"))
        self._openings = sorted(words.get("openings", ()), key=len, reverse=True)
        self._negations = list(map(self._key, words.get("negations", ())))
        self._grades = self._ranked(words.get("grades", ()))
        self._scales = {name: self._ranked(x) for name, x in words.get("scales", {}).items()}
        self._opposites = [
            [list(self._ranked([side])) for side in pair]
            for pair in words.get("opposites", {}).items()
        ]

    def _key(self, text: str) -> str:
        return _letters(text).translate(self._letters)

    def _ranked(self, steps: Iterable[str]) -> dict[str, int]:
        return {self._key(x): rank for rank, step in enumerate(steps) for x in _spelt_out(step)}

    def _answer(self, text: str) -> str:
        opening = next((x for x in self._openings if text.startswith(f"{x} ".casefold())), "")
        return self._key(text[len(opening) :])

    def is_no_answer(self, text: str) -> bool:
        return (key := self._key(text)) in self._refusals or key.startswith(self._refusal_starts)

    def _graded(self, keys: Sequence[str], high: list[str], low: list[str]) -> list[float | None]:
        """In `grades`, > stands for the high word of a pair of opposites, and < for the low."""
        marks = dict.fromkeys(low, "<") | dict.fromkeys(high, ">")
        word = re.compile("|".join(sorted(marks, key=len, reverse=True)))
        return [self._grades.get(word.sub(lambda found: marks[found[0]], key)) for key in keys]

    def usual_scales(self, texts: Sequence[str]) -> Candidates:
        keys = list(map(self._answer, texts))
        for name, scale in self._scales.items():
            yield name, [scale.get(key) for key in keys]
        for high, low in self._opposites:
            if all(key in self._grades or any(x in key for x in high + low) for key in keys):
                yield high[0], self._graded(keys, high, low) if "" not in keys else [None]

    def has_adverb(self, text: str) -> bool:
        words = text.split() if text.isascii() or " " in text else list(text)
        starts = (self._key("".join(words[:k])) for k in range(1, len(words)))
        return any(start and f"{start}>" in self._grades for start in starts)

    def other_scales(self, texts: Sequence[str]) -> Candidates:
        """Adverbs grade any word, as in "Very unsafe". Without one, "Unsafe" is only a category."""
        if any(map(self.has_adverb, texts)):
            keys = list(map(self._answer, texts))
            for word in filter(None, dict.fromkeys(self._key(x.split()[-1]) for x in texts if x)):
                yield word, self._graded(keys, [word], [no + word for no in self._negations])


@cache
def shipped_languages() -> tuple[Language, ...]:
    paths = (files(__package__) / "languages" / f"{name}.toml" for name in _NAMES)
    return tuple(Language(tomllib.loads(path.read_text("utf-8"))) for path in paths)


def own_language(given: GivenLanguage) -> Language:
    """From a user's file, or the same as a dict."""
    try:
        words = (
            given
            if isinstance(given, Mapping)
            else tomllib.loads(as_path(given).read_text("utf-8-sig"))
        )
        if unknown := words.keys() - {*_LISTS, *_TABLES}:
            raise ValueError(f"it has no part {min(unknown)!r}")
        lists = {key: list(x) if is_many(x := words.get(key, ())) else [x] for key in _LISTS}
        if not all(map(is_many, words.get("scales", {}).values())):
            raise ValueError("a scale is not a list")
        return Language({**words, **lists})
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise InputError(
            f"The language {shown(given)} cannot be read ({error}). Give a TOML file in UTF-8 "
            "with a list no_answer, and a table [scales] that lists each scale from low to high."
        ) from None
