"""Install the package afresh, and run it outside the checkout and inside it.

By default a wheel is built from the checkout. Give a git URL to install from that instead.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
LEFTOVERS = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
README_EXAMPLE = "".join(
    re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
)
MAIN_JOB = """
import pycoclust as pcc, pycoclust_r._peers
assert "site-packages" in pcc.__file__ and pycoclust_r._peers.SCRIPT.exists()
for name in pcc.datasets.names():
    assert len(pcc.datasets.load(name)) and pcc.datasets.describe(name)
pcc.datasets.load("zoo").to_csv("zoo.csv")
"""
EXTRAS = ["sklearn", "excel", "parquet", "labelled", "rds", "dask"]
# Between them these run every model, the reader, the saved fits and the estimators.
TESTS = [
    "tests/test_docstrings.py",
    "tests/data/read/test_reading.py",
    "tests/data/read/test_long_text.py",
    "tests/data/test_recent.py",
    "tests/test_sklearn.py::test_output_as_a_frame",
    "tests/core/test_dask.py::test_parameter_wise_on_an_array[vem]",
]


def oldest_requirements():
    """The lower bounds of the required packages and of the extras, as pins."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = project["dependencies"] + [
        requirement for extra in EXTRAS for requirement in project["optional-dependencies"][extra]
    ]
    return [requirement.replace(">=", "==") for requirement in declared]


def check(folder, source, oldest):
    def run(*command, place=folder):
        subprocess.run(command, cwd=place, check=True)

    venv.create(folder / "env")
    programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    python, pip = shutil.which("python", path=programs), [sys.executable, "-m", "pip", "-q"]
    # A copy, so that no earlier build can lend the wheel a file.
    clone = shutil.copytree(ROOT, folder / "clone", ignore=LEFTOVERS)
    if source is None:
        run(*pip, "wheel", "--no-deps", clone)
        (source,) = folder.glob("*.whl")
    others = [*oldest_requirements(), "pytest", "pytest-xdist", "hypothesis"] if oldest else []
    run(*pip, "--python", python, "install", "--no-compile", source, *others)
    run(python, "-c", MAIN_JOB + README_EXAMPLE)
    run(programs / "pycoclust", "fit", "zoo.csv", "--out", "zoo", "--row-clusters", "3", "--quiet")
    assert (folder / "zoo" / "report.html").stat().st_size > 10_000
    # In a clone, Python finds the clone's own package before the installed one.
    run(python, "-c", "import pycoclust as pcc; pcc.datasets.load('zoo')", place=clone)
    if oldest:
        run(
            programs / "pytest",
            "-q",
            "--disable-warnings",
            "-m",
            "not slow or xdist_group",
            *TESTS,
            place=clone,
        )
    print("The installed package works.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="?", help="what pip installs, such as git+https://...")
    parser.add_argument(
        "--oldest", action="store_true", help="take the oldest dependencies, and run some tests"
    )
    arguments = parser.parse_args()
    os.environ.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory() as temporary:
        check(Path(temporary), arguments.source, arguments.oldest)
