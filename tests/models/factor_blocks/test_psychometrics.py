"""The mathematics of judging scales, against slow versions and against lavaan and psych."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest
from planted import needs_r
from scipy.stats import multivariate_normal

import pycoclust as pcc
from pycoclust.models.factor_blocks._lavaan import r_names
from pycoclust.models.factor_blocks.psychometrics._incomplete_normal import (
    NormalSample,
    conditional_means,
)
from pycoclust.models.factor_blocks.psychometrics._residual_model import ResidualModel, prior_rows

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")


def covariance_of(rng, p):
    return np.cov(rng.standard_normal((p, 2 * p)))


@pytest.fixture
def holed():
    """Rows with no hole, a few, mostly holes, and nothing else."""
    rng = np.random.default_rng(0)
    z = rng.standard_normal((40, 6))
    z[rng.random(z.shape) < np.linspace(0, 1, 40)[:, None]] = np.nan
    return z, rng.uniform(0.5, 2, 40), rng.normal(size=6), covariance_of(rng, 6)


def test_the_deviance_and_its_gradients_are_those_of_the_observed_cells(holed):
    z, weights, means, covariance = holed

    def slow(means, covariance):
        total = 0
        for row, weight in zip(z, weights / weights.sum(), strict=True):
            if (seen := ~np.isnan(row)).any():
                log = multivariate_normal(means[seen], covariance[seen][:, seen]).logpdf(row[seen])
                total -= weight * (2 * log + seen.sum() * np.log(2 * np.pi))
        return total

    found = NormalSample(z, weights).deviance(means, covariance)
    step, bend = np.arange(6) * 1e-7, covariance_of(np.random.default_rng(1), 6) * 1e-7
    assert found.value == pytest.approx(slow(means, covariance))
    assert found.by_means @ step == pytest.approx(
        slow(means + step, covariance) - found.value, 1e-4
    )
    change = slow(means, covariance + bend) - found.value
    assert (found.by_covariance * bend).sum() == pytest.approx(change, 1e-4)


def test_conditional_means_are_the_regressions(holed):
    z, _, _, covariance = holed
    for row, filled in zip(z, conditional_means(z, covariance), strict=True):
        seen = ~np.isnan(row)
        wanted = covariance[:, seen] @ np.linalg.solve(covariance[seen][:, seen], row[seen])
        np.testing.assert_allclose(filled, wanted, atol=1e-10)


def test_transported_deviations_have_the_other_conditional_covariance():
    rng = np.random.default_rng(0)
    implied, covariance = covariance_of(rng, 5), covariance_of(rng, 5)
    before, after = (np.linalg.inv(np.linalg.inv(each)[:2, :2]) for each in (implied, covariance))
    deviations = np.pad(rng.multivariate_normal([0, 0], before, 40_000), ((0, 0), (0, 3)))
    moved = ResidualModel(np.zeros(5), implied, covariance).transported(
        deviations, deviations != 0, rng
    )
    np.testing.assert_allclose(np.cov(moved[:, :2].T), after, atol=0.02)
    same = ResidualModel(np.zeros(5), implied, implied).transported(
        deviations, deviations != 0, rng
    )
    np.testing.assert_allclose(same, deviations, atol=1e-8)


def test_the_prior_is_worth_the_rows_that_made_the_misfit():
    rng = np.random.default_rng(0)
    truth = np.corrcoef(rng.standard_normal((30, 300)))
    z = rng.multivariate_normal(np.zeros(30), truth, 1000)
    z[rng.random(z.shape) < 0.2] = np.nan
    sample = NormalSample(z, np.ones(1000))
    assert prior_rows(sample, 1000, np.eye(30), 0) == pytest.approx(300, rel=0.25)
    assert prior_rows(sample, 1000, truth, 0) > 3000


NAMES = ["net income", "net.income", "2nd", "if", "a+b", "scale0", "x; y ~ z\n#", ".5", "q9"]
PEERS = """
for (peer in c("lavaan", "psych", "jsonlite")) if (!requireNamespace(peer)) quit(status = 77)
names <- names(read.csv("ML.csv"))
judged <- lapply(jsonlite::read_json("cases.json"), function(case) {
  fit <- lavaan::cfa(case$model, read.csv(case$file), missing = case$missing)
  residuals <- lavaan::resid(fit, "cor")$cov
  c(as.list(lavaan::fitMeasures(fit)), list(residuals = residuals[names, names]))
})
whole <- read.csv("ML.csv")
items <- psych::alpha(whole[1:3], keys = c(1, -1, 1))
map <- which.min(psych::vss(whole, 4, plot = FALSE, rotate = "none")$map)
judged$psych <- list(alpha = items$total$raw_alpha, rest = items$item.stats$r.drop, map = map)
jsonlite::write_json(judged, "judged.json", digits = 10, auto_unbox = TRUE)
"""


@needs_r
def test_the_evidence_is_that_of_lavaan_and_psych_whatever_the_names(tmp_path):
    rng, key = np.random.default_rng(0), np.arange(9) // 3
    y = (rng.standard_normal((400, 3)) + rng.normal(0, 0.6, (400, 1)))[:, key]
    y = y * np.tile([1, -1, 1], 3) + rng.standard_normal((400, 9)) + rng.normal(0, 0.5, (400, 1))
    y[:, [0, 4]] += rng.normal(0, 0.7, (400, 1))
    is_hole = rng.random(y.shape) < 0.1
    ratings = np.where(is_hole, np.nan, np.digitize(y, [-2, -0.5, 1]))
    fits, cases = {}, {}
    for name, cells, formula, missing in [
        ("ML", y, "gaussian(.)", "listwise"),
        ("FIML", np.where(is_hole, np.nan, y), "gaussian(.)", "ml"),
        ("WLSMV", ratings, "ordinal(.)", "pairwise"),
    ]:
        table = pd.DataFrame(cells, columns=NAMES)
        table.to_csv(tmp_path / f"{name}.csv", index=False)
        fits[name] = pcc.factor_blocks(table, formula, n_row_clusters=1, column_labels=key)
        cases[name] = {
            "model": fits[name].lavaan_model(),
            "file": f"{name}.csv",
            "missing": missing,
        }
    cases["intercept"] = cases["ML"] | {"model": fits["ML"].lavaan_model(yea_saying=True)}
    (tmp_path / "cases.json").write_text(json.dumps(cases))
    (tmp_path / "peers.R").write_text(PEERS)
    done = subprocess.run(["Rscript", "peers.R"], cwd=tmp_path, capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("needs lavaan, psych and jsonlite")
    assert done.returncode == 0, done.stderr
    judged = json.loads((tmp_path / "judged.json").read_text())

    for name, fit in fits.items():
        ours, theirs = fit.fit_indices, judged[name]
        assert ours.name == name
        assert ours.cfi < 0.95
        for index in ("cfi", "tli", "rmsea", "srmr", "df"):
            wanted = theirs.get(f"{index}.scaled", theirs[index])
            assert ours[index] == pytest.approx(wanted, abs=5e-4), (name, index)
        assert ours.chi2 == pytest.approx(theirs.get("chisq.scaled", theirs["chisq"]), rel=1e-3)
        np.testing.assert_allclose(fit.residual_correlations, theirs["residuals"], atol=1e-3)
    fit, psych = fits["ML"], judged["psych"]
    assert fit.fit_indices.rmsea_with_yea_saying == pytest.approx(
        judged["intercept"]["rmsea"], abs=5e-4
    )
    assert fit.scale_statistics.alpha[0] == pytest.approx(psych["alpha"])
    np.testing.assert_allclose(fit.item_statistics.item_rest[:3], psych["rest"])
    assert fit.scale_counts["map"] == psych["map"]


def test_names_are_made_as_r_makes_them():
    made = ["net.income.1", "net.income", "X2nd", "if.", "a.b", "scale0", "x..y...z..", "X.5", "q9"]
    assert r_names(NAMES) == made
