"""The commands and their flags."""

import argparse
from collections.abc import Sequence
from typing import Any, TypeAlias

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
SUGGESTED = object()  # --cut without a number
_EXAMPLES = """examples:
  pycoclust inspect survey.csv
  pycoclust codebook survey.csv --out codebook.xlsx
  pycoclust fit survey.csv --out results --codebook codebook.xlsx
  pycoclust fit survey.csv --out results --formula "ordinal(q1:q40)" --row-clusters 2:6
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


def _many(metavar: str, help_text: str) -> _Settings:
    return {"action": "append", "metavar": metavar, "help": f"{help_text}; may be repeated"}


# Each keyword of read_table and of the models, with its flag.
READING: dict[str, tuple[str, _Settings]] = {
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
LONG: dict[str, tuple[str, _Settings]] = {
    "long": (
        "--long",
        {"nargs": 3, "metavar": ("ROW", "COLUMN", "VALUE"), "help": "the columns that hold these"},
    ),
    "time": ("--time", {"metavar": "COLUMN", "help": "makes each cell a curve over this column"}),
}
FITTING: dict[str, tuple[str, _Settings]] = {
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
    "frequency_weights": (
        "--frequency-weights",
        {"action": "store_const", "const": True, "help": "those weights count identical rows"},
    ),
    "algorithm": ("--algorithm", {"metavar": "NAME", "help": "sem, vem or cem"}),
    "search": ("--search", {"metavar": "NAME", "help": "split_merge, greedy or exhaustive"}),
    "criterion": (
        "--criterion",
        {
            "metavar": "NAME",
            "help": "icl, exact_icl or perplexity; in factor_blocks groups, bic or icl",
        },
    ),
    "keep_outliers": (
        "--keep-outliers",
        {"action": "store_const", "const": True, "help": "let them shape a factor_blocks fit"},
    ),
    "max_views": ("--max-views", _count("in multi_view")),
    "n_chains": ("--chains", _count("of a sampler")),
    "n_init": ("--starts", _count("the most starts")),
    "n_iter": ("--iterations", _count("burn-in included")),
    "burn_in": ("--burn-in", _count("iterations to discard")),
    "random_state": ("--seed", _count("to repeat a fit; the report gives the seed used")),
    "n_jobs": ("--jobs", _count("parallel workers, or -1 for every core")),
}
USUAL_FILES = {"report": "report.html", "rename": "named.pcc", "excel": "fit.xlsx"}
_READ_NO_FILE = "describe", "rename"
_COVARIATES = {
    "--covariate": _many("COLUMN", "to profile on; by default all that were not modelled")
}
_OWN_FLAGS: dict[str, dict[str, _Settings]] = {
    "profile": _COVARIATES,
    "report": _COVARIATES,
    "excel": _COVARIATES | {"--short-form": _count("add a short form of this many columns")},
    "rename": {
        "--row": _many("LABEL=NAME", "a row cluster's name"),
        "--column": _many("[SET:]LABEL=NAME", "a column cluster's name"),
    },
}


def _add_group(parser: argparse.ArgumentParser, title: str, options: _Settings) -> None:
    group = parser.add_argument_group(title)
    for name, (flag, settings) in options.items():
        group.add_argument(flag, dest=name, **settings)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pycoclust",
        description="Cluster a table's rows and columns at once.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"pycoclust {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    table = "CSV, TSV, Excel, Parquet, Matrix Market, 10x, SPSS, Stata or RDS; may be zipped"
    for name, purpose in {
        "fit": "fit a model, and write labels, parameters, the fit and a report",
        "inspect": "show how a file is read, its inferred types, and a formula to edit",
        "codebook": "write each column's type, levels and missing codes, to edit and pass back",
        "predict": "label new rows with a saved fit",
        "impute": "fill the missing cells of a saved fit's table, or of new rows",
        "report": "write the HTML report of a saved fit",
        "describe": "write each row cluster of a saved fit on each column, in the data's units",
        "profile": "relate the row clusters of a saved fit to other columns of a file",
        "rename": "name the clusters of a saved fit; by default from the columns that mark them",
        "short-form": "write the points of a few columns that assign new rows, or assign some",
        "excel": "write the tables of a saved fit as a workbook",
    }.items():
        # An abbreviation that works today would break when a flag is added.
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name not in ("fit", "inspect", "codebook"):
            command.add_argument(
                "fit", metavar="FIT", help="a saved fit, or the folder that fit wrote"
            )
        if name == "short-form":
            command.add_argument("n", type=int, metavar="N", help="the number of columns")
        if name in ("report", "excel"):
            command.add_argument(
                "--profile", dest="file", metavar="FILE", help="add a profile on its other columns"
            )
        elif name not in _READ_NO_FILE:
            nargs = "?" if name in ("impute", "short-form") else None
            command.add_argument("file", metavar="FILE", help=table, nargs=nargs)
        for flag, settings in _OWN_FLAGS.get(name, {}).items():
            command.add_argument(flag, **settings)
        if name == "fit":
            command.add_argument(
                "--cut",
                nargs="?",
                const=SUGGESTED,
                type=int,
                metavar="K",
                help="merge the clusters to their suggested level, or to K row clusters",
            )
            command.add_argument(
                "--out", metavar="DIR", required=True, help="the folder to write to"
            )
            command.add_argument(
                "--model",
                choices=MODELS,
                default="coclust",
                type=lambda x: x.replace("-", "_"),
                metavar="NAME",
                help=", ".join(MODELS),
            )
            command.add_argument(
                "--drop-straight-liners",
                action="store_true",
                help="list and leave out the rows that give one answer throughout a battery",
            )
            command.add_argument(
                "--quiet", action="store_true", help="no summary and no progress bar"
            )
        elif name != "inspect":
            default = USUAL_FILES.get(name, "standard output")
            command.add_argument(
                "--out", metavar="PATH", help=f"the file to write; by default {default}"
            )
        if name != "inspect":
            command.add_argument("--force", action="store_true", help="replace files that exist")
        if name == "fit":
            command.add_argument(
                "--segments",
                nargs="?",
                const=SUGGESTED,
                type=int,
                metavar="N",
                help="cut the rows of factor_blocks into N segments, or a number that it chooses",
            )
            command.add_argument(
                "--enumeration",
                nargs="?",
                const=0,
                type=int,
                metavar="RESAMPLES",
                help="also write the criteria by number of clusters, and with RESAMPLES their test",
            )
            _add_group(command, "the model", FITTING)
        if name not in _READ_NO_FILE:
            _add_group(command, "reading the file (detected by default)", READING)
            _add_group(command, "a file with one value a line", LONG)
    return parser
