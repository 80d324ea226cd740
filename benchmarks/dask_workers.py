"""Two local Dask workers, and a fit during which one of them is killed."""

import os
import signal
import threading
from contextlib import contextmanager

from distributed import Client, LocalCluster
from harness import report, timed


@contextmanager
def two_workers(memory_limit):
    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": memory_limit}
    with (
        LocalCluster(**options, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        yield client


def report_killed_worker(client, refit, fit, seconds):
    """`refit` gave `fit` in these seconds, with both workers alive."""
    victim = next(iter(client.run(os.getpid).values()))
    threading.Timer(seconds / 2, os.kill, (victim, signal.SIGKILL)).start()
    again, seconds = timed(refit)
    is_same = again.params.equals(fit.params) and again.row_labels.equals(fit.row_labels)
    is_gone = victim not in client.run(os.getpid).values()
    report("One worker killed halfway", f"killed {is_gone}, same result {is_same}, {seconds:.0f} s")
