import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.interpolate import BSpline

import pycoclust as pcc
from pycoclust.cli._main import main
from pycoclust.metrics import ari
from pycoclust.models.blocks.engine._model import SetStatistics
from pycoclust.models.blocks.fitted._separation import row_cluster_marks

QUICK = {"n_row_clusters": 3, "n_column_clusters": 2, "algorithm": "vem", "random_state": 0}
ROWS, COLUMNS, GRID = np.arange(36) % 3, np.arange(6) % 2, np.linspace(0, 1, 12)


def mean_at(times):
    """(rows, columns, times)"""
    phase, height = ROWS[:, None, None], 1 + COLUMNS[:, None]
    return 50 + 2 * height * np.sin(2 * np.pi * (times + phase / 3))


def planted(times=GRID, holes=0.0, seed=0):
    rng = np.random.default_rng(seed)
    mean = mean_at(times)
    curves = mean + rng.normal(size=(36, 6, 1)) + rng.normal(0, 0.3, mean.shape)
    hidden = (rng.random(mean.shape) < holes) | (rng.random((36, 6, 1)) < holes / 2)
    return curves, np.where(hidden, np.nan, curves)


def long_form(values, times):
    i, j, _ = np.indices(values.shape).reshape(3, -1)
    times = np.broadcast_to(times, values.shape).ravel()
    return pd.DataFrame({"who": i, "what": j, "y": values.ravel(), "t": times})


def from_long(frame):
    return pcc.from_long(frame, row="who", column="what", value="y", time="t")


@pytest.fixture(scope="module")
def gappy():
    whole, seen = planted(holes=0.25)
    return whole, seen, pcc.coclust(seen, **QUICK)


@pytest.fixture(scope="module")
def uneven():
    """Every curve has its own times, and from 2 to 12 of them."""
    rng = np.random.default_rng(1)
    times = np.sort(rng.random((36, 6, 12)))
    kept = rng.random(times.shape).argsort() < rng.integers(2, 13, (36, 1, 1))
    values = np.where(kept & (rng.random((36, 6, 1)) > 0.1), planted(times)[0], np.nan)
    frame = long_form(values, times).dropna().sample(frac=1, random_state=0)
    return values, times, frame, pcc.coclust(from_long(frame), **QUICK)


def slow_law(family, params, times):
    """The mean and covariance of a curve's points, as docs/curves.md writes them."""
    k = len(family.centre)
    if family.basis_kind == "fourier":
        angles = 2 * np.pi * (times - family.knots[0]) / np.ptp(family.knots)
        waves = [f(order * angles) for order in range(1, k) for f in (np.sin, np.cos)]
        basis = np.column_stack([np.ones(len(times)), *waves])[:, :k]
    else:
        basis = BSpline.design_matrix(times, family.knots, 3).toarray()
    inside = basis @ np.linalg.pinv(basis, 1e-6)
    covariance = params[-1] * (basis @ family.covariance @ basis.T + family.noise * inside)
    covariance += family.noise * (np.eye(len(times)) - inside)
    mean = basis @ (family.centre + family.axes @ params[:-1])
    return family.offset + family.unit * mean, family.unit**2 * covariance


def slow_log_density(family, params, values, times):
    seen = ~np.isnan(values)
    if not seen.any():
        return 0.0
    return stats.multivariate_normal(*slow_law(family, params, times[seen])).logpdf(values[seen])


def slow_complete_loglik(fit, values, times):
    (fitted,), times = fit._fitted.sets, np.broadcast_to(times, values.shape)
    g, h = fit.row_labels.to_numpy(), fit.column_labels.to_numpy()
    cells = sum(
        slow_log_density(fitted.family, fitted.params[:, g[i], h[j]], values[i, j], times[i, j])
        for i, j in np.ndindex(values.shape[:2])
    )
    return (
        cells + np.log(fit._fitted.row_proportions[g]).sum() + np.log(fitted.proportions[h]).sum()
    )


