"""Type names used across the package."""

import os
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
FilePath: TypeAlias = str | os.PathLike[str]

# How many clusters each partition of one side has: (G,) for the rows, (H,) for a set's columns,
# and two numbers for a set with one partition for each parameter.
Grid: TypeAlias = tuple[int, ...]


# Part of a saved fit: arrays, text, numbers, lists and dicts.
StoredDict: TypeAlias = dict[str, Any]
# The keywords of a call as they were used, in plain numbers, text, lists and dicts.
Keywords: TypeAlias = dict[str, Any]
