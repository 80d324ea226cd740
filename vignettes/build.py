"""Run the examples of the README, the docs and the vignettes, each page in a folder of its own.

A page's Python blocks run first, and then its shell blocks. With --r, the R blocks run instead.
"""

import argparse
import contextlib
import io
import os
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib
import pandas as pd
from PIL import Image

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"```(python|sh|r)\n(.*?)```\n(\n```output\n.*?```\n)?", re.DOTALL)
KNITTED = ROOT / "vignettes" / "r-users.md"  # R CMD build runs its source


def examples(page, language):
    return [match[2] for match in BLOCK.finditer(page.read_text("utf-8")) if match[1] == language]


@contextlib.contextmanager
def folder_with_tables():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for table in ROOT.glob("vignettes/*.csv"):
            shutil.copy(table, folder)
        yield


def run_program(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    if done.returncode:
        raise SystemExit(f"This example failed:\n{command[-1]}\n{done.stdout}{done.stderr}")


def run_python(blocks):
    """What each block prints, warnings included."""
    Path("examples.py").write_text("print('\\f')\n".join(blocks), "utf-8")
    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: print("Warning:", message)
        runpy.run_path("examples.py")
    return printed.getvalue().split("\f")


def write_figures():
    for figure in Path().glob("*.png"):
        image = Image.open(figure).convert("RGB")
        image.thumbnail((1400, 1400), Image.Resampling.LANCZOS)
        image.quantize(dither=Image.Dither.NONE).save(ROOT / "vignettes" / "figures" / figure.name)


def write_outputs(page, outputs):
    """Under each Python block that is followed by a block of output."""

    def with_output(match):
        output = next(outputs) if match[1] == "python" else None
        if output is None or not match[3]:
            return match[0]
        output = re.sub(" +\n", "\n", output.strip("\n") + "\n")
        return f"```python\n{match[2]}```\n\n```output\n{output}```\n"

    page.write_text(BLOCK.sub(with_output, page.read_text("utf-8")), "utf-8")


def run_python_and_shell(pages, write):
    matplotlib.use("Agg")
    pd.set_option("display.width", 100, "display.max_columns", 12, "display.precision", 3)
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for page in pages:
        python, shell = examples(page, "python"), examples(page, "sh")
        print(f"{page.name}: {len(python)} Python and {len(shell)} shell examples", flush=True)
        with folder_with_tables():
            outputs = run_python(python)
            for block in shell:
                run_program("bash", "-euc", block)
            if write:
                write_figures()
                write_outputs(page, iter(outputs))


def run_r(pages):
    """As a new user would: the README's lines install both packages into empty folders."""
    installation = examples(ROOT / "README.md", "r")[0]
    for name in ("RETICULATE_PYTHON", "PYTHONPATH", "VIRTUAL_ENV", "R_LIBS"):
        os.environ.pop(name, None)
    with tempfile.TemporaryDirectory() as home:
        os.environ |= {"R_LIBS_USER": home, "WORKON_HOME": home, "PIP_COMPILE": "false"}
        leftovers = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
        clone = shutil.copytree(ROOT, Path(home, "clone"), ignore=leftovers)
        run_program("Rscript", "-e", installation, cwd=clone)
        for page in pages:
            blocks = [block for block in examples(page, "r") if block != installation]
            if blocks and page != KNITTED:
                print(f"{page.name}: {len(blocks)} R examples", flush=True)
                with folder_with_tables():
                    Path("examples.R").write_text("\n".join(blocks), "utf-8")
                    run_program("Rscript", "examples.R")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="by default all")
    parser.add_argument("--write", action="store_true", help="put output and figures in the pages")
    parser.add_argument("--r", action="store_true", help="install the R package, and run R blocks")
    arguments = parser.parse_args()
    pages = [page.resolve() for page in arguments.pages] or [
        ROOT / "README.md",
        *sorted(ROOT.glob("docs/*.md")),
        *sorted(ROOT.glob("vignettes/*.md")),
    ]
    if arguments.r:
        run_r(pages)
    else:
        run_python_and_shell(pages, arguments.write)
