"""The checked keywords of `coclust` and `parameter_wise`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

from pycoclust._arguments import Choices, chain_length, flag, one_of, prior_parameter, whole
from pycoclust._errors import InputError
from pycoclust._typing import Keywords
from pycoclust.core._preparation import asked_numbers
from pycoclust.families._conjugate import Priors, checked_priors
from pycoclust.models.blocks._preparation import given_priors

Algorithm: TypeAlias = Literal["sem", "vem", "cem"]
SearchName: TypeAlias = Literal["split_merge", "greedy", "exhaustive"]
CriterionName: TypeAlias = Literal["icl", "exact_icl", "perplexity"]
Init: TypeAlias = Literal["spectral", "random"]

_MOST_EM_ITERATIONS = 500


@dataclass(kw_only=True)
class Settings:
    """What is left as None takes its default here."""

    n_row_clusters: Choices
    n_column_clusters: Choices = None
    by_parameter: dict[str, Choices] | None = None
    algorithm: str = "sem"
    search: Any = None
    criterion: str = "icl"
    equal_proportions: bool | str = False
    proportion_prior: float = 1.0
    priors: Priors | Mapping[str, float] | None = None
    init: str = "spectral"
    n_init: Any = None
    n_iter: Any = None  # burn-in included
    burn_in: Any = None
    is_chunked: bool = False

    def __post_init__(self) -> None:
        one_of(self.criterion, "criterion", get_args(CriterionName))
        if isinstance(self.equal_proportions, str):
            one_of(self.equal_proportions, "equal_proportions", ("rows", "columns"))
        else:
            self.equal_proportions = flag(self.equal_proportions, "equal_proportions")
        prior_parameter(self.proportion_prior, "proportion_prior")
        checked_priors(self.priors)
        if self.priors is not None and self.criterion != "exact_icl":
            raise InputError(
                "priors= serves criterion='exact_icl'. For estimates under a prior, give a set "
                "prior=, or pass proportion_prior=."
            )
        search = "split_merge" if self.search is None else self.search
        self.search = one_of(search, "search", get_args(SearchName))
        is_random = one_of(self.init, "init", get_args(Init)) == "random"
        # A random start has to find its optimum during the burn-in. The default start is at one.
        usual = (150, 100) if is_random else (100, 20)
        if one_of(self.algorithm, "algorithm", get_args(Algorithm)) != "sem":
            if self.burn_in is not None:
                raise InputError(f"algorithm={self.algorithm!r} has no burn-in. Remove burn_in.")
            usual = _MOST_EM_ITERATIONS, 0
        if self.is_chunked:  # over so many rows a chain hardly varies, and a sweep reads them all
            usual = 8, 3 * (self.algorithm == "sem")
        usual_starts = 1 if is_random else 10
        self.n_init = usual_starts if self.n_init is None else whole(self.n_init, "n_init")
        self.n_iter, self.burn_in = chain_length(self.n_iter, self.burn_in, usual)

    def recorded(self, is_searched: bool, seed: int) -> Keywords:
        """For a result's `settings`."""
        asked = self.by_parameter or {"column": self.n_column_clusters}
        return {
            **asked_numbers({"row": self.n_row_clusters} | asked),
            "priors": given_priors(checked_priors(self.priors)),
            "algorithm": self.algorithm,
            "search": self.search if is_searched else None,
            "criterion": self.criterion,
            "equal_proportions": self.equal_proportions,
            "proportion_prior": float(self.proportion_prior),
            "init": self.init,
            "n_init": self.n_init,
            "n_iter": self.n_iter,
            "burn_in": self.burn_in,
            "random_state": seed,
        }
