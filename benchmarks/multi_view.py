"""The studies of Tokuda et al., at the defaults."""

import itertools

import numpy as np
import pandas as pd
from harness import main, report, slashed, timed

import pycoclust as pcc
from pycoclust.metrics import ari


def best_ari(fit, labels):
    """As in the paper: the view that agrees best."""
    return max(ari(labels.to_numpy(), fit.row_labels[view].to_numpy()) for view in fit.row_labels)


def simulation(setting, n_tables=10):
    for n_rows in (20, 50, 100):
        scores = []
        designs = list(itertools.product((10, 50, 100), (0, 0.1, 0.2))) * n_tables
        for seed, (n_columns, missing) in zip(setting.seeds(len(designs)), designs, strict=True):
            truth = pcc.simulate.tokuda(n_rows, n_columns, missing=missing, random_state=seed)
            fit, seconds = timed(pcc.multi_view, truth.data, truth.formula, random_state=seed)
            can_place = (truth.view_labels != 0) | (truth.column_sets != "binary")
            scores.append(
                [
                    np.mean(
                        [best_ari(fit, true_labels) for _, true_labels in truth.row_labels.items()]
                    ),
                    ari(truth.view_labels[can_place], fit.view_labels[can_place]),
                    ari(truth.view_labels, fit.view_labels),
                    seconds,
                ]
            )
        case = f"{n_rows} rows: row ARI / view ARI / view ARI on all columns / seconds"
        report(case, slashed(np.mean(scores, axis=0)))


def _report_real(setting, case, table, formula, truths, **options):
    runs = [
        timed(pcc.multi_view, table, formula, **options, random_state=s) for s in setting.seeds(10)
    ]
    best = max(runs, key=lambda run: run[0].lower_bound)[0]
    for name, labels in truths.items():
        scores = [best_ari(fit, labels) for fit, _ in runs]
        spread = f"{min(scores):.2f} to {max(scores):.2f}; best bound {best_ari(best, labels):.2f}"
        report(f"{case}: {name}", f"ARI {np.median(scores):.2f} ({spread})")
    n_views, seconds = np.median([(fit.n_views, elapsed) for fit, elapsed in runs], axis=0)
    bound = np.median([fit.lower_bound for fit, _ in runs])
    report(case, f"{n_views:.0f} views, bound {bound:,.0f}, {seconds:.1f} s")


def faces(setting):
    both = pd.read_csv(setting.path("faces_an2i_at33.csv"))
    one = both[both.person == "an2i"]
    _report_real(setting, "Faces, one person", one.iloc[:, 4:], "gaussian(.)", one[["pose"]])
    _report_real(setting, "Faces, two", both.iloc[:, 4:], "gaussian(.)", both[["person", "pose"]])


def arrhythmia(setting):
    table = pd.read_csv(setting.path("arrhythmia.data"), header=None, na_values="?")
    table = table[table[279].isin([3, 4, 5])]
    two_valued = [1, *(21 + 12 * channel + j for channel in range(12) for j in range(6))]
    measured = [j for j in range(279) if j not in two_valued]
    sets = [pcc.Gaussian(measured, scale=True), pcc.Binary(two_valued, levels=[0, 1])]
    _report_real(setting, "Arrhythmia, the paper's sets", table, sets, {"class": table[279]})
    classes = table.pop(279)
    truths = {"class": classes} | {f"class {k} against the rest": classes == k for k in (3, 4, 5)}
    _report_real(setting, "Arrhythmia, inferred", table, None, truths)
    _report_real(setting, "Arrhythmia, one view", table, None, {"class": classes}, max_views=1)


def scaling(setting):
    def seconds(n_rows, n_columns):
        tables = [pcc.simulate.tokuda(n_rows, n_columns, random_state=s) for s in setting.seeds(3)]
        return np.median(
            [timed(pcc.multi_view, t.data, t.formula, random_state=0)[1] for t in tables]
        )

    base = seconds(200, 50)
    ratios = seconds(2000, 50) / base, seconds(200, 500) / base
    report(
        f"10 times the rows / columns of 200 x 450 ({base:.1f} s)", f"{slashed(ratios, 1)} times"
    )


if __name__ == "__main__":
    main(__doc__, [simulation, faces, arrhythmia, scaling])
