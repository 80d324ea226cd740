"""The public function of factor blocks."""

from dataclasses import replace
from typing import get_args

import numpy as np

from pycoclust._arguments import (
    Clusters,
    GivenLabels,
    Jobs,
    Seed,
    cluster_choices,
    flag,
    one_of,
    whole,
)
from pycoclust._errors import InputError, warned
from pycoclust.core._dask import lost_workers_explained
from pycoclust.core._labels import ROWS
from pycoclust.core._preparation import asked_numbers, given_frequencies
from pycoclust.core._workers import Workers
from pycoclust.data._chunk_reader import ChunkReader
from pycoclust.data._covariates import Adjust
from pycoclust.data._weights import RowWeights
from pycoclust.data.sources._as_source import Data
from pycoclust.data.sources._chunks import Chunks, is_chunked
from pycoclust.families._column_set import Formula
from pycoclust.models.factor_blocks._checks import (
    check_for_chunks,
    known_classes,
    possible_numbers,
    read_for_factors,
    skew_notes,
    with_inferred_transforms,
    without_wild_rows,
)
from pycoclust.models.factor_blocks._chunked import on_all_chunks
from pycoclust.models.factor_blocks._fit import COLUMNS
from pycoclust.models.factor_blocks._presentation import fit_of, presented
from pycoclust.models.factor_blocks.em._chunked_rows import ChunkedRows
from pycoclust.models.factor_blocks.em._mixture import Covariance
from pycoclust.models.factor_blocks.em._table_rows import (
    first_laws,
    open_margins,
    open_transforms,
    rows_of,
)
from pycoclust.models.factor_blocks.search._algorithm import fit_factor_blocks
from pycoclust.models.factor_blocks.search._request import Criterion, Request
from pycoclust.results._factor_blocks import FactorBlocksResult


