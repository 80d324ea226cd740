"""The pycoclust command."""

import subprocess
import sys

import pandas as pd
import pytest
from planted import planted

import pycoclust as pcc
from pycoclust.cli._main import main

SIZE = ["--row-clusters", "3", "--column-clusters", "1:3", "--seed", "0"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    data = planted("gaussian", 30, 8, missing=0.1).data.rename(columns={"gaussian1": "=cmd()"})
    data.set_axis([f"@p{i}" for i in range(30)]).to_csv(tmp_path / "table.csv")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_from_a_file_to_a_report_and_back(folder, capsys):
    assert main(["inspect", "table.csv"]) == 0
    formula = capsys.readouterr().out.splitlines()[-1]
    assert main(["fit", "table.csv", "--out", "out", "--formula", formula, *SIZE]) == 0
    names = {"row_labels.csv", "column_labels.csv", "params.csv", "fit.pcc", "report.html"}
    assert {path.name for path in (folder / "out").iterdir()} == names
    fit, labels = pcc.load("out/fit.pcc"), pd.read_csv("out/row_labels.csv", index_col=0)
    assert list(labels.row_cluster) == list(fit.row_labels)
    assert (labels.index[0], pd.read_csv("out/column_labels.csv").column[0]) == ("'@p0", "'=cmd()")
    assert main(["predict", "out", "table.csv", "--out", "new.csv"]) == 0
    assert list(pd.read_csv("new.csv").row_cluster) == list(fit.row_labels)
    for rows in ([], ["table.csv"]):
        assert main(["impute", "out/fit.pcc", *rows, "--out", "full.csv", "--force"]) == 0
        pd.testing.assert_frame_equal(pcc.read_table("full.csv"), fit.impute(), atol=0.01)
    assert main(["report", "out"]) == 0
    assert (folder / "report.html").read_text() == (folder / "out/report.html").read_text()


def test_a_multi_view_fit_has_a_label_for_each_view(folder):
    assert main(["fit", "table.csv", "--out", "out", "--model", "multi-view", "--quiet"]) == 0
    assert "view_0" in pd.read_csv("out/row_labels.csv")
    assert "view" in pd.read_csv("out/column_labels.csv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "tabel.csv", "--out", "out"], "Did you mean 'table.csv'"),
        (["fit", "table.csv", "--out", "table.csv"], "not a folder"),
        (
            ["fit", "table.csv", "--out", "out", "--row-clusters", "99"],
            "--row-clusters asks for 99",
        ),
        (["fit", "table.csv", "--out", "out", "--formula", "gausian(.)"], "Did you mean"),
        (
            ["fit", "table.csv", "--out", "out", "--model", "mondrian", *SIZE],
            "takes no --row-clusters",
        ),
        (["inspect", "table.csv", "--no-header"], "--missing 'gaussian2'|--skip-rows"),
        (["report", "table.csv"], "not a saved fit"),
        (["impute", "nothing.pcc"], "nothing.pcc"),
        (["impute", "nothing.pcc", "--out", "table.csv"], "add --force"),
    ],
)
def test_a_mistake_gets_a_message_and_writes_nothing(folder, capsys, arguments, message):
    assert main(arguments) == 2
    error = capsys.readouterr().err
    assert any(phrase in error for phrase in message.split("|"))
    assert [path.name for path in folder.iterdir()] == ["table.csv"]


def test_an_interruption_leaves_the_previous_files(folder, monkeypatch):
    def interrupt(*args, **_options):
        raise KeyboardInterrupt

    (folder / "out").mkdir()
    (folder / "out/params.csv").write_text("previous")
    monkeypatch.setattr(pcc.Result, "report", interrupt)
    assert main(["fit", "table.csv", "--out", "out", *SIZE]) == 2
    assert main(["fit", "table.csv", "--out", "out", "--force", *SIZE]) == 130
    assert [path.read_text() for path in (folder / "out").iterdir()] == ["previous"]


def test_importing_loads_nothing_heavy():
    code = "import sys, pycoclust; pycoclust.coclust; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "statsmodels", "scipy.stats", "rpy2", "dask", "sklearn"} & set(
        modules
    )
