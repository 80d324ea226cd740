"""Profiles, short forms and the words that describe clusters: the figures of docs/handover.md."""

import numpy as np
import pandas as pd
import scipy.io
from harness import main, report, slashed
from scipy.special import expit

import pycoclust as pcc
from pycoclust.core._description import description, traits


def _overlapping(rng, n, log_odds, gap=0.7):
    """Two classes that six measurements tell apart poorly, and a covariate of membership."""
    x = rng.integers(2, size=n)
    classes = rng.random(n) < expit(log_odds * (x - 0.5) - 0.4)
    table = rng.normal(size=(n, 6)) + gap * np.outer(classes, [1, 1, 1, -1, -1, -1])
    return pd.DataFrame(table), pd.Series(x, name="x"), classes


def _two_classes(table, seed, **options):
    sizes = {"n_row_clusters": 2, "n_column_clusters": 2, "algorithm": "vem", "n_init": 2}
    return pcc.coclust(table, "gaussian(.)", **sizes, random_state=seed, **options)


def _slope(fit, x, classes):
    """The estimate and its standard error, for the second true class against the first."""
    line = fit.profile(x).logit.iloc[0]
    return line.estimate * np.sign(np.corrcoef(fit.row_labels, classes)[0, 1]), line.std_error


def log_odds(setting):
    lines = []
    for seed in setting.seeds(200):
        table, x, classes = _overlapping(np.random.default_rng(seed), 8000, 1.0)
        fit = _two_classes(table, seed)
        counts = pd.crosstab(fit.row_labels, x).to_numpy()
        plain = abs(np.log(counts[0, 0] * counts[1, 1] / counts[0, 1] / counts[1, 0]))
        wrong = np.mean(fit.row_labels != classes)
        lines.append((*_slope(fit, x, classes), plain, min(wrong, 1 - wrong)))
    estimates, errors, plain, wrong = np.transpose(lines)
    report(
        f"A log odds of 1, with {wrong.mean():.0%} of 8,000 labels wrong",
        f"mean {estimates.mean():.3f} (uncorrected {plain.mean():.3f}), "
        f"spread {estimates.std():.3f}, within .12 in {np.mean(abs(estimates - 1) < 0.12):.1%}, "
        f"covered in {np.mean(abs(estimates - 1) < 1.96 * errors):.1%}",
    )


def informative_weights(setting):
    lines = []
    for seed in setting.seeds(200):
        rng = np.random.default_rng(seed)
        table, x, classes = _overlapping(rng, 8000, 0.0)
        chances = np.where(classes & (x == 1), 0.8, 0.2)
        kept = rng.random(len(x)) < chances
        fit = _two_classes(table[kept], seed, row_weights=1 / chances[kept])
        tests = fit.profile(pd.DataFrame({"x": x, "text": x.map({0: "a", 1: "b"})})).tests
        lines.append((*_slope(fit, x, classes[kept]), *tests.p_value))
    estimates, errors, *p_values = np.transpose(lines)
    rejected = [np.mean(abs(estimates) > 1.96 * errors), *np.mean(np.array(p_values) < 0.05, 1)]
    report(
        "No effect, in a sample whose odds ratio is 4",
        f"odds ratio {np.exp(estimates.mean()):.2f}; logit / F / chi-squared reject "
        + slashed(rejected),
    )


def stepmix(setting):
    try:
        from stepmix.stepmix import StepMix
    except ImportError:
        report("StepMix", "skipped: it is not installed")
        return
    slopes, means = [], []
    for seed in setting.seeds(5):
        rng = np.random.default_rng(seed)
        x = rng.integers(2, size=8000)
        classes = rng.random(8000) < expit(x - 0.9)
        table = pd.DataFrame(rng.random((8000, 6)) < 0.3 + 0.4 * classes[:, None]).astype(int)
        outcome = pd.Series(rng.normal(classes), name="y")
        # With a cluster for each column, the block model is the latent class model.
        fit = pcc.coclust(
            table, "binary(.)", n_row_clusters=2, column_labels=range(6), algorithm="vem",
            n_column_clusters=6, random_state=seed,
        )  # fmt: skip
        shared = {"n_components": 2, "n_steps": 3, "measurement": "binary", "assignment": "modal"}
        shared |= {"random_state": seed, "verbose": 0, "progress_bar": 0}
        logit = {"method": "newton-raphson", "intercept": True, "lr": 1.0, "max_iter": 1}
        peer = StepMix(structural="covariate", structural_params=logit, correction="ML", **shared)
        beta = peer.fit(table, x[:, None]).get_parameters()["structural"]["beta"]
        ours = fit.profile(pd.Series(x, name="x")).logit.estimate[0]
        slopes.append((abs(ours), abs(beta[1, 1] - beta[0, 1])))
        peer = StepMix(structural="gaussian_unit", correction="BCH", **shared)
        theirs = peer.fit(table, outcome.to_frame()).get_parameters()["structural"]["means"]
        means.append(np.sort(fit.profile(outcome).tables["y"]["mean"]) - np.sort(theirs.ravel()))
    report("Log odds, ours and StepMix's", "; ".join(map(slashed, slopes)))
    report("BCH means, largest difference from StepMix's", f"{np.abs(means).max():.4f}")


def _four_segments(table, seed):
    return pcc.factor_blocks(table, n_row_clusters=1, random_state=seed).segments(4)


def short_form(setting):
    tastes = setting.survey().iloc[:, :63]
    form = _four_segments(tastes, setting.first_seed).short_form(10)
    report("Ten of the survey's first 63 columns, four segments", f"accuracy {form.accuracy:.3f}")
    lines = []
    for seed in setting.seeds(20):
        fresh = tastes.sample(frac=0.3, random_state=seed)
        fit = _four_segments(tastes.drop(fresh.index), seed)
        form = fit.short_form(10)
        agree = form.predict(fresh[form.columns]) == fit.predict(fresh)
        lines.append((form.accuracy, agree.mean()))
    report("Fitted to 70% of the rows: stated / on the other 30%", slashed(np.mean(lines, axis=0)))


def words(setting):
    terms = pd.read_csv(setting.path("classic3_terms.csv"), keep_default_na=False).iloc[:, -1]
    subjects = pd.read_csv(setting.path("classic3_labels.csv")).iloc[:, -1]
    counts = scipy.io.mmread(setting.path("classic3.mtx.gz"))
    fit = pcc.coclust(
        counts, n_row_clusters=3, n_column_clusters=8, random_state=setting.first_seed
    )
    marked = traits(fit._fitted, description(fit._fitted), 6)  # as the report lists them
    for cluster, lines in marked.groupby("row_cluster"):
        subject = subjects[fit.row_labels == cluster].mode()[0]
        report(f"Classic3, subject {subject}", ", ".join(terms[lines["column"]]))


if __name__ == "__main__":
    main(__doc__, [log_odds, informative_weights, stepmix, short_form, words])
