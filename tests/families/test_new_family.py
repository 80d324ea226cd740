"""A family that one file defines works everywhere."""

from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pycoclust as pcc
from pycoclust.families._column_set import ColumnSet
from pycoclust.families._family import Family
from pycoclust.families._registry import FAMILIES, register


@dataclass(frozen=True, kw_only=True)
class Exponential(ColumnSet):
    family = "exponential"

    def _invalid_cells(self, values):
        return values < 0, "but a waiting time is not negative."


@dataclass(frozen=True)
class ExponentialFamily(Family):
    set_type = Exponential
    is_continuous = True

    @classmethod
    def for_cells(cls, cells, spec, n_levels):
        return cls()

    def statistics(self):
        return [lambda x, columns: x]

    def estimate(self, sums, grid):
        return sums[1:] / sums[0]

    def natural(self, params):
        return np.array([-np.log(params[0]), -1 / params[0]])

    def conjugate(self, priors, pilot):
        raise NotImplementedError

    def residuals(self, sums, means):
        return sums[1:] / means[1:] - sums[0]

    def pearson_residuals(self, values, params, columns, sizes):
        return values / params[0] - 1

    def n_free(self, grid):
        return grid[0]

    def report(self, params, levels):
        return {"wait": params[0]}

    def expectations(self, params):
        return params

    def best_guess(self, expected, columns, sizes):
        return expected[0]

    def draw(self, params, blocks, columns, sizes, rng):
        return rng.exponential(params[0, blocks])


@pytest.fixture
def registered():
    register(ExponentialFamily)
    yield
    del FAMILIES["exponential"]


def test_it_is_fitted_summarised_plotted_checked_imputed_and_saved(registered, tmp_path):
    means = np.kron([[1, 20], [8, 2]], np.ones((30, 12)))
    waits = np.random.default_rng(0).exponential(means)
    waits[0, 0] = np.nan
    fit = pcc.coclust(waits, "exponential(.)", random_state=0)
    np.testing.assert_allclose(np.sort(fit.params.estimate), [1, 2, 8, 20], rtol=0.15)
    assert "Wait:" in fit.summary().as_text()
    for kind in fit._fitted.figures():
        assert fit.plot(kind).axes
    plt.close("all")
    assert (fit.check_blocks().finding == "").all()
    assert fit.impute()[0, 0] == pytest.approx(1, rel=0.15)
    fit.save(tmp_path / "fit.pcc")
    assert repr(pcc.load(tmp_path / "fit.pcc").summary()) == repr(fit.summary())
    with pytest.raises(pcc.InputError, match="not negative"):
        pcc.coclust(-waits, "exponential(.)")
