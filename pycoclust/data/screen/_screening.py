"""Which columns are modelled, and which of their cells hold answers."""

from collections.abc import Collection, Hashable, Iterator, Sequence

from pycoclust._errors import InputError, listed, shown
from pycoclust.cells._columns import Column, Levels
from pycoclust.data._derived import joined_name, with_joined
from pycoclust.data._warnings import Gravity, Note, missing_option, note
from pycoclust.data.formula._selectors import Untyped, named_outright
from pycoclust.data.infer._left_out import (
    IDENTIFIERS,
    NAMES,
    is_constant,
    reasons_to_leave_out,
    unusable,
)
from pycoclust.data.infer._missing_codes import non_answers, off_their_scale
from pycoclust.data.screen._columns import Repeat, repeats
from pycoclust.data.screen._notes import CORRELATIONS, repeat_notes
from pycoclust.data.screen._rows import is_correlation_matrix
from pycoclust.data.sources._sources import FrameSource, Source
from pycoclust.families._column_set import ColumnSet

_LEFT_OUT = ("copy", "recoding", "list", "sum", "mean")  # the other kinds only get a warning
_MOST_WRITTEN_COLUMNS = 200  # more, all typed by a formula, are a matrix and no export


class Screening:
    """Settles `inferred` and `missing`, and may add joined dummies to `source`."""

    def __init__(self, source: Source, members: Sequence[tuple[ColumnSet, list[int]]]) -> None:
        """`members` are a formula's sets, each with its columns."""
        self.source, self.notes = source, list[Note]()
        self.declared = {j: s for s, own in members if not isinstance(s, Untyped) for j in own}
        self.inferred = [j for _, own in members for j in own if j not in self.declared]
        self.missing = {j: spec.missing for j, spec in self.declared.items() if spec.missing}
        if isinstance(source, FrameSource):
            names = source.columns.tolist()
            self.named = {j for s, _ in members for j in named_outright(s, names)}
            self._check_is_not_correlations()
            self._find_missing()
            self._leave_out_by_kind()
            self._deal_with_repeats(source)
        elif self.inferred and (reason := unusable(source._column(0))):
            self.inferred, self.notes = [], [Note(Gravity.DONE, f"The cells hold {reason}.")]

    def _is_open(self, j: int) -> bool:
        """Whether it is for inference to leave the column out."""
        return (
            j not in self.declared and j not in self.named and self.source.entry(j).modelled is None
        )

    def _answers(self) -> dict[int, Column]:
        answers = self.source.without(self.missing)
        return {j: answers._column(j) for j in sorted([*self.declared, *self.inferred])}

    def _drop(self, positions: Collection[int]) -> None:
        self.inferred = [j for j in self.inferred if j not in positions]

    def _check_is_not_correlations(self) -> None:
        if is_correlation_matrix(list(self._answers().values())):
            if any(map(self._is_open, self.inferred)):
                raise InputError(
                    f"{CORRELATIONS} Pass those, or name the columns in a formula to model it as "
                    "it is."
                )
            self.notes.append(Note(Gravity.ROWS, f"{CORRELATIONS} Its lines are modelled as rows."))

    def _find_missing(self) -> None:
        entries = {j: self.source.entry(j) for j in [*self.declared, *self.inferred]}
        self.missing |= {
            j: (*e.missing, *self.missing.get(j, ())) for j, e in entries.items() if e.missing
        }
        self._drop(
            {j for j in self.inferred if entries[j].modelled is False and j not in self.named}
        )
        columns = {
            j: c
            for j, c in self._answers().items()
            if not entries[j].type and not entries[j].levels
        }
        found = off_their_scale({j: c for j, c in columns.items() if j not in self.declared})[0]
        for j, column in columns.items():
            spec = self.declared.get(j)
            is_unlisted_scale = getattr(spec, "_is_ordered", False) and not getattr(
                spec, "levels", None
            )
            if (
                (spec is None or is_unlisted_scale)
                and column.measure != "nominal"
                and (words := non_answers(column))
            ):
                found[j] = words
        self.missing |= {j: (*self.missing.get(j, ()), *values) for j, values in found.items()}
        used = {
            j: tuple(x for x in found[j] if columns[j].level_counts.get(x)) for j in sorted(found)
        }
        if used := {j: values for j, values in used.items() if values}:
            every = dict.fromkeys(x for values in used.values() for x in values)
            problem = (
                f"{listed(every)} has no place on the scale, and is read as no answer. If it has a "
                "place, "
                "move it from missing to levels in the codebook. If not, "
                f"{missing_option(self.source, used)}"
            )
            self.notes.append(note(Gravity.DONE, self.source, used, problem))

    def _leave_out_by_kind(self) -> None:
        if not self.inferred:
            return
        columns = self._answers()
        reasons = reasons_to_leave_out(
            {j: columns[j] for j in self.inferred}, dict(enumerate(self.source.columns.tolist()))
        )
        for j in [j for j in reasons if not self._is_open(j)]:
            if reason := unusable(columns[j]):
                raise InputError(
                    f"Column {shown(self.source.columns[j])} holds {reason}. Convert it, or leave "
                    "it out."
                )
            del reasons[j]
        self._drop(reasons)
        self.notes += _left_out_note(self.source, reasons)

    def _can_deal_with(self, repeat: Repeat, source: FrameSource) -> bool:
        """An array's columns are known by their places, so none is taken away."""
        if source.is_array or not all(map(self._is_open, repeat.columns)):
            return False
        return source.is_whole if repeat.kind == "dummies" else repeat.kind in _LEFT_OUT

    def _join(self, positions: Collection[int]) -> None:
        assert isinstance(self.source, FrameSource)
        dummies = list(self.source.columns[list(positions)])
        self.source = with_joined(self.source, name := joined_name(self.source, dummies), dummies)
        position = self.source.columns.get_loc(name)
        self._drop({*positions, position})
        self.inferred.append(position)

    def _deal_with_repeats(self, source: FrameSource) -> None:
        for dummies in _listed_dummies(self.source, self.inferred):
            self._join(dummies)
        columns = {j: c for j, c in self._answers().items() if c.measure != "dummies"}
        is_matrix = not self.inferred and len(columns) > _MOST_WRITTEN_COLUMNS
        found = [] if is_matrix else repeats(columns)
        dealt_with = [x for x in found if self._can_deal_with(x, source)]
        self.notes += repeat_notes(self.source, [x for x in found if x not in dealt_with], False)
        self.notes += repeat_notes(self.source, dealt_with, True)
        for repeat in dealt_with:
            (self._join if repeat.kind == "dummies" else self._drop)(repeat.columns)


