#' The forms of data
#'
#' Every model takes a data frame, a tibble, a matrix, a two-way [table()] or [xtabs()], a sparse
#' matrix, the result of [from_long()], or the name of a file for [read_table()]. Those that take
#' weights also take a [design of the survey package][SurveyDesign()].
#'
#' * `NA` is a missing cell in every type of column. A cell absent from a sparse matrix is 0.
#' * Row and column names never change. Rows without names are 1, 2, and so on.
#' * An ordered factor is ordinal, and a factor keeps its unused levels.
#' * A two-way table of counts is one Poisson set, unless a formula says otherwise. The weighted
#'   counts of a `svytable` are rounded, with a warning.
#' * A column from haven has its declared missing codes read as missing. If all its values have
#'   labels it is a category, as it is when the file is read by its path, but a set such as
#'   `gaussian()` takes its codes. haven does not keep SPSS's measure, so name the scales in
#'   `ordinal()`, or set `attr(column, "measure") <- "ordinal"`, unless their wording shows the
#'   order.
#' * A list or matrix column, or the last side of a three-way array, holds a vector in each cell: a
#'   curve for `functional()`, or counts for `multinomial()`.
#' * Dates, identifiers and columns of other objects are not modelled. [impute()] returns them
#'   untouched.
#'
#' @examplesIf pycoclust_available()
#' fit <- coclust(xtabs(Freq ~ Hair + Eye, as.data.frame(HairEyeColor)), n_row_clusters = 2)
#' fit$formula
#' fit$row_labels
#' @name pycoclust-data
NULL

read_attributes <- c(
  "names", "dim", "dimnames", "class", "levels", "tzone", "units", "label", "labels", "na_values",
  "na_range", "measure"
)

is_portable <- function(column) {
  if (isS4(column) || is.data.frame(column)) return(FALSE)
  is_plain <- function(cell) is.null(cell) || (is.atomic(cell) && !isS4(cell))
  is.atomic(column) || inherits(column, "POSIXlt") ||
    (typeof(column) == "list" && all(vapply(unclass(column), is_plain, NA)) &&
      length(unclass(column)) == length(column))
}

# Without what only R can read, such as a reader's pointers or the call of xtabs().
plain <- function(x) {
  if (inherits(x, "pycoclust")) return(structure(list(stored = x[["stored"]]), class = "pycoclust"))
  if (is_survey(x)) return(plain(survey_rows(x)))
  if (inherits(x, "sparseMatrix")) {
    general <- methods::as(methods::as(methods::as(x, "CsparseMatrix"), "generalMatrix"), "dMatrix")
    general@factors <- list()
    return(general)
  }
  if (inherits(x, "Matrix")) return(as.matrix(x))
  if (inherits(x, "ftable")) return(as.table(as.matrix(x)))
  if (inherits(x, "POSIXlt")) return(as.POSIXct(x))
  if (is.list(x)) return(plain_list(x))
  unread <- if (is.atomic(x)) setdiff(names(attributes(x)), read_attributes)
  for (name in unread) attr(x, name) <- NULL
  x
}

plain_list <- function(x) {
  kept <- attributes(x)[intersect(names(attributes(x)), c("names", "class", "time", "codebook"))]
  parts <- unclass(x)
  if (is.data.frame(x)) {
    kept$row.names <- .row_names_info(x, 0L)
    # No family takes complex numbers, so they hold the place of a column that stays in R.
    parts[!vapply(parts, is_portable, NA)] <- list(complex(nrow(x)))
  }
  parts <- lapply(parts, plain)
  attributes(parts) <- kept
  parts
}

# What Python's forms do not say of the caller's table.
form_of <- function(data, fit) {
  if (inherits(data, "ftable")) data <- plain(data)
  if (is_survey(data)) data <- survey_rows(data)
  is_matrix <- is.matrix(data) || inherits(data, "Matrix")
  is_frame <- is.data.frame(data) && !inherits(data, "pycoclust_ratings")
  list(
    is_dense = is_matrix && !inherits(data, "sparseMatrix"),
    has_curves = length(fit$drawings$curves) > 0,
    is_array = length(dim(data)) == 3,
    array_names = if (length(dim(data)) == 3) dimnames(data),
    is_sparse = inherits(data, "sparseMatrix"),
    is_tibble = inherits(data, "tbl_df"),
    is_table = is_matrix && is.table(data),
    unnamed = if (is_matrix) which(c(is.null(rownames(data)), is.null(colnames(data)))),
    sides = if (is_matrix) names(dimnames(data)),
    has_text_rows = is_frame && is.character(.row_names_info(data, 0L)),
    originals = if (is_frame) Filter(is_special, as.list(data))
  )
}

