"""What the user asked of the search, and what she left open."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._mixture import Covariance

Criterion: TypeAlias = Literal["groups", "bic", "icl"]


@dataclass(frozen=True)
class Request:
    row_numbers: tuple[int, ...] | None  # None is a free choice
    column_numbers: tuple[int, ...] | None
    covariance: Covariance | None
    known_columns: Array  # (p,), clusters or UNKNOWN
    n_init: int
    n_iter: int
    criterion: Criterion = "groups"
    keeps_outliers: bool = False
    needs_verdict: bool = True
    open_transforms: tuple[int, ...] = ()  # the sets whose power transform is to be chosen
    open_margins: tuple[int, ...] = ()  # and those whose margins are
