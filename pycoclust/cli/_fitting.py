"""The commands that make a fit, and write its folder of results."""

import inspect
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import pycoclust as pcc
from pycoclust._arguments import whole
from pycoclust._errors import InputError, listed
from pycoclust._typing import Keywords
from pycoclust.cli._input import covariates, given, method_of, saved_fit, table_of
from pycoclust.cli._output import (
    as_csv,
    bytes_writer,
    check_folder,
    check_free,
    named_csv,
    with_row_names,
    write_all,
)
from pycoclust.cli._parser import CUTTING, DESIGN, FITTING, SUGGESTED
from pycoclust.results._base import Clustered, Result


def _column_table(fit: Clustered) -> pd.DataFrame:
    frame = pd.concat([part.convert_dtypes() for part in fit._column_fields()], axis=1)
    return frame.assign(probability=fit.column_probabilities.max(axis=1)).rename_axis("column")


def _text_of(fit: Clustered, method: str) -> str:
    """A text that this fit cannot give is no reason to lose the fit."""
    try:
        return getattr(fit, method)()
    except InputError as error:
        return f"# {error}\n"


def _check_results_folder(arguments: Namespace, kind: type[Result], extras: Sequence[str]) -> None:
    files = [f"{name}.csv" for name in ("row_labels", "column_labels", *kind._csv_fields, *extras)]
    files += [*(f"{name}.txt" for name in kind._text_methods), "fit.pcc", "report.html"]
    check_folder(folder := Path(arguments.out))
    check_free((folder / name for name in files), arguments.force)


def _write_results(
    arguments: Namespace, result: Any, fine: Any = None, **tables: pd.DataFrame
) -> None:
    """`fine` is the fit that this one was cut from, whose labels stand beside its own."""
    rows = with_row_names(result._row_fields())
    if fine is not None:
        labels = pd.DataFrame(fine.row_labels)
        names = ["fine_cluster"] if fine.row_labels.ndim == 1 else labels.add_prefix("fine_view_")
        rows[list(names)] = labels.to_numpy()
    contents = {"row_labels.csv": as_csv(rows), "column_labels.csv": as_csv(_column_table(result))}
    fields = [*result._csv_fields, *["effects"] * hasattr(result, "effects")]
    for name, table in ({name: getattr(result, name) for name in fields} | tables).items():
        contents[f"{name}.csv"] = named_csv(table)
    contents |= {f"{name}.txt": _text_of(result, name).encode() for name in result._text_methods}
    writers = {name: bytes_writer(content) for name, content in contents.items()} | {
        "fit.pcc": result.save,
        "report.html": partial(result.report, progress=False if arguments.quiet else None),
    }
    write_all(Path(arguments.out), writers)
    if not arguments.quiet:
        print(f"{result.summary()}\n\nWrote {', '.join(writers)} to {arguments.out}")


def _check_flags(function: Callable[..., object], flags: dict[str, str], model: str) -> None:
    """`flags` has the keyword behind each flag that was given."""
    known = inspect.signature(function).parameters
    if unusable := [flag for flag, keyword in flags.items() if keyword not in known]:
        raise InputError(f"The model {model} takes no {', '.join(unusable)}. Remove that.")


def _model_options(arguments: Namespace) -> Keywords:
    options, design = given(arguments, FITTING), given(arguments, DESIGN)
    flags = {FITTING[name][0]: name for name in options}
    flags |= {DESIGN[name][0]: "row_weights" for name in design}
    flags |= {"--adjust-from": "adjust"} if arguments.adjust_from else {}
    _check_flags(getattr(pcc, arguments.model), flags, arguments.model)
    if design:
        options["row_weights"] = pcc.SurveyDesign(options.get("row_weights"), **design)
    return options


def fit(arguments: Namespace) -> None:
    model, options = getattr(pcc, arguments.model), _model_options(arguments)
    kind = inspect.signature(model).return_annotation
    for name in ("segments", "enumeration", "cut"):
        if getattr(arguments, name) is not None and not hasattr(kind, name):
            raise InputError(f"The model {arguments.model} takes no --{name}. Remove that.")
    n_segments = (
        None
        if arguments.segments in (None, SUGGESTED)
        else whole(arguments.segments, "--segments", least=2)
    )
    n_resamples = whole(arguments.enumeration or 0, "--enumeration", least=0)
    level = None if arguments.cut in (None, SUGGESTED) else whole(arguments.cut, "--cut")
    extras = ["enumeration"] * (arguments.enumeration is not None)
    extras += ["effects"] * bool(arguments.adjust or arguments.cell_covariates)
    _check_results_folder(arguments, kind, extras)
    data = table_of(arguments)
    options |= covariates(arguments, data)
    if arguments.drop_straight_liners and isinstance(data, pd.DataFrame):
        is_straight = pcc.straight_liners(data, arguments.formula).to_numpy()
        names = listed(data.index[is_straight], len(data)) or "none"
        print(f"Left out, for one answer throughout: {names}", file=sys.stderr)
        data = data[~is_straight]
    result, fine, tables = (
        model(data, **options, progress=False if arguments.quiet else None),
        None,
        {},
    )
    if arguments.segments is not None:
        result = result.segments(n_segments)
    if arguments.cut is not None:
        # Too few clusters to merge is no reason to lose a finished fit.
        most = max(len(each.row_proportions) for each in result._fitted.row_partitions)
        fine, result = result, result.cut(n_row_clusters=level and min(level, most))
    if arguments.enumeration is not None:
        seed = result.settings["random_state"]
        tables["enumeration"] = result.enumeration(n_resamples=n_resamples, random_state=seed)
    _write_results(arguments, result, fine, **tables)


def _source_of(arguments: Namespace) -> Any:
    """The saved fit from which the command's method makes another."""
    result = saved_fit(arguments)
    method_of(result, arguments.command)
    _check_results_folder(arguments, type(result), ["effects"] * hasattr(result, "effects"))
    return result


def cut(arguments: Namespace) -> None:
    fine, options = _source_of(arguments), given(arguments, CUTTING)
    _check_flags(fine.cut, {CUTTING[name][0]: name for name in options}, fine.model)
    _write_results(arguments, fine.cut(**options), fine)


def rival(arguments: Namespace) -> None:
    progress = False if arguments.quiet else None
    _write_results(arguments, _source_of(arguments).rival(arguments.level, progress=progress))
