"""For each R package: how to ask it for our model, and its answer in our terms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pycoclust._errors import InputError
from pycoclust._typing import Array
from pycoclust.core._labels import one_hot
from pycoclust.families._adjusted import Adjusted
from pycoclust.families._column_set import given_options
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedSet
from pycoclust_r._blockcluster import model_name
from pycoclust_r._peers import PeerError
from pycoclust_r.checks._comparison import Request

_MIXED = {
    "binary": "Multinomial",
    "nominal": "Multinomial",
    "gaussian": "Gaussian",
    "ordinal": "Bos",
    "poisson": "Poisson",
}


def _lacks_margins(fitted_set: FittedSet) -> bool:
    """Of counts, since the peers' measurements never have any."""
    return fitted_set.family.name == "poisson" and vars(fitted_set.typed.spec)["margins"] is False


@dataclass(frozen=True)
class Answer:
    memberships: Sequence[Array]  # for each side, (clusters, items)
    params: Sequence[Sequence[Any]]  # for each set, in the order and the units that we report
    cell_effects: Sequence[float] = ()


def set_values(fitted_set: FittedSet, first_level: int = 1) -> Array:
    stored = fitted_set.cells().densified().stored
    if not isinstance(stored, np.ndarray):
        rows, columns, values = fitted_set.cells().entries()
        stored = np.full(stored.shape, np.nan)
        stored[rows, columns] = values
    if getattr(fitted_set.typed.spec, "scale", False):
        return fitted_set.family.statistics()[0](stored, np.arange(stored.shape[1]))
    return stored + first_level * bool(fitted_set.levels)


def _complete(values: Array, package: str) -> Array:
    if np.isnan(values).any():
        raise InputError(f"{package} takes no missing cells. Check a fit of the complete rows.")
    return values


def _refuse(fitted: FittedBlocks, package: str, allowed: Sequence[str]) -> None:
    usual = {"k", "name", "levels", "scale", "margins", *allowed}
    extras = {name for fitted_set in fitted.sets for name in given_options(fitted_set.typed.spec)}
    extras |= {"equal_proportions"} if fitted.settings["equal_proportions"] else set()
    extras |= {"proportion_prior"} if fitted.settings["proportion_prior"] != 1 else set()
    extras |= {"known labels"} if fitted.known else set()
    extras |= set() if fitted.row_weights is None else {"row_weights"}
    extras |= {"adjust"} if fitted.design else set()
    extras |= {"cell_covariates"} if fitted.cell_terms else set()
    if any(typed.spec._has_additive_margins for typed in fitted.typed_sets):
        extras.add("margins=True in a gaussian set")
    if unknown := sorted(extras - usual):
        raise InputError(f"{package} has no counterpart of {', '.join(unknown)}. Refit without.")


def _hard(labels: Any, k: int) -> Array:
    return one_hot(np.ravel(labels).astype(int), k)


def ask_blockcluster(fitted: FittedBlocks) -> Request:
    (datatype, model), fitted_set = model_name(fitted), fitted.sets[0]
    has_priors = datatype in ("binary", "categorical")
    allowed = [
        "common_variance",
        "common_dispersion",
        "row_effects",
        "column_effects",
        "equal_proportions",
        "known labels",
    ]
    _refuse(fitted, "blockcluster", allowed + ["prior", "proportion_prior"] * has_priors)
    data: Any = _complete(set_values(fitted_set, int(datatype == "categorical")), "blockcluster")
    if model.endswith("_known"):
        rows, columns = fitted_set.family.effects(fitted_set.cells())
        data = [data, rows, columns * vars(fitted_set.family)["total"]]
    # Its default start finds no structure in counts.
    start = "cemInitStep" if datatype == "contingency" else "emInitStep"
    arguments = {
        "data": data,
        "model": model,
        "nbcocluster": np.array(fitted_set.params.shape[1:]),
        "strategy": {"initmethod": start},
    }
    if has_priors:
        arguments |= {
            "a": fitted.settings["proportion_prior"],
            "b": vars(fitted_set.typed.spec)["prior"],
        }
    if fitted.known:
        arguments["semisupervised"] = True
        for side, (name, labels) in enumerate(
            zip(("rowlabels", "collabels"), fitted.solution.labels, strict=True)
        ):
            items: Any = fitted.known[side].items if side in fitted.known else []
            arguments[name] = np.where(np.isin(np.arange(len(labels)), items), labels, -1)
    return f"cocluster{datatype.capitalize()}", arguments


def read_blockcluster(fitted: FittedBlocks, slots: dict[str, Any]) -> Answer:
    family, (g, h) = fitted.sets[0].family.name, fitted.sets[0].params.shape[1:]
    memberships = [_hard(slots["rowclass"], g), _hard(slots["colclass"], h)]
    if "rowposteriorprob" in slots:
        memberships = [
            np.asarray(slots[name]).T for name in ("rowposteriorprob", "colposteriorprob")
        ]
    if family == "binary":
        error = np.asarray(slots["classdispersion"])
        return Answer(memberships, [[np.where(slots["classmean"], 1 - error, error)]])
    if family == "gaussian":
        return Answer(
            memberships, [[slots["classmean"], np.broadcast_to(slots["classvariance"], (g, h))]]
        )
    return Answer(
        memberships, [slots["classmean"] if family == "nominal" else [slots["classgamma"]]]
    )


def _mixed_order(fitted: FittedBlocks) -> list[int]:
    """mixedClust wants the families in one order."""
    return sorted(
        range(len(fitted.sets)), key=lambda d: list(_MIXED).index(fitted.sets[d].family.name)
    )


