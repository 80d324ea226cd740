"""Factor blocks on a Dask table of 2,000,000 x 50, half measurements and half ratings."""

import resource
import tempfile
from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask_workers import report_killed_worker, two_workers
from harness import main, report, slashed, timed

import pycoclust as pcc
from pycoclust.metrics import ari

MEANS = 2.5 * np.array([[1, -1, 0, 1, 0], [-1, 0, 1, 0, 1], [0, 1, -1, -1, -1]])


def _chunk(groups, rng):
    scores = rng.normal(MEANS[groups])
    cells = rng.normal(scores[:, np.arange(50) % 5], 1.5)
    cells[:, 25:] = 1 + np.digitize(cells[:, 25:], [-3, -1, 1, 3])
    return pd.DataFrame(cells).add_prefix("x")


def _peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def two_million(setting):
    rng, seed = np.random.default_rng(setting.first_seed), setting.first_seed
    groups = rng.choice(3, 2_000_000, p=[0.5, 0.3, 0.2])
    with tempfile.TemporaryDirectory() as folder, two_workers("2GB") as client:
        for k, of_chunk in enumerate(np.split(groups, 40)):
            _chunk(of_chunk, rng).to_parquet(f"{folder}/{k:02}.parquet", index=False)
        table = dd.read_parquet(folder)
        fitting = partial(pcc.factor_blocks, table, random_state=seed, n_jobs=client)
        fit, seconds = timed(fitting)
        found = ari(groups, fit.row_labels.to_numpy()), ari(np.arange(50) % 5, fit.column_labels)
        peak = max(client.run(_peak_gigabytes).values())
        report("2,000,000 rows, 2 workers", f"ARI {slashed(found)}, {seconds:.0f} s, {peak:.2f} GB")

        tenth = table.partitions[:4]
        part, shorter = timed(pcc.factor_blocks, tenth, random_state=seed, n_jobs=client)
        whole = pcc.factor_blocks(tenth.compute().reset_index(drop=True), random_state=seed)
        gap = (part.params.estimate - whole.params.estimate).abs().max()
        agreement = ari(part.row_labels.to_numpy(), whole.row_labels.to_numpy())
        report(
            "A tenth of them",
            f"{shorter:.0f} s; beside memory, ARI {agreement:.5f} and parameters within {gap:.0e}",
        )

        report_killed_worker(client, fitting, fit, seconds)


if __name__ == "__main__":
    main(__doc__, [two_million])
