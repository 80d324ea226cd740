"""The verdict of factor blocks on groups of rows: false ones, power, real classes and segments.

`classes` takes as --data a folder that holds classes/, and `survey_segments` the folder of the
papers' data. `false_groups_of_mclust` needs R with mclust, and `latent_classes` needs StepMix.
"""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from clouds import clouds
from harness import main, report, slashed
from scipy.cluster.vq import kmeans2

import pycoclust as pcc
from pycoclust.metrics import ari

SIZES = 300, 800, 2000, 5000
MCLUST = """suppressMessages(library(mclust))
for (path in sort(Sys.glob("*.csv"))) {
  x <- read.csv(path)
  start <- list(subset = 1:300)
  bic <- mclustBIC(x, 1:6, c("EEE", "VVV"), initialization = start, verbose = FALSE)
  fits <- lapply(1:6, function(k) Mclust(data = x, G = k, x = bic, verbose = FALSE))
  by_number <- function(name) vapply(fits, function(fit) max(fit[[name]], -Inf), 0)
  best <- c(which.max(by_number("bic")), which.max(by_number("icl")))
  cat(as.integer(best > 1), "\\n")
}"""


def _clouds(setting):
    for seed in setting.seeds(10):
        for name, table in clouds(seed, SIZES[seed % 4]).items():
            yield name, table, seed


def false_groups(setting):
    lines = []
    for name, table, seed in _clouds(setting):
        fit = pcc.factor_blocks(table, random_state=seed)
        has_scales = ari(fit.column_labels.to_numpy(), fit.column_labels.index // 4) == 1
        lines.append((name, fit.n_row_clusters > 1, not has_scales))
    counts = (
        pd.DataFrame(lines, columns=["cloud", "groups", "scales"])
        .groupby("cloud", sort=False)
        .sum()
    )
    report("Of 10 tables", "given groups / given wrong scales")
    for name, line in pd.concat([counts, counts.sum().to_frame(f"All {len(lines)}").T]).iterrows():
        report(name, slashed(line, 0))


def false_groups_of_mclust(setting):
    """On the three scale means, with 1 to 6 components and equal or unequal covariances."""
    names = []
    with tempfile.TemporaryDirectory() as folder:
        for at, (name, table, _) in enumerate(_clouds(setting)):
            means = pd.DataFrame(table.reshape(-1, 3, 4).mean(axis=2))
            means.to_csv(Path(folder, f"{at:03}.csv"), index=False)
            names.append(name)
        Path(folder, "run.R").write_text(MCLUST)
        done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, check=True)
    counts = (
        pd.DataFrame(np.loadtxt(done.stdout.splitlines()), names).groupby(level=0, sort=False).sum()
    )
    report("Of 10 tables, given groups by mclust", "BIC / ICL")
    for name, line in pd.concat([counts, counts.sum().to_frame(f"All {len(names)}").T]).iterrows():
        report(name, slashed(line, 0))


def power(setting):
    """Two equal groups on two scores, each measured by six columns."""
    separations = 3, 3.5, 4, 5
    report("Of 10 tables, given groups at a separation of", slashed(separations, 1))
    for n in (100, 300, 1000, 3000):
        found = np.zeros(len(separations))
        for seed in setting.seeds(10):
            for at, separation in enumerate(separations):
                truth = pcc.simulate.factor_blocks(
                    n, 12, n_row_clusters=2, n_column_clusters=2, families="gaussian",
                    separation=separation, random_state=seed,
                )  # fmt: skip
                found[at] += pcc.factor_blocks(truth.data, random_state=seed).n_row_clusters > 1
        report(f"{n:,} rows", slashed(found, 0))


def minorities(setting):
    for n in (300, 1000, 3000):
        for share in (0.05, 0.1):
            indices, is_apart = [], np.arange(n) < share * n
            for seed in setting.seeds(10):
                rng = np.random.default_rng(seed)
                table = rng.normal(6 * is_apart)[:, None] + rng.normal(0, 0.75, (n, 4))
                indices.append(
                    ari(pcc.factor_blocks(table, random_state=seed).row_labels.to_numpy(), is_apart)
                )
            report(
                f"{share:.0%} of {n:,} rows: mean / least ARI",
                slashed([np.mean(indices), min(indices)]),
            )


