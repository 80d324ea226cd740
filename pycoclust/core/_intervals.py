"""Intervals for a fit's parameters: from the rows' influence on them, or from replicates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pycoclust._arguments import one_of
from pycoclust._errors import InputError
from pycoclust._memory import chunks
from pycoclust._typing import Array
from pycoclust.core._fit import RowClusteredFit
from pycoclust.core._resampling import deviations
from pycoclust.core._workers import Workers

_USUAL_RESAMPLES = 200


@dataclass(frozen=True)
class Influences:
    """Arrays by line of `params`, in which each row cluster has a "proportion"."""

    of_rows: Array  # (rows, lines): the derivative of each estimate in each row's weight
    added_variances: Array  # what the rows cannot show, or NaN for a line without an interval
    lowest: Array  # the ends of each parameter's range
    highest: Array
    is_closed: Array  # whether the true value may well be at an end


class Linearisation(ABC):
    """A fit whose estimates can be differentiated in the rows' weights."""

    @abstractmethod
    def influences(self) -> Influences: ...


def chosen_method(
    fitted: RowClusteredFit, of: str, method: str | None, n_resamples: int | None
) -> str:
    """By default the model's first that suits. To give `n_resamples` is to ask for resampling."""
    methods = fitted.interval_methods if of == "params" else ("rows",)
    if fitted.table.source.sampling is not None:
        if method == "parametric" and method in methods:
            raise InputError(
                "method='parametric' simulates independent rows, but this fit has a survey design. "
                "Use method='rows'."
            )
        methods = ("rows",)
    if fitted.linearisation() is not None:
        methods = ("sandwich", *methods) if n_resamples is None else (*methods, "sandwich")
    if method is None:
        return methods[0]
    fitted.check_refits("conf_int(method=)")
    if one_of(method, f"With of={of!r}, method", methods) == "sandwich" and n_resamples:
        raise InputError("method='sandwich' draws no resamples. Leave out n_resamples.")
    return method


def _design_df(fitted: RowClusteredFit) -> float:
    design = fitted.table.source.sampling
    return np.inf if design is None else design.degrees_of_freedom


def _percentiles(
    fitted: RowClusteredFit, frame: pd.DataFrame, draws: Array, level: float
) -> pd.DataFrame:
    """Widened as a t interval is, for having only so many resamples and sampling units."""
    from scipy.special import ndtr, stdtrit

    frame["std_error"] = draws.std(axis=0, ddof=1)
    df = 1 / (1 / (len(draws) - 1) + 1 / _design_df(fitted))
    tail = float(ndtr(stdtrit(df, (1 - level) / 2)))
    frame["lower"], frame["upper"] = np.quantile(draws, [tail, 1 - tail], axis=0, method="weibull")
    if (
        "parameter" in frame and (is_mode := (frame.parameter == "mode").to_numpy()).any()
    ):  # a level
        frame.loc[is_mode, "lower"] = np.quantile(draws[:, is_mode], tail, axis=0, method="lower")
        frame.loc[is_mode, "upper"] = np.quantile(
            draws[:, is_mode], 1 - tail, axis=0, method="higher"
        )
    return frame


def _variances(fitted: RowClusteredFit, influences: Influences) -> tuple[Array, Array]:
    """Each estimate's, sum_c d_c² over the sampling units, and its degrees of freedom.

    Those are Satterthwaite's, 2 (sum d²)² / sum (d² - mean d²)², so an error that rests on a few
    rows has few.
    """
    design = fitted.table.source.sampling
    counts = fitted.repeats if design is None else np.ones(len(design.strata))
    variances, scatter = np.zeros((2, len(influences.lowest)))
    for lines in chunks(len(variances), len(influences.of_rows)):
        d = deviations(influences.of_rows[:, lines], fitted.fitted_weights, fitted.repeats, design)
        variances[lines] = (d**2).sum(axis=0)
        each = d**2 / np.maximum(counts, 1)[:, None]
        scatter[lines] = counts @ (each - variances[lines] / counts.sum()) ** 2
    variances += influences.added_variances
    df = 2 * variances**2 / np.maximum(scatter, 1e-300)
    return variances, np.clip(df, 1, min(_design_df(fitted), max(counts.sum() - 1, 1)))


def _within(estimates: Array, steps: Array, influences: Influences) -> Array:
    """estimate + step, taken on the log scale above one bound and the logit scale between two.

    Those scales explode at a bound, so one that is nearer than a step is taken as a step away.
    """
    lowest, highest, least = influences.lowest, influences.highest, np.abs(steps) + 1e-300
    down, up = (steps / np.maximum(gap, least) for gap in (estimates - lowest, highest - estimates))
    with np.errstate(invalid="ignore"):
        growth = np.expm1(down + up)
        bent = steps * growth / (down + up + growth * up)
    is_plain = influences.is_closed | (down + up == 0)
    return np.clip(estimates + np.where(is_plain, steps, bent), lowest, highest)


def _sandwich(fitted: RowClusteredFit, level: float) -> pd.DataFrame:
    from scipy.special import stdtrit

    linearisation, frame = fitted.linearisation(), fitted.params()
    assert linearisation is not None
    influences = linearisation.influences()
    variances, df = _variances(fitted, influences)
    frame["std_error"] = np.sqrt(variances)
    steps = stdtrit(df, (1 + level) / 2) * np.sqrt(variances) * np.array([[-1], [1]])
    frame["lower"], frame["upper"] = _within(frame.estimate.to_numpy(), steps, influences)
    return frame


def conf_int(
    fitted: RowClusteredFit,
    of: str,
    method: str,
    level: float,
    n_resamples: int | None,
    workers: Workers,
) -> pd.DataFrame:
    shares = pd.DataFrame({"estimate": fitted.row_proportions})
    shares = shares.rename_axis("row_cluster").reset_index()
    if method == "sandwich":
        frame = _sandwich(fitted, level)
        if of != "params":
            lines = frame[frame.parameter == "proportion"].reset_index()
            frame = shares.join(lines[["std_error", "lower", "upper"]])
    else:
        workers.announce("Bootstrap")
        replicates = fitted.replicates(method, n_resamples or _USUAL_RESAMPLES, workers)
        estimates, proportions = map(np.array, zip(*replicates, strict=True))
        frame, draws = (fitted.params(), estimates) if of == "params" else (shares, proportions)
        frame = _percentiles(fitted, frame, draws, level)
    frame.loc[frame.estimate.isna(), ["std_error", "lower", "upper"]] = np.nan
    fitted.check_intervals(frame)
    return frame
