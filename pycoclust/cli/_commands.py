"""What each command does."""

import inspect
import io
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from scipy import sparse

import pycoclust as pcc
from pycoclust._arguments import one_of, whole
from pycoclust._errors import InputError, counted, listed, warned
from pycoclust._typing import Keywords
from pycoclust.cli._output import as_csv, check_folder, check_free, write_all
from pycoclust.cli._parser import FITTING, READING, SUGGESTED, USUAL_FILES
from pycoclust.data._checked import read
from pycoclust.data.sources._as_source import Data
from pycoclust.results._base import Clustered, Result
from pycoclust.results._rows import RowClustered


def _given(arguments: Namespace, options: Iterable[str]) -> Keywords:
    return {name: value for name in options if (value := getattr(arguments, name)) is not None}


def _reading_options(arguments: Namespace) -> Keywords:
    options = _given(arguments, READING)
    by_column: dict[str, list[str]] = {}
    for name, code in options.pop("missing_in", ()):
        by_column.setdefault(name, []).append(code)
    return options | ({"missing": [*options.get("missing", ()), by_column]} if by_column else {})


def _table(arguments: Namespace, fit: Result | None = None) -> Data:
    earlier = {} if fit is None else dict(fit._fitted.table.source.read_options)
    earlier["progress"] = False if getattr(arguments, "quiet", False) else None
    table = pcc.read_table(arguments.file, **earlier | _reading_options(arguments))
    if isinstance(table, pd.DataFrame):
        print(f"Read {table.attrs['detected']}", file=sys.stderr)
    names, time = arguments.long, arguments.time
    if names is None and fit is not None and isinstance(fit._fitted.table.source, pcc.Ratings):
        fitted_names = list(fit._fitted.table.source._long.columns)
        if set(fitted_names) <= {*getattr(table, "columns", ())}:
            names, time = fitted_names[:3], time or dict(enumerate(fitted_names)).get(3)
    if names is None:
        if time is not None:
            raise InputError("--time needs --long ROW COLUMN VALUE. Name those three columns too.")
        return table
    if isinstance(table, pd.DataFrame) and any(table.index.names):
        table = table.reset_index()
    return pcc.from_long(table, row=names[0], column=names[1], value=names[2], time=time)


def _with_row_names(frame: pd.DataFrame) -> pd.DataFrame:
    return frame if any(frame.index.names) else frame.rename_axis(["row"] * frame.index.nlevels)


def _row_table(fit: Any, rows: Data | None = None) -> pd.DataFrame:
    return _with_row_names(fit._row_fields(rows))


def _column_table(fit: Clustered) -> pd.DataFrame:
    frame = pd.concat([part.convert_dtypes() for part in fit._column_fields()], axis=1)
    return frame.assign(probability=fit.column_probabilities.max(axis=1)).rename_axis("column")


def _named_csv(table: pd.DataFrame | pd.Series) -> bytes:
    """With its index, unless that only counts the lines."""
    frame = pd.DataFrame(table)
    return as_csv(
        frame, any(frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame)))
    )


def _text_of(fit: Clustered, method: str) -> str:
    """A text that this fit cannot give is no reason to lose the fit."""
    try:
        return getattr(fit, method)()
    except InputError as error:
        return f"# {error}\n"


def _bytes_writer(content: bytes) -> Callable[[Path], object]:
    return lambda path: path.write_bytes(content)


def fit(arguments: Namespace) -> None:
    model = getattr(pcc, arguments.model)
    options = _given(arguments, FITTING)
    folder = Path(arguments.out)
    if unusable := [
        FITTING[name][0] for name in options if name not in inspect.signature(model).parameters
    ]:
        raise InputError(
            f"The model {arguments.model} takes no {', '.join(unusable)}. Remove that."
        )
    kind = inspect.signature(model).return_annotation
    files = [f"{name}.csv" for name in ("row_labels", "column_labels", *kind._csv_fields)]
    files += ["enumeration.csv"] * (arguments.enumeration is not None)
    for name in ("segments", "enumeration"):
        if getattr(arguments, name) is not None and not hasattr(kind, name):
            raise InputError(f"The model {arguments.model} takes no --{name}. Remove that.")
    n_segments = (
        None
        if arguments.segments in (None, SUGGESTED)
        else whole(arguments.segments, "--segments", least=2)
    )
    n_resamples = whole(arguments.enumeration or 0, "--enumeration", least=0)
    files += [*(f"{name}.txt" for name in kind._text_methods), "fit.pcc", "report.html"]
    level = None if arguments.cut in (None, SUGGESTED) else whole(arguments.cut, "--cut")
    check_folder(folder)
    check_free((folder / name for name in files), arguments.force)
    data = _table(arguments)
    if arguments.drop_straight_liners and isinstance(data, pd.DataFrame):
        is_straight = pcc.straight_liners(data, arguments.formula).to_numpy()
        names = listed(data.index[is_straight], len(data)) or "none"
        print(f"Left out, for one answer throughout: {names}", file=sys.stderr)
        data = data[~is_straight]
    result = model(data, **options, progress=False if arguments.quiet else None)
    if arguments.segments is not None:
        result = result.segments(n_segments)
    fine = result
    if arguments.cut is not None:
        # Too few clusters to merge is no reason to lose a finished fit.
        result = fine.cut(level and min(level, int(pd.Series(fine.n_row_clusters).max())))
    rows = _row_table(result)
    if result is not fine:
        for name, labels in _row_table(fine).filter(regex="^(row_cluster$|view_)").items():
            rows[f"fine_{name.removeprefix('row_')}"] = labels.to_numpy()
    tables = [as_csv(rows), as_csv(_column_table(result))]
    tables += [_named_csv(getattr(result, name)) for name in kind._csv_fields]
    if arguments.enumeration is not None:
        seed = result.settings["random_state"]
        tables.append(_named_csv(result.enumeration(n_resamples=n_resamples, random_state=seed)))
    tables += [_text_of(result, name).encode() for name in kind._text_methods]
    writers = [*map(_bytes_writer, tables), result.save]
    writers.append(partial(result.report, progress=False if arguments.quiet else None))
    write_all(folder, dict(zip(files, writers, strict=True)))
    if not arguments.quiet:
        print(f"{result.summary()}\n\nWrote {', '.join(files)} to {folder}")


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def inspect_file(arguments: Namespace) -> None:
    table, cells, notes = read(_table(arguments), None)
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
        sys.stdout.buffer.write(as_csv(pcc.codebook(_table(arguments))))
        return
    check_folder((out := Path(arguments.out)).parent)
    check_free([out], arguments.force)
    data = _table(arguments)
    write_all(out.parent, {out.name: lambda path: pcc.codebook(data, path=path)})


