"""The stored form of what the user said about a table: its sets, and its known labels."""

from typing import Any

import numpy as np

from pycoclust.core.stored._frames import StoredDict, stored_value, value_from
from pycoclust.data._table import TypedSet
from pycoclust.families._column_set import given_options
from pycoclust.families._registry import FAMILIES
from pycoclust.models.blocks.engine._model import KnownLabels
from pycoclust.models.blocks.fitted._fit import FittedRows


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
    }


def typed_set_from(stored: StoredDict) -> TypedSet:
    options = {name: value_from(value) for name, value in stored["options"].items()}
    scales = [tuple(map(value_from, levels)) for levels in stored["scales"]]
    levels = tuple(scales[number] for number in stored["column_scales"])
    spec = FAMILIES[stored["family"]].set_type(**options)
    return TypedSet(spec, stored["name"], tuple(stored["positions"].tolist()), levels or None)


def stored_known(fitted: FittedRows) -> list[StoredDict]:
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


def known_from(stored: list[StoredDict]) -> dict[str, Any]:
    """A fit's fields `known` and `classes`."""
    return {
        "known": {
            labels["side"]: KnownLabels(
                labels["items"], labels["classes"], len(labels["names"]), tuple(labels["numbers"])
            )
            for labels in stored
        },
        "classes": {labels["side"]: tuple(map(value_from, labels["names"])) for labels in stored},
    }
