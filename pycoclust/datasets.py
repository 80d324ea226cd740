"""Small real tables that come with the package."""

from dataclasses import dataclass
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path

import pandas as pd

from pycoclust._arguments import one_of

__all__ = ["classes", "describe", "load", "names"]


@dataclass(frozen=True)
class _Dataset:
    class_column: str
    index: str | None = None


_DATASETS = {
    "anes96": _Dataset("vote"),
    "digits": _Dataset("digit"),
    "house_votes": _Dataset("party"),
    "soybean": _Dataset("disease"),
    "zoo": _Dataset("type", index="animal"),
}
_ORDERED_IN_SOYBEAN = ("plant.stand", "precip", "temp", "germ", "leaf.size")


def names() -> list[str]:
    """The names that `load` accepts.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> "zoo" in pcc.datasets.names()
    True
    """
    return list(_DATASETS)


def _folder() -> Traversable:
    """An install has the tables inside the package. A clone, which may shadow it, beside it."""
    try:
        return resources.files("pycoclust._data")
    except ModuleNotFoundError:
        return Path(__file__).parents[1] / "data"


def _read(name: str) -> pd.DataFrame:
    dataset = _DATASETS[one_of(name, "name", names())]
    with _folder().joinpath(f"{name}.csv").open("rb") as file:
        return pd.read_csv(file, index_col=dataset.index)


def load(name: str) -> pd.DataFrame:
    """A table, without the column that `classes` gives.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> pcc.datasets.load("zoo").shape
    (101, 16)
    """
    frame = _read(name).drop(columns=_DATASETS[name].class_column)
    if name == "soybean":  # its numbers are codes
        for column in frame:
            codes = sorted(map(int, frame[column].dropna().unique()))
            frame[column] = pd.Categorical(frame[column], codes, column in _ORDERED_IN_SOYBEAN)
    return frame


def classes(name: str) -> pd.Series:
    """The rows' known classes, to compare with the row clusters.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> pcc.datasets.classes("zoo")["aardvark"]
    'mammal'
    """
    return _read(name)[_DATASETS[name].class_column]


def describe(name: str) -> str:
    """What a table holds, who made it, and its terms of use.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> pcc.datasets.describe("zoo")[:11]
    '101 animals'
    """
    heading = f"## {one_of(name, 'name', names())}\n"
    text = _folder().joinpath("README.md").read_text(encoding="utf-8")
    return text.partition(heading)[2].partition("\n## ")[0].strip()
