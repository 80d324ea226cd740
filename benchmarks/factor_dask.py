"""Factor blocks on a Dask table of 2,000,000 x 50, half measurements and half ratings."""

import os
import resource
import signal
import tempfile
import threading

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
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
    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "2GB"}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(**options, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        for k, of_chunk in enumerate(np.split(groups, 40)):
            _chunk(of_chunk, rng).to_parquet(f"{folder}/{k:02}.parquet", index=False)
        table = dd.read_parquet(folder)
        fit, seconds = timed(pcc.factor_blocks, table, random_state=seed, n_jobs=client)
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

        victim = next(iter(client.run(os.getpid).values()))
        threading.Timer(seconds / 2, os.kill, (victim, signal.SIGKILL)).start()
        again, seconds = timed(pcc.factor_blocks, table, random_state=seed, n_jobs=client)
        is_same = again.params.equals(fit.params) and again.row_labels.equals(fit.row_labels)
        is_gone = victim not in client.run(os.getpid).values()
        report("One worker killed halfway", f"killed {is_gone}, same {is_same}, {seconds:.0f} s")


if __name__ == "__main__":
    main(__doc__, [two_million])
