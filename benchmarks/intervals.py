"""The intervals of factor blocks, and those under a survey design: coverage, and CPU time.

A parameter's true value is its estimate in a population of 40,000 rows, and each sample is drawn
from that population with replacement. A line without an interval counts as a miss.
"""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
from harness import main, report, slashed
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.special import expit

import pycoclust as pcc

MIXED = ("gaussian", "binary", "ordinal", "poisson")
POPULATION = 40_000


def _population(seed, families=MIXED, n_groups=1, n_columns=16, n_rows=POPULATION, **options):
    """Any groups have shares that fall from the first to the last."""
    truth = pcc.simulate.factor_blocks(
        n_rows, n_columns, n_row_clusters=n_groups, n_column_clusters=2, families=families,
        loadings=(0.55, 0.85), reversed_share=0, random_state=seed, **{"separation": 4} | options,
    )  # fmt: skip
    is_kept = np.random.default_rng(seed).random(n_rows) < 0.6**truth.row_labels
    by_row = {name: getattr(truth, name)[is_kept] for name in ("data", "scores", "row_labels")}
    return replace(truth, **{name: x.reset_index(drop=True) for name, x in by_row.items()})


def _fit(truth, data, covariance="shared", **options):
    return pcc.factor_blocks(
        data, truth.formula, n_row_clusters=truth.row_labels.nunique(), covariance=covariance,
        criterion="bic", column_labels=truth.column_labels, keep_outliers=True, n_init=1,
        random_state=0, **options,
    )  # fmt: skip


def _covered(whole, fit, **options):
    """By kind of parameter, a flag for each line that is not fixed."""
    lines, truth = fit.conf_int(**options), whole.params
    match = linear_sum_assignment(cdist(fit.score_means, whole.score_means))[1]
    lines["row_cluster"] = lines.row_cluster.map(dict(enumerate(match))).astype("Int64")
    lines = lines.merge(truth, on=list(truth.columns[:-1]), suffixes=("", "_true"))
    lines = lines[~(lines.std_error < 1e-6)]
    kinds = lines.parameter.str.split("[").str[0]
    kinds = kinds.where(lines.set.notna() | (kinds == "proportion"), "score " + kinds)
    # A dispersion of 0 is estimated at the end of its grid.
    return lines.estimate_true.between(lines.lower - 1e-6, lines.upper + 1e-6).set_axis(kinds)


def _report(case, flags):
    flags = pd.concat(flags)
    by_kind = ", ".join(f"{kind} {x:.3f}" for kind, x in flags.groupby(level=0).mean().items())
    report(case, f"{flags.mean():.3f}: {by_kind}")


def _sample(truth, n_rows, rng, chances=None):
    rows = rng.choice(
        len(truth.data), n_rows, p=None if chances is None else chances / chances.sum()
    )
    return truth.data.iloc[rows].reset_index(drop=True), rows


def _study(setting, case, truth, n_rows=400, n_samples=100, covariance="shared", has_holes=False):
    whole, flags = _fit(truth, truth.data, covariance), []
    for seed in setting.seeds(n_samples):
        rng = np.random.default_rng(seed)
        data = _sample(truth, n_rows, rng)[0]
        if has_holes:  # 30% of the cells, and mostly where the first column is high
            first = data.iloc[:, 0]
            chances = expit(2 * (first - first.mean()) / first.std() - 1.3).to_numpy()[:, None]
            data = data.mask(rng.random(data.shape) < chances * (data.columns != first.name))
        flags.append(_covered(whole, _fit(truth, data, covariance)))
    _report(case, flags)


def families(setting):
    """400 x 12. Nominal columns have no direction, so some binary ones point their scores."""
    for kinds in "gaussian", "binary", "ordinal", "poisson", ("nominal", "nominal", "binary"):
        _study(
            setting,
            np.ravel(kinds)[0],
            _population(setting.first_seed, kinds, n_columns=12),
            n_samples=60,
        )
    truth = _population(setting.first_seed, "gaussian", n_columns=12)
    data = truth.data.clip(truth.data.quantile(0.3), axis=1)
    _study(setting, "gaussian with floors", replace(truth, data=data), n_samples=60)


def groups(setting):
    truth = _population(setting.first_seed, n_groups=3)
    _study(setting, "Three groups, 600 x 16 of four types", truth, 600)
    truth = _population(setting.first_seed, "gaussian", 2, 8, separation=3)
    _study(setting, "Two overlapping groups, 600 x 8", truth, 600)
    truth = _population(setting.first_seed, "gaussian", 2, 8, separation=5)
    _study(setting, "Two groups with their own covariances", truth, covariance="full")
    truth = _population(setting.first_seed, "binary", 3, separation=100)
    _study(setting, "Three latent classes", truth, covariance="none", n_samples=60)


