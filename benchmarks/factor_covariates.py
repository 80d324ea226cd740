"""Factor blocks with covariates: recovery under a batch effect, and the effects' intervals."""

import time

import numpy as np
import pandas as pd
from covariates import FORMULAS, under_a_batch
from harness import main, report

import pycoclust as pcc
from pycoclust.metrics import ari


def _study(setting, case, formula, draw, n_tables):
    lines = []
    for seed in setting.seeds(n_tables):
        table, adjust, groups, truth = draw(np.random.default_rng(seed))
        start = time.process_time()
        fit = pcc.factor_blocks(table, formula, adjust=adjust, random_state=seed)
        seconds, effects = time.process_time() - start, fit.effects
        is_covered = (effects.lower <= truth.ravel()) & (truth.ravel() <= effects.upper)
        lines.append([ari(fit.row_labels, groups), is_covered.mean(), seconds])
    index, coverage, seconds = np.mean(lines, axis=0)
    report(case, f"row ARI {index:.3f}; coverage {coverage:.3f}; {seconds:.1f} s")


def batches(setting):
    """The tables of covariates.py. Its counts differ in depth, which the scores must take up."""
    for family in ("gaussian", "poisson"):
        for tie in (0.0, 0.3):

            def draw(rng, family=family, tie=tie):
                table, batch, rows, _, effects = under_a_batch(family, rng, tie)
                return table, {"batch": 1.0 * batch}, rows, effects

            formula = FORMULAS[family].replace("poisson(.", "poisson(., margins=False")
            _study(setting, f"{family}, tie {tie}", formula, draw, 20)


def scales(setting):
    """400 x 60 on four scores, with three groups under a batch of twice their spread, and age."""
    means = np.array([[1, -1, 0, 1], [-1, 0, 1, 0], [0, 1, -1, -1]])

    def draw(rng, family):
        groups, x = rng.integers(3, size=400), rng.normal([0, 40], [1, 10], (400, 2))
        x[:, 0] = x[:, 0] > 0
        scores = means[groups] + rng.normal(0, 0.35, (400, 4))
        effects = rng.normal([0, 0.02], [3.2, 0.04], (60, 2))
        linked = scores[:, np.arange(60) % 4] + (x - x.mean(axis=0)) @ effects.T
        cells = rng.normal(linked)
        if family == "poisson":
            cells, effects = rng.poisson(np.exp(1.5 + linked / 2)), effects / 2
        elif family == "ordinal":
            cells = np.digitize(cells, [-2, -0.7, 0.7, 2])
        return pd.DataFrame(cells), pd.DataFrame(x, columns=["batch", "age"]), groups, effects

    for family in ("gaussian", "poisson", "ordinal"):
        _study(setting, family, f"{family}(.)", lambda rng, f=family: draw(rng, f), 20)


if __name__ == "__main__":
    main(__doc__, [batches, scales])
