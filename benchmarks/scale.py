"""Time and memory on large tables, with Dask, on import, and across the bridge from R."""

import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from designs import planted, sparse_counts
from harness import main, report, slashed, timed

import pycoclust as pcc
from pycoclust.metrics import ari

SIZE = {"n_row_clusters": 5, "n_column_clusters": 4}


def _seconds_and_bytes(n_rows, n_columns, seed):
    data = planted("gaussian", n_rows, n_columns, 5, 4, seed).data
    seconds = timed(pcc.coclust, data, **SIZE, random_state=seed)[1]
    tracemalloc.start()
    pcc.coclust(data, **SIZE, random_state=seed)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def growth(setting):
    _seconds_and_bytes(50, 50, 0)  # loads the modules
    base, tall, wide = (
        np.mean([_seconds_and_bytes(n, p, seed) for seed in setting.seeds(3)], axis=0)
        for n, p in ((2000, 500), (20_000, 500), (2000, 5000))
    )
    report("10 times the rows of 2000 x 500: time / memory", f"{slashed(tall / base, 1)} times")
    report("10 times the columns: time / memory", f"{slashed(wide / base, 1)} times")
    report("Extra peak memory, Gaussian 20,000 x 500", f"{tall[1] / 8e7:.1f} times the data")


def _alone(function, seed):
    """In a process of its own, whose peak memory includes making the table."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, (seed,))


def _measured(data, formula, truth, **options):
    fit, seconds = timed(pcc.coclust, data, formula, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return f"row ARI {ari(truth, fit.row_labels):.3f}, {seconds:.0f} s, {peak:.2f} GB"


def _many_counts(seed):
    counts, labels = sparse_counts(100_000, 40_000, 10_030_000, 5, 8, seed)
    result = _measured(
        counts, "poisson(.)", labels, n_row_clusters=5, n_column_clusters=8, random_state=seed
    )
    return f"{counts.nnz:,} non-zeros, {result}"


def _talks(seed):
    counts, labels = sparse_counts(2464, 40_137, 2_000_000, 8, 6, seed, spread=1)
    rng = np.random.default_rng(seed)
    ratings = rng.normal(rng.normal(size=(8, 2))[labels][:, np.arange(14) % 2])
    words = {
        f"w{j}": pd.arrays.SparseArray(column.toarray().ravel())
        for j, column in enumerate(counts.T.tocsr())
    }
    data = pd.DataFrame(words | {f"r{j}": column for j, column in enumerate(ratings.T)})
    return _measured(data, "poisson(starts_with('w')) + gaussian(.)", labels, random_state=seed)


def counts(setting):
    report("Sparse counts, 100,000 x 40,000", _alone(_many_counts, setting.first_seed))


def talks(setting):
    report("2464 x (40,137 counts + 14 Gaussian), free search", _alone(_talks, setting.first_seed))


def dask(setting):
    import dask.dataframe as dd
    from dask_workers import report_killed_worker, two_workers

    rng = np.random.default_rng(setting.first_seed)
    rows, columns, means = rng.integers(5, size=10**6), np.arange(200) % 4, rng.normal(size=(5, 4))
    with tempfile.TemporaryDirectory() as folder, two_workers("750MB") as client:
        for k, chunk_rows in enumerate(np.split(rows, 80)):
            chunk = pd.DataFrame(rng.normal(means[chunk_rows][:, columns])).add_prefix("x")
            chunk.to_parquet(f"{folder}/{k:02}.parquet", index=False, use_dictionary=False)
        table, given = dd.read_parquet(folder), SIZE | {"random_state": setting.first_seed}
        fitting = partial(pcc.coclust, table, **given, n_jobs=client)
        fit, seconds = timed(fitting)
        found = ari(rows, fit.row_labels.to_numpy()), ari(columns, fit.column_labels)
        report(
            "1,000,000 x 200 (1.6 GB), 2 workers of 0.75 GB",
            f"ARI {slashed(found)}, {seconds:.0f} s",
        )
        report_killed_worker(client, fitting, fit, seconds)
        part = table.partitions[:4]
        chunked, whole = (
            pcc.coclust(form, **given).params.estimate for form in (part, part.compute())
        )
        report(
            "50,000 of those rows against memory",
            f"parameters within {(chunked - whole).abs().max():.0e}",
        )


def rare(setting):
    import dask.array as da

    def chunk(number):
        rng = np.random.default_rng([setting.first_seed, number])
        return rng.normal(means[np.split(rows, 40)[number]][:, np.arange(40) % 4])

    rng = np.random.default_rng(setting.first_seed)
    rows, means = rng.integers(4, size=10**6), 1.5 * rng.normal(size=(5, 4))
    rows[rng.choice(10**6, 50, replace=False)] = 4
    table = da.concatenate([da.from_array(chunk(k), chunks=-1, name=False) for k in range(40)])
    fit, seconds = timed(pcc.coclust, table, random_state=setting.first_seed)
    labels = fit.row_labels.to_numpy()
    found = labels == np.bincount(labels[rows == 4]).argmax()
    of_sample = fit.selection.n_row_clusters[fit.selection.selected].item()
    report(
        "50 rows of a fifth cluster in 1,000,000 x 40, on Dask",
        f"{of_sample} clusters in the sample and {fit.n_row_clusters} in all; theirs has "
        f"{found.sum()} rows, {found[rows == 4].sum()} of them right; {seconds:.0f} s",
    )


def importing(setting):
    def seconds(code):
        timer = (
            f"import time; start = time.perf_counter(); {code}; print(time.perf_counter() - start)"
        )
        return np.median(
            [float(subprocess.check_output([sys.executable, "-c", timer])) for _ in range(9)]
        )

    base = seconds("import pandas, scipy.sparse")
    ratios = [
        seconds(statement) / base
        for statement in ("import pycoclust", "from pycoclust import coclust")
    ]
    report(
        f"Importing pycoclust / its coclust, over pandas and scipy.sparse ({base:.2f} s)",
        slashed(ratios, 2),
    )


def from_r(setting):
    """It needs the R package installed."""
    script = """
        library(pycoclust)
        set.seed(1)
        x <- matrix(rnorm(20), 5)[sample(5, 1e4, TRUE), sample(4, 1e3, TRUE)] + rnorm(1e7)
        invisible(coclust(x[1:20, 1:20]))
        reticulate::py_run_string("
        import functools, time, pycoclust as pcc
        from pycoclust.models.blocks.latent_block._coclust import coclust
        @functools.wraps(coclust)
        def clocked(**options):
            global start, end
            start = time.time(); fit = coclust(**options); end = time.time()
            return fit
        pcc.coclust = clocked")
        before <- as.numeric(Sys.time())
        fit <- coclust(x, n_row_clusters = 5, n_column_clusters = 4)
        cat(diff(c(before, reticulate::py$start, reticulate::py$end, as.numeric(Sys.time()))))
    """.replace("\n        ", "\n")
    settings = os.environ | {"RETICULATE_PYTHON": sys.executable}
    run = subprocess.run(
        ["Rscript", "-"], input=script, capture_output=True, text=True, env=settings, check=True
    )
    report(
        "10,000 x 1,000 from R: crossing / fit / return",
        f"{slashed(map(float, run.stdout.split()), 2)} s",
    )


if __name__ == "__main__":
    main(__doc__, [growth, counts, talks, dask, rare, importing, from_r])
