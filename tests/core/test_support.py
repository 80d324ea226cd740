"""Imputed and simulated cells keep to what the table shows: its shares, bounds and gaps."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pycoclust as pcc

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")

SMALL = {"n_row_clusters": 2, "n_column_clusters": 1, "n_init": 1, "random_state": 0}
MODELS = {
    "coclust": lambda *data: pcc.coclust(*data, algorithm="vem", **SMALL),
    "factor_blocks": lambda *data: pcc.factor_blocks(*data, **SMALL | {"n_row_clusters": 1}),
    "multi_view": lambda *data: pcc.multi_view(*data, max_views=2, n_init=1, random_state=0),
    "dirichlet_process": lambda *data: pcc.dirichlet_process(
        *data, n_chains=1, n_iter=6, random_state=0
    ),
}


def made_up_tables(fit):
    draws = fit.impute(n_draws=2, random_state=0)
    return [fit.impute(), fit.impute(point="mean"), *draws, fit.simulate(200, random_state=0)]


def amounts(n=200):
    rng = np.random.default_rng(0)
    values = 50 * np.maximum(rng.normal(size=(n, 1)) + rng.normal(size=(n, 5)), 0)
    return pd.DataFrame(values, columns=list("abcde")).mask(rng.random((n, 5)) < 0.15)


@pytest.mark.parametrize("model", MODELS)
def test_no_value_passes_a_heap(model):
    table = amounts().assign(e=lambda frame: 100 - frame.e)
    fit = MODELS[model](table, "gaussian(., scale=True)")
    new_rows = fit.impute(data=table[:60].assign(a=np.nan), n_draws=1, random_state=0)
    for filled in made_up_tables(fit) + new_rows:
        assert filled[list("abcd")].min(axis=None) == 0
        assert filled.e.max() == 100
    assert fit.simulate(5000, random_state=0).a.gt(0).mean() > 0.4


@pytest.mark.parametrize("form", [sparse.csr_array, "long"])
def test_heaps_in_the_other_forms(form):
    if form == "long":
        lines = amounts().stack().dropna().rename_axis(["i", "j"]).reset_index(name="x")
        fit = MODELS["coclust"](pcc.from_long(lines, row="i", column="j", value="x"), "gaussian(.)")
        assert fit.impute(n_draws=1, random_state=0)[0].x.min() == 0
        assert fit.simulate(random_state=0).to_long().x.min() == 0
    else:
        fit = MODELS["coclust"](form(amounts().fillna(0).to_numpy()), "gaussian(.)")
        assert fit.simulate(random_state=0).min() == 0


def test_curves_keep_to_a_heap_and_an_empty_column():
    rng = np.random.default_rng(0)
    curves = np.maximum(rng.normal(size=(30, 3, 1)) + rng.normal(size=(30, 3, 12)), 0)
    table = pd.DataFrame(curves.tolist(), columns=list("abc")).mask(np.eye(30, 3) > 0)
    fit = MODELS["coclust"](table.assign(c=None), "functional(.)")
    for filled in (fit.impute(n_draws=1, random_state=0)[0], fit.simulate(random_state=0)):
        assert np.min(filled[["a", "b"]].to_numpy().tolist()) == 0
        assert filled.c.isna().all()


def test_an_item_without_a_rating_stays_missing():
    rng = np.random.default_rng(0)
    stars = pd.DataFrame(rng.integers(1, 6, (30, 4)), columns=list("abcd")).assign(d=np.nan)
    lines = stars.reset_index().melt("index")
    ratings = pcc.from_long(lines, row="index", column="variable", value="value")
    fit = MODELS["coclust"](ratings, "ordinal(.)")
    for filled in (fit.impute(), fit.impute(point="mean"), *fit.impute(n_draws=1)):
        assert filled.value.isna().equals(filled.variable == "d")


def test_a_small_heap_is_a_bound_and_a_rounded_tail_is_not():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"tail": rng.normal(size=2000).round(1), "heap": rng.random(2000)})
    table["tail"] = table["tail"].where(table["tail"] > -2.65, -2.6)
    table.loc[:2, "tail"], table.loc[:5, "heap"] = -2.7, 0
    fit = pcc.coclust(table, "gaussian(., scale=True)", **SMALL | {"n_row_clusters": 1})
    lowest = fit.simulate(5000, random_state=0).min()
    assert lowest["heap"] == 0
    assert lowest["tail"] < -2.8


@pytest.mark.parametrize("model", MODELS)
def test_a_column_without_a_cell_stays_missing(model):
    rng = np.random.default_rng(0)
    columns = {
        "g": lambda: rng.normal(size=60),
        "p": lambda: rng.poisson(3, 60),
        "b": lambda: rng.integers(2, size=60),
        "n": lambda: pd.Categorical(rng.choice(list("xyz"), 60)),
    }
    table = pd.DataFrame({f"{k}{j}": draw() for k, draw in columns.items() for j in range(3)})
    table = table.mask(rng.random(table.shape) < 0.1)
    empty = ["g2", "p2", "b2", "n2"]
    table[empty] = np.nan
    table["n2"] = table.n2.astype("category")
    formula = "gaussian(g0:g2) + poisson(p0:p2) + binary(b0:b2) + nominal(n0:n2)"
    fit = MODELS[model](table, formula)
    for filled in [*made_up_tables(fit), fit.impute(data=table[:5])]:
        assert filled[empty].isna().all(axis=None)
        assert filled.drop(columns=empty).notna().all(axis=None)
    assert fit.impute().dtypes.equals(table.dtypes)


def test_a_column_seen_only_in_rows_of_weight_zero_stays_missing():
    table = amounts()
    table.loc[10:, "e"] = np.nan
    fit = pcc.coclust(table, "gaussian(.)", row_weights=1.0 * (table.index >= 10), **SMALL)
    assert fit.impute().e.equals(table.e)


@pytest.mark.parametrize("model", [pcc.coclust, pcc.factor_blocks])
def test_simulated_rows_have_the_fitted_shares(model):
    rng = np.random.default_rng(1)
    is_high = rng.random(1500) < 0.25
    table = rng.normal(size=(1500, 3)) + 0.9 * is_high[:, None]
    known = np.where(np.arange(1500) < 200, is_high, np.nan)
    fit = model(table, "gaussian(.)", row_labels=known, **SMALL)
    assert fit.row_labels.mean() < fit.row_proportions[1] - 0.04
    assert fit.simulate(40_000, random_state=0).mean() == pytest.approx(table.mean(), abs=0.015)
    same_rows = [fit.simulate(random_state=seed).mean() for seed in range(15)]
    assert np.mean(same_rows) == pytest.approx(table.mean(), abs=0.015)


def test_simulated_blends_stay_blends():
    rng = np.random.default_rng(0)
    table = 1 * (rng.random((60, 30)) < np.repeat([0.05, 0.5, 0.95], 20)[:, None])
    size = {"n_row_clusters": 2, "n_column_clusters": 1, "n_chains": 1, "n_iter": 30}
    fit = pcc.mixed_membership(table, "binary(.)", random_state=0, **size)
    assert np.abs(fit.simulate(random_state=0)[20:40].mean(axis=1) - 0.5).mean() < 0.2


def test_a_block_without_a_cell_has_no_estimate():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(40, 6)) + np.kron([[0, 8], [16, 24]], np.ones((20, 3)))
    table[:20, :3] = np.nan
    labels = {"row_labels": np.repeat([0, 1], 20), "column_labels": np.repeat([0, 1], 3)}
    fit = pcc.coclust(table, "gaussian(.)", **SMALL | labels | {"n_column_clusters": 2})
    assert fit.params.estimate.isna().tolist() == [True] * 2 + [False] * 6
    assert any("No cell is observed in 1 block" in note for note in fit.notes)


@pytest.mark.parametrize(
    "call",
    [
        lambda n: pcc.simulate.factor_blocks(n, 12),
        lambda n: pcc.simulate.factor_blocks(12, n),
        lambda n: pcc.simulate.selosse(n, 5),
        lambda n: pcc.simulate.tokuda(n, 5),
        lambda n: pcc.simulate.mondrian(n, 5),
        lambda n: MODELS["coclust"](amounts(), "gaussian(.)").simulate(n),
        lambda n: MODELS["factor_blocks"](amounts(), "gaussian(.)").simulate(n),
    ],
)
def test_a_table_too_large_to_simulate_is_refused(call):
    with pytest.raises(pcc.InputError, match="GB of memory"):
        call(10**14)
