"""blockcluster's names and conventions."""

from typing import Any

import numpy as np

from pycoclust._errors import InputError
from pycoclust.families._adjusted import Adjusted
from pycoclust.models.blocks.fitted._fit import FittedBlocks
from pycoclust.results._coclust import CoclustResult

_DATATYPES = {
    "gaussian": "continuous",
    "binary": "binary",
    "nominal": "categorical",
    "poisson": "contingency",
}


def check_plain(fitted: FittedBlocks, package: str) -> None:
    if fitted.is_parameter_wise or "all_rows" in fitted.tables:
        raise InputError(
            f"{package} has no parameter-wise or Dask fits. Refit with plain k, in memory."
        )


def model_name(fitted: FittedBlocks) -> tuple[str, str]:
    """Its `datatype` and its `model`."""
    fitted_set, equal = fitted.sets[0], fitted.settings["equal_proportions"]
    if len(fitted.sets) > 1 or fitted_set.family.name not in _DATATYPES or isinstance(equal, str):
        raise InputError(
            "blockcluster takes one gaussian, binary, nominal or poisson set, with the proportions "
            "of both sides equal or of neither. For mixed or ordinal tables use mixedClust."
        )
    options = vars(fitted_set.typed.spec)
    has_effects = (
        options.get("margins") is not False
        or options.get("row_effects")
        or options.get("column_effects")
    )
    law = {
        "gaussian": "sigma2" if options.get("common_variance") else "sigma2kl",
        "binary": "epsilon" if options.get("common_dispersion") else "epsilonkl",
        "nominal": "multi",
        "poisson": "known" if has_effects else "unknown",
    }[fitted_set.family.name]
    return _DATATYPES[fitted_set.family.name], f"{'pi_rho' if equal else 'pik_rhol'}_{law}"


def as_blockcluster(fit: Any) -> dict[str, Any]:
    """A fit under blockcluster's slot names and conventions. `to_r` makes an R list of it.

    Labels count from 0. A binary block is a centre and an error rate. The `likelihood` lacks
    -(cells / 2) log 2 pi for measurements and the terms without a rate for counts, and for
    categories it has -2 log(cells) more for each block. `ICLvalue` is not ours, and is left out.
    """
    if not isinstance(fit, CoclustResult) or fit.model != "latent_block":
        raise InputError("blockcluster has only the latent block model. Pass a result of coclust.")
    check_plain(fitted := fit._fitted, "blockcluster")
    if any(isinstance(family, Adjusted) for family in fitted.families):
        raise InputError("blockcluster has no covariates or Gaussian margins. Refit without them.")
    fitted_set, (datatype, model) = fitted.sets[0], model_name(fitted)
    slots = {
        "datatype": datatype,
        "model": model,
        "nbcocluster": np.array(fitted_set.params.shape[1:]),
        "rowclass": fit.row_labels.to_numpy(),
        "colclass": fit.column_labels.to_numpy(),
        "rowproportions": fit.row_proportions.to_numpy(),
        "columnproportions": fit.column_proportions.to_numpy(),
        "rowposteriorprob": fit.row_probabilities.to_numpy(),
        "colposteriorprob": fit.column_probabilities.to_numpy(),
        "likelihood": fit.complete_loglik,
    }
    first, *others = (values.copy() for values in fitted_set.reported.values())
    if datatype == "continuous":
        slots["likelihood"] += (
            fitted_set.cells().observed.column_totals().sum() / 2 * np.log(2 * np.pi)
        )
        return slots | {"classmean": first, "classvariance": others[0]}
    if datatype == "binary":
        return slots | {"classmean": first > 0.5, "classdispersion": np.minimum(first, 1 - first)}
    if datatype == "categorical":
        sizes = np.outer(np.bincount(fitted.row_labels), np.bincount(fitted_set.labels))
        slots["likelihood"] -= 2 * np.log(sizes).sum()
        return slots | {"classmean": [first, *others]}
    slots["likelihood"] -= fitted_set.family.log_base(
        fitted_set.cells(), fitted_set.family.effects(fitted_set.cells())
    )
    return slots | {"classgamma": first}
