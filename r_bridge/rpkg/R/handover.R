#' The row clusters in the data's own units
#'
#' Gives each row cluster on each modelled column. Rows count by their weights, in their most
#' probable cluster. Anything that is not a fit is [handed on][pycoclust-masking].
#'
#' @param fit A fit.
#' @param ... For anything but a fit, the other function's arguments.
#' @return A data frame. A line's `statistic` is a mean, the share who give a `level`, or the share
#'   who give the top two levels of a scale. Its `value` stands beside that of all rows, `overall`,
#'   and `index` is 100 times their ratio. `base` counts the rows that answered. `difference` is in
#'   standard deviations, and `mark` is `"higher"` or `"lower"` where that stands out.
#' @examplesIf pycoclust_available()
#' fit <- coclust(iris, ~ gaussian(1:4, scale = TRUE, k = 2), n_row_clusters = 3, random_state = 1)
#' subset(describe(fit), mark != "")
#' @export
describe <- function(...) UseMethod("describe")

#' @export
describe.default <- function(...) masked("describe")(...)

#' @rdname describe
#' @export
describe.pycoclust <- function(fit, ...) call_python("describe", given("describe", "fit"), fit)

#' Name the clusters
#'
#' With no argument, each cluster that has no name gets one from the columns that mark it. The names
#' of known labels are kept. Anything that is not a fit is [handed on][pycoclust-masking], and
#' dplyr's `rename()` takes a fit too.
#'
#' @param fit A fit.
#' @param rows,columns One name for each cluster in order, or some names by label or by present
#'   name, as in `c("2" = "Wary")`. If column clusters count within several sets, `columns` is a list
#'   of such vectors under the sets' names.
#' @param ... For anything but a fit, the other function's arguments.
#' @return A [fit][pycoclust-fit] whose labels are factors, and whose tables, figures and
#'   predictions give the names.
#' @examplesIf pycoclust_available()
#' fit <- coclust(faithful, ~ gaussian(., scale = TRUE, k = 1), n_row_clusters = 2)
#' table(rename(fit, rows = c("Long", "Short"))$row_labels)
#' @export
rename <- function(...) UseMethod("rename")

#' @export
rename.default <- function(...) masked("rename")(...)

#' @rdname rename
#' @export
#' @rawNamespace S3method(dplyr::rename, pycoclust)
rename.pycoclust <- function(fit, rows = NULL, columns = NULL, ...) {
  derived(call_python("rename", given("rename", "fit"), fit), fit)
}

#' A few columns that assign new rows
#'
#' Chooses the `n` columns that best tell the row clusters apart, and gives each answer its points.
#'
#' @param fit A fit.
#' @param n The number of columns.
#' @param object What `short_form()` returned.
#' @param newdata Rows that have at least those columns. Cells may be missing.
#' @param adjust Their [covariates][effects.pycoclust()], if they are not among their columns.
#' @param ... Must be empty.
#' @return A list that prints, of the `columns`, their cross-validated `accuracy`, a `confusion`
#'   table, and the `weights`. To assign a row by hand, add the constant and each column's line: its
#'   answer, its value times the line "per unit", or the line "missing". The highest total wins.
#'   `predict()` gives each new row's cluster.
#' @examplesIf pycoclust_available()
#' fit <- coclust(iris, ~ gaussian(1:4, scale = TRUE, k = 2), n_row_clusters = 3, random_state = 1)
#' form <- short_form(fit, 2)
#' predict(form, iris[c(1, 51, 101), form$columns])
#' @export
short_form <- function(fit, n, ...) {
  form <- call_python("short_form", given("short_form", "fit"), fit)
  structure(form, fit = fit, class = c("pycoclust_short_form", class(form)))
}

#' @rdname short_form
#' @export
predict.pycoclust_short_form <- function(object, newdata, ..., adjust = NULL) {
  options <- given("predict", c("object", "newdata"))
  arguments <- c(list(n = length(object$columns), data = newdata), options)
  call_python("short_form_predict", arguments, attr(object, "fit"))
}

#' Write a workbook
#'
#' Writes formatted sheets of the summary, the clusters, their description, the columns, the rows
#' and the codebook. No text in them is ever taken for a formula.
#'
#' @inheritParams report
#' @param path A file name that ends in `.xlsx`.
#' @param short_form What [short_form()] returned, or its number of columns.
#' @return Invisibly, `path`.
#' @examplesIf FALSE
#' fit <- coclust(iris, ~ gaussian(1:4, scale = TRUE, k = 2), n_row_clusters = 3, random_state = 1)
#' to_excel(fit, "iris.xlsx", profile = iris["Species"], short_form = 2)
#' @export
to_excel <- function(fit, path, ..., profile = NULL, short_form = NULL) {
  options <- given("to_excel", "fit")
  options$profile <- as_covariates(profile, fit)
  if (inherits(short_form, "pycoclust_short_form")) options$short_form <- length(short_form$columns)
  call_python("to_excel", options, fit)
  invisible(path)
}
