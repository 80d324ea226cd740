"""What people read in place of a set's name, where that is only a family and a number."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence

from pycoclust.cells._columns import Levels


def is_automatic(name: str, family: str) -> bool:
    return bool(re.fullmatch(rf"{family}(_\d+)?", name))


def _by_columns(names: Sequence[Hashable]) -> str:
    if len(names) <= 2:
        return " and ".join(map(str, names))
    return f"{names[0]} and {len(names) - 1:,} more"


def titles(columns: Sequence[Sequence[Hashable]], scales: Sequence[Levels | None]) -> list[str]:
    """For sets of one family: the ends of each one's scale if they tell it apart, or columns."""
    ends = [f"{scale[0]} to {scale[-1]}" if scale else "" for scale in scales]
    uses = Counter(ends)
    return [
        span if span and uses[span] == 1 and len(names) > 1 else _by_columns(names)
        for names, span in zip(columns, ends, strict=True)
    ]
