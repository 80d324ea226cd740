"""Factor blocks against lavaan, psych and mclust. Each runs once, and judges wrong fits too."""

from dataclasses import replace

import numpy as np
import pytest
from planted import needs_r

import pycoclust as pcc
from pycoclust_r import CrossCheck, _cross_check, _peers, cross_check

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")


def planted_fit(n_row_clusters=1, families=("gaussian", "ordinal", "binary"), **options):
    sizes = {"n_row_clusters": n_row_clusters, "n_column_clusters": 2}
    table = pcc.simulate.factor_blocks(
        400, 8, **sizes, families=families, missing=0.05, random_state=0
    )
    return pcc.factor_blocks(table.data, **sizes, **options, random_state=0)


def judge_of(fit, package):
    """Gives the check of this fit with some fields changed, by one run of the package."""
    peer = _cross_check.PEERS[package]
    name, arguments = peer(fit._fitted, package).request()
    request = {"package": package, "name": name, "arguments": arguments, "seed": 0}
    try:
        slots = _peers.run_peer(request, 120)["fit"]
    except pcc.InputError:
        pytest.skip(f"{package} is not installed")
    return lambda **changes: CrossCheck(
        package, "", **peer(replace(fit._fitted, **changes), package).compared(slots)
    )


def weakened(fit, share):
    factors = fit._fitted.factors
    laws = tuple(replace(law, slopes=share * law.slopes) for law in factors.laws)
    return replace(factors, laws=laws)


def failing(check):
    return set(check.comparisons.query("verdict == 'disagree'").quantity)


@needs_r
@pytest.mark.parametrize(
    ("families", "share"), [("gaussian", 0.97), (("gaussian", "ordinal", "binary"), 0.8)]
)
def test_lavaan_agrees_and_finds_wrong_loadings(families, share):
    judge = judge_of(fit := planted_fit(families=families), "lavaan")
    assert judge().verdict == "agree"
    assert len(judge().comparisons) == 6 + 8 + 1
    wrong = judge(factors=weakened(fit, share))
    assert (wrong.verdict, failing(wrong)) == ("disagree", {"Loading"})


@needs_r
def test_psych_agrees_and_finds_a_wrong_omega_and_a_wrong_direction():
    judge = judge_of(fit := planted_fit(), "psych")
    assert (judge().verdict, judge().column_ari) == ("agree", {"columns": 1})
    assert failing(judge(factors=weakened(fit, 0.8))) == {"Omega"}
    factors = fit._fitted.factors
    turned = judge(factors=factors.with_columns_in(factors.column_labels, np.r_[-1, np.ones(7)]))
    assert "Clear columns placed alike" in failing(turned)
    assert repr(fit._fitted.columns[0]) in turned.notes[0]


@needs_r
def test_mclust_agrees_finds_wrong_labels_and_explains_its_number():
    judge = judge_of(fit := planted_fit(3, "gaussian"), "mclust")
    assert judge().verdict == "agree"
    assert (judge().row_labels == fit.row_labels).mean() > 0.95
    mixed = fit._fitted.probabilities.copy()
    mixed[:60] = np.roll(mixed[:60], 1, axis=1)
    assert failing(judge(probabilities=mixed)) == {"Rows labelled alike"}
    merged = judge(probabilities=np.ones((400, 1)))
    assert merged.verdict == "models differ" and "was given" in merged.notes[0]


@needs_r
def test_lavaan_checks_an_adjusted_fit_on_residuals():
    sizes = {"n_row_clusters": 1, "n_column_clusters": 2}
    data = pcc.simulate.factor_blocks(400, 8, **sizes, families="gaussian", random_state=0).data
    shift = np.arange(400) % 2
    fit = pcc.factor_blocks(
        data.add(3 * shift * data.std().mean(), axis=0),
        "gaussian(.)",
        **sizes,
        adjust=shift,
        random_state=0,
    )
    check = judge_of(fit, "lavaan")()
    assert check.verdict == "agree" and "covariates" in check.notes[0]


def test_what_a_peer_cannot_check_is_refused_before_r_runs(fit, monkeypatch):
    monkeypatch.setattr(_cross_check, "run_peer", None)
    weighted = planted_fit(families="gaussian", row_weights=np.arange(400) % 3 + 1)
    for checked, options, message in [
        (fit, {"against": "lavaan"}, "checks a result of factor_blocks"),
        (weighted, {"peer": "blockmodels"}, "choose one of lavaan, psych, mclust"),
        (weighted, {"peer": "psych"}, "no counterpart of row_weights"),
        (planted_fit(adjust=np.arange(400) % 2), {}, "measurements only"),
        (weighted, {"peer": "lavan"}, "lavaan"),
        (planted_fit(families="binary", formula="nominal(.)"), {}, "Choose mclust"),
    ]:
        with pytest.raises(pcc.InputError, match=message):
            cross_check(checked, **options)
