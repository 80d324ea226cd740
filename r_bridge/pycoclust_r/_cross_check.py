"""A fit beside an R package's fit of the same model."""

from typing import Any

from pycoclust._arguments import Seed, number, one_of, seed_from, whole
from pycoclust._errors import InputError
from pycoclust.results._base import Result
from pycoclust_r._peers import PeerError, run_peer
from pycoclust_r.checks._adapters import ADAPTERS
from pycoclust_r.checks._blocks import BlockPeer
from pycoclust_r.checks._comparison import CrossCheck, Peer
from pycoclust_r.checks._lavaan import Lavaan
from pycoclust_r.checks._mclust import Mclust
from pycoclust_r.checks._psych import Psych

# A model's first peer is its default.
PEERS: dict[str, type[Peer[Any]]] = {
    **dict.fromkeys(ADAPTERS, BlockPeer),
    "lavaan": Lavaan,
    "psych": Psych,
    "mclust": Mclust,
}


def _peer_of(fit: Result, package: str | None) -> Peer[Any]:
    if not isinstance(fit, Result):
        raise InputError("cross_check needs a fit. Pass a result of coclust or factor_blocks.")
    suited = [name for name, peer in PEERS.items() if isinstance(fit._fitted, peer.checks)]
    if not suited:
        raise InputError(
            f"No R package checks a fit of the {fit.model} model. Pass a result of coclust or "
            "factor_blocks."
        )
    package = suited[0] if package is None else one_of(package, "peer", list(PEERS))
    if package not in suited:
        raise InputError(
            f"{package} checks a result of {PEERS[package].function}. For this fit, choose one of "
            f"{', '.join(suited)}."
        )
    return PEERS[package](fit._fitted, package)


def cross_check(
    fit: Result,
    peer: str | None = None,
    *,
    n_runs: int = 1,
    timeout: float = 600,
    random_state: Seed = None,
    against: str | None = None,
) -> CrossCheck:
    """Run an R package on the fit's data and model, and compare the two.

    Parameters
    ----------
    fit : CoclustResult or FactorBlocksResult
    peer : str, optional
        For `coclust`: "blockcluster" (the default), "mixedClust", "ordinalClust" or "blockmodels".
        For `factor_blocks`: "lavaan" (the default) checks the fit indices, the loadings and the
        scores' correlations, "psych" the scales and their reliability, and "mclust" the rows.
    n_runs : int
        Run the package this often, and compare its best run.
    timeout : float
        The seconds that each run may take.
    random_state : int, optional
        For R's `set.seed`, which mixedClust ignores. The default is the fit's own seed.
    against : str, optional
        Another name for `peer`.

    Raises
    ------
    InputError
        If R or the package is missing, or the package has no such model.
    PeerError
        If every run fails, crashes R, or runs out of time.
    """
    if peer is not None and against is not None:
        raise InputError("against= is another name for peer=. Give only one of them.")
    n_runs, timeout = whole(n_runs, "n_runs"), number(timeout, "timeout")
    checker = _peer_of(fit, against if peer is None else peer)
    seed = seed_from(fit.settings["random_state"] if random_state is None else random_state)
    (name, arguments), runs = checker.request(), []
    for run in range(n_runs):
        request = {
            "package": checker.package,
            "name": name,
            "arguments": arguments,
            "seed": (seed + run) % (2**31 - 1),
        }
        try:
            reply = run_peer(request, timeout)
            runs.append((checker.read(reply["fit"]), reply))
        except PeerError:
            if not runs and run == n_runs - 1:
                raise
    reading, reply = max(runs, key=lambda run: checker.merit(run[0]))
    return CrossCheck(
        package=checker.package,
        version=reply["version"],
        seconds=checker.seconds(reply["seconds"]),
        n_failed=n_runs - len(runs),
        **checker.compared(reading),
    )
