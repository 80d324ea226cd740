"""pycoclust beside whichever peers are installed, on the same tables and at their defaults."""

import contextlib
import io
import tempfile

import numpy as np
import scipy.optimize  # noqa: F401, or the first fit to need it would be charged for the import
from designs import planted, sparse_counts
from harness import SURVEY_FORMULA, main, report, timed

import pycoclust as pcc
from pycoclust.core._labels import one_hot
from pycoclust.metrics import ari
from pycoclust_r import PeerError, cross_check
from pycoclust_r.checks._blocks import rescored

_SEEDS = 3


def _r_peer(package):
    def run(fit, data):
        check = cross_check(fit, package, timeout=900)
        return check.seconds["theirs"], check.row_labels, check.icl["theirs"]

    return package, run


def _sparsebm(fit, data):
    # Importing it opens a log file in the working folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        import sparsebm
    from scipy import sparse

    size = fit.n_row_clusters, fit.n_column_clusters["binary"]
    model = sparsebm.LBM(*size, n_init=5, n_init_total_run=1, use_gpu=False, verbosity=0)
    with contextlib.redirect_stdout(io.StringIO()):
        seconds = timed(model.fit, sparse.csr_matrix(data))[1]
    labels = map(one_hot, (model.row_labels, model.column_labels), size)
    return seconds, model.row_labels, rescored(fit._fitted.engine_model(), list(labels))


def _race(setting, case, peer, table_for, **options):
    """`table_for(seed)` gives the data, the formula, and the true row labels if there are any."""
    (name, run), ours, theirs = peer, [], []
    for seed in setting.seeds(_SEEDS):
        data, formula, truth = table_for(seed)
        pcc.coclust(data[:30], formula, n_row_clusters=2, n_init=1, n_iter=2)  # loads the modules
        fit, seconds = timed(pcc.coclust, data, formula, **options, random_state=seed)
        icl = rescored(fit._fitted.engine_model(), fit._fitted.solution.probabilities)
        ours.append([seconds, np.nan if truth is None else ari(np.array(truth), fit.row_labels)])
        try:
            seconds, labels, their_icl = run(fit, data)
            theirs.append(
                [
                    seconds,
                    np.nan if truth is None else ari(np.array(truth), labels),
                    icl - their_icl,
                    seconds / ours[-1][0],
                ]
            )
        except PeerError:
            continue
        except (pcc.InputError, ImportError) as error:
            return report(case, f"{name} skipped: {error}")
    a, b = np.mean(ours, axis=0), np.mean(theirs or [[np.nan] * 4], axis=0)
    cells = [
        f"{a[0]:.2f} s, ARI {a[1]:.3f}",
        f"{name} {b[0]:.1f} s, ARI {b[1]:.3f}",
        f"{b[0] / a[0]:.0f}",
        f"{b[2]:.0f}",
        f"{_SEEDS - len(theirs)}",
    ]
    return report(case, " | ".join(cells).replace(", ARI nan", ""))


def _parts(truth):
    return truth.data, truth.formula, truth.row_labels


def _planted_race(setting, package, family, n, p, g, h, is_given=True):
    options = {"n_row_clusters": g, "n_column_clusters": h} if is_given else {}
    case = (
        f"{family.capitalize()}, {n} x {p}, {g} x {h} clusters{'' if is_given else ', not given'}"
    )
    _race(
        setting,
        case,
        _r_peer(package),
        lambda seed: _parts(planted(family, n, p, g, h, seed)),
        **options,
    )


def blockcluster(setting):
    for family in ("gaussian", "binary", "nominal"):
        _planted_race(setting, "blockcluster", family, 2000, 500, 5, 4)


def mixedclust(setting):
    def design(seed):
        return _parts(pcc.simulate.selosse(500, random_state=seed))

    peer = _r_peer("mixedClust")
    _race(
        setting, "Selosse et al., 500 x 2000", peer, design, n_row_clusters=3, n_column_clusters=3
    )
    seconds = [timed(pcc.coclust, *design(s)[:2], random_state=s)[1] for s in setting.seeds(_SEEDS)]
    report("The same, our whole default search", f"{np.mean(seconds):.2f} s")
    _race(
        setting,
        "The survey",
        peer,
        lambda _: (setting.survey(), SURVEY_FORMULA, None),
        n_row_clusters=3,
    )


def ordinalclust(setting):
    _planted_race(setting, "ordinalClust", "ordinal", 1000, 100, 4, 3)


def blockmodels(setting):
    _planted_race(setting, "blockmodels", "binary", 500, 200, 4, 3, is_given=False)


def sparsebm(setting):
    def design(seed):
        counts, labels = sparse_counts(4000, 2000, 162_000, 4, 3, seed, spread=0)
        return counts.sign(), "binary(.)", labels

    _race(
        setting,
        "Sparse binary, 4000 x 2000, 2% ones",
        ("sparsebm", _sparsebm),
        design,
        n_row_clusters=4,
        n_column_clusters=3,
    )


if __name__ == "__main__":
    main(__doc__, [blockcluster, blockmodels, sparsebm, mixedclust, ordinalclust])
