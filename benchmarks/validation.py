"""The table of docs/validation.md: live cross-checks with whichever R packages are installed.

Block models are fitted to the tables in tests/reference, and factor blocks to tables that R has.
"""

import io
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from harness import main, report

import pycoclust as pcc
from pycoclust_r import PeerError, cross_check

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
MIXED = "nominal(n0:n99) + gaussian(g0:g99) + ordinal(o0:o99) + poisson(c0:c99)"
HEADER = "| Package | Case | Verdict | Within tolerance | Lowest ARI | Our ICL less theirs |"


def _from_r(table):
    command = ["Rscript", "-e", f"write.csv({table}, row.names = FALSE)"]
    return pd.read_csv(io.BytesIO(subprocess.run(command, capture_output=True, check=True).stdout))


def _report_check(peer, case, make_fit, n_runs=1):
    try:
        check = cross_check(make_fit(), peer, n_runs=n_runs)
    except (PeerError, pcc.InputError, subprocess.CalledProcessError, FileNotFoundError) as error:
        report(f"{peer} | {case}", f"no answer: {error} | | |")
        return
    verdicts = check.comparisons.verdict
    aris = [x for x in (check.row_ari, *check.column_ari.values()) if not np.isnan(x)]
    cells = [
        check.verdict + f" ({check.n_failed} of {n_runs} runs failed)" * bool(check.n_failed),
        f"{(verdicts == 'agree').sum()} of {len(verdicts)}",
        f"{round(min(aris), 2) + 0:g}" if aris else "",
        f"{round(check.icl['ours'] - check.icl['theirs']):,}" if check.icl else "",
    ]
    report(f"{peer} {check.version} | {case}", " | ".join(cells))


def _factors(setting, peer, case, table, **options):
    def fit():
        return pcc.factor_blocks(_from_r(table), **options, random_state=setting.first_seed)

    _report_check(peer, case, fit)


def _scales(setting, peer):
    tests = "lavaan::HolzingerSwineford1939[c({}paste0('x', 1:9))]"
    sizes = {"n_row_clusters": 1, "n_column_clusters": 3}
    _factors(setting, peer, "bfi: 25 ratings", "psych::bfi[1:25]", n_row_clusters=1)
    _factors(setting, peer, "Holzinger and Swineford's 9 tests", tests.format(""), **sizes)
    adjusted = sizes | {"adjust": "school"}
    _factors(setting, peer, "The same, adjusted for school", tests.format("'school', "), **adjusted)


def lavaan(setting):
    _scales(setting, "lavaan")


def psych(setting):
    _scales(setting, "psych")


def mclust(setting):
    _factors(setting, "mclust", "Old Faithful", "faithful")
    _factors(setting, "mclust", "Iris, 3 clusters", "iris[1:4]", n_row_clusters=3, criterion="bic")


def _blocks(setting, peer, case, table, formula, n_runs=1, missing=0, size=(3, 2), **options):
    data = pd.read_csv(REFERENCE / f"{table}.csv")
    if missing:
        data = data.mask(np.random.default_rng(setting.first_seed).random(data.shape) < missing)
    options |= {"n_row_clusters": size[0], "n_column_clusters": size[1]}
    fit = pcc.coclust(data, formula, **options, random_state=setting.first_seed)
    _report_check(peer, case, lambda: fit, n_runs)


def blockcluster(setting):
    priors = {"proportion_prior": 4}
    for case, table, option, options in (
        ("Gaussian", "gaussian", "", {}),
        ("Gaussian, common variance", "gaussian", ", common_variance=True", {}),
        ("Gaussian, equal proportions", "gaussian", "", {"equal_proportions": True}),
        ("Binary", "binary", "", {}),
        ("Binary, common dispersion", "binary", ", common_dispersion=True", {}),
        ("Binary, priors", "binary", ", prior=3", priors),
        ("Nominal", "nominal", "", {}),
        ("Nominal, priors", "nominal", ", prior=3", priors),
        ("Counts without margins", "poisson", ", margins=False", {}),
        ("Counts", "poisson", "", {}),
    ):
        formula = f"{table}(.{option})"
        _blocks(setting, "blockcluster", case, table, formula, algorithm="vem", **options)


def mixedclust(setting):
    _blocks(setting, "mixedClust", "Four families, best of 8", "mixed", MIXED, 8, size=(3, 3))
    _blocks(setting, "mixedClust", "Binary, 10% missing, best of 3", "binary", "binary(.)", 3, 0.1)


def ordinalclust(setting):
    _blocks(setting, "ordinalClust", "Ordinal", "ordinal", "ordinal(.)")
    _blocks(setting, "ordinalClust", "Ordinal, 10% missing", "ordinal", "ordinal(.)", missing=0.1)


def blockmodels(setting):
    shape = pd.read_csv(REFERENCE / "gaussian.csv").shape
    dose = {"dose": np.random.default_rng(setting.first_seed).normal(size=shape)}
    for case, table, option, covariates in (
        ("Binary", "binary", "", None),
        ("Gaussian", "gaussian", ", common_variance=True", None),
        ("Gaussian, a cell covariate", "gaussian", ", common_variance=True", dose),
        ("Counts", "poisson", ", margins=False", None),
    ):
        options = {"algorithm": "vem", "cell_covariates": covariates}
        _blocks(setting, "blockmodels", case, table, f"{table}(.{option})", **options)


def survey(setting):
    """The standard error of a mean, within three Monte Carlo errors of a bootstrap's."""
    n_resamples = 2000
    for case, table, design in (
        ("clusters", "apiclus1", {"clusters": "dnum"}),
        ("strata", "apistrat", {"strata": "stype"}),
    ):
        schools = f"local({{data(api, package = 'survey'); {table}}})"
        parts = "~dnum" if "clusters" in design else "~1, strata = ~stype"
        made = f"survey::svydesign({parts}, weights = ~pw, data = {schools})"
        try:
            data = _from_r(schools)
            theirs = _from_r(f"survey::SE(survey::svymean(~api00, {made}))").iat[0, 0]
        except (subprocess.CalledProcessError, FileNotFoundError):
            report(f"survey | {case}", "no answer: it is not installed | | |")
            continue
        weights = pcc.SurveyDesign("pw", **design)
        fit = pcc.coclust(data, "gaussian(api00)", n_row_clusters=1, row_weights=weights)
        intervals = fit.conf_int(
            method="rows", n_resamples=n_resamples, random_state=setting.first_seed
        )
        ours = intervals.std_error[intervals.parameter == "mean"].item()
        agrees = abs(ours / theirs - 1) < 3 / np.sqrt(2 * n_resamples)
        verdict = f"{'agree' if agrees else 'disagree'}: {ours:.1f} and {theirs:.1f}"
        report(f"survey | A mean's standard error, {case}", f"{verdict} | {int(agrees)} of 1 | |")


if __name__ == "__main__":
    print(HEADER, "| --- " * 6 + "|", sep="\n")
    peers = [lavaan, psych, mclust, survey, blockcluster, mixedclust, ordinalclust, blockmodels]
    main(__doc__, peers)
