"""The studies of Tokuda et al., at the defaults, and what a cut does to the fits.

For `known_partitions`, --data is a folder with some of stickfigures, aloi and vowels. The study
`autonr` runs the peer on the same tables, and needs the package clustpy.
"""

import itertools

import numpy as np
import pandas as pd
from harness import NoData, main, report, slashed, timed
from view_designs import DESIGNS

import pycoclust as pcc
from pycoclust.metrics import ari


def best_ari(fit, labels):
    """As in the paper: the view that agrees best."""
    return max(ari(labels.to_numpy(), fit.row_labels[view].to_numpy()) for view in fit.row_labels)


def mean_ari(fit, truths):
    return np.mean([best_ari(fit, labels) for _, labels in truths.items()])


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
                    mean_ari(fit, truth.row_labels),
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


def _arrhythmia(setting):
    """The table of classes 3 to 5, the paper's sets, and the classes."""
    table = pd.read_csv(setting.path("arrhythmia.data"), header=None, na_values="?")
    table = table[table[279].isin([3, 4, 5])]
    two_valued = [1, *(21 + 12 * channel + j for channel in range(12) for j in range(6))]
    measured = [j for j in range(279) if j not in two_valued]
    sets = [pcc.Gaussian(measured, scale=True), pcc.Binary(two_valued, levels=[0, 1])]
    return table.drop(columns=279), sets, table[279]


def arrhythmia(setting):
    table, sets, classes = _arrhythmia(setting)
    _report_real(setting, "Arrhythmia, the paper's sets", table, sets, {"class": classes})
    truths = {"class": classes} | {f"class {k} against the rest": classes == k for k in (3, 4, 5)}
    _report_real(setting, "Arrhythmia, inferred", table, None, truths)
    _report_real(setting, "Arrhythmia, one view", table, None, {"class": classes}, max_views=1)


def _report_cuts(case, runs, **level):
    """`runs` gives each table, its formula, its known partitions and a seed."""
    lines = []
    for table, formula, truths, seed in runs:
        fit = pcc.multi_view(table, formula, random_state=seed)
        cut = fit.cut(**level)
        lines.append([mean_ari(fit, truths), mean_ari(cut, truths), fit.n_views, cut.n_views])
    before, after, n_before, n_after = np.mean(lines, axis=0)
    spread = slashed(np.quantile(lines, [0, 1], axis=0)[:, 1], 2).replace("/", "to")
    views = f"{n_before:.1f} views, cut to {n_after:.1f}"
    report(case, f"ARI {before:.2f}, cut {after:.2f} ({spread}); {views}")


def planted_cuts(setting):
    designs, n_whole = itertools.cycle(itertools.product((50, 100, 300), (10, 30), (0, 0.1))), 0
    for seed, (n_rows, n_columns, missing) in zip(setting.seeds(40), designs, strict=False):
        truth = pcc.simulate.tokuda(n_rows, n_columns, missing=missing, random_state=seed)
        fit = pcc.multi_view(truth.data, truth.formula, random_state=seed)
        n_whole += fit.cut().row_labels.equals(fit.row_labels)
    report("Planted views that cut() leaves whole", f"{n_whole} of 40")


def misfit_cuts(setting):
    for design in DESIGNS:
        tables = {seed: design(np.random.default_rng(seed)) for seed in setting.seeds(8)}
        runs = ((table, None, truths, seed) for seed, (table, truths) in tables.items())
        _report_cuts(design.__name__, runs)


def real_cuts(setting):
    table, sets, classes = _arrhythmia(setting)
    for case, formula in (("inferred", None), ("the paper's sets", sets)):
        runs = ((table, formula, classes.to_frame(), seed) for seed in setting.seeds(10))
        _report_cuts(f"Arrhythmia, {case}, cut(n_views=1)", runs, n_views=1)
    both = pd.read_csv(setting.path("faces_an2i_at33.csv"))
    truths = both[["person", "pose"]]
    runs = ((both.iloc[:, 4:], "gaussian(.)", truths, seed) for seed in setting.seeds(5))
    _report_cuts("Faces, two: person and pose", runs)


def _labelled_tables(setting):
    """The last two columns of each are its known partitions."""
    names = ("stickfigures", "aloi", "vowels")
    paths = [path for name in names for path in setting.path("").glob(f"{name}.csv*")]
    if not paths:
        raise NoData(" or ".join(names))
    for path in paths:
        table = pd.read_csv(path)
        yield path.name.split(".")[0], table.iloc[:, :-2], table.iloc[:, -2:]


def known_partitions(setting):
    for name, table, truths in _labelled_tables(setting):
        _report_cuts(name, ((table, None, truths, seed) for seed in setting.seeds(3)))


def autonr(setting):
    try:
        from clustpy.alternative import AutoNR
    except ImportError:
        report("AutoNR", "skipped: it needs clustpy")
        return
    for name, table, truths in _labelled_tables(setting):
        peer, seconds = timed(AutoNR(random_state=setting.first_seed).fit, table.to_numpy(float))
        best = [max(ari(truths[z].to_numpy(), view) for view in peer.labels_.T) for z in truths]
        found = f"clusters {peer.n_clusters_}, {seconds:.0f} s"
        report(f"{name}, AutoNR", f"ARI {np.mean(best):.2f}; {found}")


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
    cuts = [planted_cuts, misfit_cuts, real_cuts, known_partitions, autonr]
    main(__doc__, [simulation, faces, arrhythmia, *cuts, scaling])
