"""Write one small saved fit of each kind, for a new version of the stored form.

Later releases must open these files, so those of a released version are never written again.
"""

import sys
import warnings
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from scipy import sparse

import pycoclust as pcc
from pycoclust.core.stored._stored_form import VERSION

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
    "view": fits["multi_view"].views[0],
    "draw": fits["mondrian"].draw(0),
    "average": pcc.average([fits["coclust"], fits["mondrian"].draw(0)]),
}
lines = {}
for name, fit in fits.items():
    fit.save(folder / f"{name}.pcc")
    lines[name] = {"model": fit.model}
    if name not in ("chunked", "labels_only"):
        lines[name]["perplexity"] = fit.perplexity(
            as_ratings(counts) if name == "ratings" else fit.impute()
        )
    if name != "average":
        rows = np.sum(fit.row_labels.to_numpy().T * np.arange(len(fit.row_labels)))
        lines[name] |= {"params": fit.params.estimate.sum(), "rows": rows}
pd.DataFrame.from_dict(lines, "index").to_csv(folder / "expected.csv", index_label="fit")
