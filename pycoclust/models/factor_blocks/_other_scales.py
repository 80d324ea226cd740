"""A fit's scales put to further use: a rival partition in their place, and rows that are new."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pycoclust._errors import InputError
from pycoclust._repeats import has_repeats, repeats
from pycoclust.core._labels import ROWS
from pycoclust.core._workers import Workers
from pycoclust.data._weights import scaled_weights
from pycoclust.models.factor_blocks._checks import Classes
from pycoclust.models.factor_blocks._fit import COLUMNS, FittedFactors
from pycoclust.models.factor_blocks._presentation import fit_of, presented
from pycoclust.models.factor_blocks._scale_evidence import ScaleEvidence
from pycoclust.models.factor_blocks._scale_frames import fit_indices, rival_labels
from pycoclust.models.factor_blocks.em._model import UNKNOWN, Rows
from pycoclust.models.factor_blocks.em._table_rows import first_laws, open_transforms
from pycoclust.models.factor_blocks.search._algorithm import fit_factor_blocks
from pycoclust.models.factor_blocks.search._request import Request
from pycoclust.models.factor_blocks.search._row_search import first_model
from pycoclust.models.factor_blocks.search._samples import rows_to_correlate
from pycoclust.models.factor_blocks.search._scales import Scales


def _request(fitted: FittedFactors) -> Request:
    """What the user asked of the search."""
    settings = fitted.settings

    def numbers(side: str) -> tuple[int, ...] | None:
        asked = settings[f"n_{side}_clusters"]
        return None if asked is None else tuple(np.atleast_1d(asked).tolist())

    return Request(
        row_numbers=numbers("row"),
        column_numbers=numbers("column"),
        covariance=settings["covariance"],
        known_columns=_classes(fitted, COLUMNS).codes,
        n_init=settings["n_init"],
        n_iter=settings["n_iter"],
        criterion=settings.get("criterion", "groups"),
        keeps_outliers=settings.get("keep_outliers", False),
    )


def _classes(fitted: FittedFactors, side: int) -> Classes:
    codes = np.full_like(fitted.known_labels(side), UNKNOWN)
    if known := fitted.known.get(side):
        codes[known.items] = known.classes
    return Classes(codes=codes, names=fitted.classes.get(side, ()))


def rival(fitted: FittedFactors, level: str, workers: Workers) -> FittedFactors:
    """The columns are held in the rival's clusters, and the rows are examined on its scores."""
    if (labels := rival_labels(fitted).get(level)) is None:
        raise InputError(
            f"This fit has no {level} rival. Only a search that chose the number of column "
            "clusters has rivals. Give n_column_clusters in a new fit."
        )
    n_scales = int(labels.max()) + 1
    request = replace(
        _request(fitted),
        column_numbers=(n_scales,),
        known_columns=labels,
        open_transforms=open_transforms(fitted.table),
    )
    known = {ROWS: _classes(fitted, ROWS), COLUMNS: Classes(codes=0 * labels + UNKNOWN, names=())}
    rows = replace(fitted.rows(), known_labels=known[ROWS].codes)
    with workers.running(rows.cells):
        laws = first_laws(fitted.table, rows.cells, rows.weights)
        outcome = fit_factor_blocks(rows, laws, request, workers)
    settings = fitted.settings | {"n_column_clusters": n_scales, "rival": level}
    found = fit_of(
        fitted.table, request, outcome, known, settings, fitted.row_weights, fitted.design
    )
    return presented(found, request, outcome, [])


def _halves(rows: Rows, rng: np.random.Generator) -> list[Rows]:
    counts = repeats(rows.weights, len(rows))
    if has_repeats(rows.weights):
        first = rng.binomial(counts, 0.5)
        parts = [replace(rows, weights=part.astype(float)) for part in (first, counts - first)]
        return [part.take(np.flatnonzero(part.weights)) for part in parts]
    order = rng.permutation(len(rows))
    parts = [rows.take(np.sort(half)) for half in np.array_split(order, 2)]
    return [replace(part, weights=scaled_weights(part.weights)) for part in parts]


def held_out_fit(fitted: FittedFactors, new: Rows | None, rng: np.random.Generator) -> pd.DataFrame:
    model = fitted.factors
    if isinstance(reason := fitted.evidence.fit, str):
        raise InputError(f"There are no fit indices, since {reason}.")
    if new is None:
        found_in, new = _halves(rows_to_correlate(fitted.rows(), rng), rng)
        scales = Scales(found_in, model.laws, _request(fitted), lambda: None)
        model = first_model(model.laws, scales.columns.completed(scales.clear))
        evidence = ScaleEvidence(found_in, model)
    else:
        evidence = fitted.evidence
    held_out = ScaleEvidence(new, model)
    if isinstance(held_out.fit, str):
        raise InputError(f"The held-out rows have no fit indices, since {held_out.fit}.")
    lines = {"found_in": fit_indices(evidence), "held_out": fit_indices(held_out)}
    frame = pd.DataFrame(lines).loc[lines["held_out"].index].T
    return frame.rename_axis(index="rows", columns=None).assign(n_scales=model.n_column_clusters)
