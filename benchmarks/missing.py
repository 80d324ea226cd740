"""Estimates, imputations and intervals when cells are missing depending on other cells."""

import numpy as np
import pandas as pd
from harness import main, report
from scipy import special, stats

import pycoclust as pcc
from pycoclust.families._bos import bos_probabilities
from pycoclust.metrics import match_labels

N_ROWS, N_COLUMNS, N_WHOLE = 300, 40, 16
_SIGNS = np.array([[1, -1], [-1, 1], [1, 1]])
_LEVELS = 1 / 3 + 0.27 * _SIGNS[..., None] * np.array([1, 0, -1])


def _drawn_codes(probabilities, rng):
    uniform = rng.random((*probabilities.shape[:-1], 1))
    return (uniform > probabilities.cumsum(axis=-1)[..., :-1]).sum(axis=-1)


def _cells(family, blocks, rng):
    """The cells, their means, and the blocks' true parameters as (G, H, parameters)."""
    signs = _SIGNS[blocks]
    if family == "gaussian":
        return rng.normal(signs), signs, np.stack([_SIGNS, np.ones((3, 2))], axis=-1)
    if family == "binary":
        shares = 0.5 + 0.33 * _SIGNS
        return rng.binomial(1, shares[blocks]), shares[blocks], shares[..., None]
    if family == "nominal":
        return _drawn_codes(_LEVELS[blocks], rng), None, _LEVELS
    if family == "multinomial":
        return rng.multinomial(4, _LEVELS[blocks]), 4 * _LEVELS[blocks][..., 0], _LEVELS
    if family == "ordinal":
        params = np.stack([2 + _SIGNS, np.full((3, 2), 0.6)], axis=-1)
        laws = np.moveaxis(bos_probabilities(5, 2 + _SIGNS, params[..., 1]), 0, -1)
        return _drawn_codes(laws[blocks], rng), laws[blocks] @ np.arange(5), params
    means = 5 + 2.5 * signs
    if family == "poisson without margins":
        return rng.poisson(means), means, 5 + 2.5 * _SIGNS[..., None]
    means = means * rng.lognormal(0, 0.5, (N_ROWS, 1)) * rng.lognormal(0, 0.5, N_COLUMNS)
    g, h = (np.eye(k)[labels.ravel()] for k, labels in zip((3, 2), blocks, strict=True))
    sums = g.T @ means @ h  # a rate times the table's total is the block's count over its margins'
    return (
        rng.poisson(means),
        means,
        (sums * sums.sum() / np.outer(sums.sum(1), sums.sum(0)))[..., None],
    )


