# Only the arguments given are passed on, so that the defaults live in Python alone.

# What Python's forms do not say of the caller's table.
form_of <- function(data) {
  is_matrix <- is.matrix(data) || inherits(data, "Matrix")
  list(
    is_dense = is_matrix && !inherits(data, "sparseMatrix"),
    is_tibble = inherits(data, "tbl_df"),
    unnamed = if (is_matrix) which(c(is.null(rownames(data)), is.null(colnames(data))))
  )
}

in_form <- function(table, form) {
  if (is.list(table) && !is.data.frame(table)) return(lapply(table, in_form, form))
  if (isTRUE(form$is_dense)) table <- as.matrix(table, rownames.force = TRUE)
  if (1 %in% form$unnamed) rownames(table) <- NULL
  if (2 %in% form$unnamed) colnames(table) <- NULL
  if (isTRUE(form$is_dense) && length(form$unnamed) == 2) dimnames(table) <- NULL
  if (isTRUE(form$is_tibble)) class(table) <- c("tbl_df", "tbl", "data.frame")
  table
}

fit_model <- function(name, data, formula, options) {
  arguments <- c(list(data = data, formula = formula_for_python(formula)), options)
  structure(call_python(name, arguments, is_random = TRUE), form = form_of(data))
}

coclust <- function(data, formula = NULL, ...) {
  fit_model("coclust", data, formula, list(...))
}

parameter_wise <- function(data, formula = NULL, ...) {
  fit_model("parameter_wise", data, formula, list(...))
}

multi_view <- function(data, formula = NULL, ...) {
  fit_model("multi_view", data, formula, list(...))
}

dirichlet_process <- function(data, formula = NULL, ...) {
  fit_model("dirichlet_process", data, formula, list(...))
}

mondrian <- function(data, formula = NULL, ...) {
  fit_model("mondrian", data, formula, list(...))
}

mixed_membership <- function(data, formula = NULL, ...) {
  fit_model("mixed_membership", data, formula, list(...))
}

consensus <- function(fits, prior = "dirichlet", ..., data = NULL, formula = NULL) {
  fit <- fit_model("consensus", data, formula, list(fits = fits, prior = prior, ...))
  if (is.null(data)) attr(fit, "form") <- attr(fits[[1]], "form")
  fit
}

average <- function(fits, ...) {
  structure(call_python("average", list(fits = fits, ...)), form = attr(fits[[1]], "form"))
}

from_long <- function(df, row, column, value) {
  wanted <- c(row, column, value)
  if (!is.data.frame(df) || length(unique(wanted)) != 3 || !all(wanted %in% names(df))) {
    fail("from_long needs a data frame, and the names of three of its columns.")
  }
  structure(as.data.frame(df)[wanted], class = c("pycoclust_ratings", "data.frame"))
}

read_table <- function(path, ...) {
  options <- list(...)
  if (is.numeric(options[["sheet"]])) options$sheet <- as.integer(options$sheet - 1)
  call_python("read_table", c(list(path = path), options))
}

dataset <- function(name) call_python("dataset", list(name = name))

ari <- function(a, b) call_python("ari", list(a = a, b = b))
