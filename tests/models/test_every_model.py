"""What every model's result must do."""

import html.parser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from planted import MODELS, as_ratings, assert_same_fit, mixed, planted

import pycoclust as pcc
from pycoclust.metrics import ari

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")
HOSTILE = "<script>$\\frac{&_%"
SAVED = sorted((Path(__file__).parents[1] / "saved").glob("*/*.pcc"))


@pytest.fixture(scope="module", params=MODELS)
def case(request):
    truth = mixed(45, 6, missing=0.1)
    data = truth.data.rename(columns={"gaussian2": HOSTILE})
    return data, truth, MODELS[request.param](data, truth.formula, random_state=0)


def test_it_finds_the_rows_and_fills_the_holes(case):
    data, truth, fit = case
    assert ari(pd.DataFrame(fit.row_labels).iloc[:, 0], truth.row_labels) > 0.9
    for filled in (fit.impute(), *fit.impute(n_draws=2, random_state=0), fit.impute(data=data)):
        assert filled.notna().all(axis=None)
        pd.testing.assert_frame_equal(filled.where(data.notna()), data)
    assert fit.simulate(random_state=0).shape == data.shape
    assert fit.perplexity(data) < pcc.coclust(data, truth.formula, n_row_clusters=1).perplexity(
        data
    )


def test_it_is_saved_whole(case, tmp_path):
    data, _, fit = case
    fit.save(tmp_path / "fit.pcc")
    loaded = pcc.load(tmp_path / "fit.pcc")
    assert (type(loaded), repr(loaded.summary())) == (type(fit), repr(fit.summary()))
    assert (loaded.perplexity(data), loaded.settings) == (fit.perplexity(data), fit.settings)
    for name in ("params", "trace", "selection", "row_probabilities"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(fit, name))


