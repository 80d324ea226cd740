"""Averaging the predictions of several fits."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._arguments import is_many, number
from pycoclust._errors import InputError
from pycoclust._numbering import label
from pycoclust.models._bases import checked_fits
from pycoclust.results._average import AverageResult
from pycoclust.results._base import Result
from pycoclust.results._fitted import Record


def _is_alike(a: Record, b: Record) -> bool:
    """The same cells in the same sets, which also gives the parameters the same scale."""

    def described(record: Record) -> list[Any]:
        source, parts = record.table.source, []
        for typed, family in zip(record.table.sets, record.families, strict=True):
            cells = record.table.cells(typed)
            options = [
                getattr(typed.spec, name, None)
                for name in ("scale", "_uses_totals", "row_effects", "column_effects")
            ]
            content = [own.tobytes() for own in cells.entries()]
            parts.append((family.name, typed.positions, typed.levels, options, content))
        return [list(source.rows), list(source.columns), parts]

    return described(a) == described(b)


def average(fits: Any, *, weights: Any = None) -> AverageResult:
    """A model whose predictive law is the mean of several fits', for `impute` and `perplexity`.

    Parameters
    ----------
    fits : list
        Fits of one table with the same sets, by any model but `multi_view`.
    weights : sequence of float, optional
        Equal by default.
    """
    fits = checked_fits(fits)
    for k, fit in enumerate(fits):
        if not isinstance(fit, Result) or fit._fitted.views or not fit._fitted.has_data:
            raise InputError(
                f"Fit {label(k)} cannot be averaged. Pass fits with data and without views."
            )
        if fit._fitted.table is not fits[0]._fitted.table and not _is_alike(
            fits[0]._fitted, fit._fitted
        ):
            raise InputError(
                f"Fit {label(k)} has another table or other sets than the first. Refit it alike."
            )
    weights = (
        [1.0] * len(fits) if weights is None else list(weights) if is_many(weights) else [weights]
    )
    if len(weights) != len(fits):
        raise InputError(f"weights has {len(weights)} values. Give one for each fit.")
    shares = np.array([number(own, "Each weight") for own in weights])
    shares /= shares.sum()
    components = tuple(
        tuple(
            dataclasses.replace(own, weight=float(own.weight * share))
            for piece, share in zip(pieces, shares, strict=True)
            for own in piece.components
        )
        for pieces in zip(*(fit._fitted.pieces for fit in fits), strict=True)
    )
    first, members = fits[0]._fitted, {"model": [fit.model for fit in fits], "weight": shares}
    return AverageResult(
        Record(
            model="average",
            table=first.table,
            families=first.families,
            settings={},
            tables={"members": pd.DataFrame(members).rename_axis("fit")},
            components=components,
        )
    )
