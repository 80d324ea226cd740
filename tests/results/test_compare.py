"""`compare` says when two fits' criteria are not on one scale, and only then."""

import numpy as np
import pandas as pd
import pytest

import pycoclust as pcc

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.normal(size=(60, 4)) + RNG.normal(size=(60, 1)) + [0, 5, 10, 15])
TABLE = TABLE.add_prefix("x")
WEIGHTS = pd.Series(RNG.uniform(1, 3, 60))


def fitted(table=TABLE, formula="gaussian(.)", model=pcc.coclust, **options):
    return model(table, formula, n_row_clusters=1, n_column_clusters=1, random_state=0, **options)


def are_comparable(a, b):
    return not any("cannot be compared" in note for note in pcc.compare(a, b).notes)


def test_ranks_are_comparable_only_among_the_same_columns():
    pooled = fitted(formula="gaussian(., transform='rank')")
    alone = fitted(formula="gaussian(., transform='rank', scale=True)")
    factors = fitted(formula="gaussian(., transform='rank')", model=pcc.factor_blocks)
    halves = fitted(formula="gaussian(x0, x1, transform='rank') + gaussian(., transform='rank')")
    assert not any(are_comparable(pooled, other) for other in (factors, alone, halves))
    assert are_comparable(alone, factors)


def test_weights_are_matched_row_by_row():
    fit = fitted(row_weights=WEIGHTS)
    assert not are_comparable(fit, fitted(row_weights=WEIGHTS.to_numpy()[::-1]))
    assert are_comparable(fit, fitted(TABLE.sample(frac=1, random_state=0), row_weights=WEIGHTS))


def test_other_units_or_other_holes_are_not_comparable():
    assert not are_comparable(fitted(), fitted(1000 * TABLE))
    assert not are_comparable(*(fitted(TABLE.mask(np.eye(60, 4, -k) > 0)) for k in (0, 1)))


def test_one_table_under_two_discrete_laws_is_comparable():
    counts = pd.DataFrame(np.random.default_rng(0).integers(1, 5, (60, 4)))
    assert are_comparable(fitted(counts, "ordinal(.)"), fitted(counts, "poisson(.)"))
    words = counts.map(["", "never", "sometimes", "often", "always"].__getitem__)
    backwards = "nominal(., levels=['always', 'often', 'sometimes', 'never'])"
    assert are_comparable(fitted(words, "ordinal(.)"), fitted(words, backwards))
