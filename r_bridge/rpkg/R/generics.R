#' More of R's generics
#'
#' `model.frame()` gives the modelled columns, `variable.names()` their names, and `case.names()`
#' and `labels()` those of the rows. `weights()` gives any row weights, scaled so that they sum to
#' the effective number of rows. `deviance()` is -2 times [logLik()][pycoclust-fit], and
#' `extractAIC()` follows from that.
#'
#' `anova()`, `as.data.frame()`, `biplot()`, `screeplot()`, `sigma()`, `terms()` and `vcov()` have no
#' counterpart, and say what to call instead.
#'
#' @param formula,object,fit A fit.
#' @param scale Not used.
#' @param k The penalty for each parameter.
#' @param ... Must be empty.
#' @return A data frame, a vector or a number, as for [lm()].
#' @examplesIf pycoclust_available()
#' fit <- coclust(mtcars, ~ gaussian(mpg, disp:drat, scale = TRUE, k = 2), n_row_clusters = 2,
#'                row_weights = ~wt)
#' head(model.frame(fit))
#' head(weights(fit))
#' @export
model.frame.pycoclust <- function(formula, ...) {
  given("model.frame")
  table <- with_originals(call_python("data", fit = formula), attr(formula, "form")$originals, "")
  table[names(table) %in% variable.names(formula)]
}

#' @rdname model.frame.pycoclust
#' @export
variable.names.pycoclust <- function(object, ...) names(field(object, "column_labels"))

#' @rdname model.frame.pycoclust
#' @export
case.names.pycoclust <- function(object, ...) {
  labels <- field(object, "row_labels")
  if (is.data.frame(labels)) rownames(labels) else names(labels)
}

#' @rdname model.frame.pycoclust
#' @export
labels.pycoclust <- function(object, ...) case.names(object)

#' @rdname model.frame.pycoclust
#' @export
weights.pycoclust <- function(object, ...) call_python("weights", fit = object)

#' @rdname model.frame.pycoclust
#' @export
deviance.pycoclust <- function(object, ...) -2 * as.numeric(logLik(object))

#' @rdname model.frame.pycoclust
#' @export
extractAIC.pycoclust <- function(fit, scale = 0, k = 2, ...) {
  df <- attr(logLik(fit), "df")
  c(df, deviance(fit) + k * df)
}

#' @export
anova.pycoclust <- function(object, ...) {
  refuse(paste("The likelihood ratio of two clusterings is not chi-squared. Use compare(), or",
               "enumeration() for a bootstrap test."))
}

#' @export
as.data.frame.pycoclust <- function(x, ...) {
  refuse("A fit holds several tables. tidy() gives its estimates, and augment() its rows.")
}

#' @export
biplot.pycoclust <- function(x, ...) refuse("A fit has no biplot. See the kinds of plot(fit, kind).")

#' @export
screeplot.pycoclust <- function(x, ...) {
  refuse("A fit has no eigenvalues. plot(fit, \"selection\") shows how its numbers were chosen.")
}

#' @export
terms.pycoclust <- function(x, ...) {
  refuse("A fit has column sets, and no terms or model matrix. See formula() and model.frame().")
}

#' @export
sigma.pycoclust <- function(object, ...) {
  refuse("A fit has no single residual deviation. See its variances in coef(), or residuals().")
}

#' @export
vcov.pycoclust <- function(object, ...) {
  refuse("A fit keeps no covariance matrix. conf_int() gives each estimate's std_error.")
}
