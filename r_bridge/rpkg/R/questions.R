#' Intervals for the parameters
#'
#' Standard errors and intervals, conditional on the numbers of clusters. A sampled fit gives
#' credible intervals from its draws.
#'
#' @inheritParams coclust
#' @param fit,object A fit.
#' @param level The intervals' level.
#' @param method `"parametric"` simulates from the fitted blocks, and so assumes that their cells
#'   are independent. `"rows"` draws rows with replacement, which suits real tables. A block
#'   model's default is the first for the parameters, and the second for the proportions.
#'   `"sandwich"`, the default for [factor_blocks()], draws nothing: it takes the errors from the
#'   information matrix and the rows' scores. The last two follow a [survey design][SurveyDesign()].
#' @param of `"params"`, or `"row_proportions"`.
#' @param n_resamples The number of bootstrap samples, 200 by default. Without a `method`, to give it
#'   is to ask for resampling.
#' @param parm The parameters, by their names in [coef()] or by position. By default, all.
#' @param ... For `confint()`, further arguments of `conf_int()`.
#' @return `conf_int()` gives the estimates with `std_error`, `lower` and `upper`. `confint()` gives
#'   the bounds as a matrix.
#' @examplesIf pycoclust_available()
#' set.seed(1)
#' fit <- coclust(scale(swiss), n_row_clusters = 2, n_column_clusters = 2)
#' confint(fit, n_resamples = 20)
#' @export
conf_int <- function(fit, level = 0.95, ..., method = NULL, of = "params", n_resamples = NULL,
                     random_state = NULL, n_jobs = NULL, progress = NULL) {
  if (!is_fit(fit)) return(handed_on("conf_int", fit))
  call_python("conf_int", given("conf_int", "fit"), fit, is_random = TRUE)
}

conf_int_options <- function() setdiff(names(formals(conf_int)), c("fit", "level", "..."))

#' @rdname conf_int
#' @export
confint.pycoclust <- function(object, parm, level = 0.95, ...) {
  given("confint", passed_on = conf_int_options())
  intervals <- conf_int(object, level, ...)
  bounds <- as.matrix(intervals[c("lower", "upper")])
  dimnames(bounds) <- list(parameter_names(intervals), paste(50 + c(-50, 50) * level, "%"))
  if (missing(parm)) bounds else bounds[parm, , drop = FALSE]
}

#' How sure are the clusters?
#'
#' `stability()` refits to rows drawn with replacement, and says how well each cluster and each
#' column comes back. `least_certain()` lists the rows whose cluster is most in doubt.
#'
#' @inheritParams coclust
#' @param fit A fit.
#' @param n_resamples The number of refits.
#' @param n The number of rows.
#' @return A list of tables that prints; a data frame with each row's cluster and runner-up.
#' @examplesIf pycoclust_available()
#' set.seed(1)
#' fit <- coclust(scale(swiss), n_row_clusters = 2, n_column_clusters = 2)
#' stability(fit, n_resamples = 5)
#' least_certain(fit, 3)
#' @export
stability <- function(fit, ..., n_resamples = 50, random_state = NULL, n_jobs = NULL,
                      progress = NULL) {
  if (!is_fit(fit)) return(handed_on("stability", fit))
  call_python("stability", given("stability", "fit"), fit, is_random = TRUE)
}

#' @rdname stability
#' @export
least_certain <- function(fit, n = 10, ...) {
  call_python("least_certain", given("least_certain", "fit"), fit)
}

#' Row clusters against outside variables
#'
#' Relates the row clusters to variables that the fit did not use, under the row weights. The
#' `logit` is the corrected three-step one, and the `tables` are BCH estimates, so both allow for
#' labels that may be wrong.
#'
#' @param fitted A fit.
#' @param covariates A data frame or a vector. It is matched by row name if it has names of its own,
#'   and otherwise by position.
#' @param ... Must be empty.
#' @return A list that prints, of `tests`, `tables` and a multinomial `logit`.
#' @examplesIf pycoclust_available()
#' fit <- coclust(mtcars, ~ gaussian(mpg, disp:qsec, scale = TRUE, k = 2), n_row_clusters = 2)
#' profile(fit, mtcars["carb"])$tests
#' @export
profile.pycoclust <- function(fitted, covariates, ...) {
  given("profile")
  covariates <- as_covariates(covariates, fitted)
  # A report or a workbook makes the profile again from them.
  structure(call_python("profile", list(covariates = covariates), fitted), covariates = covariates)
}

