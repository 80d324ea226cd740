"""The stored form of a factor-blocks fit, key by key. docs/stored-form.md describes it."""

import dataclasses
from typing import Any, get_args

import numpy as np

from pycoclust._typing import StoredDict
from pycoclust.core.stored._sets import stored_known
from pycoclust.families._transforms import Log, Rank
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._frames import loadings, parameter_lines
from pycoclust.models.factor_blocks._row_clusters import Groups, Segments
from pycoclust.models.factor_blocks.em._e_step import ScoredRows
from pycoclust.models.factor_blocks.em._mixture import Covariance, ScoreMixture
from pycoclust.models.factor_blocks.em._model import Criteria, FactorModel
from pycoclust.models.factor_blocks.laws._censored import CensoredLaw
from pycoclust.models.factor_blocks.laws._counts import CountLaw
from pycoclust.models.factor_blocks.laws._declared import Declared
from pycoclust.models.factor_blocks.laws._logit import LogitLaw
from pycoclust.models.factor_blocks.laws._normal import NormalLaw
from pycoclust.models.factor_blocks.laws._probit import ProbitLaw
from pycoclust.models.factor_blocks.laws._unskewing import Unskewing

_NORMAL = ("slopes", "baselines", "variances", "transform", "smallest_variances")
# For each kind of part, its class and the stored key of each of its fields, in the fields' order.
_PARTS: dict[str, tuple[type, tuple[str, ...]]] = {
    "normal": (NormalLaw, _NORMAL),
    "censored": (CensoredLaw, (*_NORMAL, "floors", "ceilings")),
    "groups": (Groups, ("of_parts",)),
    "segments": (Segments, ("of_parts", "centres", "strengths")),
    "probit": (ProbitLaw, ("slopes", "thresholds")),
    "logit": (LogitLaw, ("slopes", "baselines")),
    "count": (CountLaw, ("slopes", "baselines", "shapes", "column_means", "has_margins")),
    "unskewing": (Unskewing, ("origins", "units", "bends", "reaches", "centres", "spreads")),
    "declared": (Declared, ("transform", "scaling")),
    "log": (Log, ()),
    "rank": (Rank, ("knots", "scores")),
    "mixture": (ScoreMixture, ("proportions", "means", "covariances", "covariance")),
    "criteria": (Criteria, ("loglik", "complete_loglik", "icl")),
}
_KINDS = {part: kind for kind, (part, _) in _PARTS.items()}


def _stored_part(part: Any) -> Any:
    if (kind := _KINDS.get(type(part))) is None:
        return part
    fields = [field.name for field in dataclasses.fields(part) if not field.kw_only]
    values = [_stored_part(getattr(part, name)) for name in fields]
    stored = {"kind": kind} | dict(zip(_PARTS[kind][1], values, strict=True))
    effects = getattr(part, "effects", None)
    return stored if effects is None else stored | {"effects": effects}


def _part_from(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    part, keys = _PARTS[stored["kind"]]
    effects = {"effects": stored["effects"]} if "effects" in stored else {}
    return part(*(_part_from(stored[key]) for key in keys), **effects)


def stored_factors(fitted: FittedFactors) -> StoredDict:
    factors = {
        "laws": list(map(_stored_part, fitted.factors.laws)),
        "column_labels": fitted.column_labels,
        "mixture": _stored_part(fitted.factors.mixture),
        "criteria": _stored_part(fitted.criteria),
        "probabilities": fitted.probabilities,
        "scores": fitted.scores,
        "score_variances": fitted.score_variances,
        "affinities": fitted.affinities,
        "n_rows_correlated": fitted.n_rows_correlated,
        "clusters": _stored_part(fitted.clusters),
        "verdict": fitted.verdict,
        "outliers": fitted.outliers,
    }
    return {"views": [], "components": [], "known": stored_known(fitted), "factors": factors}


def factor_fields(stored: StoredDict) -> dict[str, object]:
    """The fields that a `FittedFactors` adds to those of any fit."""
    laws = tuple(map(_part_from, stored["laws"]))
    mixture = _part_from(stored["mixture"])
    # In version 2 each component is a row cluster, and there is no verdict and no outlier.
    return {
        "factors": FactorModel(laws, stored["column_labels"], mixture),
        "clusters": _part_from(stored.get("clusters", Groups(np.arange(len(mixture.means))))),
        "verdict": stored.get("verdict"),
        "outliers": stored.get("outliers", np.zeros(0, np.intp)),
        "criteria": _part_from(stored["criteria"]),
        "probabilities": stored["probabilities"],
        "scores": stored["scores"],
        "score_variances": stored["score_variances"],
        "affinities": stored["affinities"],
        "n_rows_correlated": float(stored["n_rows_correlated"]),
    }


def check_factors(fitted: FittedFactors) -> None:
    model, rows, n = fitted.factors, fitted.rows(), fitted.table.source.shape[0]
    n_groups, n_scores = fitted.moments.means.shape
    shapes = [
        (fitted.probabilities.shape, (n, n_groups)),
        (fitted.scores.shape, (n, n_scores)),
        (fitted.score_variances.shape, (n, n_scores)),
        (fitted.affinities.shape, (len(fitted.positions), n_scores)),
        (rows.weights.shape, (n,)),
        (np.unique(model.column_labels).tolist(), list(range(n_scores))),
        (len(loadings(fitted)), len(fitted.positions)),
        *((law.effects is not None, rows.is_adjusted) for law in model.laws),
    ]
    if any(found != wanted for found, wanted in shapes) or model.mixture.covariance not in get_args(
        Covariance
    ):
        raise ValueError("its parts do not agree")
    with np.errstate(all="ignore"):
        scores = ScoredRows.of(rows.take(np.arange(1)), model).scores
    estimates = [line[-1] for line in parameter_lines(fitted.table, model, fitted.moments)]
    if not (np.isfinite(scores).all() and np.isfinite(np.array(estimates)).all()):
        raise ValueError("its parameters are not finite")
