"""Invented survey answers, and what the package makes of them."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import pycoclust as pcc
from pycoclust.data._checked import read

SATISFIED = [
    "Very dissatisfied",
    "Dissatisfied",
    "Neither satisfied nor dissatisfied",
    "Satisfied",
    "Very satisfied",
]
OFTEN = ["Never", "Seldom", "Sometimes", "Frequently", "Always"]
N = 60


def items(n_items=4, levels=range(1, 6), stem="item", n_rows=N):
    """Every column has every level."""
    rng, levels = np.random.default_rng([n_items, len(stem)]), list(levels)
    answers = (levels * n_rows)[:n_rows]
    return pd.DataFrame(
        {f"{stem}{j + 1}": [answers[i] for i in rng.permutation(n_rows)] for j in range(n_items)}
    )


class Reading(NamedTuple):
    frame: pd.DataFrame
    sets: list  # of (family, columns, levels)
    messages: list

    @property
    def families(self):
        return {column: family for family, columns, _ in self.sets for column in columns}

    def says(self, *words):
        """Whether exactly one message has all of these."""
        return sum(all(word in message for word in words) for message in self.messages) == 1


def reading(data, formula=None, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frame = data if isinstance(data, pd.DataFrame) else pcc.read_table(data, **options)
        table, _, notes = read(frame, formula)
    sets = [
        (s.spec.family, list(frame.columns[list(s.positions)]), list(s.common_levels or ()))
        for s in table.sets
    ]
    return Reading(frame, sets, [str(warning.message) for warning in caught] + notes)


def saved(folder, content, name="survey.csv"):
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def two_scales(n_rows=200, missing=0.0, seed=0):
    """Items a1 to a4 and b1 to b4, from 1 to 5, with loadings of 0.7."""
    rng = np.random.default_rng(seed)
    z = 0.7 * rng.normal(size=(n_rows, 2)).repeat(4, axis=1) + 0.7 * rng.normal(size=(n_rows, 8))
    names = [f"{scale}{j}" for scale in "ab" for j in range(1, 5)]
    frame = pd.DataFrame(1 + np.searchsorted([-1.2, -0.4, 0.4, 1.2], z), columns=names)
    return frame.mask(rng.random(z.shape) < missing) if missing else frame
