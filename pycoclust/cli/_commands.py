"""The commands that read a file or question a saved fit."""

import io
import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from scipy import sparse

import pycoclust as pcc
from pycoclust._errors import InputError, counted, listed, warned
from pycoclust._typing import Keywords
from pycoclust.cli._fitting import cut, fit, rival
from pycoclust.cli._input import (
    columns_named,
    covariates,
    given,
    method_of,
    pairs,
    saved_fit,
    table_of,
)
from pycoclust.cli._output import (
    as_csv,
    bytes_writer,
    check_folder,
    check_free,
    named_csv,
    with_row_names,
    write_all,
)
from pycoclust.cli._parser import INTERVALS, USUAL_FILES
from pycoclust.data._checked import read
from pycoclust.results._base import Result
from pycoclust.results._rows import RowClustered


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def inspect_file(arguments: Namespace) -> None:
    table, cells, notes = read(table_of(arguments), None)
    print(f"{counted(table.source.shape[0], 'row')}, {counted(table.source.shape[1], 'column')}")
    for typed, set_cells in zip(table.sets, cells, strict=True):
        missing = 1 - set_cells.observed.column_totals().mean() / set_cells.shape[0]
        width = counted(set_cells.shape[1], "column")
        levels = f", {len(typed.levels[0])} levels" if typed.levels else ""
        title, names = table.titles[typed.name], table.source.columns[list(typed.positions)]
        family = "" if title == typed.spec.family else f"{typed.spec.family}, "
        print(f"\n{_printable(title)}: {family}{width}{levels}, {missing:.1%} missing")
        print("  " + listed(table.source.shown_names(names), most=12))
        if typed.common_levels:
            print("  Levels: " + listed(typed.common_levels, most=12))
        for name in [name for name in names if name in table.source.questions][:12]:
            print(_printable(f"  {name}: {table.source.questions[name]}"))
    if worded := table.ordered_by_wording:
        print(f"\nOrdered by their wording: {listed(table.source.shown_names(worded), most=12)}.")
        print("For another order, or none, edit the formula.")
    print(f"\nFormula, to edit and pass as --formula:\n{table.formula}")
    warned(notes)


def codebook(arguments: Namespace) -> None:
    if arguments.out is None:
        sys.stdout.buffer.write(as_csv(pcc.codebook(table_of(arguments))))
        return
    check_folder((out := Path(arguments.out)).parent)
    check_free([out], arguments.force)
    data = table_of(arguments)
    write_all(out.parent, {out.name: lambda path: pcc.codebook(data, path=path)})


def _loaded(arguments: Namespace) -> Any:
    if arguments.out:
        check_folder(Path(arguments.out).parent)
        check_free([Path(arguments.out)], arguments.force)
    return saved_fit(arguments)


def _deliver(content: bytes, out: str | None) -> None:
    if out is None:
        sys.stdout.buffer.write(content)
    else:
        write_all(Path(out).parent, {Path(out).name: bytes_writer(content)})


def predict(arguments: Namespace) -> None:
    result = _loaded(arguments)
    if not hasattr(result, "predict"):
        raise InputError("An average of fits has no clusters to predict. Use one of its fits.")
    rows = table_of(arguments, result)
    labels = result._row_fields(rows, **covariates(arguments, rows, result))
    _deliver(as_csv(with_row_names(labels)), arguments.out)


def _new_rows(arguments: Namespace, result: Result) -> Keywords:
    """Those of the command's optional file, as `data`, with any covariates."""
    if arguments.file is not None:
        rows = table_of(arguments, result)
        return {"data": rows} | covariates(arguments, rows, result)
    if arguments.adjust_from or getattr(arguments, "cell_covariates", None):
        raise InputError("Covariates are those of new rows. Name the file of those rows too.")
    return {}


def impute(arguments: Namespace) -> None:
    result = _loaded(arguments)
    filled = result.impute(**_new_rows(arguments, result))
    if sparse.issparse(filled):
        from scipy.io import mmwrite

        mmwrite(file := io.BytesIO(), filled)
        _deliver(file.getvalue(), arguments.out)
    else:
        _deliver(named_csv(filled), arguments.out)


