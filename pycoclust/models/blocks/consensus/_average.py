"""Averaging the predictions of several fits."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._arguments import is_many, number
from pycoclust._errors import InputError
from pycoclust._numbering import label
from pycoclust.families._adjusted import Adjusted
from pycoclust.families._family import Family
from pycoclust.models.blocks.consensus._bases import checked_fits
from pycoclust.models.blocks.consensus._fit import AverageFit
from pycoclust.models.blocks.fitted._fit import FittedBlockModel
from pycoclust.results._average import AverageResult
from pycoclust.results._base import Result

# Constants that say how parameters were estimated, and not what they mean.
_OF_ESTIMATES = {"prior", "common_variance", "common_dispersion"}


def _is_alike(a: FittedBlockModel, b: FittedBlockModel) -> bool:
    """The same cells in the same sets, which also gives the parameters the same scale."""

    def described(fitted: FittedBlockModel) -> list[object]:
        source, sets = fitted.table.source, []
        for typed, family in zip(fitted.table.sets, fitted.families, strict=True):
            cells = fitted.table.cells(typed)
            options = [
                getattr(typed.spec, name, None)
                for name in ("scale", "_uses_totals", "row_effects", "column_effects")
                + ("basis", "n_basis", "period")
            ]
            content = [array.tobytes() for array in cells.entries()]
            sets.append((family.name, typed.positions, typed.levels, options, content))
        return [list(source.rows), list(source.columns), sets]

    return described(a) == described(b)


def _has_same_units(a: Family, b: Family) -> bool:
    """Margins are refitted for each co-clustering. Scales and transforms are the first fit's."""

    def agree(x: Any, y: Any) -> bool:
        if isinstance(x, list) and isinstance(y, list):
            return len(x) == len(y) and all(map(agree, x, y))
        if np.shape(x) == np.shape(y) and np.asarray(x).dtype == float:
            return np.allclose(x, y, rtol=1e-9)
        return np.array_equal(x, y)

    ours, theirs = a.stored_constants(), b.stored_constants()
    same_keys = ours.keys() == theirs.keys()
    return a.has_margins or (
        same_keys and all(agree(ours[key], theirs[key]) for key in ours.keys() - _OF_ESTIMATES)
    )


def average(fits: Iterable[Result], *, weights: Sequence[float] | None = None) -> AverageResult:
    """A model whose predictive law is the mean of several fits', for `impute` and `perplexity`.

    Parameters
    ----------
    fits : list
        Fits of one table with the same sets, by any model but `multi_view`.
    weights : sequence of float, optional
        Equal by default.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.coclust(animals, n_row_clusters=4, n_column_clusters=3, random_state=0)
    >>> pcc.average([fit, fit.cut(2)], weights=[3, 1]).members.weight.tolist()
    [0.75, 0.25]
    """
    fits = checked_fits(fits)
    members: list[FittedBlockModel] = []
    for k, fit in enumerate(fits):
        if isinstance(fit, Result) and not isinstance(fit._fitted, FittedBlockModel):
            raise InputError(
                "average takes fits of blocks, and factor blocks have scores instead. Average the "
                "tables of their impute(point='mean'), or leave them out."
            )
        fitted = getattr(fit, "_fitted", None)
        if not isinstance(fitted, FittedBlockModel) or fitted.views or not fitted.has_data:
            raise InputError(
                f"Fit {label(k)} cannot be averaged. Pass fits with data and without views."
            )
        if any(isinstance(family, Adjusted) for family in fitted.families):
            raise InputError(
                f"Fit {label(k)} has covariates or margins=True, whose effects average cannot "
                "share. Average the tables of the fits' impute(point='mean')."
            )
        members.append(fitted)
        if fitted.table is not members[0].table and not _is_alike(members[0], fitted):
            raise InputError(
                f"Fit {label(k)} has another table or other sets than the first. Refit it alike."
            )
        if not all(map(_has_same_units, members[0].families, fitted.families)):
            raise InputError(
                f"Fit {label(k)} has other transforms, scales or weights than the first. Refit it "
                "alike, with transform='log' or 'rank' in place of a fitted power."
            )
    given: Any = [1.0] * len(fits) if weights is None else weights
    weights = list(given) if is_many(given) else [given]
    if len(weights) != len(fits):
        raise InputError(f"weights has {len(weights)} values. Give one for each fit.")
    shares = np.array([number(weight, "Each weight") for weight in weights])
    shares /= shares.sum()
    coclusterings = tuple(
        tuple(
            dataclasses.replace(coclustering, weight=float(coclustering.weight * share))
            for predicted, share in zip(predicted_sets, shares, strict=True)
            for coclustering in predicted.coclusterings
        )
        for predicted_sets in zip(*(fitted.predicted_sets for fitted in members), strict=True)
    )
    first, listing = members[0], {"model": [fit.model for fit in fits], "weight": shares}
    return AverageResult(
        AverageFit(
            table=first.table,
            families=first.families,
            settings={},
            tables={"members": pd.DataFrame(listing).rename_axis("fit")},
            coclusterings=coclusterings,
        )
    )
