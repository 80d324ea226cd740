"""Cell covariates beside the recorded fits of blockmodels."""

import json

import numpy as np
import pytest
from planted import REFERENCE

import pycoclust as pcc
from pycoclust_r import CrossCheck, cross_check
from pycoclust_r.checks._blocks import BlockPeer

OPTIONS = {"gaussian": ", common_variance=True", "poisson": ", margins=False", "binary": ""}
SIZE = {"n_row_clusters": 2, "n_column_clusters": 2, "random_state": 0}


def fit_of(family):
    rng = np.random.default_rng(0)
    matrices = rng.normal(2, 1, (2, 40, 20))
    linked = np.where(np.arange(40)[:, None] % 2 == np.arange(20) % 2, 1.5, -1.5)
    linked += np.tensordot([0.6, -0.3], matrices - 2, 1)
    table = {
        "gaussian": rng.normal(10 + 3 * linked, 3),
        "poisson": rng.poisson(np.exp(linked)),
        "binary": rng.binomial(1, 1 / (1 + np.exp(-linked))),
    }[family]
    given = dict(zip("ab", matrices, strict=True))
    return pcc.coclust(table, f"{family}(.{OPTIONS[family]})", cell_covariates=given, **SIZE)


@pytest.mark.parametrize("family", OPTIONS)
def test_the_recorded_fits_agree_and_other_effects_do_not(family):
    peer = BlockPeer(fit_of(family)._fitted, "blockmodels")
    name, arguments = peer.request()
    assert name.endswith("_covariates") and len(arguments["covariates"]) == 2
    slots = json.loads((REFERENCE / "cell_covariates.blockmodels.json").read_text())[family]
    slots = {key: np.array(values) for key, values in slots.items()}
    for factor, verdict in (1, "agree"), (1.5, "disagree"):
        answer = peer.read(slots | {"beta": factor * slots["beta"]})
        check = CrossCheck("blockmodels", "", **peer.compared(answer))
        assert (check.verdict, check.row_ari) == (verdict, 1)
    assert peer.seconds(1.0)["ours"] > 0


def test_a_peer_refuses_the_offsets_that_it_lacks():
    table = np.random.default_rng(0).normal(size=(30, 8))
    table[:15, :4] += 5
    for fit, package, match in [
        (fit_of("gaussian"), "blockcluster", "cell_covariates"),
        (pcc.coclust(table, adjust=np.arange(30) % 2, **SIZE), "blockmodels", "adjust"),
        (pcc.coclust(table, "gaussian(., margins=True)", **SIZE), "mixedClust", "margins"),
    ]:
        with pytest.raises(pcc.InputError, match=f"no counterpart of {match}"):
            cross_check(fit, package)
