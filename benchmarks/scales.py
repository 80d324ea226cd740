"""The scales of factor blocks: their recovery, their fit beside lavaan's, and imputation.

--data is a folder that holds questionnaires/, with NAME.csv and NAME.key.csv for each table, or for
`jester` one that holds jester_2000.csv.gz. `lavaan` needs R with that package.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import scale_designs
from harness import main, report, slashed
from scipy import stats

import pycoclust as pcc
from pycoclust.metrics import ari


def _fit(setting, data, formula=None, **options):
    return pcc.factor_blocks(data, formula, random_state=setting.first_seed, **options)


def _questionnaires(setting):
    for path in sorted(setting.path("questionnaires").glob("*.key.csv")):
        name = path.name.removesuffix(".key.csv")
        table = pd.read_csv(next(path.parent.glob(f"{name}.csv*")))
        yield name, table, pd.read_csv(path, index_col="column").scale


def recovery(setting):
    report("Column ARI", "given / free / the best of the free choice and its two rivals")
    lines = []
    for name, table, key in _questionnaires(setting):
        given, free = _fit(setting, table, n_column_clusters=key.nunique()), _fit(setting, table)
        best = max(ari(labels, key) for _, labels in free.rivals.items())
        lines.append([ari(given.column_labels, key), ari(free.column_labels, key), best])
        chosen = f"{free.n_row_clusters} x {free.n_column_clusters} clusters"
        report(f"{name}, {key.nunique()} scales", f"{slashed(lines[-1], 2)}; {chosen}")
    report("Mean", slashed(np.mean(lines, axis=0)))


def designs(setting):
    for design in scale_designs.DESIGNS:
        tables = map(design, setting.seeds(10))
        found = sum(
            ari(_fit(setting, table).column_labels.to_numpy(), key) == 1 for table, key in tables
        )
        report(design.__name__.replace("_", " ").capitalize(), f"recovered in {found} of 10")


def _ridge_normal(table):
    """Conditional means under the pairwise correlations, with 0.1 added to their diagonal."""
    z = ((table - table.mean()) / table.std()).to_numpy(copy=True)
    r = table.corr().to_numpy() + 0.1 * np.eye(table.shape[1])
    for row in z:
        holes = np.isnan(row)
        row[holes] = r[np.ix_(holes, ~holes)] @ np.linalg.solve(
            r[np.ix_(~holes, ~holes)], row[~holes]
        )
    return table.mean().to_numpy() + table.std().to_numpy() * z


def _errors(setting, table, units):
    """Ours and the ridge normal's, with a tenth of the cells hidden."""
    is_hidden = np.random.default_rng(setting.first_seed).random(table.shape) < 0.1
    shown = table.mask(is_hidden)
    both = _fit(setting, shown).impute(point="mean"), _ridge_normal(shown)
    errors = [((filled - table) / units).to_numpy(float)[is_hidden] for filled in both]
    return np.sqrt(np.nanmean(np.square(errors), axis=1))


def imputation(setting):
    report("RMSE in standard deviations", "ours / a normal law with a ridge")
    lines = []
    for name, table, _ in _questionnaires(setting):
        lines.append(_errors(setting, table, table.std()))
        report(name, slashed(lines[-1]))
    report("Mean", slashed(np.mean(lines, axis=0)))


def jester(setting):
    report(
        "Jester RMSE: ours / a normal law with a ridge",
        slashed(_errors(setting, setting.jester(), 1)),
    )


def _slope(table):
    line = stats.linregress(table.q0.astype(float), table.q5.astype(float))
    return line.slope, line.stderr**2


def pooled_slope(setting, n_tables=200, n_draws=5):
    """Of one item on another of a different scale, with 30% of the cells of both missing."""
    for family in ("gaussian", "ordinal", "binary", "poisson"):
        truth = _slope(scale_designs.with_a_shared_residual(0, 400_000, family))[0]
        lines = []
        for seed in setting.seeds(n_tables):
            table = scale_designs.with_a_shared_residual(seed, 500, family)
            is_hidden = np.random.default_rng([seed, 1]).random(table.shape) < 0.3
            shown = table.mask(is_hidden & table.columns.isin(["q0", "q5"]))
            fit = _fit(setting, shown, f"{family}(.)", n_row_clusters=1)
            slopes, variances = np.transpose(
                [*map(_slope, fit.impute(n_draws=n_draws, random_state=seed))]
            )
            between = (1 + 1 / n_draws) * slopes.var(ddof=1)
            df = (n_draws - 1) * (1 + variances.mean() / between) ** 2
            reach = stats.t.ppf(0.975, df) * np.sqrt(variances.mean() + between)
            lines.append([slopes.mean(), _slope(table)[0], abs(slopes.mean() - truth) <= reach])
        pooled, whole, covered = np.mean(lines, axis=0)
        report(family, f"keeps {pooled / whole:.3f} of the slope; intervals cover {covered:.0%}")


LAVAAN = """
arguments <- commandArgs(TRUE)
data <- read.csv("data.csv")
fit <- lavaan::cfa(readLines("model.txt"), data, missing = arguments[1],
                   sampling.weights = if ("w" %in% names(data)) "w")
cat(lavaan::fitMeasures(fit)[c(paste0(c("cfi", "tli", "rmsea"), arguments[2]), "srmr")])
"""


def _gaps(fit, table, missing):
    form = ".scaled" if fit.fit_indices.name == "WLSMV" else ".robust" * ("w" in table)
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "model.txt").write_text(fit.lavaan_model())
        Path(folder, "cfa.R").write_text(LAVAAN)
        done = subprocess.run(
            ["Rscript", "cfa.R", missing, form], cwd=folder, capture_output=True, check=True
        )
    ours = fit.fit_indices[["cfi", "tli", "rmsea", "srmr"]].to_numpy()
    return np.abs(ours - np.array(done.stdout.split(), float))


def lavaan(setting):
    report("The largest difference from lavaan", "CFI / TLI / RMSEA / SRMR")
    gaps = {}
    for _, table, key in _questionnaires(setting):
        if table.shape[1] > 30:  # lavaan would take minutes
            continue
        whole, options = table.dropna(), {"n_row_clusters": 1, "column_labels": key}
        weighted = whole.assign(
            w=np.random.default_rng(setting.first_seed).gamma(4, size=len(whole))
        )
        cases = [("ML", whole, "gaussian", "listwise"), ("FIML", table, "gaussian", "ml")]
        cases = cases[: 1 + (len(whole) < len(table))] + [
            ("ML, weighted", weighted, "gaussian", "listwise")
        ]
        if table.nunique().max() < 10:
            cases += [
                ("WLSMV", table, "ordinal", "pairwise"),
                ("WLSMV, weighted", weighted, "ordinal", "listwise"),
            ]
        for name, data, family, missing in cases:
            fit = _fit(
                setting, data, f"{family}(starts_with('q'))", row_weights=data.get("w"), **options
            )
            gaps.setdefault(name, []).append(_gaps(fit, data, missing))
    for name, lines in gaps.items():
        report(f"{name}, {len(lines)} tables", slashed(np.max(lines, axis=0), 4))


if __name__ == "__main__":
    main(__doc__, [recovery, designs, imputation, jester, pooled_slope, lavaan])
