"""Running an R package in a child process, which may crash or hang without harm."""

import os
import shutil
import subprocess
import tempfile
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from pycoclust._errors import InputError
from pycoclust_r._from_r import python_value
from pycoclust_r._serial import parsed
from pycoclust_r._session import write_rds

SCRIPT = Path(__file__).with_name("peers.R")
# Where the calling R session, if there is one, finds its packages.
LIBRARIES: ContextVar[str | None] = ContextVar("libraries", default=None)


class PeerError(RuntimeError):
    """The R package failed, crashed or ran out of time."""


def _rscript() -> str:
    home = os.environ.get("R_HOME")
    found = (home and shutil.which("Rscript", path=os.path.join(home, "bin"))) or shutil.which(
        "Rscript"
    )
    if not found:
        raise InputError("cross_check needs R. Install it, and put Rscript on the PATH.")
    return found


def run_peer(request: dict[str, Any], timeout: float) -> dict[str, Any]:
    """The request reaches R as data, in a file."""
    package = request["package"]
    with tempfile.TemporaryDirectory() as folder:
        asked, replied = Path(folder, "request.rds"), Path(folder, "reply.rds")
        write_rds(request, asked)
        command = [_rscript(), "--no-save", str(SCRIPT), str(asked), str(replied)]
        # R's own scratch folder goes with ours, even if R is killed.
        scratch = os.environ | {"TMPDIR": folder, "R_TESTS": ""}
        scratch |= {"R_LIBS": libraries} if (libraries := LIBRARIES.get()) else {}
        try:
            run = subprocess.run(
                command,
                capture_output=True,
                stdin=subprocess.DEVNULL,
                timeout=timeout,
                env=scratch,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise PeerError(
                f"{package} had not finished after {timeout:g} s. Raise timeout=."
            ) from None
        if run.returncode or not replied.exists():
            said = " ".join(run.stderr.decode(errors="replace").split())[:300]
            raise PeerError(f"{package} crashed R ({said}). Try another random_state.")
        reply = python_value(parsed(replied.read_bytes()))
    if "is_missing" in reply:
        raise InputError(f"R has no package {package}. In R, run install.packages('{package}').")
    if "error" in reply:
        raise PeerError(f"{package} failed: {reply['error']}")
    return reply
