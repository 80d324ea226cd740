"""The algorithms, constraints, criteria and known labels of coclust."""

import numpy as np
import pandas as pd
import pytest
import slow
from planted import DESIGNS, fit_3_by_2, planted
from scipy import special

import pycoclust as pcc
from pycoclust.metrics import ari
from pycoclust.simulate import Blocks, latent_blocks

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")


def by_block(fit, data):
    """Each cell's block, and the cells."""
    blocks = fit.block_labels().to_numpy().ravel()
    return pd.Series(np.ravel(data.astype(float))).groupby(blocks)


@pytest.mark.parametrize("algorithm", ["vem", "cem"])
@pytest.mark.parametrize("family", DESIGNS)
def test_an_em_objective_never_falls(family, algorithm):
    data = planted(family, 30, 12, missing=0.2).data
    fit = fit_3_by_2(data, f"{family}(.)", algorithm=algorithm, init="random")
    assert np.diff(fit.trace.iloc[:, 0]).min() > -1e-3
    assert fit.complete_loglik == pytest.approx(slow.log_joint(fit, data), abs=1e-5)


def test_a_common_variance_is_the_pooled_one():
    data = planted("gaussian").data
    fit = fit_3_by_2(
        data, "gaussian(., common_variance=True)", algorithm="cem", equal_proportions=True
    )
    cells = by_block(fit, data)
    pooled = ((cells.obj - cells.transform("mean")) ** 2).mean()
    np.testing.assert_allclose(fit.params.query("parameter == 'variance'").estimate, pooled)
    np.testing.assert_allclose(
        [*fit.row_proportions, *fit.column_proportions], [1 / 3] * 3 + [1 / 2] * 2
    )
    assert fit.n_parameters == 7


def test_a_common_dispersion_is_the_pooled_error_rate():
    data = planted("binary").data
    fit = fit_3_by_2(data, "binary(., common_dispersion=True)", algorithm="cem")
    cells = by_block(fit, data)
    error = (cells.obj != cells.transform("mean").round()).mean()
    np.testing.assert_allclose(fit.params.estimate, np.abs(cells.mean().round() - error))


def test_priors_give_posterior_modes():
    data = planted("binary").data
    fit = fit_3_by_2(data, "binary(., prior=5)", algorithm="cem", proportion_prior=4)
    cells = by_block(fit, data)
    np.testing.assert_allclose(fit.params.estimate, (cells.sum() + 4) / (cells.count() + 8))
    np.testing.assert_allclose(fit.row_proportions, (np.bincount(fit.row_labels) + 3) / 69)


def test_known_effects_are_exposures():
    truth, rng = planted("poisson"), np.random.default_rng(0)
    rows, columns = rng.uniform(1, 9, 60), rng.uniform(1, 3, 30)
    rates = truth.params["poisson"]["rate"]
    counts = rng.poisson(np.outer(rows, columns) * rates[truth.row_labels][:, truth.column_labels])
    fit = fit_3_by_2(counts, pcc.Poisson(row_effects=rows, column_effects=columns))
    np.testing.assert_allclose(fit.params.estimate, rates.ravel(), rtol=0.06)
    np.testing.assert_array_equal(
        fit.predict(counts[:5], row_effects=rows[:5]), truth.row_labels[:5]
    )


def test_a_weight_lets_a_small_set_decide_the_rows():
    loud, quiet = planted("gaussian", 60, 60), planted("binary", 60, 20, seed=1)
    data = pd.concat([loud.data, quiet.data], axis=1)
    for weight, truth in ((1, loud), (0.005, quiet)):
        fit = fit_3_by_2(data, f"gaussian(starts_with('g'), weight={weight}) + binary(.)")
        assert ari(fit.row_labels, truth.row_labels) > 0.9
        assert fit.contributions().share.idxmax() == next(iter(truth.params))


def test_the_exact_icl_is_the_integrated_joint():
    data = planted("binary").data
    fit = pcc.coclust(data, criterion="exact_icl", random_state=0)
    cells = by_block(fit, data)
    expected = special.betaln(1 + cells.sum(), 1 + cells.count() - cells.sum()).sum()
    for counts in map(np.bincount, (fit.row_labels, fit.column_labels)):
        expected += special.gammaln([len(counts), *(counts + 1)]).sum() - special.gammaln(
            sum(counts + 1)
        )
    assert fit.selection.query("selected").exact_icl.item() == pytest.approx(expected)
    assert (fit.n_row_clusters, fit.n_column_clusters) == (3, {"binary": 2})


def test_held_out_perplexity_finds_the_structure_and_the_fit_uses_every_cell():
    truth = planted("gaussian", 90, 40)
    fit = fit_3_by_2(truth.data, n_row_clusters=[1, 2, 3], criterion="perplexity")
    assert fit.selection.perplexity.idxmin() == fit.selection.selected.idxmax()
    assert ari(fit.row_labels, truth.row_labels) == 1
    assert fit.complete_loglik == pytest.approx(slow.log_joint(fit, truth.data))


@pytest.mark.parametrize("algorithm", ["sem", "vem", "cem"])
@pytest.mark.parametrize("n_row_clusters", [3, None])
def test_known_labels_never_change_even_when_wrong(algorithm, n_row_clusters):
    data, rows = planted("gaussian").data, np.full(60, np.nan)
    rows[:9] = np.arange(9) % 3
    columns = {"gaussian1": "b", "gaussian2": "a", "gaussian3": "b"}
    fit = fit_3_by_2(
        data,
        algorithm=algorithm,
        n_row_clusters=n_row_clusters,
        row_labels=rows,
        column_labels=columns,
    )
    np.testing.assert_array_equal(fit.row_labels[:9], rows[:9])
    assert list(fit.column_labels[:3]) == [1, 0, 1]


def test_with_every_row_labelled_it_is_a_classifier():
    truth = planted("ordinal", 90)
    classes = truth.row_labels.map({0: "mild", 1: "severe", 2: "none"})
    fit = pcc.coclust(truth.data[:60], row_labels=classes[:60], random_state=0)
    assert list(fit.predict(truth.data[60:], classes=True)) == list(classes[60:])


def test_some_known_labels_help_where_clusters_overlap():
    design, gains = Blocks("gaussian", 9, mean=0.8 * np.eye(3), variance=np.ones((3, 3))), []
    for seed in range(8):
        truth = latent_blocks(150, design, random_state=seed)
        fits = [
            fit_3_by_2(truth.data, n_column_clusters=3, row_labels=given)
            for given in (None, truth.row_labels[:15])
        ]
        gains.append(np.diff([ari(fit.row_labels, truth.row_labels) for fit in fits]))
    assert np.mean(gains) > 0
