"""The studies of Wang et al., at the defaults unless the paper's protocol says otherwise."""

import resource

import numpy as np
import pandas as pd
from harness import main, report, slashed, timed

import pycoclust as pcc
from pycoclust.metrics import ari

NOMINAL = "nominal(.)"


def _mean_and_worst(scores):
    return f"{slashed(np.atleast_1d(np.mean(scores, axis=0)))} (worst {np.min(scores):.3f})"


def grid(setting):
    scores = []
    for seed in setting.seeds(10):
        levels = np.random.default_rng(seed).dirichlet([3] * 4, (5, 4))
        design = pcc.simulate.Blocks("nominal", 300, probability=levels)
        truth = pcc.simulate.latent_blocks(400, design, random_state=seed)
        fit = pcc.dirichlet_process(truth.data, random_state=seed)
        scores.append(
            [ari(truth.row_labels, fit.row_labels), ari(truth.column_labels, fit.column_labels)]
        )
    report("Planted 5 x 4 grid: row / column ARI", _mean_and_worst(scores))


def _nested_tables(setting, count, noise):
    """The first tables with 7 to 9 blocks."""
    tables = (pcc.simulate.mondrian(noise=noise, random_state=s) for s in setting.seeds(10**4))
    suitable = (truth for truth in tables if 6 <= truth.block_labels.max(axis=None) <= 8)
    return zip(setting.seeds(count), suitable, strict=False)


def nested(setting):
    scores = []
    for seed, truth in _nested_tables(setting, 10, 0.3):
        fit = pcc.mondrian(truth.data, NOMINAL, random_state=seed)
        scores.append(ari(np.ravel(truth.block_labels), np.ravel(fit.block_labels())))
    report("Planted nested partition, 30% noise: ARI over cells", _mean_and_worst(scores))
    scores = []
    for seed, truth in _nested_tables(setting, 5, 0.0):
        bases = [
            pcc.mondrian(truth.data, NOMINAL, n_chains=1, random_state=5 * seed + k)
            for k in range(5)
        ]
        ensemble = pcc.consensus(bases, "mondrian", random_state=seed)
        scores.append([model.perplexity(truth.data) for model in (bases[0], ensemble)])
    report("Noise-free: training perplexity of MPCC / MPCCE", slashed(np.mean(scores, axis=0)))


def scrambled(setting):
    scores = []
    for seed in setting.seeds(10):
        rng = np.random.default_rng(seed)
        truth = rng.integers(5, size=400), rng.integers(4, size=300)
        bases = [
            tuple(np.where(rng.random(len(x)) < 0.25, rng.choice(x, len(x)), x) for x in truth)
            for _ in range(7)
        ]
        fits = [
            pcc.consensus(bases, prior, random_state=seed) for prior in ("dirichlet", "mondrian")
        ]
        pairs = [bases[0], *((fit.row_labels, fit.column_labels) for fit in fits)]
        scores.append([np.mean(list(map(ari, truth, pair))) for pair in pairs])
    report("7 scrambled bases: ARI of a base / DPCCE / MPCCE", slashed(np.mean(scores, axis=0)))


def _movielens(setting):
    parts = [
        pd.read_csv(setting.path(f"ml-100k/u1.{end}"), sep="\t", header=None)
        for end in ("base", "test")
    ]
    return pd.concat(parts).iloc[:, :3].set_axis(["user", "item", "rating"], axis=1)


def _jester(setting):
    table = pd.read_csv(setting.path("jester5k.csv.gz"), index_col="user")
    table = table[table.notna().sum(axis=1) >= 95][:1000].round()
    return table.reset_index().melt("user", var_name="item", value_name="rating").dropna()


def _split(long, seed):
    long = long.astype({"user": "category", "item": "category"})
    is_held = np.random.default_rng(seed).permutation(len(long)) < len(long) // 4
    return [
        pcc.from_long(lines, row="user", column="item", value="rating")
        for lines in (long[~is_held], long[is_held])
    ]


def movielens(setting):
    scores = []
    for seed in setting.seeds(3):
        training, held_out = _split(_movielens(setting), seed)
        fit, seconds = timed(pcc.dirichlet_process, training, NOMINAL, random_state=seed)
        scores.append([fit.perplexity(held_out), seconds])
    report(
        "MovieLens, DPCC at the defaults: held-out perplexity / seconds",
        slashed(np.mean(scores, 0)),
    )


def _seven_methods(training, ldcc_size, seed):
    """A base is the last draw of a chain of its own."""
    g, h = ldcc_size
    fits = {
        "LDCC": [
            pcc.mixed_membership(
                training,
                NOMINAL,
                n_row_clusters=g,
                n_column_clusters=h,
                n_chains=1,
                random_state=seed,
            )
        ]
    }
    for name, model, prior, options in (
        ("DPCC", pcc.dirichlet_process, "dirichlet", {"concentration": 20}),
        ("MPCC", pcc.mondrian, "mondrian", {}),
    ):
        chains = model(training, NOMINAL, n_chains=5, n_iter=300, random_state=seed, **options)
        bases = [chains.draw(k * chains.n_draws // 5 - 1) for k in range(1, 6)]
        ensemble = pcc.consensus(bases, prior, n_chains=2, random_state=seed, **options)
        fits |= {name: bases, f"{name}E": [ensemble], f"Average of {name}": [pcc.average(bases)]}
    return fits


def _report_methods(setting, title, long, ldcc_size):
    lines = []
    for seed in setting.seeds(5):
        parts = _split(long, seed)
        for name, fits in _seven_methods(parts[0], ldcc_size, seed).items():
            lines.append(
                [name, *(np.mean([fit.perplexity(cells) for fit in fits]) for cells in parts)]
            )
    for name, runs in pd.DataFrame(lines).groupby(0, sort=False):
        result = " / ".join(f"{runs[k].mean():.3f} ({runs[k].sem():.3f})" for k in (1, 2))
        report(f"{title}, {name}: training / held-out perplexity", result)


def movielens_methods(setting):
    _report_methods(setting, "MovieLens", _movielens(setting), (20, 19))


def jester_methods(setting):
    _report_methods(setting, "Jester", _jester(setting), (20, 5))


def timing(setting):
    training, seed = _split(_movielens(setting), setting.first_seed)[0], setting.first_seed
    one = {"n_chains": 1, "random_state": seed}
    seconds = timed(pcc.dirichlet_process, training, NOMINAL, concentration=20, n_iter=3000, **one)[
        1
    ]
    report("3000 Dirichlet sweeps", f"{seconds:.0f} s")
    fit, seconds = timed(pcc.mondrian, training, NOMINAL, n_iter=1000, **one)
    report("1000 Mondrian sweeps", f"{seconds:.0f} s")
    bases = [fit.draw(k) for k in range(19, 100, 20)]
    seconds = timed(pcc.consensus, bases, "mondrian", n_iter=1000, **one)[1]
    report("1000 Mondrian ensemble sweeps", f"{seconds:.0f} s")
    report("Peak memory", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    main(__doc__, [timing, grid, nested, scrambled, movielens, movielens_methods, jester_methods])
