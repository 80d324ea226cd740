#' What a fit holds
#'
#' A fit is a plain list of class `pycoclust`. It holds its data and no pointer, so it survives
#' [saveRDS()]. The methods on this page, [plot()][plot.pycoclust()], [tidy()] and [glance()] need
#' no Python.
#'
#' | Field | Meaning |
#' | --- | --- |
#' | `row_labels`, `column_labels` | Named integers from 1, largest cluster first. A column's label counts within its set. |
#' | `column_sets` | Each column's set |
#' | `n_row_clusters`, `n_column_clusters` | The occupied clusters, the second by set |
#' | `row_probabilities`, `column_probabilities` | Membership probabilities |
#' | `params` | The block parameters in the data's units, one line for each |
#' | `complete_loglik`, `icl` | The complete-data log-likelihood, and the ICL-BIC. Higher is better. |
#' | `formula`, `settings`, `notes` | The sets, the settings and the warnings of the fit |
#' | `row_tree`, `column_trees` | The merges of the clusters, for [as.hclust()][cut.pycoclust()] and [cut()][cut.pycoclust()] |
#' | `selection`, `trace` | The models tried, and the course of the algorithm |
#'
#' @param x,object A fit.
#' @param ... Not used.
#' @param full With many clusters, whether to give them all, and not only their broad groups.
#' @return `coef()` gives the parameters as a named vector, and `formula()` the sets that were
#'   modelled. `logLik()`, and so [AIC()] and [BIC()], give the `loglik` of factor blocks. A block
#'   model has only the complete-data log-likelihood, so compare the two kinds by `icl`.
#' @seealso [predict()][predict.pycoclust()], [impute()], [conf_int()], [stability()] and
#'   [report()].
#' @examplesIf pycoclust_available()
#' fit <- coclust(iris, ~ gaussian(1:4, scale = TRUE, k = 2), n_row_clusters = 3, random_state = 1)
#' fit
#' table(fit$row_labels, iris$Species)
#' coef(fit)
#' formula(fit)
#' @name pycoclust-fit
NULL

#' @rdname pycoclust-fit
#' @export
print.pycoclust <- function(x, ...) {
  cat(x$text$head, "\n", sep = "")
  invisible(x)
}

#' @rdname pycoclust-fit
#' @export
summary.pycoclust <- function(object, ..., full = FALSE) {
  given("summary", passed_on = c("digits", "maxsum"))
  if (!isTRUE(full) && !isFALSE(full)) refuse("full must be TRUE or FALSE.")
  structure(list(text = (if (!full) object$text$brief) %||% object$text$all),
            class = "pycoclust_tables")
}

#' @export
print.pycoclust_tables <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}

#' @rdname pycoclust-fit
#' @export
coef.pycoclust <- function(object, ...) {
  params <- field(object, "params")
  stats::setNames(params$estimate, parameter_names(params))
}

parameter_names <- function(params) {
  joined <- function(parts, sep) {
    apply(do.call(cbind, lapply(parts, as.character)), 1,
          function(x) paste(x[!is.na(x)], collapse = sep))
  }
  if (!nrow(params)) return(character())
  params$parameter <- params[["parameter"]] %||% "proportion"
  if (!is.null(params[["view"]])) params$view <- paste0("view", params$view)
  stems <- joined(params[intersect(c("view", "set", "column", "parameter"), names(params))], ".")
  blocks <- joined(params[grep("_cluster$", names(params))], ",")
  paste0(stems, "[", blocks, "]")
}

#' @rdname pycoclust-fit
#' @export
nobs.pycoclust <- function(object, ...) {
  object[["n_repeated_rows"]] %||% NROW(field(object, "row_labels"))
}

#' @rdname pycoclust-fit
#' @export
logLik.pycoclust <- function(object, ...) {
  value <- object[["loglik"]] %||% field(object, "complete_loglik")
  df <- object$n_parameters
  # loglik is given the column labels, so their proportions are none of its parameters.
  if (!is.null(object[["loglik"]])) df <- df - (object$n_column_clusters - 1L)
  structure(value, df = df, nobs = nobs(object), class = "logLik")
}

#' @rdname pycoclust-fit
#' @export
formula.pycoclust <- function(x, ...) {
  stats::as.formula(call("~", str2lang(field(with_every_field(x), "formula"))), env = baseenv())
}

#' @export
getCall.pycoclust <- function(x, ...) attr(x, "call")

#' Fit again with some arguments changed
#'
#' Changes the call that made a fit, and evaluates it where `update()` is called.
#'
#' @param object A fit that a model's function returned in R.
#' @param formula. A new [formula][pycoclust-formula], in which a `.` outside any set stands for the
#'   sets of `object`.
#' @param ... Arguments of the model's function. `NULL` restores an argument's default.
#' @param evaluate Whether to fit, or else to return the call.
#' @return A [fit][pycoclust-fit].
#' @examplesIf pycoclust_available()
#' set.seed(1)
#' fit <- coclust(mtcars, ~ gaussian(mpg, disp:qsec, scale = TRUE, k = 2), n_row_clusters = 2)
#' update(fit, n_row_clusters = 3)$icl
#' update(fit, ~ . - qsec + binary(vs, am))$formula
#' @export
update.pycoclust <- function(object, formula., ..., evaluate = TRUE) {
  call <- getCall(object) %||% refuse(
    "This fit was loaded or comes from another, so it has no call. Call the model's function."
  )
  if (!missing(formula.)) {
    if (inherits(formula., "formula")) {
      if (length(formula.) == 3 && identical(formula.[[2]], quote(.))) formula.[[2]] <- NULL
      formula.[[2]] <- with_dot(formula.[[2]], formula(object)[[2]])
    }
    call["formula"] <- list(formula.)
  }
  changes <- match.call(expand.dots = FALSE)$...
  given("update", c("object", "formula.", "evaluate"), setdiff(names(changes), ""))
  for (name in names(changes)) {
    if (!is.null(changes[[name]]) || name %in% names(call)) call[[name]] <- changes[[name]]
  }
  if (evaluate) eval(call, parent.frame()) else call
}

with_dot <- function(term, sets) {
  if (identical(term, quote(.))) return(sets)
  if (head_of(term) %in% c("+", "-", "(")) term[-1] <- lapply(as.list(term)[-1], with_dot, sets)
  term
}