def _errors(family, seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(3, size=N_ROWS), np.arange(N_COLUMNS) % 2
    x, means, truth = _cells(family, np.ix_(rows, columns), rng)
    # The first columns are whole. Half of the others go, mostly where some of the first are high.
    driver = x.reshape(N_ROWS, N_COLUMNS, -1)[:, :N_WHOLE:2, 0].sum(axis=1)
    chances = special.expit(3 * stats.zscore(stats.rankdata(driver)))
    holes = (rng.random((N_ROWS, N_COLUMNS)) < chances[:, None]) & (np.arange(N_COLUMNS) >= N_WHOLE)
    x = x.astype(float)
    x[holes] = np.nan
    formula = {"poisson without margins": "poisson(., margins=False)"}.get(family, f"{family}(.)")
    fit = pcc.coclust(x, formula, n_row_clusters=3, n_column_clusters=2, random_state=seed)
    params = fit.params
    g, h = (
        params[name].map(dict(zip(ours, match_labels(ours, theirs), strict=True)))
        for name, ours, theirs in (
            ("row_cluster", fit.row_labels, rows),
            ("column_cluster", fit.column_labels, columns),
        )
    )
    estimates = np.empty(truth.shape)
    estimates[g, h, np.arange(len(params)) % truth.shape[2]] = params.estimate
    if family == "poisson":
        estimates *= fit._fitted.families[0].total
    if means is None:  # a category has no mean, so its draws are compared with its law
        filled = fit.impute(n_draws=1, random_state=seed)[0] == 0
        means = _LEVELS[np.ix_(rows, columns)][..., 0]
    else:
        filled = fit.impute(point="mean").reshape(N_ROWS, N_COLUMNS, -1)[..., 0]
    return holes.mean(), (estimates - truth).ravel(), (filled - means)[holes].mean()


def bias(setting):
    families = [
        "gaussian",
        "binary",
        "nominal",
        "ordinal",
        "multinomial",
        "poisson without margins",
    ]
    for family in [*families, "poisson"]:
        runs = [_errors(family, seed) for seed in setting.seeds(100)]
        share, estimates, imputed = map(np.array, zip(*runs, strict=True))
        estimates = estimates[:, estimates.std(axis=0) > 0]  # a mode may always be exact
        z = estimates.mean(axis=0) / stats.sem(estimates)
        worst = np.abs(z).argmax()
        report(
            f"{family}, {share.mean():.0%} missing",
            f"of {len(z)} estimates the furthest is off by {estimates[:, worst].mean():+.4f} "
            f"({z[worst]:+.1f} standard errors); imputed means by {imputed.mean():+.4f} "
            f"({imputed.mean() / stats.sem(imputed):+.1f})",
        )


def _rubin_covers(tables, truth):
    columns = np.array([table[:, 0] for table in tables])
    m, within = len(columns), columns.var(axis=1, ddof=1).mean() / columns.shape[1]
    between = (1 + 1 / m) * columns.mean(axis=1).var(ddof=1)
    degrees = (m - 1) * (1 + within / between) ** 2
    return abs(columns.mean() - truth) <= stats.t.ppf(0.975, degrees) * np.sqrt(within + between)


def rubin(setting):
    """The mean of a column of which 80% is missing, from 20 imputations."""
    for formula in ("poisson(.)", "gaussian(., scale=True)"):
        covered = []
        for seed in setting.seeds(300):
            rng = np.random.default_rng(seed)
            if formula == "poisson(.)":
                x = rng.poisson(5 * rng.gamma(4, 1 / 4, (200, 1)), (200, 10)).astype(float)
            else:
                x = rng.normal(5, np.geomspace(1, 30, 10), (200, 10))
            x[rng.random(200) < 0.8, 0] = np.nan
            fit = pcc.coclust(x, formula, n_row_clusters=1, n_column_clusters=1, random_state=seed)
            covered.append(_rubin_covers(fit.impute(n_draws=20, random_state=seed), 5))
        report(f"Rubin's 95% interval, {formula}", f"covers {np.mean(covered):.1%}")


def weights(setting):
    """A cluster that is a tenth of the population is half of the sample."""
    covered, estimates = [], []
    for seed in setting.seeds(200):
        rng = np.random.default_rng(seed)
        is_rare = rng.random(200) < 0.5
        x = rng.normal(np.outer(is_rare, np.repeat([1.5, -1.5], 5)))
        given = np.where(is_rare, 1, 9) * rng.lognormal(0, 0.3, 200)
        fit = pcc.coclust(
            x, n_row_clusters=2, n_column_clusters=2, row_weights=given, random_state=seed
        )
        table = fit.conf_int(of="row_proportions", n_resamples=100, random_state=seed)
        line = table.iloc[pd.Series(fit.row_labels[is_rare]).mode()[0]]
        covered.append(line.lower <= 0.1 <= line.upper)
        estimates.append(line.estimate)
    report(
        "A weighted share of .1",
        f"estimate {np.mean(estimates):.4f}, covered {np.mean(covered):.1%}",
    )


def dependent_cells(setting):
    fit = pcc.coclust(
        setting.jester(), n_row_clusters=7, n_column_clusters=3, random_state=setting.first_seed
    )
    for method in ("parametric", "rows"):
        table = fit.conf_int(method=method, n_resamples=50, random_state=setting.first_seed)
        error = table.std_error[table.parameter == "mean"].median()
        report(f"Jester at (7, 3), {method}", f"median standard error of a mean {error:.3f}")


if __name__ == "__main__":
    main(__doc__, [bias, rubin, weights, dependent_cells])
