"""The commands and their flags."""

import argparse
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from pycoclust._version import VERSION

MODELS = [
    "coclust",
    "factor_blocks",
    "parameter_wise",
    "multi_view",
    "dirichlet_process",
    "mondrian",
    "mixed_membership",
]
_Settings: TypeAlias = dict[str, Any]  # the keywords of argparse's add_argument
_Options: TypeAlias = dict[str, tuple[str, _Settings]]  # by Python's keyword, with its flag
SUGGESTED = object()  # --cut without a number
_EXAMPLES = """examples:
  pycoclust inspect survey.csv
  pycoclust codebook survey.csv --out codebook.xlsx
  pycoclust fit survey.csv --out results --codebook codebook.xlsx
  pycoclust fit survey.csv --out results --formula "ordinal(q1:q40)" --row-clusters 2:6
  pycoclust fit survey.csv --out results --adjust site --weights w --strata region --psu school
  pycoclust conf-int results --out intervals.csv
  pycoclust predict results/fit.pcc new.csv --out labels.csv
  pycoclust rename results --row 0=Keen --row 1=Wary --out named.pcc
  pycoclust excel named.pcc --profile survey.csv --short-form 10 --out segments.xlsx

exit codes: 0 done, 1 the fit or the system failed, 2 the input is wrong, 130 interrupted"""


