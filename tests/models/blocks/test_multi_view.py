"""Conjugate priors, and the multi-view bound against a slow version and the exact evidence."""

import itertools

import numpy as np
import pandas as pd
import pytest
import slow
from planted import DESIGNS, planted
from scipy import integrate, special, stats

import pycoclust as pcc
from pycoclust.data._checked import read
from pycoclust.metrics import ari
from pycoclust.models.blocks._preparation import model_for
from pycoclust.models.blocks.engine.bayes._scaled_priors import conjugates_for
from pycoclust.models.blocks.engine.bayes._variational_bayes import Sticks, VariationalBayes
from pycoclust.models.blocks.multi_view._posterior import MultiView, Posterior

PRIORS = pcc.Priors(
    mean=1, mean_count=0.5, variance=2, variance_count=3, rate=2, rate_count=1.5, level_count=0.7
)


def problem_of(data, formula, priors=PRIORS):
    model = model_for(*read(data, formula, has_margins=False)[:2])
    bayes = VariationalBayes(conjugates_for(model, priors), Sticks(0.8, 9), Sticks(1.5, 9))
    return MultiView(model, bayes, Sticks(2.0, 9))


def random_posterior(problem, rng):
    n, *widths = problem.model.n_items
    by_set = [np.split(rng.dirichlet(np.ones(3), p).T, [2]) for p in widths]
    rows = tuple(rng.dirichlet(np.ones(k), n).T for k in (3, 2))
    return Posterior(problem, rows, tuple(zip(*by_set, strict=True)))


def slow_evidence(family, x):
    if family == "gaussian":
        scale = 2 * (np.eye(len(x)) + 1 / 0.5)
        return stats.multivariate_t.logpdf(x, np.ones(len(x)), scale, df=3)
    if family == "poisson":
        prior = stats.gamma(1.5, scale=2 / 1.5)
        return np.log(
            integrate.quad(
                lambda r: stats.poisson.pmf(x, r).prod() * prior.pdf(r), 0, 60, epsabs=0
            )[0]
        )
    if family == "ordinal":
        precisions = (np.arange(200) + 0.5) / 200
        laws = [slow.bos(1, 4, mode, precision) for mode in range(1, 5) for precision in precisions]
        return np.log(np.mean([np.prod([law[level] for level in x]) for law in laws]))
    n_levels = 2 if family == "binary" else 3
    urn = [(0.7 + (x[:i] == x[i]).sum()) / (0.7 * n_levels + i) for i in range(len(x))]
    return np.log(urn).sum()


@pytest.mark.parametrize("family", DESIGNS)
def test_a_blocks_marginal_and_its_posterior(family):
    data = planted(family, 3, 2).data
    problem = problem_of(data, f"{family}(.)")
    (part,), (conjugate,) = problem.model.sets, problem.bayes.conjugates
    sums = part.over_rows.sums(np.ones((1, 3))).sum(axis=2)
    expected = slow_evidence(family, data.astype(float).to_numpy().ravel())
    assert conjugate.log_marginal(sums)[0] + part.log_base == pytest.approx(expected, abs=2e-3)
    # The mean of the natural parameters is the slope of the log marginal.
    steps, mean = 1e-5 * np.eye(len(sums)), conjugate.expected_natural(sums)[:, 0]
    inside = sums + 0.1 * part.typical[:, None] + 0.05 * np.eye(len(sums))[:, :1] * len(sums) + 0.02
    slopes = (
        conjugate.log_marginal(inside + steps) - conjugate.log_marginal(inside - steps)
    ) / 2e-5
    np.testing.assert_allclose(conjugate.expected_natural(inside)[:, 0], slopes, atol=1e-5)
    draws = conjugate.drawn_natural(sums.repeat(20_000, axis=1), np.random.default_rng(0))
    assert (np.abs(draws.mean(axis=1) - mean) < 4.5 * draws.std(axis=1) / np.sqrt(20_000)).all()


def beta_terms(successes, failures, a, b):
    """E log-likelihood + E log prior + entropy, for the best beta factor."""
    q = stats.beta(a + successes, b + failures)
    log_p, log_not = special.digamma([a + successes, b + failures]) - special.digamma(sum(q.args))
    return (
        (successes + a - 1) * log_p
        + (failures + b - 1) * log_not
        - special.betaln(a, b)
        + q.entropy()
    )


def stick_terms(counts, concentration):
    counts = sorted(counts, reverse=True)
    return sum(beta_terms(n, sum(counts[k + 1 :]), 1, concentration) for k, n in enumerate(counts))


