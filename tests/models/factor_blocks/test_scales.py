"""Finding scales under ordinary designs, the evidence for them, and what they leave out."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pycoclust as pcc
from pycoclust.cli._main import main
from pycoclust.metrics import ari
from pycoclust.models.factor_blocks.search._column_count import fits_closely
from pycoclust.models.factor_blocks.search._column_search import ColumnSearch
from pycoclust.models.factor_blocks.search._correlations import correlations_of
from pycoclust.models.factor_blocks.search._network import network_match, with_doubts_settled
from pycoclust.models.factor_blocks.search._partition import Partition
from pycoclust.models.factor_blocks.search._yea_saying import intercept_variance

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")


def responses(n, sizes, general=0.5, loading=0.7, seed=0):
    """With scores that load `general` on one common factor."""
    rng, key = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    own = np.sqrt(1 - general**2) * rng.standard_normal((n, len(sizes)))
    scores = general * rng.standard_normal((n, 1)) + own
    y = loading * scores[:, key] + np.sqrt(1 - loading**2) * rng.standard_normal((n, len(key)))
    return y, key, rng


def scales(y, formula=None, **options):
    table = pd.DataFrame(y).add_prefix("q") if isinstance(y, np.ndarray) else y
    return pcc.factor_blocks(table, formula, **{"n_row_clusters": 1, "random_state": 0} | options)


def finds(fit, key):
    return ari(fit.column_labels.to_numpy(), key) == 1


def words(fit):
    return " ".join(fit.summary().as_text().split())


# The search


def test_a_long_form_for_a_few_rows_is_no_scale_and_its_correlations_are_pairwise():
    y = responses(1200, [12])[0]
    y[240:, ::2] = np.nan
    fit = scales(y)
    assert fit.n_column_clusters == 1
    rows, columns = np.nonzero(~np.isnan(y))
    long = pd.DataFrame({"i": rows, "j": columns, "x": y[rows, columns]})
    for fitted in (
        fit._fitted,
        scales(pcc.from_long(long, row="i", column="j", value="x"))._fitted,
    ):
        r = correlations_of(fitted.rows(), fitted.factors.laws)
        np.testing.assert_allclose(r.explicit, pd.DataFrame(y).corr(), atol=0.05)
        assert 240 < r.n_rows < 320


def test_forms_that_never_meet_are_joined_through_the_common_block():
    y, key, _ = responses(900, [9, 9, 9], general=0.75)
    y[np.arange(900)[:, None] % 2 == np.arange(27) % 3] = np.nan
    fit = scales(y)
    assert finds(fit, key)
    assert np.isnan(fit.residual_correlations.q0.q1)
    assert fit.fit_indices.df == 27 * 26 / 2 - 81 - 27 - 3


@pytest.mark.parametrize("is_thin", [False, True])
def test_haphazard_holes_and_thin_ratings_keep_their_zeros(is_thin):
    y, _, rng = responses(400, [20, 20])
    shares = np.where(np.arange(400) < 10, 1, 0.04)[:, None] if is_thin else 0.7
    y[rng.random(y.shape) > shares] = np.nan
    fitted = scales(y, n_column_clusters=2)._fitted
    r = correlations_of(fitted.rows(), fitted.factors.laws)
    assert r.explicit is r.zero_filled


@pytest.mark.parametrize(
    ("n", "sizes", "general"), [(600, [20, 4, 4], 0.7), (300, [5, 5, 2, 2], 0.5)]
)
def test_short_scales_survive_beside_long_ones(n, sizes, general):
    y, key, _ = responses(n, sizes, general)
    fit = scales(y)
    assert finds(fit, key)
    assert ("Two columns only" in words(fit)) == (2 in sizes)


@pytest.fixture(scope="module")
def faceted():
    """The first scale has two facets, and every scale has a like-worded pair."""
    y, key, rng = responses(1500, [12, 5, 5], general=0.4)
    y[:, :12] += rng.normal(0, 0.3, (1500, 2)).repeat(6, axis=1)
    y[:, [0, 1, 12, 13, 17, 18]] += rng.normal(0, 0.45, (1500, 3)).repeat(2, axis=1)
    return scales(y), key, pd.DataFrame(y).add_prefix("q")


def test_minor_factors_do_not_split_a_scale_though_bic_would(faceted):
    fit, key, _ = faceted
    assert finds(fit, key)
    assert fit.scale_counts.bic > fit.scale_counts.parallel_analysis >= 3


def test_a_like_worded_pair_is_no_scale_even_where_that_fits_exactly():
    y, key, rng = responses(1000, [12, 5, 5], general=0.4)
    y[:, :2] += rng.normal(0, 0.7, (1000, 1))
    assert finds(scales(y), key)


@pytest.mark.parametrize(("correlation", "n_scales"), [(0.77, 2), (0.85, 1)])
def test_a_table_of_one_component_is_split_only_if_its_scores_are_distinct(correlation, n_scales):
    y = responses(3000, [4, 4], general=np.sqrt(correlation), loading=0.8)[0]
    assert scales(y).column_selection.query("clearest").n_column_clusters.item() == n_scales


def test_of_two_optima_the_network_takes_the_one_that_keeps_a_scale_whole():
    """The likeliest gives a cluster to three like-worded items, and joins two scales."""
    y, key, rng = responses(1500, [10, 8, 8], general=0.8)
    y[:, :3] += rng.normal(0, 1.4, (1500, 1))
    assert finds(scales(y, n_column_clusters=3), key)


@pytest.mark.parametrize(
    ("loading", "extra", "is_close"), [(0.9, 0, True), (0.9, 0.3, False), (0.3, 0.43, False)]
)
def test_a_close_fit_needs_both_indices(loading, extra, is_close):
    """Strong items keep the CFI high under misfit, and weak ones keep the RMSEA low."""
    y, _, rng = responses(5000, [10], loading=loading)
    y[:, :2] += rng.normal(0, extra, (5000, 1))
    fitted = scales(y, n_column_clusters=1)._fitted
    r = correlations_of(fitted.rows(), fitted.factors.laws)
    search = ColumnSearch(r, np.full(10, -1), 1, np.ones(10))
    assert fits_closely(search, search.best(1)) == is_close


def test_doubtful_columns_move_until_no_move_raises_the_match():
    rng = np.random.default_rng(0)
    network = np.triu(rng.random((15, 15)) ** 4, 1)
    network, labels, is_fixed = network + network.T, np.arange(15) % 3, np.arange(15) == 0
    affinities = np.ones((15, 3))
    affinities[1] = [0.5, 1, 0.5]
    partition = Partition(labels, np.ones(15), np.eye(3), 0, affinities)
    settled = with_doubts_settled(network, partition, is_fixed)
    best = network_match(network, settled)
    assert best > network_match(network, labels)
    assert settled[:2].tolist() == [0, 1]
    for j, cluster in np.ndindex(15, 3):
        if j > 1 and np.bincount(settled)[settled[j]] > 3:
            assert network_match(network, np.where(np.arange(15) == j, cluster, settled)) <= best


def test_yea_saying_is_taken_out_and_reported(tmp_path):
    y, key, rng = responses(500, [6, 6, 6], general=0.4)
    intercepts = rng.normal(0, 0.5, 500)
    fit = scales(
        np.digitize(y * (-1) ** np.arange(18) + intercepts[:, None], [-1.2, -0.4, 0.4, 1.2])
    )
    assert finds(fit, key)
    assert np.corrcoef(fit.yea_saying, intercepts)[0, 1] > 0.9
    assert fit._fitted.intercept_loadings[0] ** 2 == pytest.approx(0.25 / 1.25, abs=0.04)
    assert fit.fit_indices.cfi < 0.9 < 0.98 < fit.fit_indices.cfi_with_yea_saying
    fit.save(tmp_path / "fit.pcc")
    assert "Yea-saying" in words(pcc.load(tmp_path / "fit.pcc"))


@pytest.mark.parametrize(
    "case", ["balanced", "slight", "two traits", "shared content", "unlike units"]
)
def test_no_yea_saying_is_found_in_what_only_resembles_it(case):
    y, _, rng = responses(3000, [8, 8], general=0.3)
    shared = rng.normal(0, 0.6, (3000, 1))
    if case == "two traits":
        y[:, 8:] *= -1
    else:
        y *= (-1) ** np.arange(16)
    if case == "shared content":
        y[:, [0, 1, 2, 3, 8, 9, 10, 11]] += shared
    if case == "slight":
        y += shared / 6
    if case == "unlike units":
        y = (y + shared) * np.arange(1, 17)
    fit = scales(y)
    assert fit.yea_saying is None
    with pytest.raises(pcc.InputError, match="found no yea-saying"):
        fit.lavaan_model(yea_saying=True)


@pytest.mark.parametrize(("facets", "seed"), [(0.25, 1), (0.5, 2)])
def test_two_traits_with_facets_are_not_taken_for_yea_saying(facets, seed):
    """Only the match rejects the first table's intercept, and only the gain the second's."""
    y, key, rng = responses(1000, [18, 18], general=0, loading=0.5, seed=seed)
    y += rng.normal(0, facets, (1000, 9)).repeat(4, axis=1)
    y += rng.standard_normal((1000, 3)) @ rng.normal(0, 0.15, (3, 36))
    fit = scales(y, n_column_clusters=2)
    assert finds(fit, key)
    assert fit.yea_saying is None


def test_an_intercept_must_be_beyond_chance():
    labels, loadings = np.arange(12) // 6, 0.7 * (-1) ** np.arange(12)
    r = np.outer(loadings, loadings) * (labels[:, None] == labels) + 0.04
    np.fill_diagonal(r, 1)
    partition, is_rating = Partition(labels, loadings, np.eye(2), 0, r), np.ones(12, bool)
    assert intercept_variance(r, 500, partition, is_rating) == pytest.approx(0.04)
    assert intercept_variance(r, 50, partition, is_rating) == 0


# The evidence


def test_a_rival_is_taken_as_it_is_shown(faceted, tmp_path):
    faceted[0].save(tmp_path / "fit.pcc")
    fit = pcc.load(tmp_path / "fit.pcc")
    assert fit.rivals.nunique().tolist() == [2, 3, 4]
    finer = fit.rival("finer")
    assert finer.column_labels.tolist() == fit.rivals.finer_cluster.tolist()
    assert finer.loglik > fit.loglik > fit.rival("broader").loglik
    assert "4 (the finer rival" in words(finer)
    with pytest.raises(pcc.InputError, match="no finer rival"):
        finer.rival("finer")


def test_the_summary_calls_a_poor_fit_poor_and_names_its_largest_residual():
    y, key, rng = responses(600, [5, 5])
    assert "Good: CFI" in words(scales(y))
    y[:, [2, 7]] += rng.normal(0, 1, (600, 1))
    text = words(scales(y, n_column_clusters=2))
    assert "Poor: CFI" in text
    assert "Largest residuals q2 with q7" in text
    assert "flatter" in text
    assert "flatter" not in words(scales(y, column_labels=key))


def test_scales_found_in_noise_fit_worse_in_held_out_rows():
    y, _, _ = responses(240, [30], loading=0.5)
    fit = scales(y, n_column_clusters=6)
    halves = fit.held_out_fit(random_state=0)
    assert halves.n_rows.tolist() == [120, 120]
    assert halves.chi2.held_out > halves.chi2.found_in + 30
    same = fit.held_out_fit(pd.DataFrame(y).add_prefix("q"))
    assert same.chi2.held_out == pytest.approx(fit.fit_indices.chi2)


def test_the_item_table_shows_a_cross_loading_and_a_weak_item():
    y, key, rng = responses(4000, [6, 6, 6], general=0.3)
    y[:, 0] += 0.4 * y[:, 6:12].mean(axis=1) + rng.normal(0, 0.1, 4000)
    y[:, 17] += rng.normal(0, 3, 4000)
    fit = scales(y, column_labels=key)
    items, omegas = fit.item_statistics, fit.scale_statistics.omega
    assert items.cross_loading.abs().idxmax() == "q0"
    assert items.cross_cluster.q0 == 1
    assert items.cross_loading.q0 == pytest.approx(0.28, abs=0.06)
    assert items.index[items.omega_without > omegas[key].to_numpy()].tolist() == ["q17"]
    information = 6 * 0.49 / 0.51
    wanted = np.sqrt(information / (1 + information))
    assert fit.scale_statistics.determinacy[1] == pytest.approx(wanted, abs=0.01)


@pytest.mark.parametrize("formula", ["gaussian(.)", "ordinal(.)"])
def test_frequencies_give_the_indices_of_the_repeated_rows(formula):
    y, key, rng = responses(150, [4, 4])
    y = y if "gaussian" in formula else np.digitize(y, [-0.7, 0, 0.7])
    counts, options = rng.integers(1, 4, 150), {"column_labels": key}
    weighted = scales(y, formula, row_weights=counts, frequency_weights=True, **options)
    repeated = scales(y.repeat(counts, axis=0), formula, **options)
    np.testing.assert_allclose(weighted.fit_indices, repeated.fit_indices, rtol=1e-3, atol=1e-6)
    np.testing.assert_allclose(weighted.scale_statistics.alpha, repeated.scale_statistics.alpha)
    assert weighted.held_out_fit(random_state=0).n_rows.sum() == counts.sum()


def test_indices_that_have_no_meaning_are_withheld_with_the_reason():
    y, _, _ = responses(200, [4, 4])
    codes = np.digitize(y, [-0.5, 0.5])
    nominal = scales(codes, "nominal(.)")
    assert nominal.fit_indices.isna().all()
    assert "No indices, since nominal columns have no order" in words(nominal)
    with pytest.raises(pcc.InputError, match="no nominal columns"):
        nominal.lavaan_model()
    mixed = scales(codes, "nominal(q0) + ordinal(.)", n_column_clusters=2)
    assert mixed.fit_indices.df == 21 - 7 - 1
    assert "Not judged q0: nominal" in words(mixed)
    assert "Not graded" in words(scales(np.random.default_rng(1).standard_normal((200, 8))))
    assert "as many parameters" in words(scales(y[:, :4], column_labels=[0, 1, 2, 3]))
    assert "determine another" in words(scales(np.column_stack([y, y.sum(axis=1)]), "gaussian(.)"))


def test_a_heywood_case_is_named_and_not_blamed_on_the_iterations():
    r = np.array([[1, 0.8, 0.8, 0.5], [0.8, 1, 0.5, 0.3], [0.8, 0.5, 1, 0.3], [0.5, 0.3, 0.3, 1]])
    y = np.random.default_rng(0).multivariate_normal(np.zeros(4), r, 300)
    fit = scales(y, n_column_clusters=1)
    assert fit.item_statistics.heywood.tolist() == [True, False, False, False]
    assert "Heywood case: the loadings of 'q0' stopped" in words(fit)
    assert "n_iter" not in words(fit)


def test_thirty_rows_are_too_few_to_call_an_item_unrelated():
    text = words(scales(responses(30, [8] * 6)[0]))
    assert "too few rows to tell" in text
    assert "no other" not in text


def test_the_command_line_writes_the_evidence(faceted, tmp_path):
    fit, _, table = faceted
    table[:300].to_csv(tmp_path / "answers.csv", index=False)
    options = ["--model", "factor_blocks", "--row-clusters", "1", "--quiet"]
    assert (
        main(["fit", str(tmp_path / "answers.csv"), *options, "--out", str(tmp_path / "out")]) == 0
    )
    fit = pcc.load(tmp_path / "out/fit.pcc")
    indices = pd.read_csv(tmp_path / "out/fit_indices.csv", index_col=0)
    np.testing.assert_allclose(indices.ML, fit.fit_indices, rtol=1e-4)
    assert (tmp_path / "out/lavaan_model.txt").read_text() == fit.lavaan_model()
    assert "omega without" in (tmp_path / "out/report.html").read_text()


# Imputation

CELLS = {
    "gaussian": lambda y, rng: y,
    "ordinal": lambda y, rng: np.digitize(y, [-1.2, -0.4, 0.4, 1.2]),
    "binary": lambda y, rng: y > 0.3,
    "nominal": lambda y, rng: np.array([1, 0, 2])[np.digitize(y, [-0.5, 0.5])],
    "poisson": lambda y, rng: rng.poisson(np.exp(1.5 + 0.5 * y)),
}


@pytest.mark.parametrize("family", CELLS)
def test_imputation_keeps_what_two_items_share_beyond_their_scores(family):
    y, key, rng = responses(1500, [4, 4], general=0.3)
    y[:, [0, 4]] = (y[:, [0, 4]] + rng.standard_normal((1500, 1))) / np.sqrt(2)
    whole = pd.DataFrame(CELLS[family](y, rng).astype(float)).add_prefix("q")
    is_hidden = np.arange(1500) < 600
    fit = scales(whole.assign(q0=whole.q0.mask(is_hidden)), f"{family}(.)", column_labels=key)

    def shared(table, rows=is_hidden):
        pair = table.loc[rows, ["q0", "q4"]].astype(float)
        pair = np.log1p(pair) if family == "poisson" else pair
        return (pair.replace({0: 1, 1: 0}) if family == "nominal" else pair).corr().q0.q4

    draws = fit.impute(n_draws=3, random_state=0)
    assert np.mean([*map(shared, draws)]) == pytest.approx(shared(whole, ~is_hidden), abs=0.06)
    spread = np.mean([table.q0[is_hidden].astype(float).std() for table in draws])
    assert spread == pytest.approx(whole.q0[is_hidden].std(), rel=0.1)
    assert shared(fit.impute()) > shared(whole)
    new = fit.impute(data=whole.assign(q0=np.nan)[is_hidden])
    np.testing.assert_allclose(new.q0.astype(float), fit.impute().q0[is_hidden].astype(float), 1e-3)


def test_a_rare_answer_is_not_overshot():
    y, key, rng = responses(3000, [8], loading=0.75)
    y[:, :2] = 0.8 * y[:, :2].mean(axis=1, keepdims=True) / 0.88 + 0.2 * y[:, :2]
    whole = pd.DataFrame(np.digitize(y, [1.2, 1.7, 2.2]).astype(float)).add_prefix("q")
    is_hidden = rng.random(3000) < 0.3
    fit = scales(whole.assign(q0=whole.q0.mask(is_hidden)), "ordinal(.)", column_labels=key)
    guesses, truth = fit.impute(point="mean").q0[is_hidden], whole.q0[is_hidden]
    assert np.polyfit(guesses, truth, 1)[0] == pytest.approx(1, abs=0.15)
    drawn = fit.impute(n_draws=1, random_state=0)[0].q0[is_hidden].astype(float)
    assert drawn.std() == pytest.approx(truth.std(), rel=0.25)


def test_sparse_counts_are_imputed_as_dense_ones_are():
    y, _, rng = responses(300, [4, 4])
    y[:, [0, 4]] += rng.standard_normal((300, 1))
    counts = np.where(rng.random(y.shape) < 0.1, np.nan, rng.poisson(np.exp(0.7 * y)))
    filled = [
        pcc.factor_blocks(table, "poisson(.)", n_row_clusters=1, random_state=0).impute(
            point="mean"
        )
        for table in (counts, sparse.csr_array(counts))
    ]
    np.testing.assert_allclose(filled[1].toarray(), filled[0], rtol=0.02)
