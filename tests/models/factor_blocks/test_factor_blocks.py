"""Factor blocks as a user meets them."""

import numpy as np
import pandas as pd
import pytest
from planted import as_ratings
from scipy import sparse
from scipy.cluster.hierarchy import is_valid_linkage

import pycoclust as pcc
from pycoclust.cli._main import main
from pycoclust.core.stored._archive import read_archive, write_archive
from pycoclust.metrics import ari
from pycoclust.simulate import factor_blocks as planted

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")
FAMILIES = ["gaussian", "binary", "ordinal", "nominal", "poisson"]
THREE = {"n_row_clusters": 3, "n_column_clusters": 3, "covariance": "shared", "random_state": 0}


@pytest.fixture(scope="module")
def truth():
    return planted(400, 30, n_column_clusters=3, families=FAMILIES, missing=0.1, random_state=0)


@pytest.fixture(scope="module")
def fit(truth):
    return pcc.factor_blocks(truth.data, truth.formula, random_state=0)


@pytest.fixture(scope="module")
def measured():
    return planted(300, 12, n_column_clusters=3, families="gaussian", random_state=2)


def test_it_finds_both_numbers_across_five_types(truth, fit):
    assert (fit.n_row_clusters, fit.n_column_clusters) == (3, 3)
    assert ari(fit.row_labels, truth.row_labels) > 0.95
    assert ari(fit.column_labels, truth.column_labels) == 1
    assert fit.row_labels.value_counts().index.tolist() == [0, 1, 2]
    assert fit.selection.query("selected").icl.item() == pytest.approx(fit.icl, abs=3)


def test_loadings_scores_and_reliability_are_the_planted_ones(truth, fit):
    loadings = fit.loadings.query("set in ['gaussian', 'ordinal', 'binary']")
    for cluster, members in loadings.groupby("column_cluster"):
        r = fit.scores[cluster].corr(truth.scores[truth.column_labels[members.index[0]]])
        assert abs(r) > 0.95
        np.testing.assert_allclose(
            members.loading * np.sign(r), truth.loadings[members.index], atol=0.12
        )
        own = fit.loadings.query("column_cluster == @cluster")
        assert (own.query("set != 'nominal'").loading > 0).mean() >= 0.5
        common = own.loading.abs().sum() ** 2
        assert fit.reliability[cluster] == pytest.approx(
            common / (common + (1 - own.explained).sum())
        )
    np.testing.assert_allclose(fit.scores.mean(), 0, atol=0.01)
    np.testing.assert_allclose((fit.scores**2 + fit.score_errors**2).mean(), 1, atol=0.02)
    np.testing.assert_allclose(fit.correlations, fit.scores.corr(), atol=0.06)
    assert (fit.loadings.next_cluster != fit.column_labels).all()
    assert (fit.column_probabilities.idxmax(axis=1) == fit.column_labels).all()


@pytest.mark.parametrize("family", ["gaussian", "binary", "ordinal", "poisson"])
def test_correlated_columns_alone_make_no_groups(family):
    truth = planted(500, 12, n_row_clusters=1, n_column_clusters=2, families=family, random_state=0)
    fit = pcc.factor_blocks(truth.data, truth.formula, random_state=0)
    assert (fit.n_row_clusters, fit.n_column_clusters) == (1, 2)
    assert "no separate groups" in repr(fit.summary())


def test_pure_noise_has_one_cluster_of_each():
    truth = planted(300, 16, loadings=(0, 0), random_state=0)
    with pytest.warns(pcc.CoclustWarning, match="no other|No column goes"):
        fit = pcc.factor_blocks(truth.data, truth.formula, random_state=0)
    assert (fit.n_row_clusters, fit.n_column_clusters) == (1, 1)


def test_overdispersion_buys_no_row_clusters():
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(0.7, 8 * np.exp(0.7 * rng.normal(size=(400, 1))), (400, 14)))
    fit = pcc.factor_blocks(counts, "poisson(.)", random_state=0)
    assert fit.n_row_clusters == 1
    assert fit.params.query("parameter == 'dispersion'").estimate.median() == pytest.approx(
        1 / 0.7, rel=0.2
    )


