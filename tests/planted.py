"""Planted tables that several test files use."""

import os
import shutil
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pycoclust as pcc
from pycoclust.simulate import Blocks, latent_blocks

REFERENCE = Path(__file__).parent / "reference"

# Where R is required, a test that needs it fails without it.
needs_r = pytest.mark.skipif(
    not os.environ.get("PYCOCLUST_REQUIRE_R")
    and not (shutil.which("Rscript") and find_spec("rpy2")),
    reason="needs R and rpy2",
)

DESIGNS = {
    "gaussian": {"mean": [[0, 3], [3, 0], [3, 3]], "variance": [[1, 2], [0.5, 1], [1, 1]]},
    "binary": {"probability": [[0.1, 0.9], [0.9, 0.1], [0.9, 0.85]]},
    "nominal": {"probability": 0.1 + 0.7 * np.eye(3)[[[0, 1], [1, 2], [2, 0]]]},
    "ordinal": {"n_levels": 4, "mode": [[1, 4], [4, 2], [2, 1]], "precision": np.full((3, 2), 0.7)},
    "poisson": {"rate": [[1, 8], [8, 1], [5, 5]]},
}


def planted(family, n_rows=60, n_columns=30, missing=0.0, seed=0):
    design = Blocks(family, n_columns, proportions=[3, 2], **DESIGNS[family])
    return latent_blocks(
        n_rows, design, row_proportions=[5, 4, 3], missing=missing, random_state=seed
    )


def mixed(n_rows=60, n_columns=10, missing=0.0, seed=0):
    sets = [
        Blocks(name, n_columns, proportions=[3, 2], **design) for name, design in DESIGNS.items()
    ]
    return latent_blocks(
        n_rows, sets, row_proportions=[5, 4, 3], missing=missing, random_state=seed
    )


def fit_3_by_2(data, formula=None, **options):
    options = {"n_row_clusters": 3, "n_column_clusters": 2, "random_state": 0} | options
    return pcc.coclust(data, formula, **options)


def _consensus(prior):
    def model(data, formula=None, **options):
        bases = [pcc.coclust(data, formula, n_init=2, n_iter=10, random_state=0)] * 3
        return pcc.consensus(bases, prior, **SHORT_CHAINS | options)

    return model


SHORT_CHAINS = {"n_chains": 2, "n_iter": 24}
MODELS = {
    "coclust": pcc.coclust,
    "factor_blocks": pcc.factor_blocks,
    "multi_view": partial(pcc.multi_view, n_init=1),
    "dirichlet_process": partial(pcc.dirichlet_process, **SHORT_CHAINS),
    "mondrian": partial(pcc.mondrian, **SHORT_CHAINS),
    "mixed_membership": partial(pcc.mixed_membership, **SHORT_CHAINS),
    "dirichlet_consensus": _consensus("dirichlet"),
    "mondrian_consensus": _consensus("mondrian"),
}


def as_ratings(frame):
    long = frame.rename_axis("user").reset_index().melt("user", var_name="item").dropna()
    long["item"] = pd.Categorical(long["item"], frame.columns)
    return pcc.from_long(long, row="user", column="item", value="value")


def assert_same_fit(a, b):
    np.testing.assert_array_equal(a.row_labels, b.row_labels)
    np.testing.assert_array_equal(a.column_labels, b.column_labels)
    np.testing.assert_allclose(a.params.estimate, b.params.estimate, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(a.icl, b.icl, rtol=1e-9)
