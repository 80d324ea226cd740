"""Install the package afresh, and run it outside the checkout and inside it.

By default a wheel is built from the checkout. Arguments go to pip instead, such as a git URL.
"""

import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
LEFTOVERS = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
FIRST_EXAMPLE = (ROOT / "README.md").read_text().split("```python\n")[1].split("```")[0]
MAIN_JOB = """
import pycoclust as pcc, pycoclust_r._peers
assert "site-packages" in pcc.__file__ and pycoclust_r._peers.SCRIPT.exists()
for name in pcc.datasets.names():
    assert len(pcc.datasets.load(name)) and pcc.datasets.describe(name)
zoo = pcc.datasets.load("zoo")
assert pcc.coclust(zoo, random_state=0).n_row_clusters > 1
zoo.to_csv("zoo.csv")
"""

with tempfile.TemporaryDirectory() as folder:

    def run(*command):
        subprocess.run(command, cwd=folder, check=True)

    venv.create(Path(folder, "env"))
    programs, pip, wanted = (
        Path(folder, "env", "bin"),
        [sys.executable, "-m", "pip", "-q"],
        sys.argv[1:],
    )
    if not wanted:
        # From a copy, so that no earlier build can lend the wheel a file.
        run(
            *pip,
            "wheel",
            "--no-deps",
            shutil.copytree(ROOT, Path(folder, "source"), ignore=LEFTOVERS),
        )
        wanted = list(Path(folder).glob("*.whl"))
    run(*pip, "--python", programs / "python", "install", "--no-compile", *wanted)
    run(programs / "python", "-c", MAIN_JOB)
    run(programs / "pycoclust", "fit", "zoo.csv", "--out", "zoo", "--row-clusters", "3", "--quiet")
    assert Path(folder, "zoo", "report.html").stat().st_size > 10_000
    # In a clone, Python finds the clone's own package before the installed one.
    clone = shutil.copytree(ROOT, Path(folder, "clone"), ignore=LEFTOVERS)
    for place in (folder, clone):
        command = [programs / "python", "-c", FIRST_EXAMPLE]
        subprocess.run(command, cwd=place, check=True, stdout=subprocess.DEVNULL)
    print("The installed package works.")