def test_a_column_that_goes_with_no_other_is_flagged_and_harmless(measured):
    clean = pcc.factor_blocks(measured.data, random_state=0)
    data = measured.data.assign(noise=np.random.default_rng(0).normal(size=300), constant=2.5)
    with pytest.warns(pcc.CoclustWarning, match="no other: 'noise', 'constant'"):
        fit = pcc.factor_blocks(data, random_state=0)
    assert fit.loadings.query("unrelated").index.tolist() == ["noise", "constant"]
    assert "(noise)" in [tick.get_text() for tick in fit.plot().axes[0].get_xticklabels()]
    assert ari(fit.column_labels[:12], clean.column_labels) == 1
    np.testing.assert_allclose(sorted(fit.reliability), sorted(clean.reliability), atol=0.002)


def test_reversing_a_column_or_changing_its_units_changes_no_partition(truth):
    data = truth.data.assign(gaussian1=np.exp(truth.data.gaussian1 / truth.data.gaussian1.std()))
    formula = truth.formula.replace(")", ", transform='power')", 1)
    recoded = data.assign(
        gaussian1=1000 - 3 * data.gaussian1, gaussian2=1e6 + data.gaussian2 / 7,
        ordinal1=6 - data.ordinal1, binary1=1 - data.binary1, nominal1=4 - data.nominal1,
    )  # fmt: skip
    a, b = (pcc.factor_blocks(table, formula, **THREE) for table in (data, recoded))
    assert ari(a.row_labels, b.row_labels) == ari(a.column_labels, b.column_labels) == 1
    np.testing.assert_allclose(a.loadings.explained, b.loadings.explained, atol=1e-3)


def test_skew_is_transformed_unasked_and_the_formula_says_so(measured):
    amounts = np.exp(measured.data / measured.data.std())
    fit = pcc.factor_blocks(amounts, random_state=0)
    assert "power" in fit.formula
    assert pcc.factor_blocks(amounts, fit.formula, random_state=0).icl == fit.icl
    assert ari(fit.row_labels, measured.row_labels) > 0.9
    with pytest.warns(pcc.CoclustWarning, match="heavy skew"):
        assert pcc.factor_blocks(amounts, "gaussian(.)", **THREE).loglik < fit.loglik - 500


@pytest.mark.parametrize("transform", ["log", "rank"])
def test_a_declared_transform(measured, transform, tmp_path):
    logs = (measured.data / measured.data.std()).mask(np.eye(300, 12, dtype=bool))
    pcc.factor_blocks(np.exp(logs), pcc.Gaussian(transform=transform), **THREE).save(
        tmp_path / "fit"
    )
    fit, plain = pcc.load(tmp_path / "fit"), pcc.factor_blocks(logs, **THREE)
    assert ari(fit.row_labels, plain.row_labels) > 0.9
    assert (np.log(fit.impute()) - plain.impute()).abs().max(axis=None) < 0.5
    if transform == "log":
        assert fit.loglik == pytest.approx(plain.loglik - logs.sum().sum())


def test_new_rows_are_scored_as_fitted_ones(truth, fit):
    rows = truth.data.iloc[::40, ::-1]
    pd.testing.assert_frame_equal(fit.predict_scores(rows), fit.scores[::40], atol=1e-5)
    pd.testing.assert_series_equal(fit.predict(rows), fit.row_labels[::40])
    np.testing.assert_allclose(fit.predict_proba(rows[:1] * np.nan).iloc[0], fit.row_proportions)


def test_means_beat_modes_and_draws_keep_the_spread():
    truth = planted(
        400, 12, n_row_clusters=1, n_column_clusters=2, families="ordinal", random_state=0
    )
    is_hidden = np.random.default_rng(0).random(truth.data.shape) < 0.2
    fit = pcc.factor_blocks(truth.data.mask(is_hidden).astype("Int64"), n_row_clusters=1)
    tables = [fit.impute(point="mean"), fit.impute(), *fit.impute(n_draws=2, random_state=0)]
    means, modes, draw, other = (table.to_numpy(float)[is_hidden] for table in tables)
    hidden = truth.data.to_numpy()[is_hidden]
    assert np.std(means - hidden) < np.std(modes - hidden) < np.std(draw - hidden)
    assert np.corrcoef(draw, hidden)[0, 1] > 0.3
    assert draw.std() == pytest.approx(hidden.std(), rel=0.06)
    assert (draw != other).any()
    assert (tables[1].dtypes == "Int64").all()


def test_a_simulated_table_is_like_the_fitted_one(truth, fit):
    new = fit.simulate(4000, random_state=0)
    assert ((new.mean() - truth.data.mean()) / truth.data.std()).abs().max() < 0.15
    assert (new.corr() - truth.data.corr()).abs().stack().mean() < 0.04
    assert ari(fit.predict(fit.simulate(random_state=0)), fit.row_labels) > 0.95


