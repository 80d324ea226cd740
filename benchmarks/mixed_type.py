"""The studies of Selosse, Jacques and Biernacki, and real tables, at the defaults."""

import timeit

import numpy as np
import pandas as pd
import scipy.io
from harness import SURVEY_FORMULA, main, report, report_icl, slashed, timed
from threadpoolctl import threadpool_limits

import pycoclust as pcc
from pycoclust.data._checked import read
from pycoclust.metrics import ari
from pycoclust.models.blocks._preparation import model_for
from pycoclust.models.blocks.engine.em import _sem_gibbs
from pycoclust.models.blocks.engine.em._state import State


def _mean_aris(setting, n_tables, **design):
    scores = []
    for seed in setting.seeds(n_tables):
        truth = pcc.simulate.selosse(**design, random_state=seed)
        fit = pcc.coclust(
            truth.data, truth.formula, n_row_clusters=3, n_column_clusters=3, random_state=seed
        )
        sets = [truth.column_sets == name for name in truth.params]
        columns = [
            ari(truth.column_labels[is_in_set], fit.column_labels[is_in_set]) for is_in_set in sets
        ]
        scores.append([ari(truth.row_labels, fit.row_labels), *columns])
    error = np.std(scores, axis=0, ddof=1).max() / np.sqrt(n_tables)
    return f"{slashed(np.mean(scores, axis=0))} (largest standard error {error:.3f})"


def missing(setting):
    for share in (0, 0.3, 0.5, 0.75):
        report(f"{share:.0%} missing", _mean_aris(setting, 20, missing=share))


def overlap(setting):
    for n_tables in (20, 200):
        for epsilon in (0.5, 0.2):
            case = f"epsilon = {epsilon}, {n_tables} tables"
            report(case, _mean_aris(setting, n_tables, epsilon=epsilon))


def search(setting):
    for n_rows in (100, 500):
        found, seconds = 0, []
        for seed in setting.seeds(20):
            truth = pcc.simulate.selosse(n_rows, random_state=seed)
            fit, elapsed = timed(pcc.coclust, truth.data, truth.formula, random_state=seed)
            found += {fit.n_row_clusters, *fit.n_column_clusters.values()} == {3}
            seconds.append(elapsed)
        report(f"Free search, {n_rows} rows", f"{found} of 20, {np.median(seconds):.1f} s")


def survey(setting):
    table = setting.survey()
    runs = [
        timed(pcc.coclust, table, SURVEY_FORMULA, n_row_clusters=3, random_state=seed)
        for seed in setting.seeds(10)
    ]
    report_icl("Survey at (3; 4, 2, 4)", runs)
    runs = [timed(pcc.coclust, table, random_state=seed) for seed in setting.seeds(3)]
    report_icl(
        f"Survey, nothing given: {[fit.n_row_clusters for fit, _ in runs]} row clusters", runs
    )


def jester(setting):
    table = setting.jester()
    for g, h in ((7, 3), (17, 6)):
        runs = [
            timed(pcc.coclust, table, n_row_clusters=g, n_column_clusters=h, random_state=seed)
            for seed in setting.seeds(10)
        ]
        report_icl(f"Jester at ({g}, {h})", runs)


def classic3(setting):
    counts = scipy.io.mmread(setting.path("classic3.mtx.gz"))
    truth = pd.read_csv(setting.path("classic3_labels.csv")).iloc[:, -1]
    runs = [
        timed(pcc.coclust, counts, n_row_clusters=3, n_column_clusters=8, random_state=seed)
        for seed in setting.seeds(10)
    ]
    scores = [ari(truth, fit.row_labels) for fit, _ in runs]
    seconds = np.median([elapsed for _, elapsed in runs])
    result = f"row ARI {np.median(scores):.3f} (worst {min(scores):.3f}), {seconds:.2f} s"
    report("Classic3 at (3, 8)", result)


def sweep(setting):
    rng = np.random.default_rng(setting.first_seed)
    design = pcc.simulate.Blocks(
        "gaussian", 500, mean=rng.normal(size=(5, 4)), variance=np.ones((5, 4))
    )
    truth = pcc.simulate.latent_blocks(2000, design, random_state=rng)
    table, cells, _ = read(truth.data, truth.formula)
    model = model_for(table, cells).regularised()
    labels = [truth.row_labels.to_numpy(), truth.column_labels.to_numpy()]
    state = State.of_labels(model, ((5,), (4,)), labels)
    data, weights = np.ascontiguousarray(truth.data), rng.random((500, 4))

    def sweep_afresh():
        # Only the sums stay, or the sweep would reuse the last one's probabilities.
        for key in [key for key in state._known if key[0] not in ("by_row", "by_column")]:
            del state._known[key]
        _sem_gibbs.sweep(state, rng)

    def milliseconds(function):
        return np.median(timeit.repeat(function, number=100, repeat=9)) * 10

    products = milliseconds(lambda: (data @ weights, data @ weights))
    with threadpool_limits(1):
        swept = milliseconds(sweep_afresh)
    report("A settled sweep, 2000 x 500", f"{swept:.2f} ms; two products take {products:.2f} ms")


if __name__ == "__main__":
    main(__doc__, [missing, overlap, search, survey, jester, classic3, sweep])
