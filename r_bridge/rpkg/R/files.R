#' A table from one line for each cell
#'
#' For ratings and the like, in which a cell that is not listed is missing, and not zero.
#'
#' @param df A data frame.
#' @param row,column,value The names of its columns that hold each cell's row, column and value.
#' @param time The name of a column of numbers, dates or durations. It makes each cell a curve, with
#'   one line for each point.
#' @return Those columns, marked so that every model reads them as a table.
#' @examplesIf pycoclust_available()
#' weights <- from_long(ChickWeight, row = "Chick", column = "Time", value = "weight")
#' coclust(weights, ~ gaussian(.), n_row_clusters = 3, n_column_clusters = 4)
#'
#' curves <- from_long(cbind(ChickWeight, of = "weight"), "Chick", "of", "weight", time = "Time")
#' plot(coclust(curves, ~ functional(., n_basis = 5), n_row_clusters = 3), "curves")
#' @export
from_long <- function(df, row, column, value, time = NULL) {
  wanted <- c(row, column, value, time)
  if (!is.data.frame(df) || !is.character(wanted) || length(unique(wanted)) != 3 + !is.null(time)) {
    refuse("from_long needs a data frame, and the names of three of its columns (four with time).")
  }
  for (name in setdiff(wanted, names(df))) {
    refuse("df has no column '%s'.%s", name, suggestion(name, names(df)))
  }
  structure(as.data.frame(df)[wanted], class = c("pycoclust_ratings", "data.frame"), time = time)
}

#' Read a table from a file
#'
#' Reads CSV or TSV (also compressed), Excel, Parquet, Matrix Market, 10x, SPSS, Stata or RDS.
#' Whatever is left as `NULL` is detected. A guess gives a warning, and an ambiguous file is
#' refused. Some formats need an extra of [install_pycoclust()].
#'
#' @inheritParams coclust
#' @param path A file name, or a data frame to which `codebook`, `language` or `missing` should
#'   apply.
#' @param sep,decimal,encoding The character between fields, the decimal mark, and the encoding.
#' @param header Whether the table's first line holds the column names.
#' @param skip_rows The number of lines above the table.
#' @param row_names The column of row names, `TRUE` for the first, or `FALSE` for none.
#' @param header_lines,skip_footer The number of lines in the heading, and below the table.
#' @param missing Codes, labels or spellings that mean no answer, besides the usual ones and those
#'   that the file declares: `c(99, "Refused")` for every column, or `list(q2 = 99)` for some.
#' @param not_missing Usual spellings of a missing cell that are answers here.
#' @param text_columns Columns to keep as categories although they are mostly numbers.
#' @param fold_case Whether to merge answers that differ only in case.
#' @param sheet Of a workbook, by name or counted from 1. By default the first that is not empty.
#'   Or the name of one table in a zip archive.
#' @param ordered The columns of codes or labels that are scales, or `TRUE` for all labelled ones.
#' @param codebook What [codebook()] gave, with your changes, or the name of its file. It goes with
#'   the table into any fit, as its attribute `codebook`, so select columns before you apply it.
#' @param language Your own scales and wordings for no answer: the name of a TOML file, or a list
#'   such as `list(no_answer = "vet ej", scales = list(often = c("aldrig", "ibland", "ofta")))`.
#' @param progress Whether a long read of text or Excel shows a bar.
#' @return A data frame, or a sparse matrix. Where the file has them, a column's question is its
#'   attribute `label`, and its kind its attribute `measure`.
#' @examplesIf pycoclust_available()
#' write.csv2(head(mtcars), path <- tempfile(fileext = ".csv"))
#' read_table(path)
#' @export
read_table <- function(path, ..., sep = NULL, decimal = NULL, encoding = NULL, header = NULL,
                       skip_rows = NULL, row_names = NULL, missing = NULL, not_missing = NULL,
                       text_columns = NULL, fold_case = TRUE, sheet = NULL, ordered = FALSE,
                       header_lines = NULL, skip_footer = NULL, codebook = NULL,
                       language = NULL, progress = NULL) {
  if (is_for_namesake("read_table", ...length())) return(handed_on("read_table"))
  if (!is.null(namesake("read_table")) && is_readr_source(path)) {
    return(handed_on("read_table", path))
  }
  arguments <- given("read_table")
  if (is.numeric(sheet)) arguments$sheet <- as.integer(sheet - 1)
  call_python("read_table", arguments)
}

