"""Factor blocks on planted tables, and against the clock. Times are CPU time."""

import resource
import time

import numpy as np
import untidy_tables
from harness import main, report, slashed

import pycoclust as pcc
from pycoclust.metrics import ari


def _fit(setting, data, formula=None, **options):
    start = time.process_time()
    fit = pcc.factor_blocks(data, formula, random_state=setting.first_seed, **options)
    return fit, time.process_time() - start


def planted(setting):
    """800 x 48, with four types in every cluster, random signs and 10% of the cells missing."""
    lines = []
    for seed in setting.seeds(20):
        numbers = {"n_row_clusters": 2 + seed % 3, "n_column_clusters": (4, 3, 4, 6)[seed % 4]}
        families = ["gaussian", "binary", "ordinal", ("poisson", "nominal")[seed // 4 % 2]]
        truth = pcc.simulate.factor_blocks(
            **numbers, families=families, reversed_share=0.5, missing=0.1, random_state=seed
        )
        fit = _fit(setting, truth.data, truth.formula)[0]
        is_found = all(getattr(fit, name) == number for name, number in numbers.items())
        lines.append(
            [
                is_found,
                ari(fit.row_labels, truth.row_labels),
                ari(fit.column_labels, truth.column_labels),
            ]
        )
    n_found, *agreements = np.sum(lines, axis=0)
    report("Planted: both numbers found", f"{n_found:.0f} of {len(lines)}")
    report(
        "Row / column ARI",
        f"{slashed(np.divide(agreements, len(lines)))}; least {slashed(np.min(lines, 0)[1:])}",
    )


def no_groups(setting):
    families = ["gaussian", "binary", "ordinal", "nominal", "poisson"]
    for case, loadings in (("Correlated columns", (0.5, 0.85)), ("Pure noise", (0, 0))):
        found = []
        for seed in setting.seeds(20):
            truth = pcc.simulate.factor_blocks(
                600, 24, n_row_clusters=1, n_column_clusters=3, families=families[seed % 5],
                loadings=loadings, missing=0.05, random_state=seed,
            )  # fmt: skip
            fit = _fit(setting, truth.data, truth.formula)[0]
            found.append(
                (fit.n_row_clusters == 1, fit.n_column_clusters == (3 if loadings[0] else 1))
            )
        counts = np.sum(found, axis=0)
        report(case, f"one row cluster in {counts[0]} of 20; the column number in {counts[1]}")


def untidy(setting):
    rows, columns = [], []
    for seed in setting.seeds(40):
        table, labels = untidy_tables.groups(seed, is_curved=seed % 2)
        rows.append(ari(_fit(setting, table)[0].row_labels, labels))
        table, key = untidy_tables.questionnaire(seed)
        fit = _fit(setting, table, "ordinal(.)", n_row_clusters=1)[0]
        columns.append(ari(fit.column_labels[table.columns].to_numpy(), key))
    report("Untidy tables, free: row ARI / column ARI", slashed([np.mean(rows), np.mean(columns)]))


def coverage(setting):
    """One of two equal clusters is over-drawn three to one, and the weights undo that."""
    shares, loadings = [], []
    for seed in setting.seeds(60):
        truth = pcc.simulate.factor_blocks(
            600,
            8,
            n_row_clusters=2,
            n_column_clusters=2,
            families="gaussian",
            separation=5,
            random_state=seed,
        )
        is_common = truth.row_labels == 0
        is_kept = is_common | (np.random.default_rng(seed).random(600) < 1 / 3)
        options = {
            "n_row_clusters": 2,
            "covariance": "shared",
            "column_labels": truth.column_labels,
        }
        fit = _fit(
            setting,
            truth.data[is_kept],
            truth.formula,
            row_weights=(3 - 2 * is_common)[is_kept],
            **options,
        )[0]
        intervals = fit.conf_int(n_resamples=60, random_state=seed)
        share = intervals.query("parameter == 'proportion'").iloc[0]
        shares.append(share.lower <= 0.5 <= share.upper)
        ends = (
            intervals.query("parameter == 'loading'").set_index("column")[["lower", "upper"]].abs()
        )
        loadings.append(truth.loadings.abs().between(ends.min(axis=1), ends.max(axis=1)).mean())
    report(
        "Weighted 95% intervals cover: shares / loadings",
        slashed([np.mean(shares), np.mean(loadings)], 2),
    )


def overlapping_shares(setting):
    """A mixture of 70% and 30% on one score, in 600 rows of four columns."""
    report("The upper share", "bootstrap error / real spread / coverage of 95% intervals")
    for separation in (2, 2.5, 3):
        lines = []
        for seed in setting.seeds(50):
            rng = np.random.default_rng(seed)
            table = rng.normal(separation * (rng.random((600, 1)) < 0.3)) + rng.normal(
                0, 0.8, (600, 4)
            )
            fit = _fit(setting, table, n_row_clusters=2, n_column_clusters=1, covariance="shared")[
                0
            ]
            shares = fit.conf_int(of="row_proportions", n_resamples=50, random_state=seed)
            upper = shares.iloc[fit.score_means[0].idxmax()]
            lines.append([upper.estimate, upper.std_error, upper.lower <= 0.3 <= upper.upper])
        estimates, errors, covers = np.transpose(lines)
        report(
            f"Separation {separation}",
            slashed([errors.mean(), estimates.std(ddof=1), covers.mean()]),
        )


def rare_items(setting):
    """Six items that 0.5% of 50,000 rows endorse, with loadings of 0.8."""
    loadings = []
    for seed in setting.seeds(10):
        rng = np.random.default_rng(seed)
        answers = 0.8 * rng.normal(size=(50_000, 1)) + 0.6 * rng.normal(size=(50_000, 6)) > 2.576
        loadings += list(
            _fit(setting, answers * 1, n_row_clusters=1, n_column_clusters=1)[0].loadings.loading
        )
    errors = np.abs(np.subtract(loadings, 0.8))
    report(
        "Rare items: mean loading / share within 0.03 / largest error",
        slashed([np.mean(loadings), np.mean(errors < 0.03), errors.max()]),
    )


def wide_counts(setting):
    for p in (50, 52, 75, 100):
        found = []
        for seed in setting.seeds(5):
            truth = pcc.simulate.factor_blocks(400, p, families="poisson", random_state=seed)
            found.append(_fit(setting, truth.data)[0].n_column_clusters)
        report(f"Column clusters of {p} counts, for 4", slashed(found, 0))


def speed(setting):
    """Smallest first, since the peak of memory is that of the whole process."""
    for n, p in ((1000, 200), (10_000, 200), (1000, 2000), (100_000, 200)):
        truth = pcc.simulate.factor_blocks(
            n, p, n_column_clusters=5, missing=0.1, random_state=setting.first_seed
        )
        fit, seconds = _fit(
            setting, truth.data, truth.formula, n_row_clusters=3, n_column_clusters=5
        )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        agreements = (
            ari(fit.row_labels, truth.row_labels),
            ari(fit.column_labels, truth.column_labels),
        )
        report(
            f"{n:,} x {p:,}, four types",
            f"{seconds:.1f} s, peak {peak:.2f} GB; ARIs {slashed(agreements)}",
        )


if __name__ == "__main__":
    main(
        __doc__,
        [
            planted,
            no_groups,
            untidy,
            coverage,
            overlapping_shares,
            rare_items,
            wide_counts,
            speed,
        ],
    )
