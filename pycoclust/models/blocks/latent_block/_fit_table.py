"""From the arguments of `coclust` or `parameter_wise` to their fit."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from pycoclust._arguments import GivenLabels
from pycoclust._errors import InputError, warned
from pycoclust._repeats import has_repeats
from pycoclust.cells._cells import Cells
from pycoclust.core._dask import lost_workers_explained
from pycoclust.core._effects import confounding_notes
from pycoclust.core._known_labels import cluster_numbers, known_labels
from pycoclust.core._preparation import given_frequencies, refuse_margins, refuse_options
from pycoclust.core._workers import Workers
from pycoclust.data._cell_covariates import CellCovariates, cell_terms
from pycoclust.data._checked import read
from pycoclust.data._covariates import Adjust, split_covariates
from pycoclust.data._table import Table
from pycoclust.data._weights import RowWeights, split_weights
from pycoclust.data.formula._parser import parse
from pycoclust.data.sources._as_source import Data
from pycoclust.data.sources._chunks import Chunks
from pycoclust.families._column_set import Formula
from pycoclust.families._conjugate import checked_priors
from pycoclust.models.blocks._preparation import with_findings
from pycoclust.models.blocks.engine.bayes._scaled_priors import conjugates_for
from pycoclust.models.blocks.engine.em._solution import Solution
from pycoclust.models.blocks.engine.em._with_effects import with_fitted_offsets
from pycoclust.models.blocks.engine.em._with_margins import with_fitted_margins
from pycoclust.models.blocks.fitted._effects import with_effects_table
from pycoclust.models.blocks.fitted._fit import FittedBlocks
from pycoclust.models.blocks.latent_block._algorithm import fit_blocks, refit
from pycoclust.models.blocks.latent_block._chunked import fit_chunks
from pycoclust.models.blocks.latent_block._criteria import (
    Criterion,
    ExactIcl,
    held_out,
    split_cells,
)
from pycoclust.models.blocks.latent_block._final_run import working_labels
from pycoclust.models.blocks.latent_block._fit import LatentBlockFit
from pycoclust.models.blocks.latent_block._offsets import first_offsets
from pycoclust.models.blocks.latent_block._pilot import piloted_model
from pycoclust.models.blocks.latent_block._settings import Settings
from pycoclust.models.blocks.latent_block._sizes import AllowedSizes, allowed_sizes


def _check_compatible(table: Table, allowed: AllowedSizes, settings: Settings) -> None:
    if settings.init == "random" and allowed.open_axes:
        raise InputError(
            f"init='random' fits one size, but the number of {allowed.open_axes[0].wording} is "
            "open. Fix every number of clusters, or use the default start."
        )
    if settings.by_parameter:
        refuse_margins(table, "parameter_wise")
    if settings.criterion == "exact_icl":
        if settings.by_parameter:
            raise InputError("Parameter-wise blocks have no exact ICL. Use criterion='icl'.")
        refuse_options(table, "criterion='exact_icl'", ["k", "weight"])
    for axis in allowed.axes:
        if axis.partition and getattr(table.sets[axis.side - 1].spec, "common_variance", False):
            raise InputError("A set with common_variance has one partition. Give it its own k.")


def _check_some_cell_counts(table: Table, cells: Sequence[Cells]) -> None:
    for typed, set_cells in zip(table.sets, cells, strict=True):
        if set_cells.row_weights is not None and not set_cells.observed.column_totals().any():
            raise InputError(
                f"Set {typed.name!r} is observed only in rows of weight 0. Leave it out."
            )


def _findings(allowed: AllowedSizes, solution: Solution, settings: Settings) -> list[str]:
    findings = allowed.edge_notes(solution.size) + [
        f"Only {axis.of(solution.size)} {axis.wording} are occupied: the others stayed empty."
        for axis in allowed.axes
        if axis.of(solution.size) not in axis.choices
    ]
    gains = np.diff(solution.trace.objective if solution.trace else [])
    if (
        settings.algorithm != "sem"
        and len(gains) == settings.n_iter - 1
        and (gains[-1:] > 1e-4).all()
    ):
        findings.append(f"EM had not converged after {settings.n_iter} iterations. Raise n_iter.")
    return findings


def fit_table(
    data: Data,
    formula: Formula,
    given_labels: tuple[GivenLabels, GivenLabels],
    settings: Settings,
    workers: Workers,
    row_weights: RowWeights = None,
    frequency_weights: bool = False,
    covariates: tuple[Adjust, CellCovariates] = (None, None),
) -> FittedBlocks:
    """`given_labels` are those known for the rows and for the columns."""
    adjust, cell_covariates = covariates
    has_covariates = adjust is not None or bool(cell_terms(cell_covariates))
    if has_covariates and settings.criterion == "exact_icl":
        raise InputError("Blocks with covariates have no exact ICL. Use criterion='icl'.")
    if settings.is_chunked:
        if has_covariates:
            argument = "cell_covariates" if adjust is None else "adjust"
            raise InputError(f"{argument}= needs a table in memory. Call its compute().")
        if row_weights is not None or frequency_weights:
            raise InputError("row_weights need a table in memory. Call its compute().")
        with lost_workers_explained():
            return _fit_dask_table(data, formula, given_labels, settings, workers)
    data, weights = split_weights(data, row_weights, frequency_weights)
    if has_repeats(weights) and settings.criterion == "perplexity":
        raise InputError(
            "criterion='perplexity' would hold a cell out of all the repeats of a row at once. "
            "Use criterion='icl', or repeat the rows."
        )
    source, formula, design = split_covariates(data, formula, adjust, weights)
    table, cells, notes = read(
        source, formula, bool(settings.by_parameter), has_zeros=not has_covariates
    )
    cells = [set_cells.weighted(weights) for set_cells in cells]
    _check_some_cell_counts(table, cells)
    labelled = known_labels(table, *given_labels)
    known = {side: labels for side, (labels, _) in labelled.items()}
    allowed = allowed_sizes(table, settings, known, notes)
    _check_compatible(table, allowed, settings)
    offsets = first_offsets(table, cells, design, cell_covariates)
    classes = {side: names for side, (_, names) in labelled.items()}
    for axis in (axis for axis in allowed.axes if axis.side in known):
        places = cluster_numbers(classes[axis.side], axis.choices[0])
        known[axis.side] = dataclasses.replace(known[axis.side], numbers=places)
    warned(notes)
    with workers.running(cells):
        model = dataclasses.replace(
            piloted_model(table, cells, workers, allowed, offsets), known=known
        )
        model = model.constrained(settings.equal_proportions, settings.proportion_prior)
        if settings.criterion == "perplexity":
            splits = [split_cells(set_cells, workers.rng()) for set_cells in cells]
            seen = piloted_model(table, [kept for kept, _ in splits], workers, allowed, offsets)
            criterion: Criterion = held_out(seen.families, seen.weights[1:], splits)
            training = dataclasses.replace(model, sets=seen.sets)
            chosen, selection = fit_blocks(training, allowed, settings, criterion, workers)
            labels = working_labels(model, chosen)
            solution = refit(model.regularised(), chosen.size, labels, settings, workers.rng())
        else:
            criterion = Criterion()
            if settings.criterion == "exact_icl":
                criterion = ExactIcl(conjugates_for(model, checked_priors(settings.priors)))
            solution, selection = fit_blocks(model, allowed, settings, criterion, workers)
        model, solution = with_fitted_offsets(model, cells, solution, settings.algorithm == "cem")
        model, solution = with_fitted_margins(model, cells, solution, settings.algorithm == "cem")
    fitted = LatentBlockFit(
        table=table,
        families=model.families,
        settings=settings.recorded(bool(allowed.open_axes), workers.seed)
        | given_frequencies(frequency_weights),
        notes=tuple(notes),
        row_weights=weights,
        solution=solution,
        tables={"selection": selection},
        known=known,
        classes=classes,
        design=design,
        cell_terms=cell_terms(cell_covariates),
    )
    has_holes = weights is not None or any(set_cells.is_incomplete.any() for set_cells in cells)
    del cells, model  # the findings may read the table again
    findings = _findings(allowed, solution, settings) + confounding_notes(fitted)
    return with_findings(with_effects_table(fitted), findings, has_holes)


def _fit_dask_table(
    data: Data,
    formula: Formula,
    given_labels: tuple[GivenLabels, GivenLabels],
    settings: Settings,
    workers: Workers,
) -> FittedBlocks:
    specs = [] if formula is None else parse(formula)
    has_effects = any(getattr(spec, "row_effects", None) for spec in specs)
    if has_effects or any(labels is not None for labels in given_labels):
        raise InputError("Known labels and row effects need a table in memory. Call its compute().")
    if any(spec._has_additive_margins for spec in specs):
        raise InputError(
            "A gaussian set's margins=True needs a table in memory. Call its compute()."
        )
    chunks, one_job = Chunks.of(data, workers.client), Workers(workers.seed, 1, workers.progress)
    sample, sampled, starts = chunks.sample(workers.seed)
    in_memory = dataclasses.replace(settings, n_iter=None, burn_in=None, is_chunked=False)
    start = fit_table(sample, formula, given_labels, in_memory, one_job)
    with one_job.running([]):
        one_job.announce("Sweeping the chunks")
        return fit_chunks(chunks, start, sampled, starts, settings, one_job.tick)
