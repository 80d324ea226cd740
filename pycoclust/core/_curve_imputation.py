"""Imputing `from_long` curves: which points are wanted, and the answer as one line for each."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pycoclust._errors import InputError
from pycoclust._typing import Array
from pycoclust.cells._curves import checked_times, time_numbers
from pycoclust.data._curves import points_of, wanted_points
from pycoclust.data._restore import Entries
from pycoclust.data._table import Table, TypedSet
from pycoclust.data.sources._long import LongCurves


class WantedPoints:
    """`table` lists them all, with NaN for those to fill."""

    def __init__(
        self, source: LongCurves, sets: Sequence[TypedSet], pairs: tuple[Array, Array], cells: Any
    ) -> None:
        cells = cells._long if isinstance(cells, LongCurves) else cells
        points, time = pd.DataFrame({"i": pairs[0], "j": pairs[1]}), source._long.columns[3]
        if cells is not None and time in cells:
            times = checked_times(cells[time], time)
            if (times.dtype.kind == "M") != source.has_dates:
                raise InputError(f"Give {time!r} in cells as the data has it: numbers, or dates.")
            points = points.assign(time=time_numbers(times)).set_axis(cells.index)
        else:
            by_set = [wanted_points(source, typed.spec, typed.positions, points) for typed in sets]
            points = pd.concat(by_set).sort_values(["i", "j", "time"], ignore_index=True)
        self._source, self._points = source, points
        self.table = Table(source.with_points(points), tuple(sets))

    def frame(self, guesses: Sequence[Entries], as_floats: bool) -> pd.DataFrame:
        """The known points keep their values."""
        by_set = [points_of(part.rows, part.positions, part.values) for part in guesses]
        points = pd.concat([self._source.points.dropna(), *by_set])
        found = self._points.merge(points.drop_duplicates(["i", "j", "time"]), how="left")
        lines = self._source.lines(found, self._source.rows)
        if as_floats:
            lines.isetitem(2, found.value.to_numpy())
        return lines.set_axis(self._points.index)
