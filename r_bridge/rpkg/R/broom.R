#' Tidy tables of a fit
#'
#' `tidy()` gives the parameters, `glance()` one line for the whole fit, and `augment()` the rows
#' with their clusters. Where the package generics is installed, these are its functions, and so
#' broom's.
#'
#' @param x A fit.
#' @param conf.int,conf.level Whether to add the intervals of [conf_int()], and their level.
#' @param data The fitted rows, to which the clusters are added. The default is the fit's own.
#' @param newdata New rows instead.
#' @param row_effects For a count set with known row effects, those of the new rows.
#' @inheritParams predict.pycoclust
#' @param ... For `tidy()`, further arguments of [conf_int()].
#' @return A tibble, or a data frame if tibble is not installed.
#' @examplesIf pycoclust_available()
#' fit <- coclust(swiss, ~ gaussian(., scale = TRUE, k = 2), n_row_clusters = 2)
#' tidy(fit)
#' glance(fit)
#' augment(fit)
#' @rawNamespace S3method(generics::augment,pycoclust)
#' @rawNamespace S3method(generics::glance,pycoclust)
#' @rawNamespace S3method(generics::tidy,pycoclust)
#' @export
tidy <- function(x, ...) UseMethod("tidy")

#' @rdname tidy
#' @export
glance <- function(x, ...) UseMethod("glance")

#' @rdname tidy
#' @export
augment <- function(x, ...) UseMethod("augment")

# Ours stand in only where generics is not installed, so that they never mask broom's.
share_broom_generics <- function(namespace) {
  if (!requireNamespace("generics", quietly = TRUE)) return()
  for (name in c("tidy", "glance", "augment")) {
    assign(name, getExportedValue("generics", name), namespace)
  }
}

as_tidy <- function(frame) {
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(frame) else frame
}

#' @rdname tidy
#' @export
tidy.pycoclust <- function(x, conf.int = FALSE, conf.level = 0.95, ...) {
  given("tidy", passed_on = conf_int_options())
  if (!conf.int) return(as_tidy(field(x, "params")))
  params <- conf_int(x, conf.level, ...)
  ours <- match(c("std_error", "lower", "upper"), names(params))
  names(params)[ours] <- c("std.error", "conf.low", "conf.high")
  as_tidy(params)
}

#' @rdname tidy
#' @export
glance.pycoclust <- function(x, ...) {
  chkDots(...)
  counts <- lapply(x[intersect(c("n_row_clusters", "n_column_clusters"), names(x))], unlist)
  scores <- c("n_views", "n_blocks", "n_parameters", "loglik", "complete_loglik", "icl",
              "lower_bound")
  values <- c(list(model = x$model), lapply(counts, sum), x[intersect(scores, names(x))])
  if (!is.null(x[["row_labels"]])) values$nobs <- nobs(x)
  as_tidy(as.data.frame(values))
}

#' @rdname tidy
#' @export
augment.pycoclust <- function(x, data = NULL, newdata = NULL, ..., row_effects = NULL,
                              adjust = NULL, cell_covariates = NULL) {
  options <- given("augment", c("x", "data", "newdata"))
  predicted <- function(type) do.call(predict, c(list(x, newdata, type), options))
  labels <- predicted("cluster")
  form <- attr(x, "form")
  table <- newdata %||% data %||%
    with_originals(call_python("data", fit = x), form$originals, character())
  table <- as.data.frame(if (is.table(table)) unclass(table) else table)
  if (nrow(table) != NROW(labels)) refuse("data must have the rows that were fitted.")
  fitted_names <- if (is.data.frame(labels)) rownames(labels) else names(labels)
  rows <- seq_len(nrow(table))
  if (is.null(newdata) && .row_names_info(table) > 0 && !anyDuplicated(fitted_names)) {
    rows <- match(rownames(table), fitted_names)
    if (anyNA(rows)) refuse("data has other row names than the fit. Pass it as newdata.")
  }
  if (is.data.frame(labels)) {
    table[paste0(".cluster_", names(labels))] <- lapply(labels[rows, , drop = FALSE], factor)
  } else {
    table$.cluster <- factor(unname(labels[rows]), levels(labels) %||% seq_len(x$n_row_clusters))
    table$.probability <- unname(apply(predicted("prob"), 1, max))[rows]
  }
  if (!is.null(x[["scores"]])) {
    scores <- predicted("scores")[rows, , drop = FALSE]
    table[paste0(".score_", colnames(scores))] <- as.data.frame(scores)
  }
  if (.row_names_info(table) > 0) table <- cbind(.rownames = rownames(table), table)
  as_tidy(table)
}
