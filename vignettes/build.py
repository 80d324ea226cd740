"""Run the Python examples of Markdown pages. With --write, put their output back in the pages."""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"(```python\n(.*?)```\n)(?:\n```output\n.*?```\n)?", re.DOTALL)
PRELUDE = """
import warnings, pandas
pandas.set_option("display.width", 100, "display.max_columns", 12, "display.precision", 3)
warnings.showwarning = lambda message, *_: print("Warning:", message)
"""


def run(page, write):
    text = page.read_text()
    examples = [match[2] for match in EXAMPLE.finditer(text)]
    if not examples:
        return
    with tempfile.TemporaryDirectory() as folder:
        for table in ROOT.glob("vignettes/*.csv"):
            shutil.copy(table, folder)
        script = Path(folder, "examples.py")
        script.write_text(PRELUDE + "print('\\f')\n".join(examples))
        done = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"An example in {page.name} failed:\n{done.stderr}")
        if write:
            for figure in Path(folder).glob("*.png"):
                image = Image.open(figure).convert("RGB")
                image.thumbnail((1400, 1400), Image.Resampling.LANCZOS)
                image.quantize(dither=Image.Dither.NONE).save(
                    ROOT / "vignettes" / "figures" / figure.name
                )
        if write and "```output" in text:
            outputs = (output.strip("\n") for output in done.stdout.split("\f"))

            def with_output(match):
                output = re.sub(" +\n", "\n", next(outputs) + "\n")
                return match[1] + f"\n```output\n{output}```\n" * bool(output.strip())

            page.write_text(EXAMPLE.sub(with_output, text))
    print(f"{page.name}: {len(examples)} examples ran")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="by default all")
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    pages = arguments.pages or [
        *ROOT.glob("vignettes/*.md"),
        ROOT / "README.md",
        *ROOT.glob("docs/*.md"),
    ]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda page: run(page.resolve(), arguments.write), pages))
