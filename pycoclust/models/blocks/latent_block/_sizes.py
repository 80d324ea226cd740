"""The sizes that a search may try."""

import bisect
import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pycoclust._arguments import Choices
from pycoclust._errors import InputError, counted, listed
from pycoclust._memory import check_memory
from pycoclust.core._labels import ROWS, KnownLabels, resized
from pycoclust.data._table import Table, TypedSet
from pycoclust.models.blocks.engine._model import Size
from pycoclust.models.blocks.engine.em._state import replaced
from pycoclust.models.blocks.latent_block._settings import Settings

MOST_FREE_CLUSTERS = 50
MOST_FREE_CLUSTERS_IN_A_GRID = 10
MOST_EXHAUSTIVE_SIZES = 20_000


@dataclass(frozen=True)
class SizeAxis:
    """One number of clusters."""

    side: int
    partition: int
    heading: str  # its column in `selection`
    wording: str
    n_items: int
    choices: tuple[int, ...]
    fewest: int = 1  # that the known labels allow

    def of(self, size: Size) -> int:
        return size[self.side][self.partition]

    def nearest(self, k: int) -> int:
        return min(self.choices, key=lambda choice: abs(choice - k))

    def stepped(self, size: Size, steps: int) -> Size:
        """`size`, moved along this axis as far as its choices go."""
        at = bisect.bisect_left(self.choices, self.of(size)) + steps
        k = self.choices[min(max(at, 0), len(self.choices) - 1)]
        return replaced(size, self.side, resized(size[self.side], self.partition, k))


@dataclass(frozen=True)
class AllowedSizes:
    axes: tuple[SizeAxis, ...]

    @property
    def open_axes(self) -> list[SizeAxis]:
        return [axis for axis in self.axes if len(axis.choices) > 1]

    def size(self, numbers: Iterable[int]) -> Size:
        sides = itertools.groupby(zip(self.axes, numbers, strict=True), lambda pair: pair[0].side)
        return tuple(tuple(k for _, k in pairs) for _, pairs in sides)

    def nearest(self, k: int) -> Size:
        return self.size(axis.nearest(k) for axis in self.axes)

    def __iter__(self) -> Iterator[Size]:
        return map(self.size, itertools.product(*(axis.choices for axis in self.axes)))

    def __contains__(self, size: Any) -> bool:
        return all(axis.of(size) in axis.choices for axis in self.axes)

    def edge_notes(self, size: Size) -> list[str]:
        notes = []
        for axis in self.open_axes:
            k = axis.of(size)
            if k == axis.choices[-1] < axis.n_items or k == axis.choices[0] > axis.fewest:
                end, beyond = ("most", "more") if k == axis.choices[-1] else ("fewest", "fewer")
                notes.append(
                    f"The best model lies on the edge of the range: {k} is the {end} "
                    f"{axis.wording} tried, and {beyond} may fit better. To try {beyond}, give a "
                    "wider range of numbers."
                )
        return notes


def _column_requests(
    typed: TypedSet, n_column_clusters: Choices, by_parameter: dict[str, Choices] | None
) -> list[tuple[str, Choices]]:
    """What each of a set's partitions is called, and the numbers asked for it."""
    spec = typed.spec
    asked = {parameter: getattr(spec, f"k_{parameter}") for parameter in spec._partitions}
    if by_parameter and by_parameter.keys() == asked.keys() and spec.k is None:
        return [(parameter, asked[parameter] or by_parameter[parameter]) for parameter in asked]
    if any(asked.values()):
        return [(parameter, choices or n_column_clusters) for parameter, choices in asked.items()]
    return [("column", spec.k or n_column_clusters)]


