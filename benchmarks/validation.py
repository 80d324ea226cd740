"""Live cross-checks with whichever R packages are installed, on the tables in tests/reference."""

from pathlib import Path

import numpy as np
import pandas as pd
from harness import main, report

import pycoclust as pcc
from pycoclust_r import PeerError, cross_check

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
MIXED = "nominal(n0:n99) + gaussian(g0:g99) + ordinal(o0:o99) + poisson(c0:c99)"


def _check(setting, against, table, formula, n_runs=1, missing=0, size=(3, 2), **options):
    data = pd.read_csv(REFERENCE / f"{table}.csv")
    if missing:
        data = data.mask(np.random.default_rng(setting.first_seed).random(data.shape) < missing)
    case = ", ".join(
        [
            f"{against}: `{formula if table != 'mixed' else 'mixed.csv'}`",
            *(f"{k}={v}" for k, v in options.items()),
        ]
    )
    case += f", {missing:.0%} missing" * bool(missing)
    fit = pcc.coclust(
        data,
        formula,
        n_row_clusters=size[0],
        n_column_clusters=size[1],
        random_state=setting.first_seed,
        **options,
    )
    try:
        comparison = cross_check(fit, against, n_runs=n_runs)
    except (PeerError, pcc.InputError) as error:
        return report(case, error)
    failed = f" ({comparison.n_failed} of {n_runs} runs failed)" * bool(comparison.n_failed)
    cells = [
        comparison.verdict + failed + " (blocks reordered)" * bool(comparison.notes),
        f"{min(comparison.row_ari, *comparison.column_ari.values()):.3f}",
        f"{comparison.largest_difference:.1g}",
        f"{comparison.icl['ours'] - comparison.icl['theirs']:.1f}",
    ]
    return report(case, " | ".join(cells))


def blockcluster(setting):
    for table, formula, options in (
        ("gaussian", "gaussian(.)", {}),
        ("gaussian", "gaussian(., common_variance=True)", {}),
        ("gaussian", "gaussian(.)", {"equal_proportions": True}),
        ("binary", "binary(.)", {}),
        ("binary", "binary(., common_dispersion=True)", {}),
        ("binary", "binary(., prior=3)", {"proportion_prior": 4}),
        ("nominal", "nominal(.)", {}),
        ("nominal", "nominal(., prior=3)", {"proportion_prior": 4}),
        ("poisson", "poisson(., margins=False)", {}),
        ("poisson", "poisson(.)", {}),
    ):
        _check(setting, "blockcluster", table, formula, algorithm="vem", **options)


def mixedclust(setting):
    _check(setting, "mixedClust", "mixed", MIXED, size=(3, 3))
    _check(setting, "mixedClust", "mixed", MIXED, size=(3, 3), n_runs=8)
    _check(setting, "mixedClust", "binary", "binary(.)", n_runs=3, missing=0.1)


def ordinalclust(setting):
    for missing in (0, 0.1):
        _check(setting, "ordinalClust", "ordinal", "ordinal(.)", missing=missing)


def blockmodels(setting):
    for table, option in (
        ("binary", ""),
        ("gaussian", ", common_variance=True"),
        ("poisson", ", margins=False"),
    ):
        _check(setting, "blockmodels", table, f"{table}(.{option})", algorithm="vem")


if __name__ == "__main__":
    main(__doc__, [blockcluster, mixedclust, ordinalclust, blockmodels])
