#' Put a fit's scales to the test
#'
#' A [factor_blocks()] fit holds the evidence for its scales in the fields `fit_indices`,
#' `residual_correlations`, `item_statistics`, `scale_statistics`, `scale_counts`, `rivals` and
#' `yea_saying`. These functions go further.
#'
#' `lavaan_model()` writes the scales as a model for lavaan's `cfa()`. Columns are named as
#' [data.frame()] names them, so pass it `data.frame(data)`. Ordinal columns are marked as ordered.
#'
#' `held_out_fit()` gives the fit indices of scales in the rows that they were found in, and in
#' other rows.
#'
#' `rival()` gives the fit whose scales are the search's best broader or finer partition. The columns
#' are not searched again.
#'
#' @inheritParams factor_blocks
#' @param fit A fit of factor blocks.
#' @param yea_saying Whether to add the rows' own intercept, if the fit found one.
#' @param data New rows, in which this fit's scales are confirmed. By default the scales are found
#'   anew in a random half of the fitted rows, and confirmed in the other half.
#' @param row_effects For a count set with known row effects, those of the rows of `data`.
#' @param adjust The [covariates][effects.pycoclust()] of those rows, if they are not among their
#'   columns.
#' @param level `"broader"` or `"finer"`.
#' @param ... Not used.
#' @return One string; a data frame of two lines; a [fit][pycoclust-fit].
#' @examplesIf pycoclust_available()
#' fit <- factor_blocks(USJudgeRatings[-1], n_row_clusters = 1, random_state = 1)
#' fit$fit_indices
#' cat(lavaan_model(fit))
#' rival(fit, "finer")$scale_statistics
#' @export
lavaan_model <- function(fit, ..., yea_saying = FALSE) {
  call_python("lavaan_model", given("lavaan_model", "fit"), fit)
}

#' @rdname lavaan_model
#' @export
held_out_fit <- function(fit, data = NULL, ..., row_effects = NULL, adjust = NULL,
                         random_state = NULL) {
  call_python("held_out_fit", given("held_out_fit", "fit"), fit, is_random = TRUE)
}

#' @rdname lavaan_model
#' @export
rival <- function(fit, level, ..., n_jobs = NULL, progress = NULL) {
  derived(call_python("rival", given("rival", "fit"), fit), fit)
}
