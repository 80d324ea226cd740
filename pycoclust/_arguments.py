"""Checks of the arguments that all models share."""

import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pycoclust._dialect import spelled
from pycoclust._errors import InputError, listed, shown, suggestion

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

Clusters: TypeAlias = int | float | Iterable[int] | None
Choices: TypeAlias = tuple[int, ...] | None  # checked numbers of clusters; None is a free choice
Seed: TypeAlias = int | float | np.random.Generator | np.random.RandomState | None

Jobs: TypeAlias = "int | float | Client | None"
GivenLabels: TypeAlias = "ArrayLike | pd.Series | Mapping[Any, Hashable] | None"
Concentration: TypeAlias = float | Mapping[str, float] | None

MOST_CHOICES = 100_000


def whole(value: Any, name: str, least: int | None = 1) -> int:
    """`3.0` counts as 3, because that is how R passes it."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    is_whole = is_number and (
        isinstance(value, numbers.Integral) or (math.isfinite(value) and value == int(value))
    )
    if not is_whole or (least is not None and value < least):
        bound = "" if least is None else f" of at least {least}"
        raise InputError(f"{name} must be a whole number{bound}, not {shown(value)}.")
    return int(value)


def number(value: Any, name: str, above: float | None = 0) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not abs(value) < 1e300 or (above is not None and value <= above):
        bound = "" if above is None else f" above {above}"
        raise InputError(f"{name} must be a finite number{bound}, not {shown(value)}.")
    return float(value)


def confidence_level(level: float) -> float:
    if not number(level, "level") < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level}.")
    return float(level)


def prior_parameter(value: float, name: str) -> float:
    """Of a Dirichlet prior whose mode is the estimate."""
    if number(value, name) < 1:
        raise InputError(f"{name} must be at least 1, which means no prior, not {shown(value)}.")
    return float(value)


def concentrations(value: Concentration, sides: Sequence[str]) -> dict[str, float | None]:
    """One for each side, or None where none is given."""
    given = dict(value) if isinstance(value, Mapping) else dict.fromkeys(sides, value)
    for side in given:
        one_of(side, "Each key of concentration", sides)
    return {
        side: None if given.get(side) is None else number(given[side], "concentration")
        for side in sides
    }


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be {spelled('True or False')}, not {shown(value)}.")
    return bool(value)


def one_of(value: object, name: str, known: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in known:
        hint = suggestion(str(value), known)
        raise InputError(f"{name} must be one of {listed(known)}, not {shown(value)}.{hint}")
    return value


def is_many(value: object) -> bool:
    is_scalar = isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not is_scalar


def cluster_choices(value: Any, name: str) -> tuple[int, ...] | None:
    """The allowed numbers of clusters in rising order, or None for a free choice."""
    if value is None:
        return None
    if not is_many(value):
        return (whole(value, name),)
    choices: set[int] = set()
    for seen, item in enumerate(value):
        if seen >= MOST_CHOICES:
            raise InputError(
                f"{name} lists too many numbers. Pass {spelled('None')} to choose freely."
            )
        choices.add(whole(item, f"Each value of {name}"))
    if not choices:
        raise InputError(f"{name} is empty. Give a number, several numbers, or {spelled('None')}.")
    return tuple(sorted(choices))


def seed_from(random_state: Seed) -> int:
    """One integer that decides every draw, so that any fit can be repeated."""
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    return whole(random_state, "random_state", least=0)


def job_count(n_jobs: object) -> int:
    jobs = 1 if n_jobs is None else whole(n_jobs, "n_jobs", least=None)
    if jobs == 0:
        raise InputError("n_jobs cannot be 0. Pass a number of workers, or -1 for every core.")
    return jobs


def chain_length(
    n_iter: int | None, burn_in: int | None, usual: tuple[int, int]
) -> tuple[int, int]:
    """The iterations in all and those discarded, each completed from the `usual` pair."""
    if burn_in is not None:
        burn_in = whole(burn_in, "burn_in", least=0)
    if n_iter is None:
        n_iter = usual[0] + (0 if burn_in is None else burn_in - usual[1])
    n_iter = whole(n_iter, "n_iter")
    if burn_in is None:
        burn_in = n_iter * usual[1] // usual[0]
    if burn_in >= n_iter:
        raise InputError(
            f"burn_in={burn_in} leaves none of n_iter={n_iter} to keep. n_iter includes the "
            "burn-in, so make it larger."
        )
    return n_iter, burn_in
