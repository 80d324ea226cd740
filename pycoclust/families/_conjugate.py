"""Conjugate priors on a block's parameters, for the Bayesian models and the exact ICL."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pycoclust._arguments import number
from pycoclust._errors import InputError, shown
from pycoclust._typing import Array

_MANY_CATEGORIES = 30


@dataclass(frozen=True, kw_only=True)
class Priors:
    """The priors on block parameters. Whatever is left as None is scaled to the data.

    Parameters
    ----------
    mean, mean_count : float, optional
        A Gaussian block's mean is normal about `mean`, with the block's variance over
        `mean_count`. By default block means spread as the set's cells do.
    variance, variance_count : float
        Its variance is scaled inverse chi-squared about `variance`, with `variance_count` degrees
        of freedom. The default is the typical variance within the blocks of a quick pilot fit.
    rate, rate_count : float
        A Poisson block's rate is gamma, with mean `rate` and shape `rate_count`. The default is
        the whole set's rate.
    level_count : float
        The Dirichlet parameter of each level, in binary, nominal and multinomial blocks. An
        ordinal block's mode and precision are always uniform.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> table = pcc.simulate.mondrian(30, 20, random_state=5).data
    >>> priors = pcc.Priors(level_count=0.5)
    >>> pcc.dirichlet_process(table, priors=priors, n_chains=1, n_iter=8).settings["priors"]
    {'level_count': 0.5}
    """

    mean: float | None = None
    mean_count: float | None = None
    variance: float | None = None
    variance_count: float = 1.0
    rate: float | None = None
    rate_count: float = 1.0
    level_count: float = 1.0

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                above = None if field.name == "mean" else 0
                object.__setattr__(self, field.name, number(value, field.name, above))


def checked_priors(priors: Any) -> Priors:
    """A dict does too, which is what a list from R becomes."""
    names = [field.name for field in dataclasses.fields(Priors)]
    if priors is None or (isinstance(priors, dict) and set(priors) <= set(names)):
        return Priors(**(priors or {}))
    if not isinstance(priors, Priors):
        raise InputError(f"priors must be Priors({', '.join(names)}), not {shown(priors)}.")
    return priors


class Conjugate(ABC):
    """Every method takes sums (S, ...), and answers for each block's own posterior."""

    @abstractmethod
    def log_marginal(self, sums: Array) -> Array:
        """The log-likelihood with the parameters integrated out, less the family's `log_base`."""

    @abstractmethod
    def expected_natural(self, sums: Array) -> Array:
        """The posterior mean of the natural parameters."""

    @abstractmethod
    def drawn_natural(self, sums: Array, rng: np.random.Generator) -> Array:
        """The natural parameters of one posterior draw."""

    @abstractmethod
    def drawn(self, sums: Array, rng: np.random.Generator) -> Array:
        """The parameters of one posterior draw."""

    @abstractmethod
    def point(self, sums: Array) -> Array:
        """The parameters to report."""


def log_gammas(shape: Array, rng: np.random.Generator) -> Array:
    """The logs of gamma draws, which for a small shape would underflow before the log."""
    return np.log(rng.gamma(shape + 1)) - rng.standard_exponential(np.shape(shape)) / shape


@dataclass(frozen=True)
class Dirichlet(Conjugate):
    """For sums that are the counts of each category."""

    count: float

    def _counts(self, sums: Array) -> Array:
        return sums

    def _natural(self, log_probabilities: Array) -> Array:
        return log_probabilities

    def _posterior(self, sums: Array) -> Array:
        return np.maximum(self._counts(sums), 0) + self.count

    def log_marginal(self, sums: Array) -> Array:
        """sum_l log(Gamma(a + n_l) / Gamma(a)) - log(Gamma(L a + n) / Gamma(L a)), for L levels."""
        from scipy.special import gammaln

        posterior = self._posterior(sums)
        if len(posterior) < _MANY_CATEGORIES:
            terms = gammaln(posterior) - gammaln(self.count)
        else:  # most are empty
            terms, is_used = np.zeros(posterior.shape), posterior > self.count
            terms[is_used] = gammaln(posterior[is_used]) - gammaln(self.count)
        total = gammaln(posterior.sum(axis=0)) - gammaln(len(posterior) * self.count)
        return terms.sum(axis=0) - total

    def expected_natural(self, sums: Array) -> Array:
        from scipy.special import digamma

        posterior = self._posterior(sums)
        return self._natural(digamma(posterior) - digamma(posterior.sum(axis=0)))

    def _drawn_logs(self, sums: Array, rng: np.random.Generator) -> Array:
        logs = log_gammas(self._posterior(sums), rng)
        logs -= logs.max(axis=0)
        return logs - np.log(np.exp(logs).sum(axis=0))

    def drawn_natural(self, sums: Array, rng: np.random.Generator) -> Array:
        return self._natural(self._drawn_logs(sums, rng))

    def drawn(self, sums: Array, rng: np.random.Generator) -> Array:
        return np.exp(self._drawn_logs(sums, rng))

    def point(self, sums: Array) -> Array:
        posterior = self._posterior(sums)
        return posterior / posterior.sum(axis=0)


@dataclass(frozen=True)
class Stacked(Conjugate):
    """Independent blocks as one. Its statistics are each term's (S, blocks), end to end."""

    conjugates: tuple[Conjugate, ...]
    shapes: tuple[tuple[int, ...], ...]

    def terms(self, sums: Array) -> Iterator[tuple[Conjugate, Array]]:
        start = 0
        for conjugate, shape in zip(self.conjugates, self.shapes, strict=True):
            end = start + math.prod(shape)
            yield conjugate, sums[start:end].reshape(*shape, *sums.shape[1:])
            start = end

    def _joined(self, terms: list[Array], like: Array) -> Array:
        return np.concatenate([term.reshape(-1, *like.shape[1:]) for term in terms])

    def log_marginal(self, sums: Array) -> Array:
        return self._joined(
            [c.log_marginal(term_sums) for c, term_sums in self.terms(sums)], sums
        ).sum(axis=0)

    def expected_natural(self, sums: Array) -> Array:
        return self._joined(
            [c.expected_natural(term_sums) for c, term_sums in self.terms(sums)], sums
        )

    def drawn_natural(self, sums: Array, rng: np.random.Generator) -> Array:
        return self._joined(
            [c.drawn_natural(term_sums, rng) for c, term_sums in self.terms(sums)], sums
        )

    def drawn(self, sums: Array, rng: np.random.Generator) -> Array:
        return self._joined([c.drawn(term_sums, rng) for c, term_sums in self.terms(sums)], sums)

    def point(self, sums: Array) -> Array:
        return self._joined([c.point(term_sums) for c, term_sums in self.terms(sums)], sums)
