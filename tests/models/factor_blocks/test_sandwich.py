"""The default intervals of factor blocks, against slow derivatives and against the bootstrap."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special
from slow_factors import cell_density, column_params

import pycoclust as pcc
from pycoclust.models.factor_blocks.errors import _information

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")


def planted(families, n_rows, n_columns, n_groups=1, n_scores=1, **options):
    numbers = {"n_row_clusters": n_groups, "n_column_clusters": n_scores}
    truth = pcc.simulate.factor_blocks(
        n_rows,
        n_columns,
        **numbers,
        families=families,
        loadings=(0.6, 0.8),
        missing=0.1,
        random_state=0,
    )
    data = truth.data
    if families == "poisson":  # a dispersion of 0 has no derivative
        data = data * np.random.default_rng(0).integers(1, 4, data.shape)
    return data, pcc.factor_blocks(data, truth.formula, **numbers, random_state=0, **options)


@pytest.mark.parametrize("family", ["gaussian", "binary", "ordinal", "nominal", "poisson"])
def test_the_errors_are_those_of_the_slow_likelihood_under_weights(family):
    weights = np.random.default_rng(0).uniform(0.3, 2, 800)
    data, fit = planted(family, 800, 3, row_weights=weights)
    params, u = column_params(fit.params), np.linspace(-5, 5, 25)
    lines = fit.conf_int().dropna(subset="column").query("parameter != 'loading'")
    free = list(zip(lines.column, lines.parameter, lines.std_error / 50, strict=True))
    levels = sorted(data.stack().dropna().astype(int).unique())

    def densities(name, moves):
        named = dict(params[name])
        for (column, parameter, step), sign in moves:
            named[parameter] = named.get(parameter, 0) + sign * step * (column == name)
        named = {key: named[key] for key in params[name]}
        return np.where(data[[name]].isna(), 1, cell_density(data[name], u, named, levels))

    still = {name: densities(name, ()) for name in data}

    def logliks(*moves):
        moved = {name: densities(name, moves) for (name, _, _), _ in moves}
        return np.log(
            np.prod(list((still | moved).values()), axis=0) @ special.softmax(-(u**2) / 2)
        )

    scores = np.array([logliks((line, 1)) - logliks((line, -1)) for line in free]) * weights / 2
    alone = [weights @ (logliks((line, 1)) + logliks((line, -1)) - 2 * logliks()) for line in free]
    hessian = np.diag(alone)
    for a, b in itertools.combinations(range(len(free)), 2):
        both = sum(logliks((free[a], sign), (free[b], sign)) - logliks() for sign in (1, -1))
        hessian[a, b] = hessian[b, a] = (weights @ both - alone[a] - alone[b]) / 2
    slow = np.linalg.norm(np.linalg.solve(hessian, scores), axis=1) / 50
    on_a_grid = (lines.parameter == "dispersion").to_numpy()  # whose rounding adds to the error
    np.testing.assert_allclose(slow[~on_a_grid], 1, atol=0.08)
    assert ((slow[on_a_grid] > 0.6) & (slow[on_a_grid] < 1)).all()


def test_the_errors_of_a_mixture_are_those_of_the_bootstrap():
    fit = planted("gaussian", 600, 8, 2, 2, covariance="shared")[1]
    ratios = fit.conf_int().std_error / fit.conf_int(n_resamples=100, random_state=0).std_error
    by_kind = ratios.groupby(fit.params.parameter).mean()
    np.testing.assert_allclose(by_kind, 1, atol=0.15)


def test_minor_columns_get_nearly_their_exact_errors(monkeypatch):
    fit = planted(("gaussian", "ordinal"), 300, 60, 2)[1]
    exact = fit.conf_int().std_error
    monkeypatch.setattr(_information, "MOST_EXACT_PARAMETERS", 0)
    rough = fit.conf_int().std_error
    assert not rough.equals(exact)
    pd.testing.assert_series_equal(rough, exact, rtol=0.05)


def test_an_interval_stays_within_its_range_and_segments_are_resampled():
    fit = planted("gaussian", 40, 4)[1]
    lines = fit.conf_int()
    assert (lines.upper[lines.parameter == "loading"] < 1).all()
    assert (lines.lower[lines.parameter == "variance"] > 0).all()
    with pytest.raises(pcc.InputError, match="rows"):
        fit.segments(2).conf_int(method="sandwich")
