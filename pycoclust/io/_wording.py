"""The order of answers, from their wording: the usual English scales, and numbered answers."""

import math
import re
from collections.abc import Hashable, Iterable
from functools import lru_cache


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
        "rarely|seldom|infrequently|not often|a little of the time",
        "occasionally|once in a while",
        "sometimes|some of the time",
        "about half the time|about half of the time|half the time",
        "fairly often|quite often",
        "often|frequently|a good bit of the time",
        "very often|very frequently",
        "usually|most of the time|mostly",
        "almost always|nearly always",
        "always|all of the time|all the time|every time",
    ),
    "frequency by the calendar": _ranked(
        "never|not at all",
        "less often",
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
        "daily|every day|once a day",
        "several times a day|more than once a day",
    ),
    "quality": _ranked(
        "terrible|awful|extremely poor|extremely bad",
        "very poor|very bad",
        "poor|bad",
        "below average|somewhat bad|fairly poor",
        "fair",
        "average|acceptable|adequate|satisfactory|ok|okay|neutral|neither good nor bad"
        "|neither good nor poor|neither poor nor good",
        "above average|somewhat good|fairly good",
        "good",
        "very good",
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
    "support": "oppose",
    "true": "untrue|false",
}
_POLES = {word: (word, 1) for word in _OPPOSITES} | {
    opposite: (word, -1) for word, others in _OPPOSITES.items() for opposite in others.split("|")
}
_STRENGTHS = _ranked(
    "neither",
    "slightly|a little|a bit|mildly|of little",
    "somewhat|tend to|partly|partially|rather",
    "moderately|fairly",
    "quite|mostly",
    "",
    "very|strongly|highly",
    "extremely|completely|totally|entirely|absolutely|definitely|fully|very strongly",
)
_DENIALS = {"not at all": -9.0, "not": -5.5, "not very": -2.5, "not so": -2.5, "not too": -2.5}
_MIDDLES = {"neutral", "neither", "undecided", "neither nor", "indifferent", "uncertain"}
_NON_ANSWER = re.compile(
    r"(i )?(do ?n[o']?t|can ?n?[o']?t) (know|say|remember|recall|choose)\b.*|dk|not sure|unsure"
    r"|no (answer|opinion|response)|not (applicable|answered|asked|stated)|n ?a|does ?n[o']?t apply"
    r"|(i )?(would |'d )?(prefer|rather) not( to)? (say|answer)|refus(ed|al)( to answer)?"
    r"|declined?( to (answer|state))?|skipped|missing|inapplicable"
)

_NUMBER = r"[$€£]?(-?\d[\d,]*(?:\.\d+)?) ?(k\b)?"
_NUMBERED = [  # each with its place beside the bare number
    (re.compile(rf"(?:<=?|≤|under|below|less than|fewer than|up to) ?{_NUMBER}\D*"), -1),
    (re.compile(rf"(?:>|over|above|more than) ?{_NUMBER}\D*"), 1),
    (re.compile(rf"(?:>=|≥|at least) ?{_NUMBER}\D*"), 0),
    (re.compile(rf"{_NUMBER} ?(?:-|\u2013|to) ?[$€£]?\d[\d,.]*\D*"), 0),
    (re.compile(rf"{_NUMBER}(?: ?\+\D*|(?: [a-z]+)? (?:or|and) [a-z]+)?"), 0),
    (re.compile(rf"[(\[]?\+?{_NUMBER} ?[-\u2013\u2014=:.()\]] ?[^\W\d].*"), 0),
    (re.compile(r"\D+[(\[](-?\d+)()[)\]]|\D+ [-=] (-?\d+)()"), 0),
]
_NUMBER_THEN_WORDS = re.compile(r"(-?\d+) \D+")


def _plain(answer: Hashable) -> str:
    return " ".join(str(answer).casefold().replace("\u2019", "'").split())


def is_non_answer(answer: Hashable) -> bool:
    """Such as "Don't know", which has no place on a scale, with or without its code before it."""
    words = re.sub(r"^[-(\d)]+ ?[-=:.]? ?", "", _plain(answer))
    is_sodium = answer == "Na"
    return not is_sodium and bool(_NON_ANSWER.fullmatch(" ".join(re.findall(r"[\w']+", words))))


