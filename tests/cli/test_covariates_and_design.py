"""Covariates and survey designs on the command line give what they give in Python."""

import numpy as np
import pandas as pd
import pytest

import pycoclust as pcc
from pycoclust.cli._main import main

SIZES = {"n_row_clusters": 1, "n_column_clusters": 1}
FLAGS = ["--row-clusters", "1", "--column-clusters", "1", "--seed", "0", "--quiet", "--out", "fit"]


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    site = np.repeat(["north", "south"], 40)
    cells = rng.normal(size=(80, 4)) + rng.normal(size=(80, 1)) + 9 * (site == "south")[:, None]
    return pd.DataFrame(cells.round(3), columns=list("abcd")).assign(site=site)


@pytest.mark.parametrize("model", ["coclust", "factor_blocks"])
def test_effects_are_written_and_new_rows_are_adjusted(model, table):
    table.to_csv("table.csv", index=False)
    assert main(["fit", "table.csv", "--model", model, "--adjust", "site", *FLAGS]) == 0
    expected = getattr(pcc, model)(table, **SIZES, adjust="site", random_state=0)
    np.testing.assert_allclose(pd.read_csv("fit/effects.csv").estimate, expected.effects.estimate)
    table.assign(a=np.nan).drop(columns="site").to_csv("new.csv", index=False)
    assert main(["predict", "fit", "new.csv"]) == 2
    assert main(["predict", "fit", "new.csv", "--adjust-from", "table.csv", "--out", "z.csv"]) == 0
    table.assign(a=np.nan).to_csv("both.csv", index=False)
    assert main(["predict", "fit", "both.csv", "--out", "same.csv"]) == 0
    pd.testing.assert_frame_equal(pd.read_csv("z.csv"), pd.read_csv("same.csv"))
    assert main(["impute", "fit", "new.csv", "--adjust-from", "table.csv", "--out", "x.csv"]) == 0
    assert np.corrcoef(pd.read_csv("x.csv").a, table.a)[0, 1] > 0.9


def test_a_cell_covariate_comes_from_its_own_file(table):
    dose = pd.DataFrame(np.random.default_rng(1).normal(size=(80, 4)), columns=list("abcd"))
    (table[list("abcd")] + 30 * dose).to_csv("table.csv", index=False)
    dose.to_csv("dose.csv", index=False)
    assert main(["fit", "table.csv", "--cell-covariate", "dose=dose.csv", *FLAGS]) == 0
    assert pd.read_csv("fit/effects.csv").estimate.item() == pytest.approx(30, abs=1)
    assert main(["predict", "fit", "table.csv", "--cell-covariate", "dose=dose.csv"]) == 0


def test_intervals_follow_the_design(table):
    table = table.assign(school=np.arange(80) // 5, w=1 + np.arange(80) % 3)
    table.to_csv("table.csv", index=False)
    design = ["--weights", "w", "--strata", "site", "--psu", "school"]
    assert main(["fit", "table.csv", "--model", "factor_blocks", *design, *FLAGS]) == 0
    assert main(["conf-int", "fit", "--out", "intervals.csv"]) == 0
    weights = pcc.SurveyDesign("w", strata="site", clusters="school")
    expected = pcc.factor_blocks(table, **SIZES, row_weights=weights, random_state=0).conf_int()
    np.testing.assert_allclose(
        pd.read_csv("intervals.csv").std_error, expected.std_error, atol=1e-9
    )