def _clusters(text: str) -> Sequence[int]:
    try:
        if ":" in text:
            first, last = sorted(map(int, text.split(":")))
            return range(first, last + 1)
        return [int(number) for number in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write 3, 2:6 or 2,4,8, not {text!r}") from None


def _clusters_of(what: str) -> _Settings:
    return {
        "type": _clusters,
        "metavar": "K",
        "help": f"clusters {what}: 3, 2:6 or 2,4,8; by default chosen freely",
    }


def _count(help_text: str) -> _Settings:
    return {"type": int, "metavar": "N", "help": help_text}


def _switch(help_text: str) -> _Settings:
    return {"action": "store_const", "const": True, "help": help_text}


def _many(metavar: str, help_text: str) -> _Settings:
    return {"action": "append", "metavar": metavar, "help": f"{help_text}; may be repeated"}


# Each keyword of read_table and of the models, with its flag.
READING: _Options = {
    "sep": ("--sep", {"metavar": "CHAR", "help": "between fields; 'tab', or ' ' for any blanks"}),
    "decimal": ("--decimal", {"metavar": "CHAR", "help": "the decimal mark"}),
    "encoding": ("--encoding", {"metavar": "NAME", "help": "such as utf-8 or cp1250"}),
    "header": (
        "--header",
        {"action": argparse.BooleanOptionalAction, "help": "whether there is one"},
    ),
    "skip_rows": ("--skip-rows", _count("lines above the table")),
    "header_lines": ("--header-lines", _count("lines that the heading has")),
    "skip_footer": ("--skip-footer", _count("lines below the table")),
    "row_names": ("--row-names", {"metavar": "COLUMN", "help": "the column that names the rows"}),
    "missing": ("--missing", _many("TEXT", "a code, label or spelling for no answer")),
    "missing_in": (
        "--missing-in",
        {
            "action": "append",
            "nargs": 2,
            "metavar": ("COLUMN", "TEXT"),
            "help": "the same, in one column",
        },
    ),
    "not_missing": ("--not-missing", _many("TEXT", "a usual spelling that is an answer here")),
    "text_columns": (
        "--text-column",
        _many("COLUMN", "a column of categories, though mostly numbers"),
    ),
    "fold_case": (
        "--fold-case",
        {"action": argparse.BooleanOptionalAction, "help": "merge Yes and yes, as by default"},
    ),
    "sheet": ("--sheet", {"metavar": "NAME", "help": "of a workbook, or a table in a zip"}),
    "ordered": ("--ordered", _many("COLUMN", "a column of codes or labels that is a scale")),
    "codebook": ("--codebook", {"metavar": "FILE", "help": "as the command codebook writes it"}),
    "language": ("--language", {"metavar": "FILE", "help": "your own scales, in TOML"}),
}
LONG: _Options = {
    "long": (
        "--long",
        {"nargs": 3, "metavar": ("ROW", "COLUMN", "VALUE"), "help": "the columns that hold these"},
    ),
    "time": ("--time", {"metavar": "COLUMN", "help": "makes each cell a curve over this column"}),
}
FITTING: _Options = {
    "formula": ("--formula", {"help": "the column sets; by default inferred, as inspect shows"}),
    "n_row_clusters": ("--row-clusters", _clusters_of("of rows")),
    "n_column_clusters": ("--column-clusters", _clusters_of("of each set's columns")),
    "n_mean_clusters": ("--mean-clusters", _clusters_of("by mean, in parameter_wise")),
    "n_variance_clusters": ("--variance-clusters", _clusters_of("by variance, in parameter_wise")),
    "covariance": (
        "--covariance",
        {"metavar": "NAME", "help": "none, shared, diagonal or full, in factor_blocks"},
    ),
    "row_weights": ("--weights", {"metavar": "COLUMN", "help": "the column of survey weights"}),
    "frequency_weights": ("--frequency-weights", _switch("those weights count identical rows")),
    "adjust": ("--adjust", _many("COLUMN", "a covariate whose effect is taken out")),
    "cell_covariates": ("--cell-covariate", _many("NAME=FILE", "a number for every cell")),
    "algorithm": ("--algorithm", {"metavar": "NAME", "help": "sem, vem or cem"}),
    "search": ("--search", {"metavar": "NAME", "help": "split_merge, greedy or exhaustive"}),
    "criterion": (
        "--criterion",
        {
            "metavar": "NAME",
            "help": "icl, exact_icl or perplexity; in factor_blocks groups, bic or icl",
        },
    ),
    "keep_outliers": ("--keep-outliers", _switch("let them shape a factor_blocks fit")),
    "max_views": ("--max-views", _count("in multi_view")),
    "n_chains": ("--chains", _count("of a sampler")),
    "n_init": ("--starts", _count("the most starts")),
    "n_iter": ("--iterations", _count("burn-in included")),
    "burn_in": ("--burn-in", _count("iterations to discard")),
    "random_state": ("--seed", _count("to repeat a fit; the report gives the seed used")),
    "n_jobs": ("--jobs", _count("parallel workers, or -1 for every core")),
}
DESIGN: _Options = {
    "strata": ("--strata", {"metavar": "COLUMN", "help": "the column of a survey's strata"}),
    "clusters": ("--psu", {"metavar": "COLUMN", "help": "that of its first-stage sampling units"}),
}
CUTTING: _Options = {
    "n_row_clusters": ("--row-clusters", _count("to keep; with no number, the suggested level")),
    "n_column_clusters": ("--column-clusters", _count("the most to keep in each set")),
    "n_views": ("--views", _count("to keep, of a multi_view fit")),
    "refit": ("--refit", _switch("let rows and columns move afterwards")),
}
INTERVALS: _Options = {
    "level": ("--level", {"type": float, "help": "by default 0.95"}),
    "method": ("--method", {"metavar": "NAME", "help": "sandwich, rows or parametric"}),
    "of": ("--of", {"metavar": "NAME", "help": "params, as by default, or row_proportions"}),
    "n_resamples": ("--resamples", _count("of a bootstrap")),
    **{name: FITTING[name] for name in ("random_state", "n_jobs")},
}
_ADJUST_FROM: _Options = {
    "adjust_from": (
        "--adjust-from",
        {"metavar": "FILE", "help": "if another file has the covariates"},
    )
}
USUAL_FILES = {"report": "report.html", "rename": "named.pcc", "excel": "fit.xlsx"}

# What the commands are made of: arguments by name, and groups of options by title.
_FORMATS = "CSV, TSV, Excel, Parquet, Matrix Market, 10x, SPSS, Stata or RDS; may be zipped"
_FILE = {"file": {"metavar": "FILE", "help": _FORMATS}}
_NEW_ROWS = {"file": _FILE["file"] | {"nargs": "?"}}
_FIT = {"fit": {"metavar": "FIT", "help": "a saved fit, or the folder that fit wrote"}}
_FORCE: dict[str, _Settings] = {
    "--force": {"action": "store_true", "help": "replace files that exist"}
}
_FOLDER: dict[str, _Settings] = _FORCE | {
    "--out": {"metavar": "DIR", "required": True, "help": "the folder to write to"},
    "--quiet": {"action": "store_true", "help": "no summary and no progress bar"},
}
_COVARIATE = {
    "--covariate": _many("COLUMN", "to profile on; by default all that were not modelled")
}
_PROFILE = _COVARIATE | {
    "--profile": {"dest": "file", "metavar": "FILE", "help": "add a profile on its other columns"}
}
_READS = {"reading the file (detected by default)": READING, "a file with one value a line": LONG}
_READS_ROWS = _READS | {"the new rows' covariates": _ADJUST_FROM}
_READS_CELLS = _READS | {
    "the new rows' covariates": _ADJUST_FROM | {"cell_covariates": FITTING["cell_covariates"]}
}


def _out(default: str = "standard output") -> dict[str, _Settings]:
    return {
        "--out": {"metavar": "PATH", "help": f"the file to write; by default {default}"}
    } | _FORCE


def _optional_number(metavar: str, otherwise: object, help_text: str) -> _Settings:
    return {"nargs": "?", "const": otherwise, "type": int, "metavar": metavar, "help": help_text}


_OF_FIT: dict[str, _Settings] = {
    "--model": {
        "choices": MODELS,
        "default": "coclust",
        "type": lambda name: name.replace("-", "_"),
        "metavar": "NAME",
        "help": ", ".join(MODELS),
    },
    "--drop-straight-liners": {
        "action": "store_true",
        "help": "list and leave out the rows that give one answer throughout a battery",
    },
    "--cut": _optional_number(
        "K", SUGGESTED, "merge the clusters to their suggested level, or to K row clusters"
    ),
    "--segments": _optional_number(
        "N", SUGGESTED, "cut the rows of factor_blocks into N segments, or a number that it chooses"
    ),
    "--enumeration": _optional_number(
        "RESAMPLES",
        0,
        "also write the criteria by number of clusters, and with RESAMPLES their test",
    ),
}
_NAMES = {
    "--row": _many("LABEL=NAME", "a row cluster's name"),
    "--column": _many("[SET:]LABEL=NAME", "a column cluster's name"),
}


class _Command(NamedTuple):
    purpose: str
    arguments: Sequence[Mapping[str, _Settings]]
    groups: Mapping[str, _Options] = {}


_COMMANDS = {
    "fit": _Command(
        "fit a model, and write labels, parameters, the fit and a report",
        [_FILE, _FOLDER, _OF_FIT],
        {"the model": FITTING | _ADJUST_FROM | DESIGN} | _READS,
    ),
    "inspect": _Command(
        "show how a file is read, its inferred types, and a formula to edit", [_FILE], _READS
    ),
    "codebook": _Command(
        "write each column's type, levels and missing codes, to edit and pass back",
        [_FILE, _out()],
        _READS,
    ),
    "cut": _Command(
        "merge the clusters or the views of a saved fit, and write what fit writes",
        [_FIT, _FOLDER],
        {"the level": CUTTING},
    ),
    "rival": _Command(
        "take the broader or the finer scales of a factor_blocks fit, and write what fit writes",
        [_FIT, {"level": {"choices": ["broader", "finer"]}}, _FOLDER],
    ),
    "held-out-fit": _Command(
        "confirm the scales of a factor_blocks fit in new rows, or find and confirm them in halves",
        [_FIT, _NEW_ROWS, _out()],
        {"the halves": {"random_state": FITTING["random_state"]}} | _READS_ROWS,
    ),
    "conf-int": _Command(
        "write the estimates of a saved fit with their standard errors and intervals",
        [_FIT, _out()],
        {"the intervals": INTERVALS},
    ),
    "predict": _Command("label new rows with a saved fit", [_FIT, _FILE, _out()], _READS_CELLS),
    "impute": _Command(
        "fill the missing cells of a saved fit's table, or of new rows",
        [_FIT, _NEW_ROWS, _out()],
        _READS_CELLS,
    ),
    "report": _Command(
        "write the HTML report of a saved fit",
        [_FIT, _PROFILE, _out(USUAL_FILES["report"])],
        _READS,
    ),
    "describe": _Command(
        "write each row cluster of a saved fit on each column, in the data's units", [_FIT, _out()]
    ),
    "profile": _Command(
        "relate the row clusters of a saved fit to other columns of a file",
        [_FIT, _FILE, _COVARIATE, _out()],
        _READS,
    ),
    "rename": _Command(
        "name the clusters of a saved fit; by default from the columns that mark them",
        [_FIT, _NAMES, _out(USUAL_FILES["rename"])],
    ),
    "short-form": _Command(
        "write the points of a few columns that assign new rows, or assign some",
        [_FIT, {"n": _count("the number of columns")}, _NEW_ROWS, _out()],
        _READS_ROWS,
    ),
    "excel": _Command(
        "write the tables of a saved fit as a workbook",
        [
            _FIT,
            _PROFILE,
            {"--short-form": _count("add a short form of this many columns")},
            _out(USUAL_FILES["excel"]),
        ],
        _READS,
    ),
}


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pycoclust",
        description="Cluster a table's rows and columns at once.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"pycoclust {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, arguments, groups) in _COMMANDS.items():
        # An abbreviation that works today would break when a flag is added.
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        for flag, settings in (item for part in arguments for item in part.items()):
            command.add_argument(flag, **settings)
        for title, options in groups.items():
            group = command.add_argument_group(title)
            for keyword, (flag, settings) in options.items():
                group.add_argument(flag, dest=keyword, **settings)
    return parser