def holes(setting):
    truth = _population(setting.first_seed, n_groups=2, separation=5)
    _study(setting, "Two groups, holes that depend on a column", truth, 600, has_holes=True)


def wide(setting):
    for kinds in "gaussian", MIXED:
        truth = _population(setting.first_seed, kinds, 2, 300, 10_000, separation=6)
        _study(setting, f"150 x 300, {kinds}", truth, 150, n_samples=40)


def weights(setting):
    """Rows are over-drawn up to four to one by their first score, and the weights undo that."""
    truth = _population(setting.first_seed, n_groups=2, separation=5)
    whole, chances, flags = (
        _fit(truth, truth.data),
        1 + 3 * expit(3 * truth.scores[0].to_numpy()),
        [],
    )
    for seed in setting.seeds(100):
        data, rows = _sample(truth, 600, np.random.default_rng(seed), chances)
        flags.append(_covered(whole, _fit(truth, data, row_weights=1 / chances[rows])))
    _report("Two groups, weighted", flags)


def clusters(setting):
    """40 schools of 15 pupils in 4 strata. Pupils are sorted into schools by a noisy score."""
    truth, rng = (
        _population(setting.first_seed, "gaussian", 2, 8, separation=6),
        np.random.default_rng(setting.first_seed),
    )
    ranks = np.argsort(truth.scores.sum(axis=1) + rng.normal(0, 1.5, len(truth.data))).to_numpy()
    schools, whole = ranks[: len(ranks) // 15 * 15].reshape(-1, 15), _fit(truth, truth.data)
    design = pcc.SurveyDesign(strata=np.arange(600) // 150, clusters=np.arange(600) // 15)
    share, flags = (truth.row_labels == 0).mean(), {}
    for seed in setting.seeds(100):
        rng = np.random.default_rng(seed)
        rows = schools[rng.integers(len(schools), size=40)].ravel()
        data = truth.data.iloc[rows].reset_index(drop=True)
        outside = pd.DataFrame({"outside": rng.normal(size=40).repeat(15) + rng.normal(size=600)})
        for name, given in ("with the design", design), ("ignoring it", None):
            fit = _fit(truth, data, row_weights=given)
            blocks = pcc.coclust(
                data, "gaussian(., scale=True)", n_row_clusters=2, n_column_clusters=1,
                row_weights=given, algorithm="vem", random_state=0,
            )  # fmt: skip
            ends = blocks.conf_int(of="row_proportions", n_resamples=40, random_state=seed)
            first = ends.iloc[blocks.row_labels[truth.row_labels[rows].to_numpy() == 0].mode()[0]]
            profile = fit.profile(outside)
            others = {
                "coclust's share": first.lower <= share <= first.upper,
                "profile's test": profile.tests.p_value.iloc[0] > 0.05,
                "profile's logit": profile.logit.p_value[0] > 0.05,
            }
            flags.setdefault(name, []).extend([_covered(whole, fit), pd.Series(others)])
    for name, own in flags.items():
        _report(f"Clustered rows, {name}", own)


def _seconds(function, **options):
    start = time.process_time()
    return function(**options), time.process_time() - start


def speed(setting):
    """The bootstrap's time is that of 20 resamples, times 10."""
    report(
        "conf_int",
        "seconds of the default / of 200 resamples / their ratio; median ratio of errors",
    )
    tables = [("gaussian", 1, 300, 12), ("gaussian", 3, 5000, 24), (MIXED, 3, 800, 48)]
    tables += [("ordinal", 1, 2000, 25), ("gaussian", 2, 200, 1000), (MIXED, 2, 300, 600)]
    for kinds, n_groups, n_rows, n_columns in tables:
        truth = pcc.simulate.factor_blocks(
            n_rows,
            n_columns,
            n_row_clusters=n_groups,
            families=kinds,
            random_state=setting.first_seed,
        )
        fit = _fit(truth, truth.data)
        fit.conf_int()  # loads the modules
        ours, seconds = _seconds(fit.conf_int)
        theirs, slow = _seconds(fit.conf_int, n_resamples=20, random_state=0)
        ratio = (ours.std_error / theirs.std_error)[ours.std_error > 1e-6].median()
        times = slashed([seconds, 10 * slow, 10 * slow / seconds], 2)
        report(f"{n_rows:,} x {n_columns:,}, {n_groups} groups, {kinds}", f"{times}; {ratio:.2f}")


if __name__ == "__main__":
    main(__doc__, [families, groups, holes, wide, weights, clusters, speed])
