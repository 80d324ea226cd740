"""Curves: recovery of planted blocks at the defaults, and the Vélib' stations."""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from harness import report

import pycoclust as pcc
from pycoclust.metrics import ari

SHAPES = [
    lambda t: np.sin(2 * np.pi * t),
    lambda t: np.cos(3 * np.pi * t),
    lambda t: 2 * np.exp(-(((t - 0.3) / 0.1) ** 2)) - 0.5,
    lambda t: 2 * t - 1,
]
BLOCKS = np.array([[0, 1, 2], [1, 1, 3], [2, 0, 0], [3, 2, 0]])
DESIGNS = {
    "30 shared times": {},
    "30% of points and 15% of curves missing": {"gaps": 0.3, "lost": 0.15},
    "Own times, 3 to 30 by row": {"is_uneven": True},
    "A third of the rows end half way": {"is_cut": True},
    "Brownian deviations, no noise": {"noise": 0, "is_rough": True},
    "Noise four times the signal": {"noise": 3},
    "Blocks differ in spread alone": {"blocks": 0 * BLOCKS, "spreads": 1.5**BLOCKS},
    "One column": {"n_columns": 1, "blocks": BLOCKS[:, :1], "noise": 0.3},
    "No clusters, own times": {"blocks": BLOCKS[:1, :1], "is_uneven": True},
}


def planted(
    rng,
    blocks=BLOCKS,
    spreads=None,
    n_columns=18,
    noise=0.5,
    gaps=0.0,
    lost=0.0,
    is_uneven=False,
    is_cut=False,
    is_rough=False,
):
    """120 rows. The shapes are in no basis, and each curve has a random level and tilt."""
    shape = (120, n_columns, 30)
    rows, columns = (rng.permutation(n) % k for n, k in zip(shape, blocks.shape, strict=False))
    t = np.sort(rng.random(shape)) if is_uneven else np.broadcast_to(np.linspace(0, 1, 30), shape)
    mean = np.choose(blocks[rows][:, columns, None], [f(t) for f in SHAPES])
    level, tilt = rng.normal(0, 0.7, (2, *shape[:2], 1))
    deviations = level + tilt * (t - 0.5) + rng.normal(0, noise, shape)
    deviations += is_rough * rng.normal(0, 0.3, shape).cumsum(axis=2)
    values = mean + deviations * (1 if spreads is None else spreads[rows][:, columns, None])
    kept = (rng.random(shape) >= gaps) & (rng.random((*shape[:2], 1)) >= lost)
    if is_uneven:
        kept &= rng.random(shape).argsort() < rng.integers(3, 31, (shape[0], 1, 1))
    if is_cut:
        kept &= (t < 0.5) | (rng.random((shape[0], 1, 1)) > 1 / 3)
    i, j, _ = np.nonzero(kept)
    long = pd.DataFrame({"row": i, "column": j, "value": values[kept], "time": t[kept]})
    return long, rows, columns


def fitted(long, seed):
    start = time.process_time()
    data = pcc.from_long(long, row="row", column="column", value="value", time="time")
    return pcc.coclust(data, random_state=seed), time.process_time() - start


def recovery(seeds):
    for case, design in DESIGNS.items():
        lines = []
        for seed in seeds:
            long, rows, columns = planted(np.random.default_rng(seed), **design)
            fit, seconds = fitted(long, seed)
            found = fit.n_row_clusters, fit.n_column_clusters["functional"]
            is_right = found == (rows.max() + 1, columns.max() + 1)
            scores = ari(fit.row_labels, rows), ari(fit.column_labels, columns)
            lines.append((is_right, *scores, seconds))
        right, by_row, by_column, seconds = np.mean(lines, axis=0)
        numbers = f"{right * len(lines):.0f} of {len(lines)}"
        report(case, f"{numbers} | {by_row:.2f} | {by_column:.2f} | {seconds:.1f} s")


def velib(seeds, folder):
    long = pd.read_csv(folder / "other" / "velib.csv.gz")
    for seed in seeds:
        fit, seconds = fitted(long, seed)
        days = [" ".join(group.index) for _, group in fit.column_labels.groupby(fit.column_labels)]
        report(f"Seed {seed}", f"{' / '.join(days)}; {fit.n_row_clusters} rows; {seconds:.1f} s")


def velib_gaps(seeds, folder):
    """Hide 5% of the curves and 10% of the other points."""
    long, rng = pd.read_csv(folder / "other" / "velib.csv.gz"), np.random.default_rng(seeds[0])
    curve = long.groupby(["row", "column"]).ngroup()
    is_lost = (rng.random(curve.max() + 1) < 0.05)[curve]
    is_gap = (rng.random(len(long)) < 0.1) & ~is_lost
    seen = long.assign(value=long.value.mask(is_lost | is_gap))
    fit, seconds = fitted(seen, seeds[0])
    guesses = {
        "impute": fit.impute(cells=long.drop(columns="value")).value,
        "the station's mean at that hour": seen.groupby(["row", "time"]).value.transform("mean"),
        "interpolation": seen.groupby(curve).value.transform(
            lambda y: y.interpolate(limit_direction="both")
        ),
    }
    for name, guess in guesses.items():
        errors = [((guess - long.value)[hidden] ** 2).mean() ** 0.5 for hidden in (is_gap, is_lost)]
        report(f"RMSE of {name}", f"points {errors[0]:.3f}, whole curves {errors[1]:.3f}")
    report("With gaps", f"{fit.column_labels.to_dict()}; {seconds:.1f} s")


if __name__ == "__main__":
    studies = {"recovery": recovery, "velib": velib, "velib_gaps": velib_gaps}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"some of {', '.join(studies)}; default all")
    parser.add_argument("--real-tables", type=Path, help="the folder that holds other/velib.csv.gz")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--n-seeds", type=int, default=5)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.n_seeds)
    warnings.simplefilter("ignore", pcc.CoclustWarning)
    for name in arguments.studies or studies:
        if name == "recovery":
            recovery(seeds)
        elif arguments.real_tables is None:
            report(name, "skipped: it needs --real-tables")
        else:
            studies[name](seeds, arguments.real_tables)
