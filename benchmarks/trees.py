"""Cuts of the trees, on real tables with known classes and on planted grids; and transforms."""

import numpy as np
import pandas as pd
from harness import main, report, slashed

import pycoclust as pcc
from pycoclust.metrics import ari
from pycoclust.simulate import Blocks, latent_blocks


def classes(setting):
    """--data is the folder that holds classes/."""
    lines = []
    for path in sorted(setting.path("classes").glob("*.csv*")):
        table = pd.read_csv(path)
        known = table.pop("class")
        fit = pcc.coclust(table, random_state=setting.first_seed)
        n_classes = min(known.nunique(), fit.n_row_clusters)
        fits = [
            fit,
            fit.cut(),
            fit.cut(n_classes),
            fit.cut(refit=True),
            fit.cut(n_classes, refit=True),
        ]
        lines.append([ari(each.row_labels, known) for each in fits])
        sizes = f"{known.nunique()} classes, {fit.n_row_clusters} clusters"
        sizes += f", {fits[1].n_row_clusters} suggested"
        report(f"{path.name.split('.')[0]}: {sizes}", slashed(lines[-1], 2))
    report(
        "Mean ARI: free / cut() / at the true number / both again, refitted",
        slashed(np.mean(lines, 0)),
    )


def _random_design(family, shape, rng):
    """Blocks that differ by unequal amounts, so that some splits gain far more than others."""
    if family == "gaussian":
        return {"mean": rng.normal(0, 1.5, shape), "variance": rng.uniform(0.5, 2, shape)}
    if family == "binary":
        return {"probability": rng.uniform(0.05, 0.95, shape)}
    if family == "nominal":
        return {"probability": rng.dirichlet(np.ones(4), shape)}
    if family == "ordinal":
        return {
            "n_levels": 5,
            "mode": rng.integers(1, 6, shape),
            "precision": rng.uniform(0.3, 0.8, shape),
        }
    return {"rate": rng.gamma(2, 2, shape)}


def planted(setting):
    for family in ("gaussian", "binary", "nominal", "ordinal", "poisson"):
        outcomes = []
        for seed in setting.seeds(20):
            design = Blocks(
                family, 80, **_random_design(family, (6, 4), np.random.default_rng(seed))
            )
            truth = latent_blocks(300, design, missing=0.1 * (seed % 2), random_state=seed)
            fit = pcc.coclust(truth.data, truth.formula, random_state=seed)
            sizes = [
                (each.n_row_clusters, each.n_column_clusters[family]) for each in (fit, fit.cut())
            ]
            outcomes.append([sizes[0] == (6, 4), sizes[1] == (6, 4), sizes[0] == sizes[1]])
        report(
            f"{family}, 6 x 4, of 20: found / kept by cut() / left whole",
            slashed(np.sum(outcomes, 0), 0),
        )


def transforms(setting):
    design, scores = Blocks("gaussian", 20, mean=1.2 * np.eye(3), variance=np.ones((3, 3))), []
    for seed in setting.seeds(20):
        truth = latent_blocks(200, design, random_state=seed)
        amounts = np.exp(truth.data)
        fits = [
            pcc.coclust(data, formula, random_state=seed)
            for data, formula in (
                (truth.data, "gaussian(.)"),
                (amounts, "gaussian(., transform='power')"),
                (amounts, "gaussian(.)"),
            )
        ]
        scores.append(
            [
                [ari(f.row_labels, truth.row_labels), ari(f.column_labels, truth.column_labels)]
                for f in fits
            ]
        )
    for side, means in zip(("Row", "Column"), np.mean(scores, axis=0).T, strict=True):
        report(
            f"{side} ARI of log-normal blocks: logarithms / power / untransformed", slashed(means)
        )


if __name__ == "__main__":
    main(__doc__, [classes, planted, transforms])
