"""Columns that are mostly numbers, but hold answers: lists of choices, and numbered answers."""

import re
from collections.abc import Collection

from pycoclust.data.read._wording import scale_of

_MOST_ANSWERS = 30
_CODE_LIST = re.compile(r"\d\d?(?: ?[,;|] ?\d\d?| \d\d?)*")


def are_numbered_answers(texts: Collection[str]) -> bool:
    """Such as 1, 2, 3 and "4+", or "1 - Not at all", 2 and 3. Not "<5" among measurements."""
    found = len(texts) <= _MOST_ANSWERS and scale_of(texts)
    is_whole = not any(re.fullmatch(r"-?\d*[.,]\d+", text) for text in texts)
    return bool(found) and is_whole


def could_be_choices(texts: Collection[str]) -> bool:
    return all(map(_CODE_LIST.fullmatch, texts))


def may_list_choices(texts: Collection[str]) -> bool:
    """Whether each cell is some different codes, such as "1,3", and some have several."""
    if not could_be_choices(texts):
        return False
    lists = [re.findall(r"\d+", text) for text in texts]
    several = [codes for codes in lists if len(codes) > 1]
    if not several or any(len(set(codes)) < len(codes) for codes in several):
        return False
    if not could_be_decimals(texts):
        return True
    seconds = {codes[1] for codes in several}
    are_fractions = seconds <= {"25", "5", "50", "75"} or any(c[0] == "0" for c in seconds)
    return len(several) < len(lists) and not are_fractions


def could_be_decimals(texts: Collection[str]) -> bool:
    return all(re.fullmatch(r"\d+(,\d+)?", text) for text in texts)