def _listed_dummies(source: Source, positions: list[int]) -> list[list[int]]:
    """In a codebook, dummies have their own names as their levels."""
    groups: dict[Levels, list[int]] = {}
    for j in positions:
        entry = source.entry(j)
        if (
            entry.type == "nominal"
            and source.columns[j] in entry.levels
            and len(source._column(j).tally[0]) <= 2
        ):
            groups.setdefault(entry.levels, []).append(j)
    return [group for group in groups.values() if len(group) > 1]


def _left_out_note(source: Source, reasons: dict[int, str]) -> Iterator[Note]:
    groups: dict[str, list[Hashable]] = {}
    remedy = "To model such a column, say so in the codebook or name it in a formula."
    for j, reason in reasons.items():
        column, name = source._column(j), source.columns[j]
        n_distinct, n_rows = len(column.tally[0]), source.shape[0]
        if reason == IDENTIFIERS and n_distinct < column.tally[1].sum():
            reason += f" that repeat: {n_rows:,} rows share {n_distinct:,}"
        elif reason in (IDENTIFIERS, NAMES) and n_distinct == n_rows and j == 0 and source.origin:
            remedy += f" To name the rows, read the file with row_names={shown(name)}."
        elif is_constant(column):
            reason += ", constant"
        groups.setdefault(reason, []).append(name)
    if listing := "; ".join(
        f"{listed(source.shown_names(names), 30)} ({why})" for why, names in groups.items()
    ):
        yield Note(Gravity.DONE, f"Left out: {listing}. {remedy}", reasons)
