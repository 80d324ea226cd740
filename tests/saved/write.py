"""Write one small saved fit of each kind, for a new version of the stored form.

Later releases must open these files, so those of a released version are never written again.
"""

import sys
import warnings
from pathlib import Path
from unittest import mock

import dask.dataframe as dd
import numpy as np
import pandas as pd
from scipy import sparse

import pycoclust as pcc
from pycoclust.core.stored._stored_form import VERSION
from pycoclust.data.sources import _chunks

sys.path.insert(0, str(Path(__file__).parents[1]))
from planted import MODELS, as_ratings, fit_3_by_2, mixed, planted  # noqa: E402

folder = Path(__file__).with_name(f"version-{VERSION}")
folder.mkdir()
warnings.simplefilter("ignore", pcc.CoclustWarning)
truth, counts, short = (
    mixed(20, 3, missing=0.1),
    planted("poisson", 20, 8).data,
    {"n_iter": 10, "random_state": 0},
)
covariates = {"site": ["a", "b"] * 10, "age": 20 + np.arange(20) % 7}
distances = np.random.default_rng(0).random(counts.shape)
with mock.patch.object(_chunks, "_SAMPLED_ROWS", (12, 12)):
    chunked_factors = pcc.factor_blocks(dd.from_pandas(counts, npartitions=2), **short)
fits = {name: model(truth.data, truth.formula, **short) for name, model in MODELS.items()}
fits |= {
    "factor_cut": fits["factor_blocks"].cut(1, 1),
    "segments": fits["factor_blocks"].segments(2),
    "censored_with_outlier": pcc.factor_blocks(
        counts.mul(np.where(np.arange(20), 1.0, 1000), axis=0), "gaussian(., floor=0)", **short
    ),
    "renamed": fits["factor_blocks"].rename(columns={0: "scale"}),
    "frequencies": fit_3_by_2(
        counts, row_weights=1 + np.arange(20), frequency_weights=True, **short
    ),
    "parameter_wise": pcc.parameter_wise(planted("gaussian", 20, 8).data, **short),
    "known_labels": fit_3_by_2(counts, row_labels={0: "a", 1: "b"}, algorithm="vem"),
    "sparse": fit_3_by_2(sparse.csr_array(counts.to_numpy()), **short),
    "ratings": fit_3_by_2(as_ratings(counts), **short),
    "multinomial": fit_3_by_2(counts.to_numpy().reshape(20, 4, 2), **short),
    "chunked": fit_3_by_2(dd.from_pandas(counts, npartitions=2), **short),
    "labels_only": pcc.consensus([([0, 0, 1], [0, 1])] * 3, n_chains=1, **short),
    "weighted": fit_3_by_2(counts, row_weights=np.arange(20), **short),
    "cut": fits["coclust"].cut(1),
    "curves": fit_3_by_2(
        np.sqrt(counts.to_numpy() + 0.5).reshape(20, 2, 4), "functional(.)", **short
    ),
    "weighted_factors": pcc.factor_blocks(
        counts + 0.5, "gaussian(., transform='rank')", row_weights=np.arange(20), **short
    ),
    **{
        f"{name}_with_zeros": fit_3_by_2(
            counts, f"gaussian(., transform='{name}', zeros=True, scale=True)", **short
        )
        for name in ("log", "power", "rank")
    },
    "adjusted": fit_3_by_2(counts, adjust=covariates, **short),
    "adjusted_factors": pcc.factor_blocks(truth.data, truth.formula, adjust=covariates, **short),
    "cell_covariates": fit_3_by_2(counts, cell_covariates={"distance": distances}, **short),
    "margins": fit_3_by_2(counts + 0.5, "gaussian(., margins=True)", **short),
    "survey_design": pcc.factor_blocks(
        counts, row_weights=pcc.SurveyDesign(clusters=np.arange(20) // 2), **short
    ),
    "view_cut": fits["multi_view"].cut(),
    "chunked_factors": chunked_factors,
    "view": fits["multi_view"].views[0],
    "draw": fits["mondrian"].draw(0),
    "average": pcc.average([fits["coclust"], fits["mondrian"].draw(0)]),
}
lines = {}
for name, fit in fits.items():
    fit.save(folder / f"{name}.pcc")
    lines[name] = {"model": fit.model}
    if name not in ("chunked", "chunked_factors", "labels_only"):
        lines[name]["perplexity"] = fit.perplexity(
            as_ratings(counts) if name == "ratings" else fit.impute()
        )
    if name != "average":
        rows = np.sum(fit.row_labels.to_numpy().T * np.arange(len(fit.row_labels)))
        lines[name] |= {"params": fit.params.estimate.sum(), "rows": rows}
pd.DataFrame.from_dict(lines, "index").to_csv(folder / "expected.csv", index_label="fit")