def test_intervals_have_the_width_that_theory_gives(measured):
    fit = pcc.factor_blocks(measured.data, **THREE)
    intervals = fit.conf_int(n_resamples=80, random_state=0)
    baselines = intervals.query("parameter == 'baseline'").set_index("column")
    assert (baselines.std_error / measured.data.sem()).mean() == pytest.approx(1, abs=0.15)
    sizes = intervals.query("parameter == 'loading'").set_index("column")[["lower", "upper"]].abs()
    assert measured.loadings.abs().between(sizes.min(axis=1), sizes.max(axis=1)).sum() >= 10
    shares = fit.conf_int(of="row_proportions", n_resamples=40, random_state=0)
    assert shares.std_error.mean() == pytest.approx(np.sqrt(2 / 9 / 300), rel=0.3)


def test_stability_tells_real_clusters_from_forced_ones(measured):
    real, forced = (
        pcc.factor_blocks(measured.data, **THREE | numbers).stability(n_resamples=5, random_state=0)
        for numbers in ({}, {"n_row_clusters": 7, "n_column_clusters": 7})
    )
    assert min(real.row_clusters.stability.min(), real.columns.stability.mean()) > 0.9
    assert max(forced.row_clusters.stability.min(), forced.column_clusters.stability.min()) < 0.8


def test_a_key_in_whole_or_in_part_and_known_rows(truth):
    key = truth.column_labels.map({0: "worry", 1: "energy", 2: "trust"})
    key.iloc[0] = next(name for name in key if name != key.iloc[0])
    whole = pcc.factor_blocks(truth.data, truth.formula, column_labels=key, n_row_clusters=1)
    assert whole.column_labels.map({0: "energy", 1: "trust", 2: "worry"}).tolist() == key.tolist()
    assert "[trust]" in repr(whole.summary())
    classes = truth.row_labels.map({0: "c", 1: "a", 2: "b"})
    anchors = truth.column_labels[truth.column_labels == 2][-2:]
    part = pcc.factor_blocks(
        truth.data, truth.formula, column_labels=anchors, row_labels=classes[:30], **THREE
    )
    assert ((part.column_labels == 2) == (truth.column_labels == 2)).all()
    assert (part.row_classes == classes).mean() > 0.97


def test_whole_number_weights_repeat_rows_and_their_unit_is_nothing(truth):
    weights = np.where(truth.row_labels == 0, 3, np.arange(400) % 3)
    weighted = pcc.factor_blocks(truth.data, truth.formula, row_weights=weights, **THREE)
    repeated = pcc.factor_blocks(
        truth.data.loc[truth.data.index.repeat(weights)], truth.formula, **THREE
    )
    np.testing.assert_allclose(
        sorted(weighted.row_proportions), sorted(repeated.row_proportions), atol=0.003
    )
    np.testing.assert_allclose(
        weighted.loadings.loading.abs(), repeated.loadings.loading.abs(), atol=0.02
    )
    assert ari(weighted.row_labels, truth.row_labels) > 0.9
    named = pcc.factor_blocks(
        truth.data.assign(w=weights / 7), truth.formula, row_weights="w", **THREE
    )
    assert named.icl == pytest.approx(weighted.icl)


@pytest.mark.parametrize("family", ["poisson", "binary", "gaussian"])
def test_sparse_dense_and_long_tables_agree(family):
    data = planted(150, 12, n_column_clusters=3, families=family, missing=0.05, random_state=0).data
    forms = data, sparse.csr_array(data.to_numpy()), as_ratings(data)
    dense, *others = (pcc.factor_blocks(form, f"{family}(.)", **THREE) for form in forms)
    for other in others:
        assert other.loglik == pytest.approx(dense.loglik, abs=0.01)
        np.testing.assert_allclose(other.scores, dense.scores, atol=1e-3)


def test_more_columns_than_rows_and_than_a_core():
    truth = planted(60, 1200, n_column_clusters=3, families="gaussian", random_state=0)
    fit = pcc.factor_blocks(truth.data.to_numpy(), **THREE)
    assert ari(fit.column_labels.to_numpy(), truth.column_labels.to_numpy()) > 0.95
    assert ari(fit.row_labels, truth.row_labels) == 1


