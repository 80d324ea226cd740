"""The processor time of reading a CSV of 100,000 rows and 200 columns, and inferring its types.

To time another version, put its checkout first on PYTHONPATH.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import main, report

import pycoclust as pcc
from pycoclust.data._checked import read

_ROWS = 100_000
_AGREE = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]


def _time_reading(case, columns):
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(columns).to_csv(path := Path(folder, "table.csv"), index=False)
        columns.clear()
        start = time.process_time()
        frame = pcc.read_table(path)
        middle = time.process_time()
        read(frame, None)
        end = time.process_time()
    report(case, f"reading {middle - start:.1f} s, inferring {end - middle:.1f} s")


def codes(setting):
    rng = np.random.default_rng(setting.first_seed)
    _time_reading("200 items, 1 to 5", {f"q{j}": rng.integers(1, 6, _ROWS) for j in range(200)})


def mixed(setting):
    rng = np.random.default_rng(setting.first_seed)
    columns = {f"q{j}": rng.integers(1, 6, _ROWS) for j in range(100)}
    columns |= {f"a{j}": pd.Categorical.from_codes(columns[f"q{j}"] - 1, _AGREE) for j in range(40)}
    columns |= {f"n{j}": rng.poisson(3, _ROWS) for j in range(30)}
    columns |= {f"x{j}": rng.normal(size=_ROWS).round(3) for j in range(30)}
    _time_reading("100 items, 40 worded items, 30 counts, 30 measurements", columns)


if __name__ == "__main__":
    main(__doc__, [codes, mixed])