def _obeying(axis: SizeAxis, known: KnownLabels) -> SizeAxis:
    """Each class is a cluster, and a further cluster needs an item without a label."""
    if axis.partition:
        raise InputError(f"column_labels cannot fix the {axis.wording}. Give the set k instead.")
    most = known.n_classes + axis.n_items - len(known.items)
    choices = tuple(k for k in axis.choices if known.n_classes <= k <= most)
    if not choices and axis.choices == tuple(range(1, MOST_FREE_CLUSTERS + 1)):
        choices = (known.n_classes,)
    if not choices:
        allowed = f"{known.n_classes} to {most}" if most > known.n_classes else str(most)
        raise InputError(
            f"The known labels have {known.n_classes} different values, so they allow {allowed} "
            f"{axis.wording}. Ask for such a number."
        )
    return dataclasses.replace(axis, choices=choices, n_items=most, fewest=known.n_classes)


def allowed_sizes(
    table: Table, settings: Settings, known: dict[int, KnownLabels], notes: list[str]
) -> AllowedSizes:
    search = settings.search
    n_row_clusters = settings.n_row_clusters
    by_parameter = settings.by_parameter
    most_free = MOST_FREE_CLUSTERS_IN_A_GRID if search == "exhaustive" else MOST_FREE_CLUSTERS

    def possible(choices: Choices, n_items: int) -> tuple[int, ...]:
        return tuple(k for k in choices or range(1, most_free + 1) if k <= n_items)

    n = table.source.shape[0]
    if n_row_clusters and n_row_clusters[0] > n:
        raise InputError(
            f"n_row_clusters asks for {n_row_clusters[0]} clusters, but the table has "
            f"{counted(n, 'row')}. Ask for at most {n}."
        )
    axes = [SizeAxis(ROWS, 0, "n_row_clusters", "row clusters", n, possible(n_row_clusters, n))]
    unwritten = Counter(s.spec.family for s in table.sets if not s.is_written for _ in s.positions)
    widest_unwritten, too_small = max(unwritten.values(), default=0), {}
    for side, typed in enumerate(table.sets, start=1):
        p = len(typed.positions)
        requests = _column_requests(typed, settings.n_column_clusters, by_parameter)
        for partition, (parameter, choices) in enumerate(requests):
            wording = f"{parameter} clusters of set {table.titles[typed.name]!r}"
            if choices and choices[0] > p:
                problem = f"{choices[0]} {wording} are asked for, but it has {counted(p, 'column')}"
                # The user cannot be expected to foresee the small sets that we make.
                if typed.is_written or choices[0] > widest_unwritten:
                    raise InputError(f"{problem}. Ask for at most {p}, with the set's own k.")
                too_small[table.titles[typed.name]] = f"{problem}, so it gets {p}."
                choices = (p,)
            heading = f"n_{parameter}_clusters[{typed.name}]"
            axes.append(SizeAxis(side, partition, heading, wording, p, possible(choices, p)))
    if len(too_small) > 1:
        notes.append(
            f"The sets {listed(too_small, 15)} have fewer columns than the clusters that are "
            "asked for, so each gets as many as it has columns."
        )
    else:
        notes += too_small.values()
    if by_parameter and not any(axis.heading.startswith("n_mean_") for axis in axes):
        raise InputError(
            "parameter_wise needs a gaussian set with no k of its own, and the sets are "
            f"{table.formula}. Add one, or use coclust."
        )
    axes = [_obeying(axis, known[axis.side]) if axis.side in known else axis for axis in axes]
    least = [axis.choices[0] for axis in axes]
    # The memberships, and the sums of each side over the clusters of the other.
    n_numbers = 6 * (n * sum(least) + table.source.shape[1] * least[0])
    check_memory(n_numbers, "A fit with this many clusters", "Ask for fewer clusters.")
    if search == "exhaustive":
        _check_grid(axes)
    return AllowedSizes(tuple(axes))


def _check_grid(axes: Sequence[SizeAxis]) -> None:
    n_sizes = math.prod(len(axis.choices) for axis in axes)
    if n_sizes > MOST_EXHAUSTIVE_SIZES:
        raise InputError(
            f"An exhaustive search would fit {n_sizes:,} models, and the limit is "
            f"{MOST_EXHAUSTIVE_SIZES:,}. Give narrower ranges, or use the default search."
        )
