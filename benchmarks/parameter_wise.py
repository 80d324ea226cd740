"""The studies of Gallaugher, Biernacki and McNicholas, at the defaults."""

import time

import numpy as np
from harness import main, report, report_icl, slashed, timed

import pycoclust as pcc
from pycoclust.metrics import ari, match_labels


def _size(fit):
    return fit.n_row_clusters, fit.n_mean_clusters["gaussian"], fit.n_variance_clusters["gaussian"]


def _true_size(truth):
    blocks = truth.params["gaussian"]
    return *blocks["mean"].shape, blocks["variance"].shape[1]


def _fit(table, g, by_mean, by_variance, **options):
    return pcc.parameter_wise(
        table, n_row_clusters=g, n_mean_clusters=by_mean, n_variance_clusters=by_variance, **options
    )


def _total_error(fit, truth, parameter):
    """The paper's delta: absolute errors summed over the blocks, once labels are matched."""

    def true_names(labels, reference):
        return dict(zip(labels, match_labels(labels, reference), strict=True))

    rows = true_names(fit.row_labels, truth.row_labels)
    columns = true_names(getattr(fit, f"{parameter}_labels"), truth.parameter_labels[parameter])
    blocks = fit.params[fit.params.parameter == parameter]
    blocks = blocks.drop_duplicates(["row_cluster", "parameter_cluster"])
    true = truth.params["gaussian"][parameter]
    true = true[blocks.row_cluster.map(rows), blocks.parameter_cluster.map(columns)]
    return np.abs(blocks.estimate - true).sum()


def recovery(setting):
    for simulation in (1, 2):
        scores, errors = [], []
        for seed in setting.seeds(50):
            truth = pcc.simulate.gallaugher(simulation, random_state=seed)
            fit = _fit(truth.data, *_true_size(truth), random_state=seed)
            columns = [
                ari(getattr(fit, f"{p}_labels"), true_labels)
                for p, true_labels in truth.parameter_labels.items()
            ]
            scores.append([ari(fit.row_labels, truth.row_labels), *columns])
            errors.append([_total_error(fit, truth, p) for p in truth.parameter_labels])
        report(f"Simulation {simulation}: ARIs", slashed(np.mean(scores, axis=0)))
        report(f"Simulation {simulation}: errors", slashed(np.mean(errors, axis=0)))


def _report_choices(setting, simulation, n_tables, choices, search):
    found, seconds = 0, []
    for seed in setting.seeds(n_tables):
        truth = pcc.simulate.gallaugher(simulation, random_state=seed)
        fit, elapsed = timed(_fit, truth.data, *[choices] * 3, search=search, random_state=seed)
        found += _size(fit) == _true_size(truth)
        seconds.append(elapsed)
    case = f"Simulation {simulation}, {fit.settings['search']} search"
    report(case, f"{found} of {n_tables}, {np.median(seconds):.1f} s")


def selection(setting):
    _report_choices(setting, 3, 50, range(2, 5), "exhaustive")
    _report_choices(setting, 4, 25, None, None)


def jester(setting):
    table = setting.jester()
    for size in ((7, 3, 3), (17, 6, 4)):
        runs = [timed(_fit, table, *size, random_state=seed) for seed in setting.seeds(5)]
        report_icl(f"Jester at {size}", runs)
    runs = [timed(pcc.parameter_wise, table, random_state=seed) for seed in setting.seeds(3)]
    report_icl(f"Jester, free search: {[_size(fit) for fit, _ in runs]}", runs)


def jester_exhaustive(setting):
    table, start = setting.jester(), time.process_time()
    grid = range(1, 26), range(1, 8), range(1, 8)
    fit = _fit(table, *grid, search="exhaustive", random_state=setting.first_seed)
    minutes = (time.process_time() - start) / 60
    result = f"{_size(fit)}, ICL {fit.icl:,.0f}, {minutes:.1f} core-minutes"
    report(f"Jester, all {len(fit.selection)} sizes", result)


def ordinal(setting):
    design = pcc.simulate.Blocks(
        "ordinal",
        120,
        n_levels=5,
        proportions={"mode": None, "precision": None},
        mode=[[1, 3, 5], [4, 2, 3], [2, 5, 1]],
        precision=[[0.3, 0.7], [0.6, 0.35], [0.4, 0.75]],
    )
    scores, gains, found = [], [], 0
    for seed in setting.seeds(10):
        truth = pcc.simulate.latent_blocks(300, design, random_state=seed)
        fit = pcc.coclust(truth.data, "ordinal(., k_mode=1:6, k_precision=1:6)", random_state=seed)
        scores.append(
            [
                ari(getattr(fit, f"{p}_labels"), true_labels)
                for p, true_labels in truth.parameter_labels.items()
            ]
        )
        found += (fit.n_mode_clusters["ordinal"], fit.n_precision_clusters["ordinal"]) == (3, 2)
        gains.append(fit.icl - pcc.coclust(truth.data, random_state=seed).icl)
    report(
        "Ordinal: ARIs of modes / precisions",
        f"{slashed(np.mean(scores, axis=0))}; true numbers in {found} of 10",
    )
    report(
        "Ordinal: ICL above the best single partition",
        f"{np.mean(gains):.0f} (least {min(gains):.0f})",
    )


if __name__ == "__main__":
    main(__doc__, [recovery, selection, jester, jester_exhaustive, ordinal])
