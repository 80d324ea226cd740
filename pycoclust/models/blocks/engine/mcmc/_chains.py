"""Running several MCMC chains, and judging whether they agree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, Protocol, TypeVar

import numpy as np
import pandas as pd

from pycoclust._arguments import chain_length, whole
from pycoclust._errors import listed
from pycoclust._typing import Array, Keywords
from pycoclust.core._workers import Workers

S = TypeVar("S")
S_co = TypeVar("S_co", covariant=True)
USUAL_CHAIN = 400, 100
_MOST_R_HAT = 1.1


class Sampler(Protocol[S_co]):
    def chain(self, rng: np.random.Generator) -> Iterator[tuple[S_co, dict[str, float]]]:
        """After every sweep, a state that later sweeps leave alone, and the numbers to trace."""


def _split(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Array) -> Array:
    from scipy.special import ndtri

    ranks = pd.Series(draws.ravel()).rank().to_numpy().reshape(draws.shape)
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _variances(scores: Array) -> tuple[float, float]:
    """Within the chains, and overall."""
    n, within = scores.shape[1], max(scores.var(axis=1, ddof=1).mean(), 1e-12)
    return within, within * (n - 1) / n + scores.mean(axis=1).var(ddof=1)


def r_hat_and_ess(draws: Array) -> tuple[float, float]:
    """Rank-normalised split R-hat and bulk effective sample size of draws (chains, iterations).

    R-hat is the larger of that of the draws, which compares the chains' centres, and that of their
    distances from the median, which compares their spreads.
    """
    if draws.shape[1] < 8 or np.ptp(draws) <= 1e-9 * np.abs(draws).max():
        return np.nan, np.nan
    halves = _split(draws)
    scores, folded = map(_normal_scores, (halves, np.abs(halves - np.median(halves))))
    (within, overall), (folded_within, folded_overall) = _variances(scores), _variances(folded)
    n = scores.shape[1]
    spectrum = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * n)) ** 2
    covariances = np.fft.irfft(spectrum)[:, :n].mean(axis=0) / n
    correlations = np.append(1, 1 - (within - covariances[1:]) / overall)
    # Geyer's initial monotone sequence.
    pairs = np.minimum.accumulate(correlations[: n // 2 * 2].reshape(-1, 2).sum(axis=1))
    time = max(2 * pairs[pairs > 0].sum() - 1, 1 / np.log10(scores.size))
    r_hat = np.sqrt(max(overall / within, folded_overall / folded_within))
    return float(r_hat), float(scores.size / time)


@dataclass(frozen=True)
class Chains(Generic[S]):
    kept: Sequence[Sequence[S]]  # for each chain
    trace: pd.DataFrame

    @property
    def draws(self) -> list[S]:
        return [state for states in self.kept for state in states]

    def tables(self) -> dict[str, pd.DataFrame]:
        after = self.trace[~self.trace.burn_in].drop(columns="burn_in")
        lines = {
            name: (path.mean(), *r_hat_and_ess(path.to_numpy(float).reshape(len(self.kept), -1)))
            for name, path in after.items()
        }
        diagnostics = pd.DataFrame.from_dict(lines, "index", columns=["mean", "r_hat", "ess"])
        tables = {"trace": self.trace, "diagnostics": diagnostics.rename_axis("quantity")}
        if numbers := [name for name in after if name.startswith("n_")]:
            long = after[numbers].melt(var_name="quantity").groupby("quantity", sort=False)
            counts = long["value"].value_counts(normalize=True, sort=False).rename("probability")
            tables["cluster_counts"] = counts.reset_index().sort_values(
                ["quantity", "value"], ignore_index=True
            )
            visited = after[numbers].value_counts(normalize=True).rename("probability")
            tables["selection"] = visited.reset_index()
        return tables


def disagreement(diagnostics: pd.DataFrame) -> list[str]:
    worst = diagnostics.r_hat[diagnostics.r_hat > _MOST_R_HAT]
    if worst.empty:
        return []
    return [
        f"The chains disagree about {listed(worst.index)} (R-hat up to {min(worst.max(), 99):.2f})."
        " The draws may misstate the uncertainty. Raise n_iter or n_chains."
    ]


@dataclass(frozen=True)
class ChainSettings:
    n_chains: int
    n_iter: int
    burn_in: int

    @classmethod
    def checked(
        cls,
        n_chains: int,
        n_iter: int | None,
        burn_in: int | None,
        usual: tuple[int, int] = USUAL_CHAIN,
    ) -> "ChainSettings":
        return cls(whole(n_chains, "n_chains"), *chain_length(n_iter, burn_in, usual))

    @property
    def settings(self) -> Keywords:
        return {"algorithm": "mcmc", **vars(self)}

    def _one(
        self, sampler: Sampler[S], n_kept: int, rng: np.random.Generator
    ) -> tuple[list[S], pd.DataFrame]:
        due = set(np.linspace(self.n_iter, self.burn_in + 1, n_kept).round().astype(int).tolist())
        kept, lines = [], []
        for sweep, (state, line) in zip(
            range(1, self.n_iter + 1), sampler.chain(rng), strict=False
        ):
            lines.append(line | {"burn_in": sweep <= self.burn_in})
            if sweep in due:
                kept.append(state)
        return kept, pd.DataFrame(lines, pd.RangeIndex(1, self.n_iter + 1, name="iteration"))

    def run(self, sampler: Sampler[S], workers: Workers, most_draws: int = 100) -> Chains[S]:
        workers.announce("Sampling")
        task = partial(self._one, sampler, max(most_draws // self.n_chains, 1))
        kept, traces = zip(*workers.map([task] * self.n_chains), strict=True)
        return Chains(kept, pd.concat(traces, keys=range(self.n_chains), names=["chain"]))
