"""The summary says when the search met other row clusters that fit about as well."""

import numpy as np
import pytest

import pycoclust as pcc

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")


def corners(centres, n_each, seed=0):
    """Every group has the same noise, so a symmetric design stays symmetric."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(0, 0.5, (n_each, 2)).repeat(4, axis=1) + rng.normal(0, 0.6, (n_each, 8))
    noise = np.vstack([noise, np.roll(noise, 4, axis=1)])
    return np.vstack([noise + np.repeat(centre, 4) for centre in centres])


def close_call(fit):
    return " ".join(str(fit.summary()).split()).partition("Close call")[2][:200]


def test_two_ways_to_halve_a_square_are_a_close_call(tmp_path):
    table = corners([(2, 2), (2, -2), (-2, 2), (-2, -2)], 25)
    fit = pcc.factor_blocks(table, n_row_clusters=2, covariance="shared", random_state=0)
    assert "another fit, with 2 row clusters" in close_call(fit)
    fit.save(tmp_path / "fit.pcc")
    assert close_call(pcc.load(tmp_path / "fit.pcc")) == close_call(fit)
    assert not close_call(fit.cut(1))


def test_groups_that_barely_beat_one_cloud_are_a_close_call():
    rng = np.random.default_rng(0)
    sides, noise = np.arange(30)[:, None] % 2, rng.normal(size=(30, 1)) + rng.normal(size=(30, 4))
    fits = (
        pcc.factor_blocks(noise + gap * sides, n_column_clusters=1, random_state=0)
        for gap in np.arange(3, 8, 0.2)
    )
    weakest = next(fit for fit in fits if fit.has_groups)
    assert "a fit without groups" in close_call(weakest)


@pytest.mark.parametrize("criterion", ["groups", "bic"])
def test_clear_groups_are_no_close_call(criterion):
    truth = pcc.simulate.factor_blocks(400, 16, families="gaussian", separation=6, random_state=0)
    fit = pcc.factor_blocks(truth.data, criterion=criterion, random_state=0)
    assert fit.n_row_clusters == 3
    assert not close_call(fit)