def _write_with(arguments: Namespace, writer: Callable[[Any], Callable[[Path], object]]) -> None:
    """`writer` gives, for the saved fit, what writes the command's one file."""
    arguments.out = out = Path(arguments.out or USUAL_FILES[arguments.command])
    write_all(out.parent, {out.name: writer(_loaded(arguments))})


def _with_rows(result: Result, arguments: Namespace) -> RowClustered[Any]:
    if not isinstance(result, RowClustered):
        raise InputError(
            f"{arguments.command} needs one row partition, which this {result.model} fit lacks. In "
            "Python, take one of its views or members."
        )
    return result


def _profile(result: Result, arguments: Namespace) -> pcc.Profile | None:
    if arguments.file is None:
        if arguments.covariate:
            raise InputError("--covariate needs the file that has it. Add --profile FILE.")
        return None
    clustered, table = _with_rows(result, arguments), table_of(arguments, result)
    if not isinstance(table, pd.DataFrame):
        raise InputError("A profile needs a table with a line for each row. Pass such a file.")
    if arguments.covariate:
        return clustered.profile(columns_named(table, arguments.covariate, "--covariate"))
    source = result._fitted.table.source
    weights = [] if source.weights_position is None else [source.columns[source.weights_position]]
    others = table.drop(columns=[*result._fitted.columns, *weights], errors="ignore")
    if others.empty:
        raise InputError("The fit models every column of that file. Pass one with other columns.")
    return clustered.profile(others)


def report(arguments: Namespace) -> None:
    _write_with(arguments, lambda fit: partial(fit.report, profile=_profile(fit, arguments)))


def describe(arguments: Namespace) -> None:
    _deliver(named_csv(_with_rows(_loaded(arguments), arguments).describe()), arguments.out)


def profile(arguments: Namespace) -> None:
    _deliver(f"{_profile(_loaded(arguments), arguments)}\n".encode(), arguments.out)


def rename(arguments: Namespace) -> None:
    rows, columns = (
        pairs(texts or (), flag, f"LABEL=NAME, as in {flag} 0=Keen")
        for texts, flag in ((arguments.row, "--row"), (arguments.column, "--column"))
    )
    by_set: dict[str, dict[str, str]] = {}
    for key, name in columns.items():
        set_name, _, number = key.rpartition(":")
        by_set.setdefault(set_name, {})[number] = name
    names = rows or None, (columns if "" in by_set else by_set) or None
    _write_with(arguments, lambda fit: _with_rows(fit, arguments).rename(*names).save)


def short_form(arguments: Namespace) -> None:
    result = _with_rows(_loaded(arguments), arguments)
    rows = _new_rows(arguments, result)
    print(form := result.short_form(arguments.n), file=sys.stderr)
    table = with_row_names(form.predict(**rows).to_frame()) if rows else form.weights
    _deliver(as_csv(table), arguments.out)


def excel(arguments: Namespace) -> None:
    _write_with(
        arguments,
        lambda fit: partial(
            _with_rows(fit, arguments).to_excel,
            profile=_profile(fit, arguments),
            short_form=arguments.short_form,
        ),
    )


def held_out_fit(arguments: Namespace) -> None:
    method = method_of(result := _loaded(arguments), arguments.command)
    indices = method(**_new_rows(arguments, result), random_state=arguments.random_state)
    _deliver(named_csv(indices), arguments.out)


def conf_int(arguments: Namespace) -> None:
    result = _with_rows(_loaded(arguments), arguments)
    _deliver(named_csv(result.conf_int(**given(arguments, INTERVALS))), arguments.out)


COMMANDS = {
    "fit": fit,
    "cut": cut,
    "rival": rival,
    "held-out-fit": held_out_fit,
    "conf-int": conf_int,
    "inspect": inspect_file,
    "codebook": codebook,
    "predict": predict,
    "impute": impute,
    "report": report,
    "describe": describe,
    "profile": profile,
    "rename": rename,
    "short-form": short_form,
    "excel": excel,
}