def rare_groups(setting):
    """A long table is searched on 1,500 rows, of which such a group has a handful or none."""
    for n_rare in (50, 150, 500):
        n_found, is_rare = 0, np.arange(50_000) < n_rare
        for seed in setting.seeds(10):
            rng = np.random.default_rng(seed)
            scores = rng.normal(size=(50_000, 4)) + np.outer(is_rare, [5, -5, 0, 0])
            table = rng.normal(scores.repeat(5, axis=1), 0.8)
            labels = pcc.factor_blocks(table, random_state=seed).row_labels.to_numpy()
            n_found += ari(labels, is_rare) > 0.9
        report(f"{n_rare} of 50,000 rows, 7 standard deviations away", f"found in {n_found} of 10")
    tables = [table for seed in setting.seeds(2) for table in clouds(seed, 30_000).values()]
    fits = [pcc.factor_blocks(table, random_state=setting.first_seed) for table in tables]
    report(f"Of {len(fits)} clouds of 30,000 rows, given groups", sum(f.has_groups for f in fits))


def classes(setting):
    report("Row ARI", "given / free / free, with segments() where there are no groups")
    lines = []
    for path in sorted(setting.path("classes").glob("*.csv*")):
        table, start = pd.read_csv(path), time.process_time()
        known = table.pop("class")
        free = pcc.factor_blocks(table, random_state=setting.first_seed)
        seconds = time.process_time() - start
        given = pcc.factor_blocks(
            table, n_row_clusters=known.nunique(), random_state=setting.first_seed
        )
        fits = given, free, free if free.n_row_clusters > 1 else free.segments()
        lines.append([ari(fit.row_labels, known) for fit in fits])
        found = f"{free.n_row_clusters} x {free.n_column_clusters} clusters in {seconds:.1f} s"
        report(
            f"{path.name.split('.')[0]}, {known.nunique()} classes",
            f"{slashed(lines[-1], 2)}; {found}",
        )
    report("Mean", slashed(np.mean(lines, axis=0)))


def survey_segments(setting):
    table = setting.survey().iloc[:, :63]
    z = ((table - table.mean()) / table.std()).fillna(0)

    def explained(labels):
        return (z.groupby(np.asarray(labels)).transform("mean") ** 2).sum().sum() / (
            z**2
        ).sum().sum()

    best = max(explained(kmeans2(z.to_numpy(), 4, 50, minit="++", seed=s)[1]) for s in range(20))
    fits = [pcc.factor_blocks(table, n_row_clusters=4, random_state=s) for s in setting.seeds(4)]
    report(
        "Four segments: variance explained, over k-means's",
        slashed([explained(fit.row_labels) / best for fit in fits]),
    )
    report(
        "ARI with the first seed's",
        slashed([ari(fit.row_labels, fits[0].row_labels) for fit in fits[1:]]),
    )


def latent_classes(setting):
    """The House votes, with their holes, as a plain latent class model."""
    from stepmix.stepmix import StepMix

    votes = pcc.datasets.load("house_votes")
    plain = {"n_column_clusters": 16, "covariance": "none", "random_state": setting.first_seed}
    codes = votes.apply(lambda column: column.astype("category").cat.codes).replace(-1, np.nan)
    for k in (2, 3, 4):
        theirs = StepMix(k, measurement="binary_nan", n_init=20, random_state=0, progress_bar=0)
        loglik = theirs.fit(codes).score(codes) * len(codes)
        ours = pcc.factor_blocks(votes, n_row_clusters=k, **plain).loglik
        report(f"{k} classes: our log-likelihood / StepMix's", slashed([ours, loglik], 2))


if __name__ == "__main__":
    main(
        __doc__,
        [
            false_groups,
            false_groups_of_mclust,
            power,
            minorities,
            rare_groups,
            classes,
            survey_segments,
            latent_classes,
        ],
    )