@pytest.mark.slow
def test_its_report_is_one_file_in_which_names_stay_text(case, tmp_path):
    fit, tags, texts = case[2], [], []
    fit.report(tmp_path / "report.html")
    parser = html.parser.HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed((tmp_path / "report.html").read_text())
    sources = [attributes["src"] for _, attributes in tags if "src" in attributes]
    assert len(sources) == len(fit._fitted.figures())
    assert all(source.startswith("data:image/png") for source in sources)
    assert HOSTILE in "".join(texts)
    assert "script" not in dict(tags)
    assert (
        r"\textless{}script\textgreater{}\$\textbackslash{}frac\{\&\_\%" in fit.summary().as_latex()
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_form_of_the_data_and_the_jobs_change_nothing(name):
    data = planted("ordinal", 30, 12, missing=0.2).data
    fit = MODELS[name](data, random_state=0)
    assert_same_fit(MODELS[name](data, random_state=0, n_jobs=2), fit)
    ratings = MODELS[name](as_ratings(data.astype(float)), random_state=0)
    assert ratings.icl == pytest.approx(fit.icl, abs=15)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_fits_saved_by_a_release_still_open(path, monkeypatch):
    if path.parent.name in ("version-1", "version-2"):
        # These releases imputed factor blocks from the scores alone, as wide tables still are.
        monkeypatch.setattr("pycoclust.models.factor_blocks._prediction.MOST_COLUMNS", 0)
    fit, expected = (
        pcc.load(path),
        pd.read_csv(path.with_name("expected.csv"), index_col="fit").loc[path.stem],
    )
    assert fit.model == expected.model
    assert fit.summary().as_text()
    if not np.isnan(expected.perplexity):
        filled = fit.impute()
        if path.stem == "ratings":
            filled = pcc.from_long(filled, row="user", column="item", value="value")
        assert fit.perplexity(filled) == pytest.approx(expected.perplexity)
    if hasattr(fit, "params"):
        assert fit.params.estimate.sum() == pytest.approx(expected.params)
        assert np.sum(fit.row_labels.to_numpy().T * np.arange(len(fit.row_labels))) == expected.rows


def scrambled_bases():
    rng = np.random.default_rng(0)
    truth = [
        pd.Series(rng.integers(k, size=n)).add_prefix(name)
        for k, n, name in ((4, 120, "r"), (3, 80, "c"))
    ]
    bases = [
        [
            side_labels.where(
                rng.random(len(side_labels)) > 0.25, rng.integers(k, size=len(side_labels))
            ).sample(frac=1, random_state=rng)
            for side_labels in truth
        ]
        for k in (3, 4, 5, 4, 4, 6, 4)
    ]
    return truth, bases


@pytest.mark.parametrize("prior", ["dirichlet", "mondrian"])
def test_a_consensus_of_named_labels_beats_its_bases(prior, tmp_path):
    truth, bases = scrambled_bases()
    fit = pcc.consensus(bases, prior, n_chains=2, n_iter=80, random_state=0)
    assert min(ari(fit.row_labels, truth[0]), ari(fit.column_labels, truth[1])) > 0.85
    assert fit.agreement.rows[0] == pytest.approx(ari(bases[0][0], fit.row_labels))
    cells = pcc.metrics.coclustering_ari(*bases[0], fit.row_labels, fit.column_labels)
    assert prior == "mondrian" or fit.agreement.cells[0] == pytest.approx(cells)
    fit.report(tmp_path / "report.html")
    with pytest.raises(pcc.InputError, match="Pass data="):
        fit.impute()
    with pytest.raises(pcc.InputError, match="Base 1 lacks the rows"):
        pcc.consensus([bases[0], (bases[1][0][1:], bases[1][1])], prior)


def test_a_consensus_of_plain_labels_takes_a_table():
    truth = planted("gaussian", missing=0.1)
    pair = truth.row_labels.to_numpy(), truth.column_labels.to_numpy()
    fit = pcc.consensus([pair] * 3, data=truth.data, n_iter=30, random_state=0)
    means = fit.params.query("parameter == 'mean'").estimate
    np.testing.assert_allclose(means, truth.params["gaussian"]["mean"].ravel(), atol=0.3)


def test_a_mondrian_finds_nested_blocks_and_its_tree_tiles_the_table():
    truth = pcc.simulate.mondrian(70, 60, noise=0.2, random_state=5)
    fit = pcc.mondrian(truth.data, n_chains=2, n_iter=40, random_state=0)
    assert ari(np.ravel(fit.block_labels()), np.ravel(truth.block_labels)) > 0.97
    ordered = fit.block_labels().loc[fit.row_order, fit.column_order].to_numpy()
    leaves = fit.tree.dropna(subset="block")
    for leaf in leaves.itertuples():
        assert (
            ordered[leaf.row_start : leaf.row_stop, leaf.column_start : leaf.column_stop]
            == leaf.block
        ).all()
    assert len(leaves) == fit.n_blocks < fit.n_row_clusters * fit.n_column_clusters["nominal"]


def test_draws_their_average_and_coassignment():
    data = planted("binary", 20, 8).data
    fit = pcc.dirichlet_process(data, n_chains=2, n_iter=8, random_state=0)
    draws = [fit.draw(k) for k in range(fit.n_draws)]
    assert pcc.average(draws).perplexity(data) == pytest.approx(fit.perplexity(data))
    together = np.mean(
        [np.equal.outer(*[drawn.row_labels.to_numpy()] * 2) for drawn in draws], axis=0
    )
    np.testing.assert_allclose(fit.coassignment(), together)
    np.testing.assert_allclose(fit.cluster_counts.groupby("quantity").probability.sum(), 1)


def test_chains_that_disagree_give_a_warning():
    with pytest.warns(pcc.CoclustWarning, match="chains disagree"):
        pcc.dirichlet_process(pcc.datasets.load("digits")[:300], n_iter=20, random_state=0)


def test_fits_of_other_rows_or_other_cells_are_not_combined():
    data = planted("binary", 30, 12).data
    fit, shifted, flipped = (
        pcc.coclust(cells, random_state=0) for cells in (data[:29], data[1:], 1 - data[:29])
    )
    with pytest.raises(pcc.InputError, match="Base 1 lacks the rows 0"):
        pcc.consensus([fit, shifted])
    with pytest.raises(pcc.InputError, match="another table"):
        pcc.average([fit, flipped])
    alone = pcc.consensus([fit], data=data[:29].iloc[:, ::-1], n_iter=40, random_state=0)
    assert alone.agreement.cells[0] == 1


def test_a_new_rater_is_imputed():
    data = planted("ordinal").data.astype(float)
    rated = as_ratings(data[:1]).to_long().astype({"item": str})[:12]
    new = pcc.from_long(rated, row="user", column="item", value="value")
    assert len(pcc.coclust(as_ratings(data), random_state=0).impute(data=new)) == 30