def _place_by_strength(words: str) -> dict[str, float]:
    if words in _MIDDLES:
        return dict.fromkeys(_OPPOSITES, 0.0)
    if words == "not at all":
        return dict.fromkeys(_OPPOSITES, _DENIALS[words])
    tokens = words.replace("importance", "important").split()
    poles = [_POLES[token] for token in tokens if token in _POLES]
    if len({topic for topic, _ in poles}) != 1:
        return {}
    topic, sign = poles[0]
    adverb = " ".join(token for token in tokens if token not in _POLES)
    if len(poles) == 2:
        return {topic: 0.0} if adverb in ("neither nor", "neither or") else {}
    if adverb in _DENIALS and sign > 0:
        return {topic: _DENIALS[adverb]}
    return {topic: sign * _STRENGTHS[adverb]} if adverb in _STRENGTHS else {}


def _place_by_number(words: str) -> dict[str, float]:
    for pattern, side in _NUMBERED:
        if match := pattern.fullmatch(words):
            digits, thousands = match[1] or match[3], match[2]
            if re.fullmatch(r"-?\d+(,\d{3})*(\.\d+)?", digits):
                number = float(digits.replace(",", "")) * (1000 if thousands else 1)
                return {"numbered": math.nextafter(number, side * math.inf) if side else number}
    if match := _NUMBER_THEN_WORDS.fullmatch(words):
        return {"numbered": float(match[1])}
    return {"numbered": 0.0} if words in ("none", "never") else {}


@lru_cache(maxsize=4096)
def _places(words: str) -> dict[str, float]:
    """The answer's place on each scale that has it."""
    if len(words) > 80 or is_non_answer(words):
        return {}
    unhyphenated = re.sub(r"(?<=[a-z])[-_/](?=[a-z])", " ", words).rstrip(".")
    listed = {
        name: scale[unhyphenated] for name, scale in _LISTED_SCALES.items() if unhyphenated in scale
    }
    return listed | _place_by_strength(unhyphenated) | _place_by_number(words)


def is_numbered_answer(answer: str) -> bool:
    """Such as "5+" or "1 - Not at all"."""
    return "numbered" in _places(_plain(answer))


def scale_of(answers: Iterable[Hashable]) -> tuple[str, tuple[Hashable, ...]] | None:
    """The name of a scale on which each answer has a place of its own, and the answers in order."""
    places = {}
    for answer in answers:
        places[answer] = _places(_plain(answer))
        if not places[answer]:
            return None
    for name in next(iter(places.values()), ()):
        ranks = {found[name]: answer for answer, found in places.items() if name in found}
        if len(ranks) == len(places) and (name != "numbered" or _is_graded(ranks)):
            return name, tuple(ranks[rank] for rank in sorted(ranks))
    return None


def _is_graded(ranks: dict[float, Hashable]) -> bool:
    """Numbers order bands, and scales with named ends. They do not order "1 - Red", "2 - Blue"."""
    texts = [_plain(answer) for answer in ranks.values()]
    if not any(re.search(r"[^\d.-]|\d-", text) for text in texts):
        return False  # codes, which someone chose to keep as text
    wordings = [re.sub(r"^[\W\d]+|[\W\d]+$", "", text) for text in texts]
    is_band = [bool(re.search(r"\d ?(\+|(-|\u2013|to) ?\W?\d| or | and )", text)) for text in texts]
    has_unit = len({wording.rstrip("s") for wording in wordings}) == 1
    on_a_scale = sum(bool(_places(wording)) or _has_adverb(wording) for wording in wordings)
    return any(is_band) or has_unit or not all(wordings) or 2 * on_a_scale >= len(texts)


def _has_adverb(words: str) -> bool:
    adverbs = [*_STRENGTHS, *_DENIALS, "low", "medium", "high"]
    return any(f"{words} ".startswith(f"{adverb} ") for adverb in adverbs if adverb)
