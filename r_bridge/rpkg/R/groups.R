#' Segments of a continuum
#'
#' Cuts the rows of a [factor_blocks()] fit into useful parts, which need not be groups. They are the
#' k-means clusters of the scores of the fit without row clusters, whose loadings and correlations
#' they keep. Anything that is not a fit is handed on to [graphics::segments()].
#'
#' @param fit A fit of factor blocks.
#' @param n The number of segments. By default the silhouette chooses from 2 to 8.
#' @param ... For anything but a fit, the arguments of [graphics::segments()].
#' @return A [fit][pycoclust-fit] whose row clusters are the segments.
#' @examplesIf pycoclust_available()
#' fit <- factor_blocks(attitude, n_column_clusters = 2, random_state = 1)
#' fit$has_groups
#' segments(fit, 3)$score_means
#' @export
segments <- function(...) UseMethod("segments")

#' @export
segments.default <- function(...) (namesake("segments") %||% graphics::segments)(...)

#' @rdname segments
#' @export
segments.pycoclust <- function(fit, n = NULL, ...) {
  derived(call_python("segments", given("segments", "fit"), fit), fit)
}

#' Criteria by number of clusters
#'
#' The usual table of a mixture analysis. Each line is a new fit with the column clusters and the
#' transforms of `fit`. AIC, BIC, adjusted BIC and ICL are on the scale of -2 times the
#' log-likelihood, so lower is better.
#'
#' @inheritParams factor_blocks
#' @param fit A fit of factor blocks.
#' @param n_row_clusters The numbers of components. By default from 1 to two more than `fit` has,
#'   and at least to 6.
#' @param covariance By default that of `fit`.
#' @param n_resamples If not 0, the resamples of the bootstrap likelihood-ratio test of each number
#'   against one fewer. 99 is usual.
#' @param ... Not used.
#' @return A data frame with one line for each number.
#' @examplesIf pycoclust_available()
#' enumeration(factor_blocks(faithful, random_state = 1), 1:3, random_state = 1)
#' @export
enumeration <- function(fit, n_row_clusters = NULL, ..., covariance = NULL, n_resamples = 0,
                        random_state = NULL, n_jobs = NULL, progress = NULL) {
  call_python("enumeration", given("enumeration", "fit"), fit, is_random = TRUE)
}