def test_a_cut_merges_what_was_split(measured, tmp_path):
    fine = pcc.factor_blocks(measured.data, **THREE | {"n_row_clusters": 5, "n_column_clusters": 4})
    assert is_valid_linkage(fine.row_tree) and is_valid_linkage(fine.column_trees["columns"])
    broad = fine.cut()
    assert ari(broad.row_labels, measured.row_labels) > 0.9
    assert ari(broad.column_labels, measured.column_labels) == 1
    assert broad.row_labels.groupby(fine.row_labels).nunique().max() == 1
    direct = pcc.factor_blocks(measured.data, **THREE)
    assert fine.cut(3, 3, refit=True).loglik == pytest.approx(direct.loglik, abs=0.1)
    assert broad.loglik == pytest.approx(direct.loglik, abs=3)
    assert direct.cut().n_row_clusters == 3
    fine.cut(1, 1).save(tmp_path / "fit")
    assert "cut from" in repr(pcc.load(tmp_path / "fit").summary())


def test_the_summary_marks_reversed_columns_and_describes_the_rows(fit):
    text = " ".join(repr(fit.summary()).split())
    for name, loading in fit.loadings.loading.items():
        assert (f"{name} {loading:.2f} (reversed)" in text) == (loading < 0)
    g, h = fit.score_means.stack().idxmax()
    assert f"high on {h} (" in text.split(f"Rows {g} (")[1].split("Rows ")[0]


def test_the_picture_flips_reversed_columns(measured, tmp_path):
    fit = pcc.factor_blocks(measured.data, **THREE)
    assert (fit.loadings.loading < 0).any()
    cells = fit.plot(path=tmp_path / "table.png").axes[0].images[0].get_array()
    assert min(np.corrcoef(block.T).min() for block in np.hsplit(cells, 3)) > 0.3


def test_it_is_compared_with_a_latent_block_model(measured):
    blocks = pcc.coclust(measured.data, n_row_clusters=3, n_column_clusters=3, random_state=0)
    criteria = pcc.compare(pcc.factor_blocks(measured.data, **THREE), blocks).criteria
    assert criteria.icl["a"] > criteria.icl["b"]


def test_the_command_line_writes_loadings_and_scores(measured, tmp_path):
    measured.data.to_csv(tmp_path / "table.csv", index=False)
    flags = ["--model", "factor_blocks", "--covariance", "full", "--out", str(tmp_path), "--quiet"]
    assert main(["fit", str(tmp_path / "table.csv"), *flags]) == 0
    fit = pcc.load(tmp_path / "fit.pcc")
    assert fit.covariance == "full"
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "column_labels.csv").loading, fit.loadings.loading
    )
    np.testing.assert_allclose(pd.read_csv(tmp_path / "row_labels.csv").score_1, fit.scores[1])


@pytest.mark.parametrize("key", ["scores", "column_labels", "affinities"])
def test_an_altered_file_is_refused(fit, key, tmp_path):
    fit.save(path := tmp_path / "fit.pcc")
    with path.open("rb") as file:
        form = read_archive(file, "")
    form["factors"][key] = form["factors"][key][:-1]
    with path.open("wb") as file:
        write_archive(form, file)
    with pytest.raises(pcc.SavedFitError, match="damaged"):
        pcc.load(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "gaussian(., k=2)"}, "n_column_clusters= for them all"),
        ({"formula": "gaussian(., k_mean=2)"}, "cannot use"),
        ({"covariance": "diag"}, "Did you mean 'diagonal'"),
        ({"covariance": "none", "n_row_clusters": 1}, "leaves no scores"),
        ({"n_column_clusters": 13}, "from 1 to 12"),
        ({"column_labels": list("abc") * 4, "n_column_clusters": 2}, "must be 3"),
    ],
)
def test_what_it_cannot_take_is_refused(measured, options, message):
    with pytest.raises(pcc.InputError, match=message):
        pcc.factor_blocks(measured.data, **options)


def test_cells_that_are_vectors_are_sent_to_coclust():
    data = pd.DataFrame({"a": [[1, 2], [0, 3], [2, 2], [4, 1]], "b": [0.5, 1.5, 0.2, 0.9]})
    with pytest.raises(pcc.InputError, match="Use coclust"):
        pcc.factor_blocks(data)


