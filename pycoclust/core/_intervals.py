"""Intervals for a fit's parameters, from the replicates that its model makes."""

import numpy as np
import pandas as pd

from pycoclust._errors import InputError
from pycoclust.core._fit import RowClusteredFit
from pycoclust.core._workers import Workers


def resampling_methods(fitted: RowClusteredFit, of: str, asked: str | None) -> tuple[str, ...]:
    methods = fitted.interval_methods if of == "params" else ("rows",)
    if fitted.table.source.sampling is None:
        return methods
    if asked == "parametric" and asked in methods:
        raise InputError(
            "method='parametric' simulates independent rows, but this fit has a survey design. "
            "Use method='rows'."
        )
    return ("rows",)


def _design_df(fitted: RowClusteredFit) -> float:
    design = fitted.table.source.sampling
    return np.inf if design is None else design.degrees_of_freedom


def conf_int(
    fitted: RowClusteredFit, of: str, method: str, level: float, n_resamples: int, workers: Workers
) -> pd.DataFrame:
    """Percentiles, widened as a t interval is for having only so many resamples and units."""
    from scipy.special import ndtr, stdtrit

    estimates, proportions = zip(*fitted.replicates(method, n_resamples, workers), strict=True)
    if of == "params":
        frame, draws = fitted.params(), np.array(estimates)
    else:
        frame, draws = pd.DataFrame({"estimate": fitted.row_proportions}), np.array(proportions)
        frame = frame.rename_axis("row_cluster").reset_index()
    frame["std_error"] = draws.std(axis=0, ddof=1)
    df = 1 / (1 / (len(draws) - 1) + 1 / _design_df(fitted))
    tail = float(ndtr(stdtrit(df, (1 - level) / 2)))
    frame["lower"], frame["upper"] = np.quantile(draws, [tail, 1 - tail], axis=0, method="weibull")
    if of == "params" and (is_mode := (frame.parameter == "mode").to_numpy()).any():  # a level
        frame.loc[is_mode, "lower"] = np.quantile(draws[:, is_mode], tail, axis=0, method="lower")
        frame.loc[is_mode, "upper"] = np.quantile(
            draws[:, is_mode], 1 - tail, axis=0, method="higher"
        )
    frame.loc[frame.estimate.isna(), ["std_error", "lower", "upper"]] = np.nan
    fitted.check_intervals(frame)
    return frame