def test_the_bound_is_the_textbook_one():
    values = planted("binary", 6, 5, missing=0.2).data.to_numpy()
    posterior = random_posterior(problem_of(values, "binary(.)"), np.random.default_rng(0))
    total = stick_terms([in_view.sum() for (in_view,) in posterior.columns], 2.0)
    for rows, (columns,) in zip(posterior.rows, posterior.columns, strict=True):
        total += stick_terms(rows.sum(axis=1), 0.8) + stick_terms(columns.sum(axis=1), 1.5)
        total += special.entr(rows).sum() + special.entr(columns).sum()
        for z, w in itertools.product(rows, columns):
            total += beta_terms(z @ (values == 1) @ w, z @ (values == 0) @ w, 0.7, 0.7)
    assert posterior.bound() == pytest.approx(total)


def test_no_update_lowers_the_bound(truth):
    posterior = random_posterior(
        problem_of(truth.data, truth.formula, pcc.Priors()), np.random.default_rng(0)
    )
    bounds = [posterior.bound()]
    for step in [Posterior.with_columns_updated, Posterior.with_rows_updated] * 10:
        bounds.append((posterior := step(posterior)).bound())
    assert np.diff(bounds).min() > -1e-7
    assert bounds[-1] > bounds[0] + 100


def test_the_bound_lies_below_the_exact_evidence():
    values = np.array([[1, 0], [1, 0], [0, 1]])
    row_priors = {
        (0, 0, 0): 2 / 6,
        (0, 0, 1): 1 / 6,
        (0, 1, 0): 1 / 6,
        (0, 1, 1): 1 / 6,
        (0, 1, 2): 1 / 6,
    }

    def evidence(*clusters):
        def given(rows):
            blocks = [
                values[np.equal(rows, g)][:, members] for g in set(rows) for members in clusters
            ]
            return np.prod([special.beta(1 + x.sum(), 1 + x.size - x.sum()) for x in blocks])

        return sum(prior * given(rows) for rows, prior in row_priors.items())

    exact = evidence([0]) * evidence([1]) / 2 + evidence([0], [1]) / 4 + evidence([0, 1]) / 4
    assert (
        np.log(exact) - 5
        < pcc.multi_view(values, "binary(.)", random_state=0).lower_bound
        < np.log(exact)
    )


@pytest.fixture(scope="module")
def views():
    truth = pcc.simulate.tokuda(60, 16, missing=0.1, random_state=0)
    return truth, pcc.multi_view(truth.data, truth.formula, random_state=0)


def test_planted_views_are_found(views):
    truth, fit = views
    can_place = truth.column_sets == "gaussian"
    assert ari(truth.view_labels[can_place], fit.view_labels[can_place]) == 1
    for _, true_labels in truth.row_labels.items():
        assert max(ari(true_labels, fit.row_labels[view]) for view in fit.row_labels) > 0.8
    assert np.diff(fit.trace.lower_bound).min() > -1e-6
    assert (fit.predict(truth.data) == fit.row_labels).mean(axis=None) > 0.98
    assert fit.separating_columns().groupby("view").gain_per_row.first().min() > 0


def test_special_cases_and_truncation(views):
    truth = views[0]
    assert pcc.multi_view(truth.data, truth.formula, max_views=1, n_init=1).n_views == 1
    with pytest.warns(pcc.CoclustWarning, match="max_views=2"):
        restricted = pcc.multi_view(
            truth.data, truth.formula, max_views=2, max_column_clusters=1, n_init=1, random_state=0
        )
    assert restricted.column_labels.max() == 0


def test_columns_that_group_no_rows_are_marked():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(60, 30))
    values[:20, :12] += 3
    values[20:40, :12] -= 3
    fit = pcc.multi_view(values, random_state=0)
    assert list(fit.is_informative[fit.view_labels]) == [True] * 12 + [False] * 18
    assert "Uninformative" in str(fit.summary())


@pytest.mark.parametrize("model", [pcc.coclust, pcc.multi_view])
def test_cells_that_are_vectors_of_counts(model):
    rng, rows, columns = np.random.default_rng(0), np.arange(40) % 2, np.arange(8) // 4
    laws = np.array([[[6, 3, 1], [1, 3, 6]], [[2, 6, 2], [4, 2, 4]]]) / 10
    counts = rng.multinomial(rng.integers(3, 12, (40, 8)), laws[rows][:, columns])
    data = pd.DataFrame(counts.tolist())
    fit = model(data, random_state=0)
    assert ari(np.ravel(fit.row_labels), rows) == ari(fit.column_labels, columns) == 1
    fitted = fit.params.estimate.to_numpy().reshape(2, 2, 3)[np.ravel(fit.row_labels)][
        :, fit.column_labels
    ]
    expected = stats.multinomial.logpmf(counts, counts.sum(axis=2), fitted).sum() + 48 * np.log(0.5)
    assert fit.complete_loglik == pytest.approx(expected, abs=0.01)
    data.iloc[0, 0] = None
    assert len(model(data, random_state=0).impute().iloc[0, 0]) == 3
