"""Blocks with covariates and margins: recovery, the effects' intervals, and blockmodels."""

import time

import numpy as np
import pandas as pd
from designs import planted
from harness import main, report, slashed, timed

import pycoclust as pcc
from pycoclust.metrics import ari

FORMULAS = {"gaussian": "gaussian(.)", "poisson": "poisson(.)", "binary": "binary(.)"}
SIZES = {"gaussian": 0.5, "poisson": 0.3, "binary": 1.0}  # the blocks' spread on the link


def cells(family, linked, rng):
    if family == "gaussian":
        return rng.normal(linked)
    if family == "poisson":
        return rng.poisson(3 * np.exp(linked))
    return rng.binomial(1, 1 / (1 + np.exp(-linked)))


def blocks(size, n, p, rng):
    """Three groups of rows, each high in one group of columns and low in another."""
    rows, columns = rng.integers(3, size=n), rng.permutation(p) % 3
    pattern = np.array([[1, 0, -1], [-1, 1, 0], [0, -1, 1]]) / np.sqrt(2 / 3)
    return rows, columns, size * pattern[rows][:, columns]


def under_a_batch(family, rng, tie=0.0):
    """The batch's effects on the columns have twice the spread of the blocks."""
    rows, columns, linked = blocks(SIZES[family], 400, 60, rng)
    batch = rng.random(400) < 0.5 + tie * (rows - 1)
    effects = rng.normal(0, 4 * SIZES[family], 60)
    linked = linked + np.outer(batch, effects)
    if family == "poisson":  # rows differ in depth
        linked += rng.normal(0, 0.3, (400, 1))
    return pd.DataFrame(cells(family, linked, rng)), batch, rows, columns, effects


def batches(setting):
    for family, formula in FORMULAS.items():
        for tie in (0.0, 0.3):
            lines = []
            for seed in setting.seeds(20):
                table, batch, rows, columns, truth = under_a_batch(
                    family, np.random.default_rng(seed), tie
                )
                adjust = {"batch": 1.0 * batch}
                fit, seconds = timed(pcc.coclust, table, formula, adjust=adjust, random_state=seed)
                plain = pcc.coclust(table, formula, n_row_clusters=3, random_state=seed)
                is_covered = (fit.effects.lower <= truth) & (truth <= fit.effects.upper)
                scores = (
                    ari(fit.row_labels, rows),
                    ari(fit.column_labels, columns),
                    ari(plain.row_labels, rows),
                )
                lines.append([*scores, is_covered.mean(), seconds])
            (*adjusted, plain, coverage, seconds), worst = np.mean(lines, 0), np.min(lines, 0)[0]
            report(
                f"{family}, batch {'tied to' if tie else 'apart from'} the groups",
                f"ARI of rows / columns {slashed(adjusted)} (worst rows {worst:.3f}), "
                f"unadjusted {plain:.3f}; coverage {coverage:.3f}; {seconds:.2f} s",
            )


def tastes(setting):
    lines = []
    for seed in setting.seeds(20):
        rng = np.random.default_rng(seed)
        rows, columns, means = blocks(0.5, 400, 60, rng)
        table = rng.normal(means + rng.normal(0, 1.5, (400, 1)) + rng.normal(0, 0.5, 60))
        table[rng.random(table.shape) < 0.2] = np.nan
        formulas = "gaussian(., margins=True)", "gaussian(.)"
        fits = [pcc.coclust(table, formula, random_state=seed) for formula in formulas]
        lines.append([(ari(f.row_labels, rows), ari(f.column_labels, columns)) for f in fits])
    (own, plain), worst = np.mean(lines, 0), np.min(lines, 0)[0]
    report(
        "Tastes, ARI of rows / columns",
        f"{slashed(own)} (worst {slashed(worst)}); without margins {slashed(plain)}",
    )


def _report_check(case, fit):
    from pycoclust_r import cross_check

    check = cross_check(fit, "blockmodels")
    effects, seconds = check.comparisons.query("quantity == 'effect'"), check.seconds
    report(
        case,
        f"{check.verdict}; ARI {slashed([check.row_ari, *check.column_ari.values()])}; effects "
        f"within {((effects.ours - effects.theirs).abs() / effects.tolerance).max():.2f} errors; "
        f"{seconds['ours']:.2f} s against {seconds['theirs']:.1f} s",
    )


def blockmodels(setting):
    """It needs R. The binary table is smaller and its numbers given, or the peer takes too long."""
    options = {"gaussian": ", common_variance=True", "poisson": ", margins=False", "binary": ""}
    for family, option in options.items():
        rng = np.random.default_rng(setting.first_seed)
        shape, k = ((60, 30), 3) if family == "binary" else ((80, 40), None)
        linked, matrices = blocks(SIZES[family], *shape, rng)[2], rng.normal(size=(2, *shape))
        table = cells(family, linked + np.tensordot([0.8, -0.4], matrices, 1), rng)
        given = {"cell_covariates": dict(zip("ab", matrices, strict=True)), "random_state": 0}
        given |= {"n_row_clusters": k, "n_column_clusters": k}
        _report_check(family, pcc.coclust(table, f"{family}(.{option})", **given))


def jester(setting):
    table, lines = setting.jester(), []
    for seed in setting.seeds(3):
        is_hidden = (np.random.default_rng(seed).random(table.shape) < 0.1) & table.notna()
        line = []
        for formula in ("gaussian(., margins=True)", "gaussian(.)"):
            fit, seconds = timed(pcc.coclust, table.mask(is_hidden), formula, random_state=seed)
            errors = (fit.impute() - table).to_numpy()[is_hidden.to_numpy()]
            line.append([np.sqrt(np.mean(errors**2)), fit.n_row_clusters, seconds])
        lines.append(line)
    for name, (rmse, k, seconds) in zip(("with", "without"), np.mean(lines, 0), strict=True):
        report(f"Jester {name} margins", f"RMSE {rmse:.3f}, {k:.0f} row clusters, {seconds:.1f} s")


def _cpu_seconds(truth, seed):
    start = time.process_time()
    pcc.coclust(truth.data.copy(), truth.formula, random_state=seed)
    return time.process_time() - start


def without_options(setting):
    """Run this under an older release too, to see that the options cost other fits nothing."""
    for family in ("gaussian", "binary", "nominal"):
        seconds = []
        for seed in setting.seeds(5):
            truth = planted(family, 1000, 200, 4, 3, seed)
            seconds.append(min(_cpu_seconds(truth, seed) for _ in range(5)))
        report(f"{family}, 1000 x 200, free search", f"{np.mean(seconds):.3f} s of CPU")


if __name__ == "__main__":
    main(__doc__, [batches, tastes, blockmodels, jester, without_options])