def _loaded(arguments: Namespace) -> Any:
    path = Path(arguments.fit)
    if arguments.out:
        check_folder(Path(arguments.out).parent)
        check_free([Path(arguments.out)], arguments.force)
    return pcc.load(path / "fit.pcc" if path.is_dir() else path)


def _deliver(content: bytes, out: str | None) -> None:
    if out is None:
        sys.stdout.buffer.write(content)
    else:
        write_all(Path(out).parent, {Path(out).name: _bytes_writer(content)})


def predict(arguments: Namespace) -> None:
    result = _loaded(arguments)
    if not hasattr(result, "predict"):
        raise InputError("An average of fits has no clusters to predict. Use one of its fits.")
    _deliver(as_csv(_row_table(result, _table(arguments, result))), arguments.out)


def impute(arguments: Namespace) -> None:
    result = _loaded(arguments)
    filled = result.impute(data=arguments.file and _table(arguments, result))
    if sparse.issparse(filled):
        from scipy.io import mmwrite

        mmwrite(file := io.BytesIO(), filled)
        _deliver(file.getvalue(), arguments.out)
    else:
        _deliver(_named_csv(filled), arguments.out)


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
    clustered, table = _with_rows(result, arguments), _table(arguments, result)
    if not isinstance(table, pd.DataFrame):
        raise InputError("A profile needs a table with a line for each row. Pass such a file.")
    by_text, source = {str(name): name for name in table}, result._fitted.table.source
    if arguments.covariate:
        names = [by_text[one_of(x, "--covariate", list(by_text))] for x in arguments.covariate]
        return clustered.profile(table[list(dict.fromkeys(names))])
    weights = [] if source.weights_position is None else [source.columns[source.weights_position]]
    others = table.drop(columns=[*result._fitted.columns, *weights], errors="ignore")
    if others.empty:
        raise InputError("The fit models every column of that file. Pass one with other columns.")
    return clustered.profile(others)


def report(arguments: Namespace) -> None:
    _write_with(arguments, lambda fit: partial(fit.report, profile=_profile(fit, arguments)))


def describe(arguments: Namespace) -> None:
    _deliver(_named_csv(_with_rows(_loaded(arguments), arguments).describe()), arguments.out)


def profile(arguments: Namespace) -> None:
    _deliver(f"{_profile(_loaded(arguments), arguments)}\n".encode(), arguments.out)


def _pairs(texts: Iterable[str], flag: str) -> dict[str, str]:
    if wrong := [text for text in texts if "=" not in text]:
        raise InputError(f"{flag} takes LABEL=NAME, as in {flag} 0=Keen, not {listed(wrong)}.")
    return dict(text.split("=", 1) for text in texts)


def rename(arguments: Namespace) -> None:
    rows, columns = _pairs(arguments.row or (), "--row"), _pairs(arguments.column or (), "--column")
    by_set: dict[str, dict[str, str]] = {}
    for key, name in columns.items():
        set_name, _, number = key.rpartition(":")
        by_set.setdefault(set_name, {})[number] = name
    given = rows or None, (columns if "" in by_set else by_set) or None
    _write_with(arguments, lambda fit: _with_rows(fit, arguments).rename(*given).save)


def short_form(arguments: Namespace) -> None:
    result = _with_rows(_loaded(arguments), arguments)
    rows = arguments.file and _table(arguments, result)
    print(form := result.short_form(arguments.n), file=sys.stderr)
    table = form.weights if rows is None else _with_row_names(form.predict(rows).to_frame())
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


COMMANDS = {
    "fit": fit,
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