@pytest.mark.parametrize(("basis", "holes"), [("bspline", 0.0), ("fourier", 0.3)])
def test_the_likelihood_is_that_of_the_observed_points(basis, holes):
    seen, times = planted(holes=holes)[1], GRID**1.5
    fit = pcc.coclust(seen, pcc.Functional(basis=basis, n_basis=7, times=times), **QUICK)
    assert fit.complete_loglik == pytest.approx(slow_complete_loglik(fit, seen, times), abs=1e-4)

    # Held-out curves have gaps, even where the fitted ones had none.
    held_out, (fitted,) = np.full(seen.shape, np.nan), fit._fitted.sets
    held_out[0, 1, ::2] = planted(seed=5)[0][0, 1, ::2]
    shares = np.outer(fit.row_probabilities.iloc[0], fit.column_probabilities.iloc[1])
    density = sum(
        share * np.exp(slow_log_density(fitted.family, fitted.params[:, *b], held_out[0, 1], times))
        for b, share in np.ndenumerate(shares)
    )
    assert fit.perplexity(held_out) == pytest.approx(1 / density)


def test_curves_with_their_own_times(uneven):
    values, times, _, fit = uneven
    assert ari(fit.row_labels, ROWS) == ari(fit.column_labels, COLUMNS) == 1
    assert fit.complete_loglik == pytest.approx(slow_complete_loglik(fit, values, times), abs=1e-3)
    assert fit._fitted.sets[0].cells().stored.shape == (36, 6, 24)


@pytest.mark.parametrize("holes", [0.0, 0.3])
def test_the_m_step_and_the_posterior(holes):
    (fitted,) = pcc.coclust(planted(holes=holes)[1], **QUICK)._fitted.sets
    family, rng = fitted.family, np.random.default_rng(0)
    by_column = SetStatistics.of(family, fitted.cells()).over_rows.sums((ROWS[None] == 0) * 1.0)
    sums = by_column[..., :1]

    def objective(params):
        return (family.natural(params) * sums).sum() + family.log_prior(params)

    best = family.estimate(sums, (1,))
    assert all(
        objective(best + rng.normal(0, 1e-3, best.shape)) < objective(best) for _ in range(50)
    )

    # Bayes' rule: likelihood x prior / marginal is the posterior, whose score has mean zero.
    prior = family.conjugate(pcc.Priors(variance_count=3), sums)
    draws = prior.drawn(np.repeat(sums, 4000, axis=2), rng)[:, 0]
    naturals = family.natural(draws)
    error = naturals.std(axis=1) / np.sqrt(4000) + 1e-12
    assert (np.abs(naturals.mean(axis=1) - prior.expected_natural(sums).ravel()) < 4 * error).all()
    mean, precision, degrees, squares = (x[0, 0] for x in prior._posterior(sums))
    covariance = np.linalg.inv(precision if precision.ndim == 2 else np.diag(precision))
    for draw, natural in zip(draws.T[:3], naturals.T, strict=False):
        theta, s = draw[:-1], draw[-1]
        before = (
            stats.invgamma(1.5, scale=1.5).logpdf(s) + stats.norm(0, s**0.5).logpdf(theta).sum()
        )
        after = stats.invgamma(degrees / 2, scale=squares / 2).logpdf(s)
        after += stats.multivariate_normal(mean, s * covariance).logpdf(theta)
        assert prior.log_marginal(sums).item() == pytest.approx(
            natural @ sums.ravel() + before - after
        )


def test_planted_curves_beside_another_family_and_their_numbers(tmp_path):
    mean = mean_at(GRID)[:3, :2]
    design = pcc.simulate.Blocks("functional", 8, mean=mean, variance=np.ones((3, 2)))
    other = pcc.simulate.Blocks("binary", 6, probability=[[0.1], [0.9], [0.5]])
    truth = pcc.simulate.latent_blocks(60, [design, other], missing=0.1, random_state=0)
    fit = pcc.coclust(truth.data, random_state=0)
    assert fit.formula.startswith("functional(functional1:functional8, times=1:12)")
    assert (fit.n_row_clusters, fit.n_column_clusters) == (3, {"functional": 2, "binary": 1})
    assert ari(fit.row_labels, truth.row_labels) == 1
    g, h = fit.row_labels[0], fit.column_labels.iloc[0]
    block = fit.params.query(
        f"set == 'functional' and row_cluster == {g} and column_cluster == {h}"
    )
    assert list(block.parameter) == [*(f"mean[{t}]" for t in range(1, 13)), "variance"]
    expected = [*mean[truth.row_labels[0], truth.column_labels.iloc[0]], 1]
    assert np.allclose(block.estimate, expected, atol=0.45)
    assert fit.impute().notna().all(axis=None)
    axes = fit.plot("params", path=tmp_path / "params.png").axes
    assert sum(len(a.lines) == len(a.collections) == 1 for a in axes) == 6


