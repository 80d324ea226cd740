"""Type names used across the package."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# How many clusters each partition of one side has: (G,) for the rows, (H,) for a set's columns,
# and two numbers for a set with one partition for each parameter.
Grid: TypeAlias = tuple[int, ...]