# Whether a column would lose something on its way to Python and back.
is_special <- function(column) {
  usual <- if (is.factor(column) && !anyNA(levels(column))) c("levels", "class")
  is.list(column) || length(setdiff(names(attributes(column)), usual)) > 0
}

codes_of <- function(answers, labels) {
  shown <- if (is.character(labels)) sQuote(labels, FALSE) else as.character(labels)
  texts <- c(names(labels), sprintf("%s (%s)", names(labels), shown))
  rep(unname(labels), 2)[match(levels(answers), texts)][answers]
}

# A modelled column, with the class and the attributes that it came with.
like <- function(column, original) {
  if (is.list(column) || is.list(original) || !is.null(dim(original))) return(column)
  if (inherits(original, "integer64")) {
    is_whole <- is.numeric(column) && all(column == round(column), na.rm = TRUE)
    return(if (is_whole) bit64::as.integer64(column) else column)
  }
  if (inherits(original, "haven_labelled")) {
    codes <- if (is.factor(column)) codes_of(column, attr(original, "labels")) else column
    typed <- suppressWarnings(as.vector(codes, typeof(original)))
    if (any(is.na(typed) != is.na(column)) || any(typed != codes, na.rm = TRUE)) return(column)
    column <- typed
  }
  known <- levels(original)
  if (nlevels(column) != length(known) || any(levels(column) != known, na.rm = TRUE)) return(column)
  attributes(column) <- attributes(original)[setdiff(names(attributes(original)), "names")]
  column
}

# Means have a scale of their own, so they take no labels.
with_originals <- function(table, originals, modelled, are_means = FALSE) {
  columns <- unclass(table)
  for (name in intersect(names(originals), names(columns))) {
    original <- originals[[name]]
    could_be_modelled <- is.atomic(original) && !is_time(original)
    is_modelled <- if (is.null(modelled)) could_be_modelled else name %in% modelled
    if (is_modelled && are_means) next
    columns[[name]] <- if (is_modelled) like(columns[[name]], original) else original
  }
  structure(columns, row.names = .row_names_info(table, 0L), class = class(table))
}

is_time <- function(column) inherits(column, c("Date", "POSIXt", "difftime"))

# Python gives each curve as an element of a list.
with_curves_as_given <- function(table, form) {
  if (isTRUE(form$is_array)) {
    cells <- aperm(array(unlist(table), c(length(table[[1]][[1]]), dim(table))), c(2, 3, 1))
    if (is.null(form$array_names)) return(cells)
    named <- list(rownames(table), names(table), form$array_names[[3]])
    dimnames(cells) <- Map(function(given, ours) if (!is.null(given)) ours, form$array_names, named)
    return(cells)
  }
  for (name in intersect(names(Filter(is.matrix, form$originals)), names(Filter(is.list, table)))) {
    if (is.data.frame(table[[name]])) next
    table[[name]] <- `colnames<-`(do.call(rbind, table[[name]]), colnames(form$originals[[name]]))
  }
  table
}

# A table from Python, or a list of them, in the form of the caller's own.
in_form <- function(table, form, modelled = NULL, are_means = FALSE) {
  if (is.list(table) && !is.data.frame(table)) return(lapply(table, in_form, form, modelled))
  if (is.data.frame(table)) table <- with_originals(table, form$originals, modelled, are_means)
  if (isTRUE(form$has_curves)) table <- with_curves_as_given(table, form)
  if (isTRUE(form$has_text_rows)) attr(table, "row.names") <- rownames(table)
  if (isTRUE(form$is_dense)) table <- as.matrix(table, rownames.force = TRUE)
  if (1 %in% form$unnamed) rownames(table) <- NULL
  if (2 %in% form$unnamed) colnames(table) <- NULL
  if (isTRUE(form$is_dense) && length(form$unnamed) == 2) dimnames(table) <- NULL
  if (!is.null(form$sides) && !is.null(dimnames(table))) names(dimnames(table)) <- form$sides
  if (isTRUE(form$is_table)) class(table) <- "table"
  if (isTRUE(form$is_tibble)) class(table) <- c("tbl_df", "tbl", "data.frame")
  table
}

# For a table of the modelled columns alone.
like_modelled <- function(table, fit, are_means = FALSE) {
  in_form(table, attr(fit, "form"), names(table), are_means)
}

# A fit that comes from another answers in the same form.
derived <- function(fit, source) structure(fit, form = attr(source, "form"))
