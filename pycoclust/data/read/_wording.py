"""The order of answers, from their wording: a language's usual scales, and numbered answers."""

import re
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache

from pycoclust.data.read._bands import band_places, is_band
from pycoclust.data.read._languages import Candidates, Language, shipped_languages

_LONGEST_ANSWER = 80
_CODED = [
    re.compile(pattern)
    for pattern in (
        r"[(\[]?([-+]?\d+)(?:(?: ?[-\u2013\u2014=:.()\]] ?| )[^\W\d]\D*|[a-z]{3}\D*)?",
        r"[(\[]?([-+]?\d+) ?[-\u2013\u2014=:.()\]] ?[^\W\d].*",
        r"\D+[(\[]([-+]?\d+)[)\]]",
        r"\D+ [-=] (-?\d+)",
    )
]
_ENDS_IN_A_CODE = re.compile(r"(\D+?) ?(\d\d?)")


def _plain(answer: Hashable) -> str:
    return " ".join(str(answer).casefold().split())


@lru_cache(maxsize=1024, typed=True)  # the columns of a battery share their answers
def is_non_answer(answer: Hashable, own: Language | None = None) -> bool:
    """Such as "Don't know", which has no place on a scale, with or without its code before it."""
    words = re.sub(r"^[-(\d)]+ ?[-=:.]? ?", "", _plain(answer))
    languages = (own,) if own else shipped_languages() if words and answer != "Na" else ()
    return any(language.is_no_answer(words) for language in languages)


def yes_or_no(answer: Hashable) -> bool | None:
    """In any language. A 1 is a yes too, and a 0 a no."""
    words = {"1": "yes", "0": "no"}.get(_plain(answer).removesuffix(".0"), _plain(answer))
    scales = (dict(language.usual_scales([words])) for language in shipped_languages())
    return next((bool(at) for found in scales for at in found["yes or no"] if at is not None), None)


def _code(words: str) -> float | None:
    """The number of "1 - Not at all", or of "Very likely 10"."""
    if match := next(filter(None, (pattern.fullmatch(words) for pattern in _CODED)), None):
        return float(match[1])
    if (match := _ENDS_IN_A_CODE.fullmatch(words)) and _is_graded_wording(match[1]):
        return float(match[2])
    return 0.0 if words in ("none", "never") else None


def is_numbered_answer(answer: str) -> bool:
    """Such as "5+" or "1 - Not at all"."""
    words = _plain(answer)
    has_number = is_band(words) or _code(words) is not None
    return has_number and len(words) <= _LONGEST_ANSWER and not is_non_answer(words)


@lru_cache(maxsize=1024)
def _is_graded_wording(words: str) -> bool:
    return len(words) > 1 and any(
        language.has_adverb(words) or any(at != [None] for _, at in language.usual_scales([words]))
        for language in shipped_languages()
    )


def _by_number(texts: Sequence[str]) -> Candidates:
    """Numbers order bands, and scales with named ends. They do not order "1 - Red", "2 - Blue"."""
    if not any(re.search(r"[^\d.-]|\d-", text) for text in texts):
        return  # codes, which someone chose to keep as text
    if places := band_places(texts):
        yield "numbered", places
    wordings = [re.sub(r"^[\W\d]+|[\W\d]+$", "", text) for text in texts]
    codes = [_code(text) for text in texts]
    if None not in codes:
        is_mostly_graded = 2 * sum(map(_is_graded_wording, wordings)) >= len(texts)
        if is_mostly_graded or not all(wordings) or len(set(wordings)) == 1:
            yield "numbered", codes


def _candidates(texts: Sequence[str], languages: Sequence[Language]) -> Candidates:
    for language in languages:
        yield from language.usual_scales(texts)
    yield from _by_number(texts)
    for language in languages if len(texts) > 1 else ():
        yield from language.other_scales(texts)
    starts, _, ends = zip(*(text.rpartition(" ") for text in texts), strict=True)
    if len(texts) > 2 and len(set(ends)) == 1 and all(starts):  # as in "Often true"
        yield from (found for found in _candidates(starts, languages) if found[0] != "numbered")


def scale_of(
    answers: Iterable[Hashable], own: Language | None = None
) -> tuple[str, tuple[Hashable, ...]] | None:
    """The name of a scale on which each answer has a place of its own, and the answers in order."""
    distinct = list(dict.fromkeys(answers))
    found = _scale_and_order(tuple(map(str, distinct)), own)
    return found and (found[0], tuple(distinct[k] for k in found[1]))


@lru_cache(maxsize=256)
def _scale_and_order(
    answers: tuple[str, ...], own: Language | None
) -> tuple[str, list[int]] | None:
    texts = [_plain(answer) for answer in answers]
    if not texts or any(len(text) > _LONGEST_ANSWER or is_non_answer(text, own) for text in texts):
        return None
    for name, places in _candidates(texts, (own,) if own else shipped_languages()):
        ranks = {at: k for k, at in enumerate(places) if at is not None}
        if len(ranks) == len(texts):
            return name, [ranks[rank] for rank in sorted(ranks)]
    return None
