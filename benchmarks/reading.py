"""Reading a CSV beside pandas, and checking a table, in processor time. The best of five runs."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from designs import planted
from harness import main, report

import pycoclust as pcc
from pycoclust.data._checked import read

_ROWS, _RUNS = 40_000, 5
_AGREE = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]


def _seconds(function, *args):
    start = time.process_time()
    function(*args)
    return time.process_time() - start


def _race(case, columns):
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(columns).to_csv(path := Path(folder, "table.csv"), index=False)
        runs = [[_seconds(f, path) for f in (pcc.read_table, pd.read_csv)] for _ in range(_RUNS)]
    ours, theirs = np.min(runs, axis=0)
    report(case, f"{ours:.2f} s | {theirs:.2f} s | {ours / theirs:.1f}")


def _with_holes(values, rng):
    return pd.Series(values).convert_dtypes().mask(rng.random(_ROWS) < 0.05)


def ratings(setting):
    rng = np.random.default_rng(setting.first_seed)
    columns = {f"q{j}": rng.integers(1, 6, _ROWS) for j in range(150)}
    _race("150 ratings", columns)
    _race("The same, with holes", {q: _with_holes(x, rng) for q, x in columns.items()})


def measurements(setting):
    rng = np.random.default_rng(setting.first_seed)
    columns = {f"x{j}": rng.normal(size=_ROWS) for j in range(150)}
    _race("150 measurements, all digits", columns)
    _race("The same, three decimals", {name: x.round(3) for name, x in columns.items()})


def mixed(setting):
    rng = np.random.default_rng(setting.first_seed)
    columns = {"id": [f"R_{k:x}" for k in rng.integers(2**60, size=_ROWS)]}
    columns |= {f"q{j}": _with_holes(rng.integers(1, 6, _ROWS), rng) for j in range(69)}
    columns |= {f"a{j}": _with_holes(rng.choice(_AGREE, _ROWS), rng) for j in range(40)}
    columns |= {f"n{j}": rng.poisson(3, _ROWS) for j in range(20)}
    columns |= {f"x{j}": rng.normal(size=_ROWS).round(3) for j in range(20)}
    _race("An identifier, 69 ratings, 40 worded items, 20 counts, 20 measurements", columns)


def _seconds_to_check(table):
    """The first time, and again while the first result exists."""
    kept = []
    return [_seconds(lambda: kept.append(read(table.data, table.formula))) for _ in range(2)]


def checking(setting):
    for family in ("gaussian", "binary", "nominal"):
        for n, p in ((2000, 500), (500, 2000)):
            tables = (planted(family, n, p, 5, 4, seed) for seed in setting.seeds(_RUNS))
            first, again = 1000 * np.min(list(map(_seconds_to_check, tables)), axis=0)
            report(f"Checking {family}, {n} x {p}", f"{first:.0f} ms | again {again:.0f} ms")


if __name__ == "__main__":
    main(__doc__, [ratings, measurements, mixed, checking])