def test_one_column_of_curves_is_enough():
    rng, rows = np.random.default_rng(0), np.arange(90) % 3
    curves = np.cos(np.pi * GRID * (rows[:, None] + 1)) + rng.normal(0, 0.3, (90, 12))
    fit = pcc.coclust(pd.DataFrame({"x": list(curves)}), random_state=0)
    assert ari(fit.row_labels, rows) == 1


def test_a_gap_is_filled_from_the_rest_of_its_curve(gappy):
    whole, seen, fit = gappy
    filled, is_gap = fit.impute(), np.isnan(seen)
    assert np.array_equal(filled[~is_gap], seen[~is_gap])
    is_lost = np.broadcast_to(is_gap.all(axis=2, keepdims=True), seen.shape)
    assert np.std((filled - whole)[is_gap & ~is_lost]) < 0.4  # the noise is 0.3, and the shift 1
    assert np.std((filled - mean_at(GRID))[is_lost]) < 0.35
    first, second = fit.impute(n_draws=2, random_state=0)
    assert np.array_equal(first[~is_gap], seen[~is_gap])
    assert 0.25 < np.std((first - second)[is_gap & ~is_lost]) / 2**0.5 < 0.45
    assert not np.isnan(fit.impute(data=seen[:3])).any()


def test_draws_follow_the_density(gappy):
    (fitted,) = gappy[2]._fitted.sets
    params, times = np.append(fitted.params[:-1, 0, 0], 3.0), np.arange(1.0, 13)
    curves = np.tile(np.append(np.full(12, np.nan), times), (20_000, 1))
    blocks, rng = np.zeros(20_000, dtype=int), np.random.default_rng(0)
    drawn = fitted.family.draw(params[:, None], blocks, blocks, curves, rng)[:, :12]
    mean, covariance = slow_law(fitted.family, params, times)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (drawn - mean).T)
    assert np.abs(white @ white.T / 20_000 - np.eye(12)).max() < 0.04


def test_questions_of_a_fit(gappy, tmp_path):
    whole, seen, fit = gappy
    assert (fit.predict(planted(holes=0.4, seed=3)[1]) == fit.row_labels).all()
    assert np.std(fit.simulate(random_state=0) - mean_at(GRID)) == pytest.approx(1.05, abs=0.15)
    assert (fit.check_blocks(random_state=0).finding == "").all()
    intervals = fit.conf_int(n_resamples=20, random_state=0).query("parameter != 'variance'")
    assert intervals.std_error.mean() == pytest.approx(1.05 / np.sqrt(32), rel=0.25)
    assert set(row_cluster_marks(fit._fitted).how) == {"another shape"}
    raised = pcc.coclust(whole[ROWS == 0] + 9 * (np.arange(12) < 4)[:, None, None], random_state=0)
    marks = row_cluster_marks(raised._fitted).groupby("row_cluster").how.agg(set)
    assert list(marks) == [{"lower"}, {"higher"}]
    fit.save(tmp_path / "fit.pcc")
    assert np.array_equal(pcc.load(tmp_path / "fit.pcc").impute(), fit.impute())


