"""A table's warnings, which come gravest first, and the parts that their sentences share."""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

from pycoclust._errors import listed, shown
from pycoclust.cells._columns import Levels
from pycoclust.data.sources._sources import Source


class Gravity(IntEnum):
    ROWS = 0  # what is modelled as a row is no respondent
    CELLS = 1  # what is modelled as an answer is none
    REPEATS = 2  # the same thing is modelled twice
    TYPES = 3
    SETS = 4  # a set's options may not suit it
    DONE = 5  # put right already, and only to be checked


class Note(NamedTuple):
    gravity: Gravity
    message: str
    reasons: Mapping[int, str] = {}  # for the codebook, by column


def named(source: Source, positions: Iterable[int], most: int = 8) -> str:
    return listed(source.shown_names(source.columns[list(positions)]), most)


def note(gravity: Gravity, source: Source, positions: Iterable[int], problem: str) -> Note:
    """The first sentence of `problem` is also the reason that the codebook gives."""
    found = list(positions)
    reasons = dict.fromkeys(found, problem.partition(". If")[0].partition(". To")[0])
    return Note(gravity, f"In {named(source, found)}, {problem}.", reasons)


def missing_option(source: Source, values: Mapping[int, Levels]) -> str:
    """The argument that makes these values missing, and leaves alone a real 99 elsewhere."""
    every = list(dict.fromkeys(value for found in values.values() for value in found))
    numbers = {x for x in every if isinstance(x, int | float)}
    sharing = [
        j
        for j in range(source.shape[1])
        if numbers and (column := source._column(j)).kind == "number"
        if any((column.values == x).any() for x in numbers.difference(values.get(j, ())))
    ]
    remedy = f"give read_table missing={every}"
    if not sharing:
        return remedy
    first = next(iter(values))
    return (
        f"{remedy}. That would also empty cells of {named(source, sharing)}, so name each column, "
        f"as in missing={{{shown(source.columns[first])}: {list(values[first])}}}"
    )
