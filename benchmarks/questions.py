"""Interval coverage, known labels, imputation, and a table with diagnoses."""

import numpy as np
import pandas as pd
from harness import main, report, slashed

import pycoclust as pcc
from pycoclust.metrics import ari, match_labels
from pycoclust.simulate import Blocks, latent_blocks

_SIGNS = np.array([[1, -1], [-1, 1], [1, 1]])


def _design(family, gap):
    """`gap` of 1 separates the clusters well. At 0.5 some rows are misplaced."""
    shift = gap * _SIGNS
    params = {
        "gaussian": {"mean": 0.6 * shift, "variance": np.ones((3, 2))},
        "binary": {"probability": 0.5 + 0.3 * shift},
        "nominal": {"probability": 1 / 3 + 0.25 * shift[..., None] * np.array([1, 0, -1])},
        "ordinal": {"n_levels": 5, "mode": 3 + _SIGNS, "precision": np.full((3, 2), 0.6 * gap)},
        "poisson": {"rate": 3 + 1.1 * shift},
    }
    return Blocks(family, 40, proportions=[3, 2], **params[family])


def _true_values(fit, truth, family):
    def true_names(ours, theirs):
        return dict(zip(ours, match_labels(ours, theirs), strict=True))

    params, values = fit.params, truth.params[family]
    g = params.row_cluster.map(true_names(fit.row_labels, truth.row_labels))
    h = params.column_cluster.map(true_names(fit.column_labels, truth.column_labels))
    if family == "poisson":  # the rate is per unit of row total x column total
        rows, columns = (
            values["rate"][:, truth.column_labels].sum(1),
            values["rate"][truth.row_labels].sum(0),
        )
        values = {"rate": values["rate"] / np.outer(rows, columns)}
    table = values["probability"] if family == "nominal" else np.stack(list(values.values()), -1)
    return table[g, h, np.arange(len(params)) % table.shape[2]]


def overlapping_shares(setting):
    lines = []
    for seed in setting.seeds(100):
        rng = np.random.default_rng(seed)
        table = rng.normal(size=(1000, 4)) + (rng.random((1000, 1)) < 0.25)
        fit = pcc.coclust(
            table, "gaussian(.)", n_row_clusters=2, n_column_clusters=1, random_state=seed
        )
        higher = fit.params.query("parameter == 'mean'").estimate.argmax()
        shares = fit.conf_int(of="row_proportions", n_resamples=40, random_state=seed)
        lines.append(shares.iloc[higher])
    found = pd.DataFrame(lines)
    report("Mean error / real spread", slashed([found.std_error.mean(), found.estimate.std()]))
    report(
        "Coverage of a share of .25", f"{((found.lower < 0.25) & (found.upper > 0.25)).mean():.0%}"
    )


def coverage(setting):
    for family in ("gaussian", "binary", "nominal", "ordinal", "poisson"):
        for gap, wording in ((1, "well"), (0.5, "moderately")):
            covered, scores = [], []
            for seed in setting.seeds(200):
                truth = latent_blocks(120, _design(family, gap), random_state=seed)
                fit = pcc.coclust(
                    truth.data,
                    truth.formula,
                    n_row_clusters=3,
                    n_column_clusters=2,
                    random_state=seed,
                )
                table = fit.conf_int(n_resamples=100, random_state=seed)
                table["covers"] = (table.lower <= (true := _true_values(fit, truth, family))) & (
                    true <= table.upper
                )
                covered.append(
                    table.covers.groupby(
                        table.parameter.str.replace(r"\[.*", "", regex=True)
                    ).mean()
                )
                scores.append(ari(fit.row_labels, truth.row_labels))
            shares = ", ".join(
                f"{name} {share:.1%}" for name, share in pd.DataFrame(covered).mean().items()
            )
            report(f"{family}, {wording} separated (row ARI {np.mean(scores):.2f})", shares)


def known_labels(setting):
    design, scores = Blocks("gaussian", 12, mean=0.7 * np.eye(3), variance=np.ones((3, 3))), []
    for seed in setting.seeds(50):
        truth = latent_blocks(200, design, random_state=seed)
        fits = [
            pcc.coclust(
                truth.data,
                n_row_clusters=3,
                n_column_clusters=3,
                row_labels=given,
                random_state=seed,
            )
            for given in (None, truth.row_labels[:20])
        ]
        assert fits[1].row_labels[:20].equals(truth.row_labels[:20])
        scores.append([ari(fit.row_labels[20:], truth.row_labels[20:]) for fit in fits])
    report("ARI of the unlabelled rows, with none / 10% labelled", slashed(np.mean(scores, axis=0)))


def _hidden(table, seed):
    is_hidden = (np.random.default_rng(seed).random(table.shape) < 0.1) & table.notna().to_numpy()
    return table.mask(is_hidden), is_hidden


def imputation(setting):
    from sklearn.impute import KNNImputer

    survey = setting.survey().select_dtypes("number")
    survey = survey.loc[:, survey.max() <= 5]
    for name, table, is_discrete in (
        ("Survey's scales", survey, True),
        ("Jester", setting.jester(), False),
    ):
        scores = []
        for seed in setting.seeds(3):
            holed, is_hidden = _hidden(table, seed)
            knn = KNNImputer().fit_transform(holed)
            guesses = [
                pcc.coclust(holed, random_state=seed).impute(),
                holed.fillna(holed.mode().iloc[0] if is_discrete else holed.mean()),
                knn.round() if is_discrete else knn,
            ]
            errors = np.array(
                [(np.asarray(guess) - table.to_numpy())[is_hidden] for guess in guesses]
            )
            scores.append([(errors == 0).mean(axis=1), np.sqrt((errors**2).mean(axis=1))])
        right, error = np.mean(scores, axis=0)
        case = f"{name}: ours / column {'mode' if is_discrete else 'mean'} / KNNImputer"
        report(case, f"right {slashed(right)}; " * is_discrete + f"RMSE {slashed(error)}")


def _latent_classes(codes, k, rng):
    """The best of 20 EM runs of a latent class model, in which each column has its own law."""
    indicators, runs = (codes[..., None] == np.arange(4)).reshape(len(codes), -1), []
    for _ in range(20):
        shares = rng.dirichlet(np.ones(k), len(codes))
        for _ in range(100):
            sizes = shares.sum(axis=0) + 1e-9
            scores = indicators @ np.log(indicators.T @ shares / sizes + 1e-9) + np.log(sizes)
            totals = np.logaddexp.reduce(scores, axis=1, keepdims=True)
            shares = np.exp(scores - totals)
        runs.append((totals.sum(), shares.argmax(axis=1)))
    return max(runs, key=lambda run: run[0])[1]


def dermatology(setting):
    from sklearn.cluster import KMeans

    table = pd.read_csv(setting.path("dermatology.data"), header=None, na_values="?")
    scales, scores = table.drop(columns=[10, 33, 34]), []
    for seed in setting.seeds(10):
        labels = [
            pcc.coclust(
                scales, "ordinal(., levels=0:3)", n_row_clusters=6, random_state=seed
            ).row_labels,
            KMeans(6, n_init=10, random_state=seed).fit_predict(scales),
            _latent_classes(scales.to_numpy(), 6, np.random.default_rng(seed)),
        ]
        scores.append([ari(found, table[34]) for found in labels])
    report(
        "Dermatology, median ARI: ours / k-means / latent classes", slashed(np.median(scores, 0))
    )


if __name__ == "__main__":
    main(__doc__, [known_labels, imputation, dermatology, overlapping_shares, coverage])
