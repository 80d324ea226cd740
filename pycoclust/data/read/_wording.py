"""The order of answers, from their wording: the usual English scales, and numbered answers."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import lru_cache

from pycoclust.data.read._bands import band_places, is_band

Candidates = Iterator[tuple[str, Sequence[float | None]]]  # scales, with each answer's place
_LONGEST_ANSWER = 80


def _ranked(*steps: str) -> dict[str, float]:
    """Answers from lowest to highest. Bars part those that mean the same."""
    return {answer: rank for rank, step in enumerate(steps) for answer in step.split("|")}


_LISTED_SCALES = {
    "yes or no": _ranked(
        "no|n|false|f|unchecked|not checked|not selected|unselected|not ticked|not mentioned",
        "yes|y|true|t|checked|selected|ticked|mentioned",
    ),
    "frequency": _ranked(
        "never|none of the time|at no time",
        "almost never|hardly ever|very rarely|very seldom",
        "rarely|seldom|infrequently|not often|not very often|a little of the time",
        "occasionally|once in a while",
        "sometimes|some of the time",
        "about half the time|about half of the time|half the time",
        "fairly often|quite often",
        "often|frequently|regularly|a good bit of the time",
        "very often|very frequently",
        "usually|most of the time|mostly",
        "almost always|nearly always",
        "always|all of the time|all the time|every time",
    ),
    "frequency by the calendar": _ranked(
        "never|not at all",
        "less often|once or twice",
        "yearly|annually|once a year",
        "a few times a year|several times a year",
        "less than once a month|less than monthly",
        "monthly|once a month",
        "a few times a month|several times a month|2-3 times a month",
        "less than once a week|less than weekly",
        "weekly|once a week",
        "several days|2-3 times a week|a few times a week|several times a week",
        "more than half the days|4-6 times a week|most days",
        "nearly every day|almost every day|almost daily",
        "daily|every day|once a day|daily or almost daily",
        "several times a day|more than once a day",
    ),
    "quality": _ranked(
        "terrible|awful|extremely poor|extremely bad",
        "very poor|very bad|far below average|well below average",
        "poor|bad",
        "below average|somewhat below average|somewhat bad|fairly poor|needs improvement",
        "fair",
        "average|acceptable|adequate|satisfactory|ok|okay|neutral|neither good nor bad"
        "|neither good nor poor|neither poor nor good",
        "above average|somewhat above average|somewhat good|fairly good",
        "good",
        "very good|great|far above average|well above average",
        "excellent|extremely good",
        "outstanding|exceptional",
    ),
    "extent": _ranked(
        "not at all|none at all|none",
        "very little|very slightly|very slightly or not at all|not very|not much|not really",
        "a little|a little bit|slightly|a bit|to a small extent|mild|mildly",
        "somewhat|some|to some extent",
        "moderately|moderate|a moderate amount|to a moderate extent",
        "quite a bit|quite a lot|quite|much|considerably",
        "a lot|very|to a large extent|to a great extent|severe|severely",
        "very much|a great deal|to a very large extent|to a very great extent|very severe",
        "extremely|completely|extreme",
    ),
    "likelihood": _ranked(
        "definitely not|definitely will not|definitely would not",
        "probably not|probably will not|probably would not",
        "possibly|maybe|might or might not|neutral",
        "probably|probably yes|probably will|probably would",
        "very probably",
        "definitely|definitely yes|definitely will|definitely would",
    ),
    "no, maybe or yes": _ranked("no", "maybe", "yes"),
    "change": _ranked(
        "much worse",
        "worse",
        "somewhat worse|slightly worse|a little worse",
        "about the same|the same|no change",
        "somewhat better|slightly better|a little better",
        "better",
        "much better",
    ),
}

# Other scales are a word or its opposite, with an adverb for the strength.
_OPPOSITES = {
    "agree": "disagree",
    "satisfied": "dissatisfied|unsatisfied",
    "likely": "unlikely",
    "important": "unimportant",
    "good": "bad|poor",
    "easy": "difficult|hard",
    "happy": "unhappy",
    "useful": "useless",
    "helpful": "unhelpful",
    "interested": "uninterested",
    "comfortable": "uncomfortable",
    "confident": "unconfident",
    "concerned": "unconcerned",
    "familiar": "unfamiliar",
    "effective": "ineffective",
    "accurate": "inaccurate",
    "positive": "negative",
    "approve": "disapprove",
    "like": "dislike",
    "support": "oppose",
    "favor": "oppose",
    "favour": "oppose",
    "true": "untrue|false",
}
_STRENGTHS = _ranked(
    "neither",
    "hardly|barely|low|of low",
    "slightly|a little|a bit|mildly|of little",
    "somewhat|tend to|partly|partially|rather",
    "moderately|fairly|of average|of moderate",
    "quite|mostly",
    "",
    "very|strongly|highly|a lot",
    "extremely|completely|totally|entirely|absolutely|definitely|fully|very strongly|exactly"
    "|certainly|a great deal",
)
_DENIALS = {"not at all": -9.0, "not": -5.5, "not very": -2.5, "not so": -2.5, "not too": -2.5}
_MIDDLES = {"neutral", "neither", "undecided", "neither nor", "indifferent", "uncertain"}
_SYNONYMS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"(?<=[a-z])[-_/](?=[a-z])", " "),
        (r"^(\(?[a-k][.)] |i (am |feel )?)|\.$", ""),
        (r"^do ?n[o']?t (?=agree)", "not "),
        (r"^neutral\W+no opinion$", "neutral"),
        (r"^(absolutely )?essential$", "absolutely important"),
        (r"\bimportance\b", "important"),
    )
]
_NON_ANSWER = re.compile(
    r"(i )?(do ?n[o']?t|can ?n?[o']?t|unable to) (know|say|remember|recall|choose|rate|judge)\b.*"
    r"|dk( na)?|not sure|unsure|no (answer|opinion|response|idea)|does ?n[o']?t apply\b.*"
    r"|(not applicable|n a)\b.*|na|not (answered|asked|stated|relevant)|refus(ed|al)( to answer)?"
    r"|(i |i'd )?(would )?(prefer|rather) not( to)? (say|answer|respond|disclose)"
    r"|declined?( to (answer|state))?|skipped|missing|inapplicable"
)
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
    text = str(answer)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text) if text.isalpha() else text
    return " ".join(text.casefold().replace("\u2019", "'").split())


@lru_cache(maxsize=1024, typed=True)  # the columns of a battery share their answers
def is_non_answer(answer: Hashable) -> bool:
    """Such as "Don't know", which has no place on a scale, with or without its code before it."""
    words = re.sub(r"^[-(\d)]+ ?[-=:.]? ?", "", _plain(answer))
    is_sodium = answer == "Na"
    return not is_sodium and bool(_NON_ANSWER.fullmatch(" ".join(re.findall(r"[\w']+", words))))


def _place_by_strength(words: str, word: str, opposites: str) -> float | None:
    """On the scale from the opposites of a word to the word."""
    if words in _MIDDLES:
        return 0.0
    tokens, poles = words.split(), dict.fromkeys(opposites.split("|"), -1) | {word: 1}
    signs = [poles[token] for token in tokens if token in poles]
    adverb = " ".join(token for token in tokens if token not in poles)
    if len(signs) == 2:
        return 0.0 if adverb in ("neither nor", "neither or", "neither", "equally and") else None
    if adverb in _DENIALS and (signs == [1] or words == "not at all"):
        return _DENIALS[adverb]
    return signs[0] * _STRENGTHS[adverb] if len(signs) == 1 and adverb in _STRENGTHS else None


@lru_cache(maxsize=4096)
def _reworded(words: str) -> str:
    for pattern, plain in _SYNONYMS:
        words = pattern.sub(plain, words)
    return words


@lru_cache(maxsize=4096)
def _places(words: str) -> dict[str, float]:
    """The answer's place on each usual scale that has it."""
    words = _reworded(words)
    listed = {name: scale[words] for name, scale in _LISTED_SCALES.items() if words in scale}
    graded = {word: _place_by_strength(words, word, others) for word, others in _OPPOSITES.items()}
    return listed | {word: place for word, place in graded.items() if place is not None}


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


