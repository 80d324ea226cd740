"""The order of bands, such as "18-24", "Under $50k", "6-12 months" and "Twice a week"."""

import itertools
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

_DAYS = {"second": 1 / 86_400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7}
_DAYS |= {"fortnight": 14, "month": 30.5, "year": 366}
_MULTIPLES = {"k": 1e3, "thousand": 1e3, "million": 1e6, "bn": 1e9, "billion": 1e9}
_PERIOD = "|".join(_DAYS)
_SPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"^(none|never)$", "0"),
        (r"([$€£] ?[\d.]+) ?m\b", r"\1 million"),
        (r"(?<![a-z])mins?\b", "minute"),
        (r"(?<![a-z])hrs?\b", "hour"),
        (r"(?<![a-z])yrs?\b", "year"),
        (r"\bonce or twice\b", "1-2 times"),
        (r"\bonce\b", "1 time"),
        (r"\btwice\b", "2 times"),
        (r"\b(a few|several) times\b", "3 times"),
        (r"\b(daily|every day)\b", "1 time a day"),
        (r"\b(week|month|year)ly\b", r"1 time a \1"),
        (rf"\b(than|under|over) (?:an?|one) ({_PERIOD})", r"\1 1 \2"),
        (r"(?<=\d)[, ](?=\d{3}(?!\d))", ""),
        (r"[$€£] ?", ""),
    )
]
_NUMBER = rf"(-?\d+(?:\.\d+)?) ?(?:({'|'.join(_MULTIPLES)})\b)?"
_BAND = re.compile(
    r"(?:(?P<below><=?|≤|under|below|(?:less|fewer|younger) than|up to)"
    r"|(?P<above>>|over|above|(?:more|older) than)|>=|≥|at least)? ?"
    rf"{_NUMBER}(?:([a-z% ]*?) ?(?:-|\u2013|to|to under|to less than) ?{_NUMBER})?([a-z%+/ ]*)"
)
_OPEN_END = re.compile(r"\+|\b(or|and) (?!almost)[a-z]+( often)?|\bolds?\b|\bof age\b")


class _Band(NamedTuple):
    low: float
    high: float
    low_unit: str
    high_unit: str
    side: int  # -1 for all that lies below the number, and 1 for all above it


def _unit(words: str) -> str:
    words = re.sub(r"/|\b(per|an|each|every)\b", " a ", _OPEN_END.sub("", words))
    return " ".join(word.removesuffix("s") for word in words.split())


@lru_cache(maxsize=4096)
def _band(words: str) -> _Band | None:
    for pattern, plain in _SPELLINGS:
        words = pattern.sub(plain, words)
    if not (match := _BAND.fullmatch(words)):
        return None
    below, above, first, multiple, low_unit, second, last_multiple, unit = match.groups()
    low = high = float(first) * _MULTIPLES.get(multiple, 1)
    if second:
        high = float(second) * _MULTIPLES.get(last_multiple, 1)
        if not multiple and low < float(second):  # the 50 of "50-75k"
            low *= _MULTIPLES.get(last_multiple, 1)
    side = bool(above) - bool(below or re.search(r"or (less|fewer)", unit))
    return _Band(low, high, _unit(low_unit or "") or _unit(unit), _unit(unit), side)


def is_band(words: str) -> bool:
    return _band(words) is not None


def _sizes(bands: Sequence[_Band]) -> dict[str, float] | None:
    """What each unit is worth, if they are all the same, all durations or all rates."""
    units = {unit for band in bands if band.high for unit in (band.low_unit, band.high_unit)}
    if len(units - {""}) <= 1:
        return {}
    if units <= _DAYS.keys():
        return _DAYS
    rates = {f"{n} a {period}": 1 / days for period, days in _DAYS.items() for n in ("time", "day")}
    return rates if units <= rates.keys() else None


def band_places(texts: Sequence[str]) -> list[float] | None:
    """Where each band starts, if they can be compared and none reaches into the next."""
    if not any(re.search(r"\b0\.|\.(\d\d?|\d{4,})(?!\d)", text) for text in texts):
        texts = [re.sub(r"(?<=\d)\.(?=\d{3})", "", text) for text in texts]  # as in 1.000-1.999
    bands = [band for band in map(_band, texts) if band]
    if len(bands) < len(texts) or (sizes := _sizes(bands)) is None:
        return None
    spans = []
    for band in bands:
        low, high = band.low * sizes.get(band.low_unit, 1), band.high * sizes.get(band.high_unit, 1)
        low, high = round(low, 9), round(high, 9)  # so that 60 minutes are one hour
        spans.append((math.nextafter(low, band.side * math.inf) if band.side else low, high, low))
    is_rising = all(low <= high for _, high, low in spans)
    are_apart = all(a[1] <= b[2] for a, b in itertools.pairwise(sorted(spans)))
    return [start for start, _, _ in spans] if is_rising and are_apart else None