def test_long_curves_come_back_long(uneven, tmp_path):
    values, _, frame, fit = uneven
    filled = fit.impute()
    assert len(filled.merge(frame)) == len(frame) and filled.y.notna().all()
    assert len(filled) == len(frame) + 21 * np.isnan(values).all(axis=2).sum()
    wanted = pd.DataFrame({"who": [4, 0], "what": [1, 0], "t": [0.123, 0.25]}, ["a", "b"])
    assert fit.impute(cells=wanted)[list(wanted)].equals(wanted)
    new = fit.simulate(random_state=0)
    assert len(new.to_long().merge(frame, on=["who", "what", "t"])) == len(frame)
    assert (fit.predict(new) == fit.row_labels).mean() > 0.9
    fit.save(tmp_path / "fit.pcc")
    assert pcc.load(tmp_path / "fit.pcc").impute().equals(filled)


def test_dates_from_the_command_line(tmp_path):
    days = pd.date_range("2024-03-01", periods=12).to_numpy()
    frame = long_form(planted(holes=0.1)[1], days).dropna()
    file, out, filled = (str(tmp_path / name) for name in ("long.csv", "out", "filled.csv"))
    frame.to_csv(file, index=False)
    long = ["--long", "who", "what", "y", "--time", "t"]
    sizes = ["--row-clusters", "3", "--column-clusters", "2", "--algorithm", "vem", "--seed", "0"]
    assert main(["fit", file, "--out", out, "--quiet", *long, *sizes]) == 0
    fit = pcc.load(tmp_path / "out" / "fit.pcc")
    assert ari(fit.row_labels, ROWS) == 1 and fit.params.parameter[1] == "mean[2024-03-02]"
    assert main(["impute", out, file, "--out", filled]) == 0
    assert pd.read_csv(filled).groupby("t").y.count().to_dict() == {str(d)[:10]: 216 for d in days}


@pytest.mark.parametrize(
    ("model", "options"), [(pcc.multi_view, {"n_init": 1}), (pcc.dirichlet_process, {"n_iter": 20})]
)
def test_bayesian_models(gappy, model, options):
    fit = model(gappy[1], "functional(n_basis=5)", random_state=0, **options)
    assert ari(np.ravel(fit.row_labels), ROWS) == 1


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("functional(basis='wavelet')", "basis must be one of"),
        ("functional(n_basis=13)", "n_basis=12 or less"),
        ("functional(times=1:5)", "lists of 12 numbers, but its set has 5 times"),
        ("functional(times=[1, 3, 2])", "2 follows 3"),
        ("functional(times=['a', 'b'])", "holds 'a', but times must be"),
        ("functional(period=3)", "belongs to"),
        ("gaussian(.)", "Put it in a functional set"),
    ],
)
def test_bad_options(formula, message):
    with pytest.raises(pcc.InputError, match=message):
        pcc.coclust(planted()[0], formula)


def test_bad_curves(uneven):
    frame, curves = uneven[2], planted()[0]
    curves[3, 2, 1] = np.inf
    for call, message in [
        (lambda: pcc.coclust(curves), "Row 3, column 2"),
        (lambda: pcc.coclust(pd.DataFrame({"x": [[1.5, 2], [1]]}), "functional(x)"), "Pad short"),
        (lambda: from_long(pd.concat([frame, frame[:1]])), "more than once"),
        (lambda: from_long(frame.assign(t=np.nan)), "no place on its curve"),
        (lambda: from_long(frame.assign(y="high")), "must be numbers"),
        (lambda: pcc.factor_blocks(from_long(frame)), "Use coclust"),
    ]:
        with pytest.raises(pcc.InputError, match=message):
            call()
    with pytest.warns(pcc.CoclustWarning, match="count time from that"):
        pcc.coclust(from_long(frame.assign(t=frame.t + frame.what)), **QUICK)


def test_weights_give_the_mean_curves_of_repeated_rows():
    curves, repeats = planted()[0], np.random.default_rng(0).integers(0, 4, 36)
    weighted = pcc.coclust(curves, "functional(n_basis=7)", row_weights=repeats, **QUICK)
    repeated = pcc.coclust(np.repeat(curves, repeats, 0), "functional(n_basis=7)", **QUICK)
    a, b = (fit.params.query("parameter != 'variance'").estimate for fit in (weighted, repeated))
    assert np.allclose(np.sort(a), np.sort(b), atol=0.01)
    assert np.array_equal(weighted.impute(), curves)
