"""This checkout beside an older one, in turns on one core: the free search, views and memory.

The older checkout infers each table's formula, and this one is given it, so that ICLs compare.
"""

import argparse
import multiprocessing
import sys
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

_ANSWERS = ["class", "upper", "lower", "fungus", "core"]  # and names: neither is to be modelled


def _load(checkout):
    """Each checkout is imported in a process of its own."""
    sys.path.insert(0, str(checkout))
    import scipy.optimize  # noqa: F401, or the first fit to need it would be charged for it

    import pycoclust as pcc

    if not Path(pcc.__file__).is_relative_to(checkout):
        raise SystemExit(f"{checkout} is not a checkout of pycoclust.")
    warnings.simplefilter("ignore")
    table = np.random.default_rng(0).normal(size=(20, 6))
    pcc.coclust(table), pcc.multi_view(table, n_init=1)  # loads the modules


def _timed(model, data, formula, seed):
    import pycoclust as pcc

    start = time.process_time()
    fit = getattr(pcc, model)(data, formula, random_state=seed)
    seconds = time.process_time() - start
    return seconds, fit.icl if model == "coclust" else fit.lower_bound, str(fit.formula)


def _nominal_peak(seed):
    from designs import planted_levels

    import pycoclust as pcc

    data = planted_levels(20_000, 500, 12, seed)
    tracemalloc.start()
    start = time.process_time()
    fit = pcc.coclust(data, "nominal(.)", n_row_clusters=5, n_column_clusters=4, random_state=seed)
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak, seconds, fit.icl


def _real_tables(folder):
    """Every table in a subfolder. A file with a further dot in its name describes a table."""
    for path in sorted(folder.glob("*/*.csv*")):
        name = path.name.split(".csv")[0]
        if "." not in name:
            table = pd.read_csv(path).drop(columns=_ANSWERS, errors="ignore")
            if list(table) == ["row", "column", "time", "value"]:  # curves, as one wide table
                table = table.pivot(index="row", columns=["column", "time"], values="value")
                table.columns = [f"x{j}" for j in range(table.shape[1])]
            yield name, table


def _race(old, new, model, cases):
    results = []
    for name, table, formula, seed in cases:
        old_seconds, old_score, formula = old(_timed, model, table, formula, seed)
        seconds, score, _ = new(_timed, model, table, formula, seed)
        results.append((old_seconds / seconds, score - old_score, old_seconds, seconds))
        cells = f"{old_seconds:.2f} s | {seconds:.2f} s | {old_seconds / seconds:.1f} times"
        print(f"| {name} | {cells} | {old_score:,.0f} | {score - old_score:+,.1f} |", flush=True)
    ratios, gains, before, after = np.transpose(results)
    print(
        f"| {model}, all {len(gains)} | {before.sum():.0f} s | {after.sum():.0f} s "
        f"| {np.exp(np.log(ratios).mean()):.2f} times (geometric mean) | "
        f"| mean {gains.mean():+.1f}, median {np.median(gains):+.1f} |"
    )


def search(old, new, arguments):
    cases = ((name, table, None, arguments.seed) for name, table in _real_tables(arguments.tables))
    _race(old, new, "coclust", cases)


def views(old, new, arguments):
    if arguments.faces is None:
        return print("| views | skipped: it needs --faces |")
    pixels = pd.read_csv(arguments.faces).iloc[:, 4:]
    seeds = range(arguments.seed, arguments.seed + 3)
    return _race(old, new, "multi_view", (("Faces", pixels, "gaussian(.)", s) for s in seeds))


def memory(old, new, arguments):
    for name, run in (("older", old), ("this", new)):
        peak, seconds, icl = run(_nominal_peak, arguments.seed)
        result = f"peak {peak / 1e6:.0f} MB beyond the table, {seconds:.1f} s, ICL {icl:,.0f}"
        print(f"| Nominal, 20,000 x 500, 12 levels: {name} checkout | {result} |", flush=True)


def _in(pool):
    return lambda function, *arguments: pool.submit(function, *arguments).result()


if __name__ == "__main__":
    studies = {study.__name__: study for study in (search, views, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("older", type=Path, help="the older checkout")
    parser.add_argument("tables", type=Path, help="the folder whose subfolders hold real tables")
    parser.add_argument("--faces", type=Path, help="faces_an2i_at33.csv")
    parser.add_argument("--studies", nargs="+", choices=studies, default=list(studies))
    parser.add_argument("--seed", type=int, default=1000)
    given, context = parser.parse_args(), multiprocessing.get_context("spawn")
    checkouts = given.older.resolve(), Path(__file__).resolve().parents[1]
    pools = [ProcessPoolExecutor(1, context, _load, (checkout,)) for checkout in checkouts]
    with pools[0], pools[1]:
        for study in given.studies:
            studies[study](*map(_in, pools), given)
