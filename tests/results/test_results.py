"""What a result gives: fields, summaries, imputation, simulation and plots."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from planted import DESIGNS, as_ratings, fit_3_by_2, planted
from scipy import sparse


def test_fields(fit, truth):
    assert list(fit.params) == ["set", "row_cluster", "column_cluster", "parameter", "estimate"]
    assert list(fit.column_labels.index) == list(truth.data)
    np.testing.assert_allclose(fit.row_probabilities.sum(axis=1), 1)
    np.testing.assert_array_equal(fit.column_probabilities.idxmax(axis=1), fit.column_labels)
    means = fit.params.query("parameter == 'mean'").estimate
    np.testing.assert_allclose(means, np.ravel(DESIGNS["gaussian"]["mean"]), atol=0.4)
    assert fit.trace.shape[0] == fit.settings["n_iter"]


def test_neither_data_nor_result_can_be_changed_through_the_other():
    data = planted("gaussian", missing=0.1).data
    before = data.copy()
    fit = fit_3_by_2(data)
    imputed, labels = fit.impute(), fit.row_labels
    pd.testing.assert_frame_equal(data, before)
    data.iloc[:], labels.iloc[:] = 0.0, 9
    pd.testing.assert_frame_equal(fit.impute(), imputed)
    assert fit.row_labels.max() == 2
    with pytest.raises(AttributeError):
        fit.icl = 0


def test_summary_names_columns_and_escapes_them():
    data = planted("binary", 30, 8).data.rename(columns={"binary1": "<b>$x$ & y"})
    summary = fit_3_by_2(data).summary()
    assert all(name in summary.as_text() for name in data)
    assert "&lt;b&gt;$x$ &amp; y" in summary.as_html()
    assert "<b>" not in summary.as_html()


def test_impute_keeps_dtypes_levels_and_observed_cells(truth):
    data = truth.data.astype({"poisson1": "Int64", "binary1": "boolean", "gaussian1": "float32"})
    data["nominal1"] = data.nominal1.map({1: "a", 2: "b", 3: "c"}).astype("string")
    data["other"] = np.nan
    imputed = fit_3_by_2(data, truth.formula).impute()
    pd.testing.assert_series_equal(imputed.dtypes, data.dtypes)
    pd.testing.assert_frame_equal(imputed.mask(data.isna()), data)
    assert list(imputed.columns[imputed.isna().any()]) == ["other"]


@pytest.mark.parametrize("family", DESIGNS)
def test_imputed_cells_beat_a_columns_own_guess(family):
    complete = planted(family, 120, 40).data.astype(float)
    is_hidden = np.random.default_rng(0).random(complete.shape) < 0.15
    data = complete.mask(is_hidden)
    imputed = fit_3_by_2(data, f"{family}(.)").impute()
    is_number = family in ("gaussian", "poisson")
    naive = data.fillna(data.mean() if is_number else data.mode().iloc[0])
    errors = [((t - complete) ** 2 if is_number else t != complete) for t in (imputed, naive)]
    assert errors[0].sum().sum() < 0.7 * errors[1].sum().sum()

    long = fit_3_by_2(as_ratings(data), f"{family}(.)").impute()
    np.testing.assert_allclose(long.value.to_numpy().reshape(data.shape), imputed)


def test_held_out_cells_in_every_form():
    complete = planted("poisson").data.astype(float)
    is_hidden = np.random.default_rng(0).random(complete.shape) < 0.15
    train, test = complete.mask(is_hidden), complete.where(is_hidden)
    expected = fit_3_by_2(train).perplexity(test)
    assert expected < fit_3_by_2(train, n_row_clusters=1, n_column_clusters=1).perplexity(test)
    assert fit_3_by_2(as_ratings(train)).perplexity(as_ratings(test)) == pytest.approx(expected)
    assert fit_3_by_2(train).perplexity(test.iloc[::-1, ::-1]) == pytest.approx(expected)


def test_a_simulated_table_gives_back_its_parameters(fit, truth):
    table = fit.simulate(1500, random_state=0)
    pd.testing.assert_series_equal(table.dtypes, truth.data.dtypes)
    again = fit_3_by_2(table, fit.formula).params
    is_comparable = again.parameter != "rate"  # a rate shrinks as the table's total grows
    np.testing.assert_allclose(
        again.estimate[is_comparable], fit.params.estimate[is_comparable], atol=0.05, rtol=0.1
    )


def test_simulation_keeps_the_form_of_the_data():
    counts = planted("poisson").data
    drawn = fit_3_by_2(sparse.csr_array(counts.to_numpy())).simulate(random_state=0)
    assert sparse.issparse(drawn)
    assert drawn.sum() == pytest.approx(counts.sum().sum(), rel=0.05)
    ratings = as_ratings(planted("ordinal", missing=0.3).data)
    assert len(fit_3_by_2(ratings).simulate().to_long()) == len(ratings.to_long())


def test_table_plot_shows_the_reordered_cells(fit, truth):
    figure = fit.plot()
    axes = figure.axes[0]
    down = [int(tick.get_text()) for tick in axes.get_yticklabels()]
    assert abs(down.index(fit.row_tree[0, 0]) - down.index(fit.row_tree[0, 1])) == 1
    order = fit.column_labels[fit.column_sets == "gaussian"].sort_values(kind="stable").index
    rows = fit.row_labels.map(down.index).sort_values(kind="stable").index
    np.testing.assert_allclose(
        axes.images[0].get_array().filled(np.nan), truth.data.loc[rows, order]
    )
    assert "missing" in [text.get_text() for text in figure.legends[0].texts]
    pyplot.close(figure)


@pytest.mark.parametrize("kind", ["table", "params", "trace", "selection", "partitions"])
def test_every_plot_is_written_and_a_dollar_is_a_dollar(kind, tmp_path, truth):
    data = truth.data.rename(columns={"gaussian2": r"$\nonsense$"})
    formula = truth.formula.replace("gaussian10", r'gaussian10, k_mean=2, name="$\bad$"')
    figure = fit_3_by_2(data, formula, n_init=2).plot(kind, path=tmp_path / "figure.png")
    assert figure.axes
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