def factor_blocks(
    data: Data,
    formula: Formula = None,
    *,
    n_row_clusters: Clusters = None,
    n_column_clusters: Clusters = None,
    covariance: Covariance | None = None,
    criterion: Criterion = "groups",
    keep_outliers: bool = False,
    row_labels: GivenLabels = None,
    column_labels: GivenLabels = None,
    row_weights: RowWeights = None,
    frequency_weights: bool = False,
    n_init: int | None = None,
    n_iter: int | None = None,
    random_state: Seed = None,
    n_jobs: Jobs = None,
    progress: bool | None = None,
    adjust: Adjust = None,
) -> FactorBlocksResult:
    """Find the columns that measure one thing, and the groups of rows in those measures.

    Each row has a score for each column cluster. Each column keeps its own baseline, scale and
    direction, so a cluster may mix types, units and reversed items. The scores follow a mixture
    of normal laws, and a group of rows is a mode of that mixture. No groups is a fair answer: the
    fit is then a factor analysis in which each column loads on one factor.

    Parameters
    ----------
    data : DataFrame, array, sparse matrix, path, Dask table, or the result of `from_long`
        Rows by columns. A cell absent from a sparse matrix is 0. The data is never changed, and a
        Dask array or data frame is never gathered.
    formula : str, column set, or list of column sets, optional
        The columns' types, such as ``"ordinal(q1:q40) + gaussian(age)"``. By default they are
        inferred, and clearly skewed measurements are transformed. In a formula of your own, ask
        for that with ``gaussian(..., transform="power")``.
    n_row_clusters, n_column_clusters : int, sequence of int, or None
        Fixed, chosen among these, or chosen freely. `n_column_clusters` is for all sets together.
        Where the rows form no groups, a given number of row clusters gives that many segments,
        unless `covariance` or `criterion` asks for a mixture.
    covariance : {"none", "shared", "diagonal", "full"}, optional
        That of the scores within a row cluster: zero, one matrix for all clusters, each
        cluster's own variances, or each cluster's own matrix. By default it is chosen.
    criterion : {"groups", "bic", "icl"}
        How the row clusters are counted. "groups" counts the modes that valleys keep apart. "bic"
        and "icl" count the mixture's components by that criterion alone, as textbooks do.
    keep_outliers : bool
        Let rows that lie far from all others shape the estimates. By default they do not.
    row_labels, column_labels : sequence, Series or dict, optional
        Labels that are known, as numbers or names, and missing elsewhere. They never change. A
        whole scoring key as `column_labels` gives a confirmatory analysis.
    row_weights : sequence, Series, a column's name or SurveyDesign, optional
        Survey weights. They weight the estimates and the proportions, and not a row's own
        evidence. Their unit has no effect. A row of weight 0 is only scored and labelled.
    frequency_weights : bool
        Take `row_weights` as whole numbers of identical rows, as in a table of response patterns.
        The sample's size is then their sum.
    n_init : int, optional
        The random starts for each number of row clusters, 4 by default. Numbers that you give get
        four times as many.
    n_iter : int, optional
        The most iterations of the final run of EM, 500 by default.
    random_state : int or numpy.random.Generator, optional
        The seed used is kept in the result's `settings`.
    n_jobs : int or dask.distributed.Client, optional
        Parallel workers, or -1 for every core. It never changes a seeded result.
    progress : bool, optional
        By default a bar appears on a terminal or in a notebook, after a second of work.
    adjust : DataFrame, Series, array, or names of columns, optional
        Row covariates, such as a batch or age. Each column gets its own `effects` of them, and the
        scores and clusters are what is left. Columns that it names are not modelled.

    Returns
    -------
    FactorBlocksResult

    Raises
    ------
    InputError
        Before any fitting, if the data or an argument cannot be used.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> planted = pcc.simulate.factor_blocks(300, 24, random_state=0)
    >>> fit = pcc.factor_blocks(planted.data, planted.formula, random_state=0)
    >>> fit.n_row_clusters, fit.n_column_clusters
    (3, 4)
    """
    asked = {
        "row": cluster_choices(n_row_clusters, "n_row_clusters"),
        "column": cluster_choices(n_column_clusters, "n_column_clusters"),
    }
    if covariance is not None:
        one_of(covariance, "covariance", get_args(Covariance))
    one_of(criterion, "criterion", get_args(Criterion))
    keep_outliers = flag(keep_outliers, "keep_outliers")
    n_init = 4 if n_init is None else whole(n_init, "n_init")
    n_iter = 500 if n_iter is None else whole(n_iter, "n_iter")
    workers = Workers(random_state, n_jobs, progress)
    chunks = None
    if is_chunked(data):
        check_for_chunks(formula, row_labels=row_labels, row_weights=row_weights, adjust=adjust)
        chunks = Chunks.of(data, workers.client)
        with lost_workers_explained():
            data, sampled, starts = chunks.sample(workers.seed)
        workers = Workers(workers.seed, 1, workers.progress)
    table, cells, weights, design, notes = read_for_factors(
        data, formula, row_weights, frequency_weights, adjust
    )
    known = known_classes(table, row_labels, column_labels)
    request = Request(
        row_numbers=possible_numbers(asked["row"], known[ROWS], "row"),
        column_numbers=possible_numbers(asked["column"], known[COLUMNS], "column"),
        covariance=covariance,
        known_columns=known[COLUMNS].codes,
        n_init=n_init,
        n_iter=n_iter,
        criterion=criterion,
        keeps_outliers=keep_outliers,
    )
    if covariance == "none" and request.row_numbers == (1,):
        raise InputError(
            "With covariance='none' the scores vary only between row clusters, so one cluster "
            "leaves no scores. Allow more row clusters, or another covariance."
        )
    counted_as = np.ones(table.source.shape[0]) if weights is None else weights
    if not keep_outliers:
        counted_as = without_wild_rows(table, cells, design, counted_as, known[ROWS].codes)
    if formula is None:
        table = with_inferred_transforms(table, cells, design, counted_as)
    notes += skew_notes(table, cells, design, counted_as)
    laws = first_laws(table, cells, counted_as)
    request = replace(
        request, open_transforms=open_transforms(table), open_margins=open_margins(table, laws)
    )
    rows = rows_of(table, cells, laws, counted_as, known[ROWS].codes, design)
    warned(notes)
    with workers.running(cells):
        outcome = fit_factor_blocks(rows, laws, request, workers)
    settings = asked_numbers(asked) | {
        "covariance": covariance,
        "criterion": criterion,
        "keep_outliers": keep_outliers,
        "algorithm": "em",
        "n_init": n_init,
        "n_iter": n_iter,
        "random_state": workers.seed,
    }
    settings |= given_frequencies(frequency_weights)
    fitted = fit_of(table, request, outcome, known, settings, weights, design)
    if chunks and len(sampled) < starts[-1]:
        with workers.running([]), lost_workers_explained():
            workers.announce("Sweeping the chunks")
            reader = ChunkReader(fitted.table.sets, starts)
            every = ChunkedRows(chunks, reader, workers.tick, outliers=sampled[fitted.outliers])
            fitted = on_all_chunks(fitted, request, every, sampled)
    return FactorBlocksResult(presented(fitted, request, outcome, notes))
