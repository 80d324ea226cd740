"""Patterns with their frequencies give what the repeated rows give."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from planted import planted

import pycoclust as pcc
from pycoclust.cli._main import main
from pycoclust.models.factor_blocks.search._correlations import correlations_of

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")

SIZE = {"n_row_clusters": 2, "n_column_clusters": 1, "random_state": 0}
MODELS = {
    "vem": lambda *data, **more: pcc.coclust(*data, algorithm="vem", **SIZE, **more),
    "sem": lambda *data, **more: pcc.coclust(*data, **SIZE, **more),
    "factors": lambda *data, **more: pcc.factor_blocks(
        *data, **SIZE | {"n_row_clusters": 1}, **more
    ),
}


@cache
def answers():
    """The larger class gives few patterns, and the smaller one many."""
    rng = np.random.default_rng(0)
    chances = np.where(rng.random((1200, 1)) < 0.3, 0.6, 0.08)
    patterns = pd.DataFrame(1 * (rng.random((1200, 6)) < chances)).add_prefix("q").value_counts()
    patterns = patterns.reset_index(name="n")
    return patterns, repeated(patterns.drop(columns="n"), patterns.n)


def repeated(table, counts):
    return table.loc[table.index.repeat(counts)].reset_index(drop=True)


@cache
def both(model):
    patterns, rows = answers()
    short = MODELS[model](patterns, "binary(.)", row_weights="n", frequency_weights=True)
    return short, MODELS[model](rows, "binary(.)")


@pytest.mark.parametrize("model", MODELS)
def test_the_fit_is_that_of_the_repeated_rows(model, tmp_path):
    short, long = both(model)
    is_drawn = model == "sem"
    assert short.icl == pytest.approx(long.icl, abs=8 if is_drawn else 0.5)
    assert np.allclose(short.params.estimate, long.params.estimate, atol=0.005)
    assert repeated(short.row_labels, answers()[0].n).equals(long.row_labels)
    short.save(tmp_path / "fit.pcc")
    loaded = pcc.load(tmp_path / "fit.pcc")
    assert loaded.settings["frequency_weights"]
    assert "the rows stand for 1,200" in loaded.summary().as_text()


def test_each_repeat_draws_its_own_label():
    spreads = [fit.trace["row_proportion[0]"].std() for fit in both("sem")]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.4)


@pytest.mark.parametrize("family", ["gaussian", "ordinal", "nominal", "poisson"])
def test_every_family_with_holes(family):
    table = planted(family, 30, 10, missing=0.1 * (family != "poisson")).data
    counts = np.random.default_rng(0).integers(1, 6, 30)
    options = {"n_row_clusters": 3, "n_column_clusters": 2, "algorithm": "vem", "random_state": 0}
    short = pcc.coclust(
        table, f"{family}(.)", row_weights=counts, frequency_weights=True, **options
    )
    long = pcc.coclust(rows := repeated(table, counts), f"{family}(.)", **options)
    assert np.allclose(*pcc.compare(short, long).criteria.to_numpy(), rtol=1e-4)
    assert np.allclose(short.params.estimate, long.params.estimate, atol=0.01)
    pd.testing.assert_frame_equal(short.check_blocks(), long.check_blocks(), atol=0.05)
    assert short.impute(data=rows, n_draws=1)[0].notna().all(axis=None)
    assert short.stability(n_resamples=1).row_clusters["size"].sum() == counts.sum()


@pytest.mark.parametrize(
    ("model", "method"), [("vem", "rows"), ("vem", "parametric"), ("factors", "rows")]
)
def test_intervals(model, method):
    short, long = (
        fit.conf_int(method=method, n_resamples=30, random_state=0).std_error.mean()
        for fit in both(model)
    )
    assert short == pytest.approx(long, rel=0.35)


@pytest.mark.parametrize("model", ["vem", "factors"])
def test_stability(model):
    short, long = (
        fit.stability(n_resamples=10 if model == "vem" else 1, random_state=0).row_clusters
        for fit in both(model)
    )
    assert short["size"].equals(long["size"])
    assert np.allclose(short.stability, long.stability, atol=0.1)


def test_summaries_and_profiles():
    (short, long), (patterns, rows) = both("vem"), answers()
    sections = [
        fit.summary().as_text().split("Row clusters\n")[-1].splitlines()[:4]
        for fit in (short, long)
    ]
    assert sections[0] == sections[1]
    pd.testing.assert_frame_equal(short.profile(patterns.q0).tests, long.profile(rows.q0).tests)


def test_the_search_of_factor_blocks_sees_the_same_correlations():
    short, long = (
        correlations_of(f._fitted.rows(), f._fitted.factors.laws) for f in both("factors")
    )
    assert short.n_rows == pytest.approx(1200)
    assert np.allclose(short.variances(), long.variances(), rtol=0.01)


@pytest.mark.parametrize("model", ["sem", "factors"])
def test_millions_need_no_memory(model):
    patterns = answers()[0]
    census = patterns.assign(n=patterns.n * 10**7)
    fit = MODELS[model](census, "binary(.)", row_weights="n", frequency_weights=True)
    assert np.allclose(fit.params.estimate, both(model)[1].params.estimate, atol=0.05)
    assert fit.conf_int(method="rows", n_resamples=3).std_error.max() < 1e-3


def test_refusals():
    patterns = answers()[0]
    for options, message in [
        ({"row_weights": patterns.n / 2}, "The frequency of row"),
        ({}, "needs the frequencies"),
        ({"row_weights": "n", "criterion": "perplexity"}, "repeat the rows"),
    ]:
        with pytest.raises(pcc.InputError, match=message):
            pcc.coclust(patterns, frequency_weights=True, **options)
    with pytest.raises(pcc.InputError, match="pass them as data="):
        both("vem")[0].impute(n_draws=2)


def test_the_command_line(tmp_path):
    answers()[0].to_csv(tmp_path / "patterns.csv", index=False)
    options = "--weights n --frequency-weights --row-clusters 2 --column-clusters 1 --algorithm vem"
    main(["fit", str(tmp_path / "patterns.csv"), "--out", str(tmp_path), *options.split()])
    assert pcc.load(tmp_path / "fit.pcc").icl == pytest.approx(both("vem")[1].icl, abs=0.5)
    assert "frequency_weights=True" in (tmp_path / "report.html").read_text()
