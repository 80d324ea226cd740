"""Python calling R. The other direction has its own tests, in r_bridge/rpkg."""

import datetime
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from planted import assert_same_fit, needs_r
from scipy import sparse

import pycoclust as pcc
from pycoclust_r import as_blockcluster, from_r, to_r, write_rds

pytestmark = [needs_r, pytest.mark.xdist_group("r")]

EVERY_TYPE = pd.DataFrame(
    {
        "real": [0.5, np.nan, -1e300],
        "whole": [1, 2, 3],
        "gappy": pd.array([1, None, 3], "Int64"),
        "flag": pd.array([True, None, False], "boolean"),
        "größe": ["NA", np.nan, '"); stop("é'],
        "factor": pd.Categorical(["b", None, "b"], ["z", "b"]),
        "scale": pd.Categorical([3, None, 1], [3, 2, 1], ordered=True),
        "day": pd.to_datetime(["2020-01-02", None, "1960-01-01"]).as_unit("us"),
        "time": pd.to_datetime(["2020-01-02 10:30", None, "2020-07-02 00:00"]).as_unit("us"),
        "span": pd.to_timedelta([1.5, None, 3], "s").as_unit("us"),
        "counts": [[1, 2], None, [0, 5]],
    },
    index=["å", "b", "c"],
).assign(zoned=lambda frame: frame.time.dt.tz_localize("Europe/Paris"))


def r(code, *arguments):
    to_r(None)
    from rpy2 import robjects

    return robjects.r(code)(*arguments)


def test_a_table_of_every_type_goes_to_r_and_back_unchanged():
    pd.testing.assert_frame_equal(from_r(to_r(EVERY_TYPE)), EVERY_TYPE)
    in_r = r(
        "function(x) c(is.na(x[2, -2]), !is.nan(x$real[2]), is.ordered(x$scale))", to_r(EVERY_TYPE)
    )
    assert from_r(in_r).all()


def test_matrices_go_to_r_and_back():
    values = np.array([[1.5, 0, np.nan], [0, 0, 4]])
    np.testing.assert_array_equal(from_r(to_r(values)), values)
    assert from_r(r("function(x) x[2, 3]", to_r(values))) == 4
    matrix = r(
        "function(x) {loadNamespace('Matrix'); validObject(x); x}", to_r(sparse.csr_array(values))
    )
    np.testing.assert_array_equal(from_r(matrix).toarray(), values)
    named = from_r(r("function(x) {dimnames(x) <- list(c('a', 'b'), c('u', 'v', 'w')); x}", matrix))
    assert named.loc["b", "w"] == 4


@pytest.mark.parametrize("offset", ["+02:00", "-03:30", "+00:00"])
def test_a_fixed_offset_keeps_its_instant_and_its_clock(offset):
    frame = pd.DataFrame({"time": pd.to_datetime([f"2020-01-02T10:00{offset}"]).as_unit("us")})
    assert from_r(r("function(x) format(x$time, '%H:%M%z')", to_r(frame))) == (
        "10:00" + offset.replace(":", "")
    )
    pd.testing.assert_frame_equal(from_r(to_r(frame)), frame)


def test_times_that_pandas_lacks_do_not_stop_a_table():
    frame = from_r(
        r(
            "function() data.frame(t = as.POSIXct('2020-01-02 10:00', 'GMT-3'),"
            " d = .Date(c(Inf, 1)), f = factor(c('NA', NA), exclude = NULL))"
        )
    )
    assert frame.t[0].isoformat() == "2020-01-02T10:00:00+03:00"
    assert frame.d.isna().tolist() == [True, False]
    assert frame.f.tolist() == ["NA", "<NA>"]
    mixed = [datetime.datetime.fromisoformat(f"2020-01-02T10:00+0{h}:00") for h in (1, 2)]
    assert list(from_r(to_r(pd.DataFrame({"t": mixed}, dtype=object))).t) == mixed


def test_repeated_sparse_entries_are_summed():
    repeated = sparse.csr_array(([1.0, 2.0, 4.0], [1, 1, 0], [0, 2, 3]), (2, 2))
    code = "function(x) {loadNamespace('Matrix'); validObject(x); x@x}"
    assert list(from_r(r(code, to_r(repeated)))) == [4, 3]
    assert repeated.nnz == 3


def test_other_threads_can_cross():
    to_r(None)
    with ThreadPoolExecutor(3) as pool:
        for frame in pool.map(lambda _: from_r(to_r(EVERY_TYPE)), range(6)):
            pd.testing.assert_frame_equal(frame, EVERY_TYPE)


def test_long_integers_and_explicit_row_names_are_exact():
    frame = pd.DataFrame({"id": pd.array([2**53 + 1, None, -(2**62) - 1], "Int64")})
    for names in ([0, 1, 2], [5, 3, 4]):
        named = frame.set_axis(pd.Index(names))
        assert list(from_r(r("rownames", to_r(named)))) == list(map(str, names))
        pd.testing.assert_frame_equal(from_r(to_r(named)), named)


def test_a_cross_tabulation_is_read():
    counts = from_r(r("function() xtabs(~ cyl + am, mtcars, subset = mpg > 0)"))
    assert counts.loc[8, "0"] == 12


def test_a_fit_goes_to_r_and_back(fit, tmp_path):
    in_r = to_r(fit)
    assert list(from_r(r("function(x) x$row_labels", in_r))) == list(fit.row_labels + 1)
    assert_same_fit(from_r(in_r), fit)
    write_rds(fit, tmp_path / "fit.rds")
    assert from_r(
        r("function(x, path) identical(x, readRDS(path))", in_r, str(tmp_path / "fit.rds"))
    )
    with pytest.raises(pcc.InputError, match="plain data"):
        from_r(r("function() list(function(x) x)"))


def test_blockclusters_slots_become_a_list():
    slots = to_r(as_blockcluster(pcc.coclust(np.eye(4), "binary(.)")))
    assert from_r(r("function(x) is.logical(x$classmean) && min(x$rowclass) == 0", slots))


@pytest.mark.slow
def test_r_and_python_give_the_same_fit(fit, truth, tmp_path):
    (library := tmp_path / "library").mkdir()
    package = Path(__file__).parents[2] / "r_bridge" / "rpkg"
    subprocess.run(["R", "CMD", "INSTALL", "-l", library, package], check=True, capture_output=True)
    write_rds({"data": truth.data, "formula": truth.formula, "python": fit}, tmp_path / "in.rds")
    script = """
        library(pycoclust, lib.loc = "library")
        given <- readRDS("in.rds")
        fit <- coclust(given$data, given$formula, n_row_clusters = 3, n_column_clusters = 2,
                       random_state = 0)
        fields <- setdiff(names(fit), "stored")
        stopifnot(identical(fit[fields], given$python[fields]), inherits(given$python, "pycoclust"))
        stopifnot(perplexity(given$python, given$data[3:9, ]) == perplexity(fit, given$data[3:9, ]))
        stopifnot(identical(least_certain(given$python), least_certain(fit)))
        stopifnot(identical(predict(given$python, given$data[3:9, ]), fit$row_labels[3:9]))
        stopifnot(compare(given$python, fit)$agreement$ari == 1)
        save_fit(fit, "out.pcc")
    """
    (tmp_path / "fit.R").write_text(script)
    settings = os.environ | {"RETICULATE_PYTHON": sys.executable}
    subprocess.run(["Rscript", "fit.R"], cwd=tmp_path, env=settings, check=True)
    assert_same_fit(pcc.load(tmp_path / "out.pcc"), fit)