is_readr_source <- function(x) {
  inherits(x, c("connection", "AsIs", "raw")) || (is.character(x) && any(grepl("\n", x)))
}

#' How each column would be modelled, and why
#'
#' Edit the result, in R or in a spreadsheet, and pass it to [read_table()] as `codebook`. It then
#' overrules inference, for new rows too. A fit has its own as `fit$codebook`.
#'
#' @inheritParams coclust
#' @param path Also write the codebook there: as a workbook if the name ends in `.xlsx`, or as CSV.
#' @return A data frame with a row for each column. `type` is a family's name. `levels`, from low
#'   to high, and `missing` are lists written as text, such as `[1, 2, 3]` or `low | high`. `label`
#'   is the name that summaries and figures show. `modelled` is `TRUE` or `FALSE`.
#' @examplesIf pycoclust_available()
#' book <- codebook(mtcars)
#' book["gear", c("type", "label")] <- c("nominal", "gears")
#' codebook(read_table(mtcars, codebook = book))
#' @export
codebook <- function(data, ..., path = NULL) {
  if (is_for_namesake("codebook", ...length())) return(handed_on("codebook"))
  call_python("codebook", given("codebook"))
}

#' Rows that give one answer throughout
#'
#' Marks those that do so in a battery of six or more ratings or sliders. If some batteries have
#' more such rows than chance explains, only those batteries count.
#'
#' @inheritParams coclust
#' @return A logical vector, named by the rows.
#' @examplesIf pycoclust_available()
#' answers <- as.data.frame(rbind(c(1, 2, 3, 4, 5, 4), rep(3, 6), c(5, 4, 4, 2, 1, 1)))
#' answers[!straight_liners(answers, ~ ordinal(.)), ]
#' @export
straight_liners <- function(data, formula = NULL) {
  call_python("straight_liners", list(data = data, formula = formula_for_python(formula, data)))
}

#' Tables that come with the package
#'
#' @param name `"anes96"`, `"digits"`, `"house_votes"`, `"soybean"` or `"zoo"`.
#' @return A data frame, without the table's column of known classes.
#' @examplesIf pycoclust_available()
#' head(dataset("zoo"))
#' @export
dataset <- function(name) call_python("dataset", list(name = name))

#' Write a report
#'
#' Writes one HTML file with the findings, the figures, the checks, the R call that gives the fit
#' again, and a paragraph on its methods.
#'
#' @inheritParams coclust
#' @param fit A fit.
#' @param path A file name.
#' @param profile What [profile()][profile.pycoclust()] returned, or the covariates to give it.
#' @param ... Must be empty.
#' @return Invisibly, `path`.
#' @examplesIf pycoclust_available()
#' fit <- coclust(scale(swiss), n_row_clusters = 2, n_column_clusters = 2, algorithm = "vem")
#' report(fit, tempfile(fileext = ".html"))
#' @export
report <- function(fit, path, ..., profile = NULL, progress = NULL) {
  if (!is_fit(fit)) return(handed_on("report", fit))
  options <- given("report", "fit")
  options$profile <- as_covariates(profile, fit)
  call_python("report", options, fit)
  invisible(path)
}

#' Share a fit with Python
#'
#' These use the file format that the Python package reads and writes. Within R, [saveRDS()] does as
#' well, and also keeps the call and the classes of the data's columns.
#'
#' @inheritParams report
#' @return Invisibly, `path`; a [fit][pycoclust-fit].
#' @examplesIf pycoclust_available()
#' fit <- coclust(scale(swiss), n_row_clusters = 2, n_column_clusters = 2)
#' save_fit(fit, path <- tempfile(fileext = ".pcc"))
#' load_fit(path)
#' @export
save_fit <- function(fit, path) {
  call_python("save", list(path = path), fit)
  invisible(path)
}

#' @rdname save_fit
#' @export
load_fit <- function(path) call_python("load", list(path = path))
