#' Model-based co-clustering of mixed-type tables
#'
#' Groups a table's rows and columns at once, whatever the column types and with missing cells.
#' Start with [coclust()], or with [factor_blocks()] for columns that measure one thing. The models
#' are fitted in Python, which [install_pycoclust()] sets up once.
#'
#' @section Conditions:
#' Errors have the class `pycoclust_error`. Those of bad input are also `pycoclust_input_error`,
#' and that of a missing Python is `pycoclust_no_python`. Warnings have the class
#' `pycoclust_warning`. Ctrl-C signals an `interrupt`, which [try()] does not catch.
#'
#' @seealso [pycoclust-formula] for column sets, [pycoclust-data] for the forms of data, and
#'   [pycoclust-fit] for what a fit holds.
#' @importFrom stats as.hclust coef confint fitted formula getCall logLik nobs predict profile
#' @importFrom stats residuals simulate update anova as.dendrogram case.names deviance extractAIC
#' @importFrom stats biplot effects model.frame screeplot sigma terms variable.names vcov weights
"_PACKAGE"

.onLoad <- function(libname, pkgname) {
  share_broom_generics(asNamespace(pkgname))
  suggest_environment()
}

.onAttach <- function(libname, pkgname) watch_packages(TRUE)

.onDetach <- function(libpath) {
  watch_packages(FALSE)
  # R is about to detach whatever stands at our position, so the positions must not shift.
  if (shared_place %in% search()) rm(list = ls(shared_place), pos = shared_place)
}

`%||%` <- function(x, otherwise) if (is.null(x)) otherwise else x