def _is_graded_wording(words: str) -> bool:
    adverbs = [*_STRENGTHS, *_DENIALS, "medium", "high"]
    has_adverb = any(f"{words} ".startswith(f"{adverb} ") for adverb in adverbs if adverb)
    return has_adverb or (len(words) > 1 and bool(_places(words)))


def _on_usual_scales(texts: Sequence[str]) -> Candidates:
    for name in _places(texts[0]):
        yield name, [_places(text).get(name) for text in texts]


def _on_any_word(texts: Sequence[str]) -> Candidates:
    """Adverbs grade any word, as in "Very unsafe". Without one, "Unsafe" is only a category."""
    texts = [_reworded(text) for text in texts]
    if len(texts) < 2 or not any(" " in text and _is_graded_wording(text) for text in texts):
        return
    for word in dict.fromkeys(text.rpartition(" ")[2] for text in texts):
        opposites = "low" if word == "high" else f"un{word}|dis{word}|in{word}|im{word}|ir{word}"
        middles = ("moderate", "medium", "average")
        yield word, [0 if x in middles else _place_by_strength(x, word, opposites) for x in texts]


def _before_a_shared_word(texts: Sequence[str]) -> Candidates:
    """As in "Often true", or "Very low quality"."""
    starts, _, ends = zip(*(text.rpartition(" ") for text in texts), strict=True)
    if len(texts) > 2 and len(set(ends)) == 1 and all(starts):
        yield from _on_usual_scales(starts)
        yield from _on_any_word(starts)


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


def scale_of(answers: Iterable[Hashable]) -> tuple[str, tuple[Hashable, ...]] | None:
    """The name of a scale on which each answer has a place of its own, and the answers in order."""
    distinct = list(dict.fromkeys(answers))
    found = _scale_and_order(tuple(map(str, distinct)))
    return found and (found[0], tuple(distinct[k] for k in found[1]))


@lru_cache(maxsize=64)
def _scale_and_order(answers: tuple[str, ...]) -> tuple[str, list[int]] | None:
    texts = [_plain(answer) for answer in answers]
    if not texts or any(len(text) > _LONGEST_ANSWER or is_non_answer(text) for text in texts):
        return None
    for kind in (_on_usual_scales, _by_number, _on_any_word, _before_a_shared_word):
        for name, places in kind(texts):
            ranks = {at: k for k, at in enumerate(places) if at is not None}
            if len(ranks) == len(texts):
                return name, [ranks[rank] for rank in sorted(ranks)]
    return None
