"""The evidence for a fit's scales as pandas objects."""

import numpy as np
import pandas as pd

from pycoclust._errors import InputError
from pycoclust._typing import Array
from pycoclust.core._frames import by_column
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._frames import clusters, reliability
from pycoclust.models.factor_blocks._scale_evidence import ScaleEvidence, row_intercepts
from pycoclust.models.factor_blocks.psychometrics import _items
from pycoclust.models.factor_blocks.psychometrics._fit_indices import INDICES

RIVALS = ("broader", "finer")


def fit_indices(evidence: ScaleEvidence) -> pd.Series:
    """Its name is the estimator's."""
    index = pd.Index([*INDICES, "n_rows"], name="quantity")
    if isinstance(evidence.fit, str):
        indices = pd.Series(np.nan, index, name="none")
        indices.attrs["reason"] = evidence.fit
        return indices
    values = evidence.fit.indices | {"n_rows": evidence.estimator.n_rows}
    if other := evidence.fit_with_intercept:
        values |= {f"{name}_with_yea_saying": other.indices[name] for name in INDICES[3:]}
    return pd.Series(values, name=evidence.estimator.name).rename_axis(index.name)


def residual_correlations(fitted: FittedFactors) -> pd.DataFrame:
    if obstacle := fitted.evidence.obstacle:
        raise InputError(f"There are no residual correlations, since {obstacle}.")
    order = np.argsort(fitted.positions)
    names = fitted.columns[order]
    return pd.DataFrame(fitted.evidence.residuals[np.ix_(order, order)], names, names)


def scales_of(fitted: FittedFactors) -> list[Array]:
    """Each cluster's columns that go with another."""
    is_related = ~fitted.is_unrelated
    return [
        np.flatnonzero((fitted.column_labels == cluster) & is_related)
        for cluster in range(fitted.factors.n_column_clusters)
    ]


def _summed(fitted: FittedFactors, members: Array) -> Array:
    """Those of a scale's columns that can be added up, if there are two."""
    members = members[fitted.evidence.is_judged[members]]
    return members[:0] if fitted.evidence.obstacle or len(members) < 2 else members


def is_heywood(fitted: FittedFactors) -> Array:
    return fitted.evidence.is_heywood | fitted.is_heywood


def item_statistics(fitted: FittedFactors) -> pd.DataFrame:
    every = np.arange(len(fitted.positions))
    item_rest, omegas = np.full((2, len(every)), np.nan)
    for members in scales_of(fitted):
        omegas[members] = _items.omegas_without(fitted.loadings[members])
        if len(summed := _summed(fitted, members)):
            covariances = fitted.evidence.keyed_covariances(summed)
            item_rest[summed] = _items.item_rest_correlations(covariances)
    crossed = fitted.evidence.cross_loadings.copy()
    crossed[every, fitted.column_labels] = np.nan
    strongest = np.nan_to_num(np.abs(crossed), nan=-1).argmax(axis=1)
    columns = {
        "column_cluster": fitted.column_labels,
        "loading": fitted.loadings,
        "cross_cluster": pd.Series(strongest, dtype="Int64").mask(np.isnan(crossed).all(axis=1)),
        "cross_loading": crossed[every, strongest],
        "item_rest": item_rest,
        "omega_without": omegas,
        "heywood": is_heywood(fitted),
    }
    return by_column(fitted, columns)


def scale_statistics(fitted: FittedFactors) -> pd.DataFrame:
    scales = scales_of(fitted)
    alphas = [
        _items.alpha(fitted.evidence.keyed_covariances(summed)) if len(summed) else np.nan
        for summed in (_summed(fitted, members) for members in scales)
    ]
    omegas = reliability(fitted).to_numpy()
    errors = np.average(fitted.score_variances, axis=0, weights=fitted.fitted_weights)
    columns = {
        "n_columns": list(map(len, scales)),
        "omega": omegas,
        "alpha": alphas,
        "determinacy": np.where(np.isnan(omegas), np.nan, np.sqrt(np.maximum(1 - errors, 0))),
    }
    return pd.DataFrame(columns, clusters(len(scales)))


def rival_labels(fitted: FittedFactors) -> dict[str, Array]:
    found = fitted.tables.get("column_search", {})
    return {name: found[name].to_numpy(np.intp) for name in RIVALS if name in found}


def rivals(fitted: FittedFactors) -> pd.DataFrame:
    labels = rival_labels(fitted) | {"chosen": fitted.column_labels}
    names = [name for name in (RIVALS[0], "chosen", RIVALS[1]) if name in labels]
    return by_column(fitted, {f"{name}_cluster": labels[name] for name in names})


def scale_counts(fitted: FittedFactors) -> pd.Series:
    numbers = {"chosen": fitted.factors.n_column_clusters} | fitted.evidence.published_numbers
    if len(tried := fitted.tables.get("column_selection", pd.DataFrame())) > 1:
        numbers["bic"] = tried.n_column_clusters[tried.bic.idxmax()]
    numbers |= {name: labels.max() + 1 for name, labels in rival_labels(fitted).items()}
    return pd.Series(numbers, name="n_scales", dtype=int).rename_axis("quantity")


def yea_saying(fitted: FittedFactors) -> pd.Series | None:
    if not fitted.intercept_loadings.any():
        return None
    intercepts = row_intercepts(fitted.rows(), fitted.factors, fitted.intercept_loadings)
    return pd.Series(intercepts, fitted.table.source.rows, name="yea_saying")
