"""Agreement with the R packages: their recorded outputs, and live runs where they are installed."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from planted import REFERENCE, fit_3_by_2, needs_r, planted

import pycoclust as pcc
from pycoclust_r import CrossCheck, PeerError, _peers, as_blockcluster, cross_check
from pycoclust_r.checks._adapters import ADAPTERS
from pycoclust_r.checks._blocks import BlockPeer

FORMULAS = {
    "gaussian": "gaussian(.)",
    "binary": "binary(.)",
    "nominal": "nominal(.)",
    "poisson": "poisson(., margins=False)",
    "ordinal": "ordinal(.)",
    "mixed": "ordinal(o0:o99, k=3) + nominal(n0:n99, k=3) + poisson(c0:c99, k=3) + gaussian(k=3)",
}


def fit_of(table, **options):
    return fit_3_by_2(pd.read_csv(REFERENCE / f"{table}.csv"), FORMULAS[table], **options)


def recorded(table, package):
    return json.loads((REFERENCE / f"{table}.{package}.json").read_text())


def checked(fit, package, slots):
    peer = BlockPeer(fit._fitted, package)
    return CrossCheck(package, "", **peer.compared(peer.read(slots)))


@pytest.mark.parametrize("algorithm", ["sem", "vem", "cem"])
@pytest.mark.parametrize("table", ["gaussian", "binary", "nominal", "poisson"])
def test_blockclusters_recorded_fits(table, algorithm):
    fit, slots = fit_of(table, algorithm=algorithm), recorded(table, "blockcluster")
    check, ours = checked(fit, "blockcluster", slots), as_blockcluster(fit)
    assert (check.verdict, ours["model"]) == ("agree", slots["model"])
    assert check.largest_difference < 1e-6
    assert (check.row_labels == fit.row_labels).all()
    assert ours["likelihood"] == pytest.approx(slots["likelihood"], abs=0.01)
    for name in {"classmean", "classvariance", "classdispersion", "classgamma"} & slots.keys():
        np.testing.assert_allclose(
            *(np.sort(np.ravel(by_slot[name])) * 1.0 for by_slot in (ours, slots)), atol=1e-6
        )


@pytest.mark.parametrize(
    ("table", "package"), [("mixed", "mixedClust"), ("ordinal", "ordinalClust")]
)
def test_recorded_chains_agree_within_monte_carlo_error(table, package):
    check = checked(fit_of(table), package, recorded(table, package))
    assert check.verdict == "agree"
    assert check.largest_difference < 0.01


def test_a_worse_optimum_is_told_from_another_model():
    fit, slots = fit_of("gaussian"), recorded("gaussian", "blockcluster")
    doubled = slots | {"classvariance": 2 * np.array(slots["classvariance"])}
    assert checked(fit, "blockcluster", doubled).verdict == "models differ"
    turned = slots | {
        name: np.array(slots[name])[::-1, ::-1] for name in ("classmean", "classvariance")
    }
    check = checked(fit, "blockcluster", turned)
    assert (check.verdict, len(check.notes), check.largest_difference < 1e-6) == ("agree", 1, True)
    data = pd.read_csv(REFERENCE / "gaussian.csv")
    worse = fit_3_by_2(data, column_labels=np.arange(60) % 2, algorithm="vem")
    assert checked(fit, "blockcluster", as_blockcluster(worse)).verdict == "ours better"
    assert checked(worse, "blockcluster", slots).verdict == "theirs better"


def test_wrong_parameters_at_the_right_labels_disagree():
    fitted = (fit := fit_of("gaussian"))._fitted
    estimates = replace(fitted.solution.estimates, params=(1.1 * fitted.sets[0].params,))
    wrong = type(fit)(replace(fitted, solution=replace(fitted.solution, estimates=estimates)))
    check = checked(wrong, "blockcluster", recorded("gaussian", "blockcluster"))
    assert (check.verdict, check.row_ari) == ("disagree", 1)


def test_an_unsupported_model_is_named(fit):
    for package in ("blockcluster", "ordinalClust", "blockmodels"):
        with pytest.raises(pcc.InputError, match=f"{package} (takes|has no model)"):
            cross_check(fit, package)


@pytest.mark.slow
@needs_r
@pytest.mark.parametrize(
    ("script", "error", "message"),
    [
        ("Sys.sleep(60)", PeerError, "had not finished after 3 s"),
        ("tools::pskill(Sys.getpid(), tools::SIGKILL)", PeerError, "crashed R"),
        (
            f"requireNamespace <- function(...) FALSE\n{_peers.SCRIPT.read_text()}",
            pcc.InputError,
            "install.packages",
        ),
    ],
    ids=["hang", "crash", "missing"],
)
def test_a_peer_cannot_harm_the_caller(script, error, message, tmp_path, monkeypatch):
    (tmp_path / "peer.R").write_text(script)
    monkeypatch.setattr(_peers, "SCRIPT", tmp_path / "peer.R")
    with pytest.raises(error, match=message):
        cross_check(fit_of("binary"), timeout=3 if "sleep" in script else 60)


@pytest.mark.parametrize("package", ADAPTERS)
def test_live(package):
    family = "ordinal" if package == "ordinalClust" else "binary"
    fit = fit_3_by_2(planted(family, 45, 20).data, f"{family}(.)")
    try:
        check = cross_check(fit, package, n_runs=2)
    except pcc.InputError as error:
        if shutil.which("Rscript") and "install.packages" not in str(error):
            raise
        pytest.skip(f"{package} is not installed")
    assert check.verdict in ("agree", "ours better")
    assert package in repr(check) and check.seconds.keys() == {"ours", "theirs"}
