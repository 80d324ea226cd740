"""What a sweep costs beside one pass over the data, and where a free search's time goes.

`--data` is the folder of real tables that `side_by_side.py` takes.
"""

import cProfile
import pstats
import time
import timeit

import numpy as np
import pandas as pd
from designs import planted
from harness import main, report
from threadpoolctl import threadpool_limits

import pycoclust as pcc
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.engine.em._variational_em import sweep

TABLES = (
    "classes/wine13.csv",
    "questionnaires/bfi.csv",
    "questionnaires/spi.csv.gz",
    "classes/single_cell.csv.gz",
)
STAGES = {"scale": "_find_scale", "steps": "_climb", "long shots": "_long_shots"}
STAGES |= {"chain": "_run_chains"}
WORK = {
    "sums": [("_sums.py", "sums")],
    "E steps": [("_e_and_m_steps.py", "e_step"), ("_labels.py", "quick_softmax")],
    "M steps": [
        *((file, "block_sums") for file in ("_e_and_m_steps.py", "_state.py")),
        ("_model.py", "estimate"),
        *((f"_{family}.py", "natural") for family in ("discrete", "gaussian", "poisson")),
    ],
}


def _table(setting, name):
    return pd.read_csv(setting.path(name)).drop(columns="class", errors="ignore")


def _report_sweep(case, fit, data):
    model = fit._fitted.engine_model().regularised().with_precision(np.float32)
    solution, cells = fit._fitted.solution, np.ascontiguousarray(data, dtype=float)
    # Blurred, so that every item moves and no sum can be updated instead of computed.
    blurred = [(0.9 * z + 0.1 / len(z)).astype(model.dtype) for z in solution.probabilities]

    def milliseconds(function):
        return min(timeit.repeat(function, timer=time.process_time, number=5, repeat=9)) * 200

    with threadpool_limits(1):
        full = milliseconds(lambda: sweep(State.of(model, solution.size, blurred)))
        one_pass = milliseconds(cells.sum)
    clusters = " x ".join(str(k) for (k,) in solution.size)
    report(f"{case}, {clusters}", f"{full:.2f} ms, {full / one_pass:.0f} times {one_pass:.3f} ms")


def sweeps(setting):
    for family in ("gaussian", "binary"):
        data = planted(family, 2000, 500, 5, 4, setting.first_seed).data
        fit = pcc.coclust(data, n_row_clusters=5, n_column_clusters=4, random_state=0)
        _report_sweep(f"{family.capitalize()}, 2000 x 500", fit, data)


def searches(setting):
    pcc.coclust(_table(setting, TABLES[0]))  # loads the modules
    for name in TABLES:
        table, profile = _table(setting, name), cProfile.Profile()
        fit = profile.runcall(pcc.coclust, table, random_state=setting.first_seed)
        stats = pstats.Stats(profile)

        def share(file, function, stats=stats):
            return sum(
                # A state's block sums may call for the data's sums, which count apart.
                times[2 if (file, function) == ("_state.py", "block_sums") else 3] / stats.total_tt
                for (path, _, called), times in stats.stats.items()
                if called == function and path.endswith(file)
            )

        shares = {stage: share(".py", function) for stage, function in STAGES.items()}
        shares |= {work: sum(share(*place) for place in places) for work, places in WORK.items()}
        report(name, ", ".join(f"{part} {value:.0%}" for part, value in shares.items()))
        _report_sweep(name, fit, table)


if __name__ == "__main__":
    main(__doc__, [sweeps, searches])
