"""A model that the package has never heard of gets all that is written once."""

import numpy as np
import pandas as pd
import pytest
from toy_model import ToyResult, toy

import pycoclust as pcc
from pycoclust.cli import _parser
from pycoclust.cli._main import main
from pycoclust_r._results import r_value

GROUPS = np.repeat([0, 1], [60, 40])
MEANS = np.array([[0.0, 1, -1], [6, 5, 7]])


@pytest.fixture(scope="module")
def table():
    values = np.random.default_rng(0).normal(MEANS[GROUPS])
    values[[0, 99], [0, 2]] = np.nan
    return pd.DataFrame(values, columns=["a", "b", "c"])


@pytest.fixture(scope="module")
def fit(table):
    return toy(table)


def test_it_has_a_summary_and_a_report(fit, tmp_path):
    text = fit.summary().as_text()
    assert text.startswith("A toy mixture") and "100 rows, 3 columns" in text and "60.0%" in text
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert '<img alt="Means"' in page and "<h4>Means</h4>\n" in page and "pcc.toy(" in page


def test_it_predicts_imputes_and_simulates(fit, table):
    assert fit.row_labels.tolist() == GROUPS.tolist()
    assert fit.predict(pd.DataFrame({"c": [7.0, 0], "a": [6, np.nan], "b": [5, 1]})).tolist() == [
        1,
        0,
    ]
    filled = fit.impute()
    assert [filled.a[0], filled.c[99]] == pytest.approx([0, 7], abs=0.4)
    assert fit.impute(data=table[-1:]).c[99] == pytest.approx(filled.c[99])
    drawn = [each.c[99] for each in fit.impute(n_draws=40, random_state=0)]
    assert np.std(drawn) == pytest.approx(1, abs=0.3)
    assert fit.perplexity(table) == pytest.approx(np.sqrt(2 * np.pi * np.e), rel=0.1)
    np.testing.assert_allclose(toy(fit.simulate(500, random_state=0)).means, fit.means, atol=0.25)


def test_its_intervals_are_the_textbook_ones(fit):
    errors = fit.conf_int(n_resamples=60, random_state=0).std_error
    np.testing.assert_allclose(errors, np.repeat([60**-0.5, 40**-0.5], 3), rtol=0.35)
    shares = fit.conf_int(of="row_proportions", n_resamples=60, random_state=0)
    np.testing.assert_allclose(shares.std_error, np.sqrt(0.6 * 0.4 / 100), rtol=0.35)


def test_it_is_saved_and_compared(fit, table, tmp_path):
    fit.save(tmp_path / "toy.pcc")
    loaded = pcc.load(tmp_path / "toy.pcc")
    assert isinstance(loaded, ToyResult) and repr(loaded.summary()) == repr(fit.summary())
    pd.testing.assert_frame_equal(loaded.impute(), fit.impute())
    blocks = pcc.coclust(table, n_row_clusters=2, n_column_clusters=1, random_state=0)
    assert pcc.compare(loaded, blocks).agreement.ari[0] == 1


def test_what_it_does_not_write_is_refused_by_name(fit):
    for method in (fit.cut, fit.stability):
        with pytest.raises(pcc.InputError, match="the toy model"):
            method()


def test_its_own_field_reaches_r_and_the_command_line(fit, table, tmp_path, monkeypatch):
    in_r = r_value(fit)
    assert in_r.inherits("pycoclust_toy") and list(in_r.by_name["means"].attribute("dim")) == [2, 3]
    monkeypatch.setattr(pcc, "toy", toy, raising=False)
    monkeypatch.setitem(_parser._OF_FIT["--model"], "choices", ["toy"])
    table.to_csv(file := tmp_path / "table.csv", index=False)
    assert main(["fit", str(file), "--model", "toy", "--out", str(tmp_path), "--quiet"]) == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "means.csv", index_col=0), fit.means)
