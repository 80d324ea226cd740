"""Free fits of factor blocks to real tables, in turns beside another checkout or a peer.

Times are CPU time. The peers are psych and mclust in R, and StepMix.
"""

import argparse
import multiprocessing
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import io, sparse

PSYCH = """suppressMessages(library(psych)); options(mc.cores = 1); x <- read.csv("table.csv")
work <- function() {
  found <- fa.parallel(x, cor = "poly", fa = "pc", plot = FALSE)
  fa(x, max(found$ncomp, 1), cor = "poly", rotate = "promax")
}"""
MCLUST = """suppressMessages(library(mclust)); x <- read.csv("table.csv")
work <- function() Mclust(x, verbose = FALSE)"""
TIMING = """
setTimeLimit(cpu = {limit})
clock <- system.time(capture.output(suppressWarnings(try(work(), silent = TRUE))))
cat(sum(clock[-3]))"""


def real_tables(folder, classic3):
    """Each table's name, its kind, its cells and any known labels."""
    for path in sorted(folder.glob("*/*.csv*")):
        name = path.name.split(".csv")[0]
        if "." in name or "time" in (table := pd.read_csv(path)):  # a description, or curves
            continue
        key = path.with_name(f"{name}.key.csv")
        known = pd.read_csv(key, index_col="column").scale if key.exists() else table.get("class")
        left_out = ["class", "upper", "lower", "fungus", "core", "view1", "view2"]
        yield name, path.parent.name, table.drop(columns=left_out, errors="ignore"), known
    if classic3:
        yield "classic3", "other", sparse.csr_array(io.mmread(classic3)), None


def _load(checkout):
    sys.path.insert(0, str(checkout))
    import pycoclust as pcc

    if not Path(pcc.__file__).is_relative_to(checkout):
        raise SystemExit(f"{checkout} is not a checkout of pycoclust.")
    warnings.simplefilter("ignore")
    pcc.factor_blocks(np.random.default_rng(0).normal(size=(50, 6)))  # loads the modules


def _free_fit(kind, table, known, seed):
    import pycoclust as pcc

    start = time.process_time()
    fit = pcc.factor_blocks(table, random_state=seed)
    seconds = time.process_time() - start
    labels = fit.column_labels if kind == "questionnaires" else fit.row_labels
    return seconds, np.nan if known is None else pcc.metrics.ari(labels, known)


def _in_r(program, table, limit):
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "table.csv"), index=False)
        Path(folder, "run.R").write_text(program + TIMING.format(limit=limit))
        done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, check=True)
    return float(done.stdout.split()[-1])


def _stepmix(table, limit):
    """With 1 to 9 classes, as mclust tries, and four starts for each, as we make."""
    from stepmix.stepmix import StepMix

    codes = table.apply(lambda column: column.astype("category").cat.codes).replace(-1, np.nan)
    start = time.process_time()
    for k in range(1, 10):
        if time.process_time() - start < limit:
            model = StepMix(k, measurement="categorical_nan", n_init=4, progress_bar=0)
            model.fit(codes).bic(codes)
    return time.process_time() - start


def _mclust_input(table):
    """Standardised columns with means for holes. A wide table gives 20 principal components."""
    z = ((table - table.mean()) / table.std()).fillna(0)
    if z.shape[1] <= 50:
        return z
    left, values, _ = np.linalg.svd(z, full_matrices=False)
    return pd.DataFrame(left[:, :20] * values[:20])


def beside_peers(ours, tables, seed, limit):
    """A peer that reaches the limit is stopped, so its ratio is a lower bound."""
    for name, kind, table, known in tables:
        is_ordinal = kind == "questionnaires" and table.nunique().max() <= 8
        is_long = len(table) >= 1000 and kind != "other"
        peers = {}
        if is_ordinal:
            peers["psych"] = _in_r(PSYCH, table, limit)
        if is_long:
            peers["mclust"] = _in_r(MCLUST, _mclust_input(table), limit)
        if is_long and is_ordinal:
            peers["StepMix"] = _stepmix(table, limit)
        if peers:
            seconds = ours.submit(_free_fit, kind, table, known, seed).result()[0]
            ratios = [f"{peer} {t / seconds:.1f}{'+' * (t >= limit)}" for peer, t in peers.items()]
            print(
                f"| {name} | {seconds:.2f} s | times as fast as {', '.join(ratios)} |", flush=True
            )


def beside_checkout(ours, theirs, tables, seed):
    lines = []
    for name, kind, table, known in tables:
        (then, old), (now, new) = (
            pool.submit(_free_fit, kind, table, known, seed).result() for pool in (theirs, ours)
        )
        lines.append((kind, then / now, old, new))
        print(f"| {name} | {then:.2f} s, then {now:.2f} s | ARI {old:.3f}, then {new:.3f} |")
    found = pd.DataFrame(lines, columns=["kind", "ratio", "old", "new"])
    print(f"| Times as fast, geometric mean | {np.exp(np.log(found.ratio).mean()):.2f} |")
    for kind, means in found.dropna().groupby("kind").mean().iterrows():
        print(f"| Mean ARI of the {kind} | {means.old:.3f}, then {means.new:.3f} |")


def _pool(checkout):
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _load, (checkout,))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=Path, help="the folder whose subfolders hold real tables")
    parser.add_argument("--checkout", type=Path, help="another checkout, in place of the peers")
    parser.add_argument("--classic3", type=Path, help="classic3.mtx.gz")
    parser.add_argument("--limit", type=float, default=60, help="a peer's seconds on one table")
    parser.add_argument("--seed", type=int, default=1000)
    given = parser.parse_args()
    cases = real_tables(given.tables, given.classic3)
    warnings.simplefilter("ignore")
    with _pool(Path(__file__).resolve().parents[1]) as this:
        if given.checkout is None:
            beside_peers(this, cases, given.seed, given.limit)
        else:
            with _pool(given.checkout.resolve()) as other:
                beside_checkout(this, other, cases, given.seed)