as_covariates <- function(covariates, fit) {
  if (is.null(covariates)) return(NULL)
  if (inherits(covariates, "pycoclust_tables")) {
    return(attr(covariates, "covariates") %||% refuse("profile must be what profile() returned."))
  }
  if (is.atomic(covariates) && is.null(dim(covariates))) {
    covariates <- data.frame(covariate = covariates)
  }
  if (is.data.frame(covariates) && .row_names_info(covariates) == -length(fit[["row_labels"]])) {
    covariates <- as.data.frame(covariates)
    attr(covariates, "row.names") <- names(fit$row_labels)
  }
  covariates
}

#' What separates the rows, and how well the blocks fit
#'
#' `contributions()` says what each column set gives to the row partition, and
#' `separating_columns()` what each column gives. `check_blocks()` compares each block's cells with
#' cells simulated from its fitted law, and names any clear departure.
#'
#' @param fit A fit.
#' @param ... Must be empty.
#' @param random_state The seed of the simulation.
#' @return A data frame with a line for each set, column or block.
#' @examplesIf pycoclust_available()
#' fit <- coclust(mtcars, ~ gaussian(mpg, disp:qsec, scale = TRUE, k = 2) + binary(vs, am, k = 1),
#'                n_row_clusters = 2)
#' contributions(fit)
#' separating_columns(fit)
#' check_blocks(fit)
#' @export
contributions <- function(fit, ...) {
  if (!is_fit(fit)) return(handed_on("contributions", fit))
  call_python("contributions", given("contributions", "fit"), fit)
}

#' @rdname contributions
#' @export
separating_columns <- function(fit, ...) {
  call_python("separating_columns", given("separating_columns", "fit"), fit)
}

#' @rdname contributions
#' @export
check_blocks <- function(fit, ..., random_state = 0) {
  call_python("check_blocks", given("check_blocks", "fit"), fit)
}

#' Each cell's block
#'
#' @param fit A fit with one row partition.
#' @param ... Must be empty.
#' @return A matrix of block numbers from 1, rows by modelled columns.
#' @examplesIf pycoclust_available()
#' head(block_labels(coclust(scale(swiss), n_row_clusters = 2, n_column_clusters = 2)))
#' @export
block_labels <- function(fit, ...) call_python("block_labels", given("block_labels", "fit"), fit)

#' The draws of a sampled fit
#'
#' `posterior_draw()` gives one kept draw as a fit. `coassignment()` gives the posterior probability
#' that two rows, or two columns, share a cluster.
#'
#' @param fit A fit of [dirichlet_process()], [mondrian()] or [consensus()]. [mixed_membership()]
#'   has draws too.
#' @param number The draw, from 1 to `fit$n_draws`.
#' @param side `"rows"` or `"columns"`.
#' @param ... Must be empty.
#' @return A [fit][pycoclust-fit]; a square matrix.
#' @examplesIf pycoclust_available()
#' set.seed(1)
#' # One short chain keeps the example quick. Use the defaults in earnest.
#' fit <- dirichlet_process(scale(swiss), n_chains = 1, n_iter = 20)
#' coassignment(fit, "columns")
#' posterior_draw(fit, 1)$n_row_clusters
#' @export
posterior_draw <- function(fit, number) {
  need_fit(fit, "posterior_draw")
  if (!isTRUE(number %in% seq_len(field(fit, "n_draws")))) {
    refuse("number must be a whole number from 1 to %d.", fit$n_draws)
  }
  derived(call_python("draw", list(number = number - 1), fit), fit)
}

#' @rdname posterior_draw
#' @export
coassignment <- function(fit, side = "rows", ...) {
  call_python("coassignment", given("coassignment", "fit"), fit)
}

#' Compare fits or partitions
#'
#' `compare()` sets two fits of one table side by side: their criteria, and how far their partitions
#' agree. `ari()` is the adjusted Rand index of two partitions.
#'
#' @param fit_a,fit_b Fits. Their rows and columns are matched by name.
#' @param ... Must be empty, unless the call is [handed on][pycoclust-masking].
#' @param a,b Vectors of labels.
#' @return A list that prints, of `criteria`, `agreement` and `tables`; a number.
#' @examplesIf pycoclust_available()
#' fit <- coclust(iris, ~ gaussian(1:4, scale = TRUE, k = 3), n_row_clusters = 3, random_state = 1)
#' compare(fit, update(fit, n_row_clusters = 2))
#' ari(fit$row_labels, iris$Species)
#' @export
compare <- function(fit_a, fit_b, ...) {
  if (!is_fit(fit_a) && !is.null(namesake("compare"))) return(handed_on("compare", fit_a))
  call_python("compare", given("compare"))
}

#' @rdname compare
#' @export
ari <- function(a, b) call_python("ari", list(a = a, b = b))
