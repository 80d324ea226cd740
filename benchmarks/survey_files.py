"""How each file of a folder is read, typed and warned of, and what factor blocks find in it.

python benchmarks/survey_files.py FOLDER [--fit]
"""

import sys
import warnings
from pathlib import Path

import pycoclust as pcc
from pycoclust.data._checked import read


def describe(path, is_fitted):
    table = pcc.read_table(path)
    checked, _, notes = read(table, None)
    print(f"  {table.shape[0]} x {table.shape[1]}: {checked.formula}")
    for note in notes:
        print(f"  Warning: {note}")
    if is_fitted:
        with warnings.catch_warnings(action="ignore"):
            fit = pcc.factor_blocks(table, random_state=0)
        related = fit.loadings[~fit.loadings.unrelated]
        sizes = related.column_cluster.value_counts(sort=False).tolist()
        omegas = fit.reliability.dropna().round(2).tolist()
        print(f"  Fit: {fit.n_row_clusters} row clusters, scales of {sizes}, omegas {omegas}")


def main(folder, *flags):
    warnings.simplefilter("always", pcc.CoclustWarning)
    warnings.showwarning = lambda message, *_: print(f"  Warning: {message}")
    for path in sorted(Path(folder).iterdir()):
        if path.suffix != ".md":
            print(path.name)
            try:
                describe(path, "--fit" in flags)
            except pcc.InputError as error:
                print(f"  Refused: {error}")


if __name__ == "__main__":
    main(*sys.argv[1:])
