"""Survey weights."""

import numpy as np
import pandas as pd
import pytest
from planted import assert_same_fit, fit_3_by_2, mixed, planted

import pycoclust as pcc


def by_cell(fit, n_rows):
    """Each parameter of the first rows' cells, whatever the clusters' numbers."""
    rows = pd.DataFrame({"row_cluster": fit.row_labels[:n_rows]}).reset_index()
    columns = pd.concat([fit.column_sets, fit.column_labels], axis=1).reset_index(names="column")
    return (
        rows.merge(fit.params)
        .merge(columns)
        .set_index(["index", "column", "parameter"])
        .sort_index()
        .estimate
    )


@pytest.mark.parametrize("algorithm", ["sem", "vem", "cem"])
def test_whole_weights_give_the_estimates_of_repeated_rows(algorithm):
    truth, weights = mixed(), np.random.default_rng(0).integers(1, 5, 60)
    formula = truth.formula.replace("gaussian10)", "gaussian10, scale=True)")
    extra = truth.data.loc[truth.data.index.repeat(weights - 1)]
    repeated = fit_3_by_2(
        pd.concat([truth.data, extra], ignore_index=True), formula, algorithm=algorithm
    )
    weighted = fit_3_by_2(truth.data, formula, row_weights=weights, algorithm=algorithm)
    ours, theirs = by_cell(weighted, 60), by_cell(repeated, 60)
    # A rate is per unit of the table's total, and the weights have no unit.
    scale = np.where(
        ours.index.get_level_values("parameter") == "rate", weights.sum() / (weights @ weights), 1
    )
    np.testing.assert_allclose(ours * scale, theirs, rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(
        weighted.row_proportions[weighted.row_labels],
        repeated.row_proportions[repeated.row_labels[:60]],
        rtol=1e-6,
    )
    # The log-likelihood is that of Kish's effective number of rows.
    labels = sum(
        np.log(weighted.column_proportions[s, h])
        for s, h in zip(weighted.column_sets, weighted.column_labels, strict=True)
    )
    share = weights.sum() / (weights @ weights)
    assert weighted.complete_loglik - labels == pytest.approx(
        share * (repeated.complete_loglik - labels), rel=1e-6
    )


def test_the_unit_has_no_effect_and_a_column_may_hold_them(tmp_path):
    data = planted("binary", missing=0.1).data
    weights = np.random.default_rng(0).lognormal(size=60)
    fit = pcc.coclust(data, row_weights=weights, random_state=0)
    assert_same_fit(fit, pcc.coclust(data.assign(w=1e6 * weights), row_weights="w", random_state=0))
    assert_same_fit(fit, pcc.coclust(data, row_weights=pd.Series(weights)[::-1], random_state=0))
    assert_same_fit(fit_3_by_2(data), fit_3_by_2(data, row_weights=np.full(60, 7)))
    fit.save(tmp_path / "fit.pcc")
    assert repr(pcc.load(tmp_path / "fit.pcc").summary()) == repr(fit.summary())
    assert f"{weights.sum() ** 2 / (weights @ weights):.0f} rows" in repr(fit.summary())


def test_a_row_of_weight_zero_is_labelled_by_its_own_evidence_alone():
    data = planted("gaussian", 80).data
    fit = pcc.parameter_wise(data, row_weights=np.arange(80) < 60, n_row_clusters=3, random_state=0)
    without = pcc.parameter_wise(data[:60], n_row_clusters=3, random_state=0)
    assert fit.icl == pytest.approx(without.icl, abs=0.5)
    assert pcc.metrics.ari(fit.row_labels[60:], without.predict(data[60:])) == 1


def test_intervals_allow_for_the_spread_of_the_weights():
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=(300, 4)), rng.lognormal(size=300)
    fit = pcc.coclust(x, n_row_clusters=1, n_column_clusters=1, row_weights=weights)
    expected = np.sqrt(weights @ weights / 4) / weights.sum()
    for method in ("parametric", "rows"):
        assert fit.conf_int(method=method, random_state=0).std_error[0] == pytest.approx(
            expected, rel=0.25
        )


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -2, 1], "row 'b' is -2"),
        ([1, 1, None], "row 'c' is missing"),
        ([0, 0, 0], "Every row has weight 0"),
        ([1, 2], "each of the 3 rows"),
        ({"a": 1, "b": 2}, "no weight for rows 'c'"),
        ("wieght", "Did you mean 'weight'"),
    ],
)
def test_bad_weights_are_refused_by_row(weights, message):
    frame = pd.DataFrame({"x": [0.5, 1.5, 4.0], "weight": 1.0}, list("abc"))
    with pytest.raises(pcc.InputError, match=message):
        pcc.coclust(frame, row_weights=weights)


@pytest.mark.parametrize("formula", [None, "~ . - w", "gaussian(.)"])
@pytest.mark.parametrize("model", [pcc.coclust, pcc.factor_blocks])
def test_a_column_of_weights_stays_in_the_table_and_out_of_the_model(model, formula):
    data = planted("gaussian", missing=0.1).data
    data.insert(2, "w", np.arange(len(data)) % 3 + 0.5)
    fit = model(data, formula, row_weights="w", n_row_clusters=3, n_column_clusters=2)
    assert list(fit.column_labels.index) == list(data.columns.drop("w"))
    assert list(fit.impute()) == list(data) and fit.impute().w.equals(data.w)
    assert fit.predict(data.drop(columns="w")).equals(fit.predict(data))
    with pytest.raises(pcc.InputError, match="'w' holds the row weights"):
        model(data, "gaussian(w, gaussian1)", row_weights="w")


def test_a_power_transform_is_that_of_repeated_rows():
    truth, weights = planted("gaussian"), np.random.default_rng(0).integers(0, 4, 60)
    data, known = np.exp(truth.data / 3), truth.row_labels.to_numpy()
    weighted, repeated = (
        fit_3_by_2(
            data.iloc[rows].reset_index(drop=True),
            "gaussian(., transform='power')",
            row_labels=known[rows],
            column_labels=truth.column_labels,
            row_weights=row_weights,
        )
        for rows, row_weights in ((np.arange(60), weights), (np.arange(60).repeat(weights), None))
    )
    np.testing.assert_allclose(weighted.params.estimate, repeated.params.estimate, atol=1e-6)
