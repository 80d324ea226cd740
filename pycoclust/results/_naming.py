"""Every public table of a result gives the clusters' names, though its own code gives numbers."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING

import pandas as pd

from pycoclust._document import Sectioned
from pycoclust.core._names import with_names

if TYPE_CHECKING:
    from pycoclust.results._rows import RowClustered

_OF_THE_USER = ("block_labels", "codebook")  # whatever their columns are called


def _gives_tables(function: object) -> bool:
    if not inspect.isfunction(function) or hasattr(function, "gives_names"):
        return False
    kind = function.__annotations__.get("return")
    return isinstance(kind, type) and issubclass(kind, pd.DataFrame | pd.Series | Sectioned)


def _naming(function: Callable[..., object]) -> Callable[..., object]:
    @wraps(function)
    def named(self: "RowClustered[object]", *arguments: object, **keywords: object) -> object:
        return with_names(self._fitted, function(self, *arguments, **keywords))

    vars(named)["gives_names"] = True
    return named


def name_tables(result_class: type) -> None:
    """Wrap each public property and method that is annotated as returning tables."""
    for name, member in inspect.getmembers_static(result_class):
        is_property = isinstance(member, property)
        function = member.fget if is_property else member
        if not name.startswith("_") and name not in _OF_THE_USER and _gives_tables(function):
            named = _naming(function)
            setattr(result_class, name, property(named) if is_property else named)
