"""The stored form of what the user said about a table: its sets, and its known labels."""

from collections.abc import Sequence

import numpy as np

from pycoclust._typing import StoredDict
from pycoclust.core._fit import Fit
from pycoclust.core._known_labels import Classes
from pycoclust.core._labels import KnownLabels
from pycoclust.core.stored._frames import stored_value, value_from
from pycoclust.data._table import TypedSet
from pycoclust.families._column_set import given_options
from pycoclust.families._registry import FAMILIES


def stored_typed_set(typed: TypedSet) -> StoredDict:
    scales = dict.fromkeys(typed.levels or ())
    numbers = {levels: number for number, levels in enumerate(scales)}
    return {
        "name": typed.name,
        "family": typed.spec.family,
        "options": {name: stored_value(v) for name, v in given_options(typed.spec).items()},
        "positions": np.array(typed.positions),
        "scales": [[stored_value(level) for level in levels] for levels in scales],
        "column_scales": np.array([numbers[levels] for levels in typed.levels or ()], dtype=int),
        "missing": [list(map(stored_value, values)) for values in typed.missing],
        "is_inferred": typed.is_inferred,
    }


def typed_set_from(stored: StoredDict) -> TypedSet:
    options = {name: value_from(value) for name, value in stored["options"].items()}
    scales = [tuple(map(value_from, levels)) for levels in stored["scales"]]
    levels = tuple(scales[number] for number in stored["column_scales"])
    spec = FAMILIES[stored["family"]].set_type(**options)
    return TypedSet(
        spec,
        stored["name"],
        tuple(stored["positions"].tolist()),
        levels or None,
        is_inferred=bool(stored.get("is_inferred")),
        missing=tuple(tuple(map(value_from, values)) for values in stored.get("missing", ())),
    )


def stored_known(fitted: Fit) -> list[StoredDict]:
    return [
        {
            "side": side,
            "items": labels.items,
            "classes": labels.classes,
            "numbers": list(labels.numbers),
            "names": list(map(stored_value, fitted.classes[side])),
        }
        for side, labels in fitted.known.items()
    ]


def known_from(stored: Sequence[StoredDict]) -> tuple[dict[int, KnownLabels], dict[int, Classes]]:
    """A fit's fields `known` and `classes`."""
    known = {
        each["side"]: KnownLabels(
            each["items"], each["classes"], len(each["names"]), tuple(each["numbers"])
        )
        for each in stored
    }
    return known, {each["side"]: tuple(map(value_from, each["names"])) for each in stored}
