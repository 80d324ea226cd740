"""Inferring each column's family when no formula gives it. docs/formula.md states the rules."""

from collections import Counter
from collections.abc import Hashable, Mapping

from pycoclust.cells._columns import MOST_ORDINAL_LEVELS, UNTICKED, Column, Levels, are_of_tick_box
from pycoclust.data.infer._counts import count_columns, is_short_scale
from pycoclust.data.infer._left_out import is_stray_constant
from pycoclust.data.infer._scales import in_worded_order, shared_levels
from pycoclust.data.read._wording import scale_of

Inferred = tuple[str, Levels | None]  # a family, with its levels if it is discrete


def follows_its_mark(column: Column) -> bool:
    """Whether numbers marked nominal or ordinal, as SPSS marks them, are few enough to be so."""
    is_marked = column.kind == "number" and column.measure in ("nominal", "ordinal")
    return is_marked and len(column.tally[0]) <= MOST_ORDINAL_LEVELS


def _family(column: Column) -> str:
    """Of a column that is not counts, on its own evidence."""
    if column.kind == "vector":
        return "functional" if column.has_curves else "multinomial"
    if follows_its_mark(column):
        return str(column.measure)
    if column.kind == "number":
        is_rating = column.is_whole and is_short_scale(column) and column.measure != "amount"
        return "ordinal" if is_rating else "gaussian"
    is_ordinal = column.kind == "ordered" and len(column.labels) <= MOST_ORDINAL_LEVELS
    return "ordinal" if is_ordinal else "nominal"


def _with_plain_text(families: dict[int, str], columns: Mapping[int, Column]) -> dict[int, str]:
    """A column of just "Never" and "Often" stays with nominal ones that have those answers."""
    wordings = {columns[j].labels for j, family in families.items() if family == "nominal"}
    return {
        j: "nominal"
        if family == "ordinal"
        and 0 < len(columns[j].labels) <= 2
        and any(set(columns[j].labels) < set(wording) for wording in wordings)
        else family
        for j, family in families.items()
    }


def _discrete(
    family: str, columns: dict[int, Column], has_measurements: bool
) -> dict[int, Inferred]:
    found: dict[int, Inferred] = {}
    scales = shared_levels(list(columns.values()), family == "ordinal", declared=False)
    for (j, column), levels in zip(columns.items(), scales, strict=True):
        if len(levels) == 1 and levels[0] in (0, 1) and not has_measurements:
            levels = (0, 1)
        if len(levels) == 1 and column.kind == "number":
            found[j] = "gaussian", None
        else:
            found[j] = "binary" if len(levels) == 2 else family, levels
    return found


def has_mass_at_zero(column: Column) -> bool:
    """A fifth of the cells or more are 0, and far more of them than hold any other value."""
    values, counts = column.tally
    n_zeros, others = counts[values == 0].sum(), counts[values != 0]
    return bool(len(others) and n_zeros >= max(counts.sum() / 5, 3 * others.max(), 10))


def infer_families(
    columns: Mapping[int, Column],
    names: Mapping[int, Hashable],
    boxes: Mapping[int, Levels],
    has_named_rows: bool,
) -> dict[int, Inferred]:
    """Each column's family, by its position in the table."""
    first = {id(column): j for j, column in reversed(list(columns.items()))}
    filled = {
        j: column if column.measure == "nominal" else in_worded_order(column)
        for j, column in columns.items()
        if first[id(column)] == j and not column.is_empty and j not in boxes
    }
    counts = count_columns(filled, names, len(first) < len(columns), has_named_rows)
    families = {j: "poisson" if j in counts else _family(column) for j, column in filled.items()}
    families = _with_plain_text(families, filled)
    found: dict[int, Inferred] = {
        j: (family, filled[j].labels if family == "multinomial" else None)
        for j, family in families.items()
    }
    for family in ("ordinal", "nominal"):
        members = {j: filled[j] for j in filled if families[j] == family}
        found |= _discrete(family, members, "gaussian" in families.values())
    for j, column in filled.items():  # a constant such as `wave` is no answer on a scale
        if (
            found[j][0] in ("ordinal", "poisson")
            and column.kind == "number"
            and is_stray_constant(column, names[j], len(filled))
        ):
            found[j] = "gaussian", None
    # A column with no observed cell says nothing about its type, so it joins the largest set.
    commonest = Counter(found.values()).most_common(1)[0][0] if found else ("binary", (UNTICKED, 1))
    found |= {j: ("binary", levels) for j, levels in boxes.items()}
    return {j: found.get(first[id(column)], commonest) for j, column in columns.items()}


def wording(levels: Levels | None) -> Hashable:
    """What the columns of one set must share. Numbers, and all forms of no and yes, go by rank."""
    if not levels or not any(isinstance(level, str) for level in levels):
        return len(levels or ())
    if are_of_tick_box(levels):
        return UNTICKED
    if len(levels) == 2 and scale_of(levels) == ("yes or no", levels):
        return 2
    return tuple(str(level).casefold() for level in levels)