def _ask_clust(fitted: FittedBlocks, package: str, families: Sequence[str]) -> dict[str, Any]:
    _refuse(fitted, package, [])
    for fitted_set in fitted.sets:
        if fitted_set.family.name not in families or _lacks_margins(fitted_set):
            raise InputError(
                f"{package} has no model for set {fitted_set.name!r}. "
                f"It takes {', '.join(families)} sets"
                f"{', the last with margins' * (len(families) > 1)}."
            )
    sets = [fitted.sets[d] for d in _mixed_order(fitted)]
    values = np.hstack(list(map(set_values, sets)))
    # Its k-means start fails on missing cells.
    start = (
        {"init": "randomBurnin", "percentRandomB": [20.0, 20.0]}
        if np.isnan(values).any()
        else {"init": "kmeans"}
    )
    return start | {
        "x": values,
        "idx_list": np.cumsum([1, *(len(fitted_set.labels) for fitted_set in sets[:-1])]),
        "kr": len(fitted.row_proportions),
        "kc": [fitted_set.n_clusters for fitted_set in sets],
        "m": [len(fitted_set.levels) for fitted_set in sets if fitted_set.levels] or 0,
        "nbSEM": 150,
        "nbSEMburn": 100,
        "nbindmini": 1,
    }


def ask_mixedclust(fitted: FittedBlocks) -> Request:
    arguments = _ask_clust(fitted, "mixedClust", list(_MIXED))
    names = [_MIXED[fitted.sets[d].family.name] for d in _mixed_order(fitted)]
    return "mixedCoclust", arguments | {"distrib_names": names}


def ask_ordinalclust(fitted: FittedBlocks) -> Request:
    return "boscoclust", _ask_clust(fitted, "ordinalClust", ["ordinal"])


def read_clust(fitted: FittedBlocks, slots: dict[str, Any]) -> Answer:
    if not np.size(slots["icl"]):
        raise PeerError("The package ended with an empty cluster. Try n_runs=5, or fewer clusters.")
    memberships, params = [_hard(np.subtract(slots["zr"], 1), len(fitted.row_proportions))], []
    for fitted_set, place in zip(fitted.sets, np.argsort(_mixed_order(fitted)), strict=True):
        memberships.append(_hard(np.subtract(slots["zc"][place], 1), fitted_set.n_clusters))
        theirs = {name: np.asarray(values) for name, values in slots["params"][place].items()}
        if "betas" in theirs:
            params.append(
                list(np.moveaxis(theirs["betas"], 2, 0))[fitted_set.family.name == "binary" :]
            )
        elif "sigmas" in theirs:
            n = np.maximum(
                memberships[0] @ ~np.isnan(set_values(fitted_set)) @ memberships[-1].T, 1
            )
            params.append([theirs["mus"], theirs["sigmas"] ** 2 * (n - 1) / n])
        elif "pis" in theirs:
            modes = np.array([theirs["mus"] - 1, theirs["pis"]])
            params.append(list(fitted_set.family.report(modes, fitted_set.levels).values()))
        else:
            params.append([theirs["gamma"]])
    return Answer(memberships, params)


def ask_blockmodels(fitted: FittedBlocks) -> Request:
    _refuse(fitted, "blockmodels", ["common_variance", "cell_covariates"])
    fitted_set, options = fitted.sets[0], vars(fitted.sets[0].typed.spec)
    suits = (
        fitted_set.family.name == "binary"
        or options.get("common_variance")
        or _lacks_margins(fitted_set)
    )
    if len(fitted.sets) > 1 or not suits:
        raise InputError(
            "blockmodels takes one set: binary, gaussian with common_variance=True, or poisson "
            "with margins=False. Refit so, or choose another package."
        )
    arguments = {
        "membership_type": "LBM",
        "adj": _complete(set_values(fitted_set, 0), "blockmodels"),
        "verbosity": 0,
        "plotting": "",
        "ncores": 1,
    }
    if not fitted.settings["search"]:  # it always searches, and keeps one model for each total
        arguments |= dict.fromkeys(["explore_min", "explore_max"], sum(fitted_set.params.shape[1:]))
    name = "BM_" + fitted_set.family.name.replace("binary", "bernoulli")
    if not isinstance(fitted_set.family, Adjusted):
        return name, arguments
    # Centred, so that its blocks too are those at the average covariates.
    matrices = list(fitted_set.family.offsets.cell_covariates)
    return f"{name}_covariates", arguments | {"covariates": matrices}


def read_blockmodels(fitted: FittedBlocks, slots: dict[str, Any]) -> Answer:
    params = [np.atleast_2d(slots[name]) for name in ("pi", "lambda", "mu") if name in slots]
    params += [np.full_like(params[0], np.ravel(slots["sigma2"])[0])] if "sigma2" in slots else []
    params += [1 / (1 + np.exp(-np.atleast_2d(slots["m"])))] if "m" in slots else []
    effects = np.ravel(slots.get("beta", ())).tolist()
    return Answer([slots["rows"].T, slots["columns"].T], [params], effects)


ADAPTERS: dict[
    str, tuple[Callable[[FittedBlocks], Request], Callable[[FittedBlocks, dict[str, Any]], Answer]]
] = {
    "blockcluster": (ask_blockcluster, read_blockcluster),
    "mixedClust": (ask_mixedclust, read_clust),
    "ordinalClust": (ask_ordinalclust, read_clust),
    "blockmodels": (ask_blockmodels, read_blockmodels),
}
