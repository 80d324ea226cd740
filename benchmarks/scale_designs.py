"""Ordinary designs of questionnaires that can mislead a search for scales.

Each of `DESIGNS` takes a seed, and returns a table and its key.
"""

import numpy as np
import pandas as pd


def _responses(rng, n, sizes, general=0.5, loading=0.7):
    """Standardised responses to scales whose scores load `general` on one common factor."""
    key = np.repeat(np.arange(len(sizes)), sizes)
    scores = general * rng.standard_normal((n, 1))
    scores = scores + np.sqrt(1 - general**2) * rng.standard_normal((n, len(sizes)))
    noise = np.sqrt(1 - loading**2) * rng.standard_normal((n, len(key)))
    return loading * scores[:, key] + noise, key


def _table(y, key):
    return pd.DataFrame(y).add_prefix("q"), key


def _ratings(y):
    return 1 + np.digitize(y / y.std(), [-1.2, -0.4, 0.4, 1.2])


def long_form_for_a_few(seed):
    """One scale, half of whose items only a fifth of the rows were asked."""
    y, key = _responses(np.random.default_rng(seed), 1200, [12])
    y[240:, ::2] = np.nan
    return _table(y, key)


def three_forms(seed):
    """Each row lacks one of three blocks, which cut across three scales."""
    y, key = _responses(np.random.default_rng(seed), 900, [9, 9, 9], general=0.75)
    is_asked = np.arange(900)[:, None] % 3 != np.arange(27) % 3
    return _table(np.where(is_asked, _ratings(y), np.nan), key)


def forms_that_never_meet(seed):
    """Each row has a common block and one of two others."""
    y, key = _responses(np.random.default_rng(seed), 900, [9, 9, 9], general=0.75)
    y[np.arange(900)[:, None] % 2 == np.arange(27) % 3] = np.nan
    return _table(y, key)


def pairs_beside_scales(seed):
    return _table(*_responses(np.random.default_rng(seed), 300, [5, 5, 2, 2]))


def short_beside_long(seed):
    return _table(*_responses(np.random.default_rng(seed), 600, [20, 4, 4], general=0.7))


def yea_saying(seed, spread=0.5):
    """Three balanced scales, and an intercept for each row."""
    rng = np.random.default_rng(seed)
    y, key = _responses(rng, 600, [8, 8, 8], general=0.4)
    return _table(_ratings(y * (-1) ** np.arange(24) + rng.normal(0, spread, (600, 1))), key)


def with_a_shared_residual(seed, n, family):
    """Three scales, where the noises of q0 and of q5, of another scale, correlate at 0.4."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((n, 15))
    noise[:, 5] = 0.4 * noise[:, 0] + np.sqrt(1 - 0.4**2) * noise[:, 5]
    y = 0.7 * _responses(rng, n, [1, 1, 1], general=0.4, loading=1)[0].repeat(5, axis=1)
    y += np.sqrt(1 - 0.7**2) * noise
    cells = {
        "gaussian": lambda: y,
        "ordinal": lambda: _ratings(y),
        "binary": lambda: 1 * (y > 0.3),
        "poisson": lambda: rng.poisson(np.exp(1.5 + 0.5 * y)),
    }
    return pd.DataFrame(cells[family]()).add_prefix("q")


DESIGNS = (
    long_form_for_a_few,
    three_forms,
    forms_that_never_meet,
    pairs_beside_scales,
    short_beside_long,
    yea_saying,
)