def test_thin_ratings_show_their_clusters_and_rare_counts_feign_none():
    truth = planted(
        1500, 200, n_column_clusters=2, families="ordinal", missing=0.94, random_state=0
    )
    fit = pcc.factor_blocks(as_ratings(truth.data), n_row_clusters=1, random_state=0)
    assert ari(fit.column_labels, truth.column_labels) > 0.9
    rare = sparse.csr_array(np.random.default_rng(0).poisson(0.05, (80, 40)))
    assert pcc.factor_blocks(rare, "poisson(.)", random_state=0).n_column_clusters == 1


def test_the_summary_names_the_level_at_the_high_end_of_a_category():
    truth = planted(
        200, 6, n_column_clusters=1, families="gaussian", reversed_share=0, random_state=0
    )
    colours = pd.qcut(truth.scores[0], 3, labels=["red", "blue", "green"]).astype(str)
    fit = pcc.factor_blocks(truth.data.assign(colour=colours), n_row_clusters=1)
    assert "colour=green" in repr(fit.summary())


def test_its_labels_join_a_consensus_but_an_average_refuses_it(measured):
    fit = pcc.factor_blocks(measured.data, **THREE)
    agreed = pcc.consensus([fit] * 3, n_iter=20, random_state=0)
    assert ari(agreed.column_labels, fit.column_labels) == 1
    with pytest.raises(pcc.InputError, match="scores instead"):
        pcc.average([fit, fit])


def test_a_row_that_refuses_every_question_does_not_score_the_levels():
    truth = planted(400, 18, n_column_clusters=3, families="nominal", random_state=0)
    data = truth.data.astype(str).radd("level")
    data.iloc[0] = "refused"
    fit = pcc.factor_blocks(data, n_row_clusters=1, random_state=0)
    assert ari(fit.column_labels, truth.column_labels) == 1


def test_the_transform_does_not_make_groups_of_a_heap_at_zero(measured):
    z = measured.data / measured.data.std()
    amounts = np.ceil(4 * np.expm1(0.4 * (z - z.median()).clip(lower=0))).iloc[:, ::2]
    data = z.assign(**amounts)
    fit = pcc.factor_blocks(data, "gaussian(., transform='power')", random_state=0)
    assert ari(fit.row_labels, measured.row_labels) > 0.9


def test_groups_on_one_score_are_found_beside_other_scores_that_correlate():
    rng = np.random.default_rng(3)
    is_high = rng.random(600) < 0.4
    scores = 0.6 * rng.normal(size=(600, 1)) + 0.8 * rng.normal(size=(600, 8))
    scores[:, 0] = 4.5 * is_high + rng.normal(size=600)
    data = np.repeat(scores / scores.std(axis=0), 3, axis=1) + rng.normal(0, 0.4, (600, 24))
    for seed in range(3):
        fit = pcc.factor_blocks(data, n_column_clusters=8, random_state=seed)
        assert ari(fit.row_labels.to_numpy(), is_high) > 0.8


def test_a_rare_level_does_not_name_a_category():
    truth = planted(
        400, 6, n_column_clusters=1, families="gaussian", reversed_share=0, random_state=0
    )
    colours = pd.qcut(truth.scores[0], [0, 0.3, 0.6, 0.99, 1], ["red", "blue", "green", "gold"])
    fit = pcc.factor_blocks(truth.data.assign(colour=colours.astype(str)), n_row_clusters=1)
    assert "colour=green" in repr(fit.summary())


def test_a_score_is_not_named_after_an_unrelated_column(measured):
    alone = measured.column_labels.index[measured.column_labels == 0][0]
    key = measured.column_labels.mask(measured.column_labels.index == alone, 3)
    data = measured.data.assign(noise=np.random.default_rng(0).normal(size=300))
    fit = pcc.factor_blocks(data, column_labels={**key, "noise": 3}, n_row_clusters=3)
    marks = " ".join(repr(fit.summary()).split("What marks")[1].split("Row clusters")[0].split())
    assert f"({alone})" in marks


def test_a_scale_left_without_a_cluster_is_not_said_to_go_with_no_other():
    rng = np.random.default_rng(0)
    data = np.repeat(rng.normal(size=(300, 2)), [8, 4], axis=1) + rng.normal(size=(300, 12))
    with pytest.warns(pcc.CoclustWarning, match="4 columns go with no score"):
        given = pcc.factor_blocks(data, n_row_clusters=1, n_column_clusters=1)
    for fit in (given, pcc.factor_blocks(data, n_row_clusters=1).cut(1, 1)):
        assert "Go with no score" in repr(fit.summary())
