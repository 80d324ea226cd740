#' Covariates and their effects
#'
#' `adjust` takes the effects of row covariates out of every column, so that the clusters are what
#' is left. It may be any of these.
#'
#' * The names of some of the data's columns, which are then not modelled.
#' * A formula such as `~ site + log(age)`, which is read as in [lm()]. The columns that it uses
#'   are not modelled, and [predict()] computes its terms for new rows.
#' * A data frame, a matrix or a vector. It is matched by row name if it has names of its own, and
#'   otherwise by position.
#'
#' `cell_covariates` is a named list of matrices, each with a number for every cell.
#'
#' @param object A fit with `adjust` or `cell_covariates`.
#' @param ... Must be empty.
#' @return `object$effects`: a data frame of each `term`'s `estimate` on each `column`, with its
#'   `std_error`, its 95% bounds and its `p_value`. `scale` says what the effect is added to.
#' @examplesIf pycoclust_available()
#' fit <- coclust(iris, ~ gaussian(1:4, k = 2), adjust = ~Species, n_row_clusters = 2,
#'                random_state = 1)
#' effects(fit)
#' @export
effects.pycoclust <- function(object, ...) {
  given("effects")
  object[["effects"]] %||% refuse("effects() needs a fit with adjust or cell_covariates.")
}

has_own_row_names <- function(x) {
  if (is.data.frame(x)) .row_names_info(x) > 0 else !is.null(rownames(x))
}

# Python matches by name alone, so a table without names takes those of the data.
in_rows_of <- function(x, data) {
  is_beside <- !inherits(data, "pycoclust_ratings") && identical(nrow(x), nrow(data))
  if (!is_beside || has_own_row_names(x)) return(x)
  names <- rownames(data) %||% seq_len(nrow(data))
  if (!is.data.frame(x)) return(`rownames<-`(x, names))
  structure(as.data.frame(x), row.names = names)
}

in_cells_of <- function(x, data) {
  if (is.null(rownames(x)) && is.null(colnames(x))) return(x)
  if (is.null(colnames(x)) && identical(ncol(x), ncol(data))) {
    colnames(x) <- colnames(data) %||% paste0("V", seq_len(ncol(x)))
  }
  in_rows_of(x, data)
}

# A model matrix as a data frame, with each main effect of a factor as that factor, since Python
# then names its levels and its reference.
with_whole_factors <- function(values, frame) {
  labels <- attr(attr(frame, "terms"), "term.labels")
  parts <- lapply(seq_along(labels), function(k) {
    name <- gsub("^`|`$", "", labels[k])
    if (name %in% names(frame) && inherits(frame[[name]], c("factor", "character", "logical"))) return(frame[name])
    as.data.frame(values[, attr(values, "assign") == k, drop = FALSE])
  })
  do.call(cbind, parts)
}

# The terms of a formula for some rows. Its attribute `coding` gives those of other rows alike.
term_values <- function(coding, rows) {
  if (is.matrix(rows)) rows <- as.data.frame(rows)
  if (!is.data.frame(rows) || inherits(rows, "pycoclust_ratings")) rows <- NULL
  frame <- tryCatch(
    model.frame(coding$terms, rows, xlev = coding$levels, na.action = stats::na.pass,
                drop.unused.levels = is.null(coding$levels)),
    error = function(error) {
      unknown <- setdiff(all.vars(coding$terms), names(rows))
      hint <- if (length(unknown)) suggestion(unknown[1], names(rows) %||% "") else ""
      refuse("adjust = %s cannot be evaluated: %s.%s", deparse1(formula(coding$terms)),
             conditionMessage(error), hint)
    }
  )
  terms <- attr(frame, "terms")
  values <- stats::model.matrix(terms, frame, contrasts.arg = coding$contrasts)
  coding <- list(terms = terms, levels = stats::.getXlevels(terms, frame),
                 contrasts = attr(values, "contrasts"))
  values <- with_whole_factors(values, frame)
  if (is.null(rows) || !has_own_row_names(rows)) rownames(values) <- NULL
  structure(values, coding = coding)
}

# Names, if the formula only adds columns of the data. Otherwise the values of its terms.
adjust_for <- function(formula, data) {
  if (length(formula) != 2) refuse("The formula of adjust has no left side. Start it with ~.")
  if ("." %in% all.vars(formula)) refuse("The formula of adjust cannot have a dot. Name each term.")
  terms <- stats::terms(formula)
  if (!attr(terms, "intercept") || !is.null(attr(terms, "offset"))) {
    refuse("The formula of adjust keeps its intercept, and takes no offset. Remove that.")
  }
  parts <- lapply(attr(terms, "term.labels"), str2lang)
  if (!length(parts)) return(NULL)
  if (all(vapply(parts, is.name, NA))) {
    names <- vapply(parts, as.character, "")
    if (is.character(data) || all(names %in% colnames(data))) return(names)
  }
  term_values(list(terms = terms), data)
}

# A call's arguments, with its covariates as Python takes them. `coding` is a fitted formula's.
with_covariates <- function(arguments, coding = NULL) {
  data <- arguments[["data"]]
  if (is_survey(data)) data <- survey_rows(data)
  adjust <- arguments[["adjust"]]
  if (inherits(adjust, "formula")) {
    adjust <- if (is.null(coding)) adjust_for(adjust, data) else term_values(coding, data)
  } else if (!is.null(coding)) {
    rows <- adjust %||% data
    wanted <- all.vars(coding$terms)
    if (is.null(adjust) && !is.character(data) && !any(wanted %in% colnames(data))) {
      refuse("The fit was adjusted for %s. Give the new rows those columns, or pass adjust.",
             toString(wanted))
    }
    if (any(wanted %in% colnames(rows))) adjust <- term_values(coding, rows)
  }
  if (is.matrix(adjust)) adjust <- as.data.frame(adjust)
  if (is.data.frame(adjust)) adjust <- in_rows_of(adjust, data)
  arguments$adjust <- adjust
  if (is.list(matrices <- arguments[["cell_covariates"]]) && !is.data.frame(matrices)) {
    arguments$cell_covariates <- lapply(matrices, in_cells_of, data)
  }
  arguments
}
