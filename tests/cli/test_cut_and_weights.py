"""--cut and --weights."""

import numpy as np
import pandas as pd
from planted import planted

import pycoclust as pcc
from pycoclust.cli._main import main


def test_a_weighted_fit_is_cut_and_keeps_its_fine_labels(tmp_path):
    truth = planted("gaussian")
    weights = np.where(truth.row_labels == 0, 5.0, 1.0)
    truth.data.assign(w=weights).to_csv(tmp_path / "table.csv", index=False)
    common = ["fit", str(tmp_path / "table.csv"), "--quiet", "--weights", "w", "--seed", "0"]
    assert main([*common, "--out", str(tmp_path / "two"), "--cut", "2"]) == 0
    rows, fit = pd.read_csv(tmp_path / "two/row_labels.csv"), pcc.load(tmp_path / "two/fit.pcc")
    assert (rows.row_cluster.nunique(), rows.fine_cluster.nunique()) == (2, 3)
    np.testing.assert_allclose(
        fit.row_proportions, np.bincount(rows.row_cluster, weights) / weights.sum()
    )
    assert "w" not in fit.column_labels


def test_views_are_cut_and_keep_their_fine_labels(tmp_path):
    planted("gaussian").data.to_csv(tmp_path / "table.csv", index=False)
    options = ["--model", "multi_view", "--cut", "2", "--quiet", "--seed", "0"]
    assert main(["fit", str(tmp_path / "table.csv"), "--out", str(tmp_path), *options]) == 0
    rows = pd.read_csv(tmp_path / "row_labels.csv")
    assert (rows.view_0.nunique(), rows.fine_view_0.nunique()) == (2, 3)
