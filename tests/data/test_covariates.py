"""From `adjust=` to a design, and the design through the drivers that every model shares."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pycoclust as pcc
from pycoclust.core._effects import confounding_notes, ties_to_clusters
from pycoclust.core._prediction import asked_rows
from pycoclust.data._checked import read
from pycoclust.data._covariates import split_covariates
from pycoclust.data.sources._as_source import as_source

N = 60


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(N, 4)), [f"r{i}" for i in range(N)], list("abcd"))
    frame += 4.0 * (np.arange(N) % 2)[:, None]
    return frame.assign(site=np.repeat(["york", "bath", "hull"], N // 3), age=rng.normal(40, 9, N))


def design_of(data, adjust, weights=None):
    return split_covariates(data, None, adjust, weights)[2]


def test_every_form_gives_the_same_centred_terms(table):
    expected = np.column_stack([table.site == "hull", table.site == "york", table.age])
    given = table[["site", "age"]]
    for adjust in (list(given), given, given[::-1], given.to_numpy(), given.to_dict("list")):
        assert np.allclose(design_of(table, adjust).values, expected - expected.mean(axis=0))
    assert design_of(table, list(given)).terms == ["site[hull]", "site[york]", "age"]
    weights = np.arange(N) + 1.0
    assert np.allclose(weights @ design_of(table, "age", weights).values, 0)


@pytest.mark.parametrize("formula", [None, "gaussian(.)", "gaussian(a:age)", [pcc.Gaussian()]])
def test_a_covariate_that_is_a_column_is_not_modelled(table, formula):
    for adjust in (["site", "age"], table[["site", "age"]]):
        (typed,) = read(*split_covariates(table, formula, adjust, None)[:2])[0].sets
        assert typed.positions == (0, 1, 2, 3)


@pytest.mark.parametrize(
    ("adjust", "message"),
    [
        (lambda t: "agee", "Did you mean 'age'"),
        (lambda t: [], "must name some columns"),
        (lambda t: t.age.mask(t.index == "r7"), "'age' is missing in row 'r7'"),
        (lambda t: t.age * 0, "0 in every row"),
        (lambda t: t[["age"]].assign(born=2020 - t.age), "'born' follows from 'age'"),
        (lambda t: t[["site"]].assign(north=t.site != "bath"), r"'north\[True\]' follows"),
        (lambda t: t.age[1:], "none for the table's 'r0'"),
        (lambda t: t.age.to_numpy()[1:], "each of the 60 rows, and has 59"),
        (lambda t: t.index.to_series(), "has 60 levels"),
        (lambda t: pd.Series(pd.date_range("2020", periods=N), t.index), "holds dates"),
    ],
)
def test_a_covariate_that_cannot_be_used_is_refused(table, adjust, message):
    with pytest.raises(pcc.InputError, match=message):
        design_of(table, adjust(table))


def test_a_covariate_cannot_be_modelled_too(table):
    with pytest.raises(pcc.InputError, match="'age' is a covariate"):
        split_covariates(table, "gaussian(a, age)", "age", None)


def test_new_rows_are_coded_as_the_fitted_ones_were(table):
    design, new = design_of(table, ["site", "age"]), table[:3]
    for rows, adjust in ((new, None), (new[["a"]], table), (new, new[["site", "age"]].to_numpy())):
        assert np.allclose(design.for_new_rows(as_source(rows), adjust), design.values[:3])
    with pytest.raises(pcc.InputError, match="'leeds', whose effect was never estimated"):
        design.for_new_rows(as_source(new.assign(site="leeds")), None)
    with pytest.raises(pcc.InputError, match="the new rows lack 'age'"):
        design.for_new_rows(as_source(new.drop(columns="age")), None)


def test_the_tie_of_a_number_is_its_r_squared_and_a_close_one_gets_a_note(table):
    fitted = pcc.coclust(table, "gaussian(a:d, k=1)", n_row_clusters=2, random_state=0)._fitted
    close = table.age + 40 * fitted.row_labels
    (tie,) = ties_to_clusters(design_of(table, close), fitted.row_probabilities, None)
    assert tie == pytest.approx(np.corrcoef(close, fitted.row_probabilities[0])[0, 1] ** 2)
    assert "so tied" in confounding_notes(replace(fitted, design=design_of(table, close)))[0]
    assert not confounding_notes(replace(fitted, design=design_of(table, "age")))
    with pytest.raises(pcc.InputError, match="was not adjusted"):
        asked_rows(fitted, table, None, "age")
