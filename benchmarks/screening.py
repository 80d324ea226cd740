"""How often the screening finds what was planted in a simulated survey, and what else it finds.

python benchmarks/screening.py [number of surveys of each kind] [seed]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

from pycoclust.data._checked import read


def survey(rng):
    """Two to four scales of three to ten items. Half of the surveys have holes."""
    n, sizes = rng.choice([100, 300, 1500]), rng.integers(3, 11, rng.integers(2, 5))
    scale, n_levels = np.repeat(np.arange(len(sizes)), sizes), rng.choice([4, 5, 7])
    factors = 0.5 * rng.standard_normal((n, 1)) + 0.87 * rng.standard_normal((n, len(sizes)))
    z = 0.7 * factors[:, scale] + 0.71 * rng.standard_normal((n, len(scale)))
    answers = pd.DataFrame(1.0 + np.searchsorted(np.linspace(-1.2, 1.2, n_levels - 1), z))
    answers = answers.add_prefix("q").mask(rng.random(z.shape) < rng.choice([0, 0.04]))
    return answers, answers.loc[:, scale == 0]


def _parts(rng, n):
    return rng.dirichlet(np.full(rng.integers(3, 7), 2.0), n)


# From the first scale's items to the columns that are added, with a word of the right warning.
KINDS = {
    "sum": (lambda x, rng: x.sum(axis=1, skipna=False), "is the sum"),
    "sum that skips holes": (lambda x, rng: x.sum(axis=1), "is the sum"),
    "sum with a reversed item": (
        lambda x, rng: x.sum(axis=1, skipna=False) + 6 - 2 * x.q0,
        "is the sum",
    ),
    "mean of the answered": (lambda x, rng: x.mean(axis=1), "is the mean"),
    "mean to one decimal": (lambda x, rng: x.mean(axis=1).round(1), "is the mean"),
    "mean to a whole number": (lambda x, rng: x.mean(axis=1).round(), "is the mean"),
    "score from 0 to 100": (lambda x, rng: (25 * x.mean(axis=1) - 25).round(), "is the mean"),
    "copy with other holes": (lambda x, rng: x.q1.mask(rng.random(len(x)) < 0.1), "is a copy"),
    "reversed": (lambda x, rng: 6 - x.q1, "recoding"),
    "standardised": (lambda x, rng: ((x.q1 - x.q1.mean()) / x.q1.std()).round(2), "recoding"),
    "top two boxes": (
        lambda x, rng: (x.q1 >= x.q1.max() - 1).astype(float).mask(x.q1.isna()),
        "recoding",
    ),
    "as words": (lambda x, rng: x.q1.map(dict(enumerate("xdgbfaec"))), "recoding"),
    "dummies": (
        lambda x, rng: pd.get_dummies(_parts(rng, len(x)).argmax(axis=1), dtype=int),
        "dummies",
    ),
    "ranking": (lambda x, rng: 1 + _parts(rng, len(x)).argsort(axis=1), "ranking"),
    "rounded shares": (lambda x, rng: (100 * _parts(rng, len(x))).round(), "add up to 100"),
    "proportions": (lambda x, rng: _parts(rng, len(x)).round(3), "add up to 1,"),
}


def planted(kind, rng):
    """Whether it is found, and whether an item is lost. Half of the tables are shuffled."""
    (answers, first_scale), (added, words) = survey(rng), KINDS[kind]
    frame = answers.join(
        pd.DataFrame(added(first_scale, rng)).pipe(
            lambda x: x.set_axis(list("uvwxyz")[: x.shape[1]], axis=1)
        )
    )
    is_shuffled = rng.random() < 0.5
    frame = frame.iloc[:, rng.permutation(frame.shape[1])] if is_shuffled else frame
    table, _, notes = read(frame, None)
    kept = {table.source.columns[j] for typed in table.sets for j in typed.positions}
    # Of a column and its copy, the later one goes.
    lost = set(answers) - kept - ({"q1"} if is_shuffled and "u" in kept else set())
    return any(words in note and "'u'" in note for note in notes), bool(lost)


def straight_liners(rng):
    answers, _ = survey(rng)
    n = round(0.08 * len(answers))
    answers.iloc[:n] = rng.integers(1, answers.max().max() + 1, (n, 1)) * np.ones(answers.shape[1])
    return any("same answer" in note for note in read(answers, None)[2]), False


def offered_order(rng):
    """Whether invented words get their exact order, with a third of the items reversed."""
    answers, _ = survey(rng)
    top = int(answers.max().max())
    words = rng.permutation(["ki", "lo", "mi", "nu", "pe", "ro", "su"])[:top].tolist()
    answers.iloc[:, ::3] = top + 1 - answers.iloc[:, ::3]
    notes = " ".join(read(answers.map(dict(enumerate(words, 1)).get), None)[2])
    return f"levels={words}" in notes or f"levels={words[::-1]}" in notes, False


def block_tables(n_tables, seed):
    """Columns of one block agree in most rows, and must not pass for copies."""
    n_alarms = 0
    for k in range(n_tables):
        rng = np.random.default_rng([seed, k])
        n, p, n_levels = rng.choice([40, 100, 400]), rng.choice([6, 12, 40]), rng.choice([2, 2, 5])
        blocks = rng.integers(n_levels, size=(4, 3))[rng.integers(4, size=n)][:, np.arange(p) % 3]
        is_noise = rng.random((n, p)) < rng.choice([0, 0.02, 0.1, 0.3])
        frame = pd.DataFrame(np.where(is_noise, rng.integers(n_levels, size=(n, p)), blocks))
        table = read(frame.add_prefix("x"), None)[0]
        n_alarms += sum(len(typed.positions) for typed in table.sets) < p
    print(f"tables of blocks: {n_alarms} of {n_tables} lose a column")


def main(n_surveys=100, seed=0):
    trials = {kind: partial(planted, kind) for kind in KINDS}
    trials |= {"straight-liners": straight_liners, "order of unknown words": offered_order}
    for kind, trial in trials.items():
        outcomes = [trial(np.random.default_rng([seed, k])) for k in range(n_surveys)]
        n_found, n_lost = np.sum(outcomes, axis=0)
        print(f"{kind}: found in {n_found} of {n_surveys}; an item is lost in {n_lost}")
    block_tables(4 * n_surveys, seed)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
