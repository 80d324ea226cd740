#' Clusters of new rows
#'
#' Places rows in the fitted row clusters, given the column clusters and the parameters.
#'
#' @inheritParams coclust
#' @param object A fit.
#' @param newdata New rows, with the fitted columns in any order. Cells may be missing. By default,
#'   the fitted rows.
#' @param type The most probable cluster, all the membership probabilities, the known class by its
#'   own name, or the scores of [factor_blocks()].
#' @param classes `TRUE` is the same as `type = "class"`.
#' @param row_effects For a count set with known row effects, those of the new rows.
#' @param adjust,cell_covariates The [covariates][effects.pycoclust()] of the new rows. By default
#'   `adjust` comes from their own columns.
#' @return A named vector, or a matrix with a line for each row. For [multi_view()] the clusters are
#'   a data frame with a column for each view.
#' @examplesIf pycoclust_available()
#' fit <- coclust(iris, ~ gaussian(1:4, scale = TRUE, k = 3), n_row_clusters = 3, random_state = 1)
#' predict(fit, iris[c(1, 60, 120), ])
#' predict(fit, iris[c(1, 60, 120), ], type = "prob")
#' @export
predict.pycoclust <- function(object, newdata = NULL,
                              type = c("cluster", "prob", "class", "scores"),
                              ..., classes = FALSE, row_effects = NULL, adjust = NULL,
                              cell_covariates = NULL) {
  options <- given("predict", c("object", "newdata", "type"))
  type <- if (isTRUE(classes)) "class" else match.arg(type)
  if (is.null(newdata)) {
    for (name in setdiff(names(Filter(Negate(is.null), options)), "classes")) {
      refuse("%s are those of new rows. Pass newdata too.", name)
    }
    fields <- c(cluster = "row_labels", prob = "row_probabilities", class = "row_classes",
                scores = "scores")
    return(field(object, fields[[type]]))
  }
  if (type == "class") options$classes <- TRUE
  method <- switch(type, prob = "predict_proba", scores = "predict_scores", "predict")
  call_python(method, c(list(data = newdata), options), object)
}

#' Fill the missing cells
#'
#' Fills the missing cells of the modelled columns, once or several times. [as_mids()] hands several
#' imputations to mice. Anything that is not a fit is [handed on][pycoclust-masking].
#'
#' @inheritParams coclust
#' @param x A fit.
#' @param data New rows to fill instead of the fitted ones.
#' @param point By default (`"mode"`) each column keeps its type: a category gets its most probable
#'   level, and a number its posterior mean, rounded for counts and integers. With `"mean"`,
#'   ratings, binary cells and counts get their unrounded means, as numbers. Levels that are text
#'   count from 1.
#' @param n_draws The number of random tables, for multiple imputation.
#' @param row_effects For a count set with known row effects, those of the rows of `data`.
#' @param adjust,cell_covariates The [covariates][effects.pycoclust()] of the new rows. By default
#'   `adjust` comes from their own columns.
#' @param cells For [from_long()] data, a data frame of the row and column pairs wanted.
#' @return A table in the form of the data, or a list of `n_draws` of them.
#' @examplesIf pycoclust_available()
#' set.seed(1)
#' fit <- coclust(airquality, ~ gaussian(Ozone:Temp, scale = TRUE, k = 3), n_row_clusters = 3)
#' head(impute(fit))
#' @export
impute <- function(x, ...) UseMethod("impute")

#' @export
impute.default <- function(x, ...) handed_on("impute", x)

#' @rdname impute
#' @export
impute.pycoclust <- function(x, ..., data = NULL, point = "mode", n_draws = NULL, cells = NULL,
                             row_effects = NULL, adjust = NULL, cell_covariates = NULL,
                             random_state = NULL, progress = NULL) {
  filled <- call_python("impute", given("impute", "x"), x, is_random = !is.null(n_draws))
  form <- if (is.null(data)) attr(x, "form") else form_of(data, x)
  in_form(filled, form, names(x[["column_labels"]]), are_means = point == "mean")
}

#' Expected values and residuals
#'
#' `fitted()` gives each modelled cell's expected value, averaged over the uncertain clusters of its
#' row and its column. A missing cell has one too. `residuals()` gives the observed value less that.
#'
#' Levels that are numbers count as themselves, and those that are text count 1, 2 and so on. A
#' nominal column with more than two levels has no mean: it gets its most probable level, and its
#' residuals are `NA`. A curve gets its block's mean curve.
#'
#' @param object A fit.
#' @param ... Must be empty.
#' @return A data frame of the modelled columns, or a matrix if the data was one. For [from_long()]
#'   data, one line for each cell that was listed.
#' @examplesIf pycoclust_available()
#' fit <- coclust(swiss, ~ gaussian(., scale = TRUE, k = 3), n_row_clusters = 3, random_state = 1)
#' head(fitted(fit))
#' sapply(residuals(fit), sd)
#' @export
fitted.pycoclust <- function(object, ...) {
  given("fitted")
  expected_table(object, are_residuals = FALSE)
}

#' @rdname fitted.pycoclust
#' @export
residuals.pycoclust <- function(object, ...) {
  given("residuals")
  expected_table(object, are_residuals = TRUE)
}

expected_table <- function(fit, are_residuals) {
  table <- call_python("expected", list(are_residuals = are_residuals), fit)
  # A sparse matrix has no zeros left.
  if (isTRUE(attr(fit, "form")$is_sparse)) attr(fit, "form")$is_dense <- TRUE
  like_modelled(table, fit, are_means = TRUE)
}

#' Draw new tables from a fit
#'
#' Draws the modelled columns, given the clusters and the parameters.
#'
#' @inheritParams coclust
#' @param object A fit.
#' @param nsim The number of tables.
#' @param seed A seed for [set.seed()].
#' @param n_rows The number of new rows. By default each fitted row keeps its name and its cluster.
#' @return A table in the form of the data, or a list of `nsim` of them.
#' @examplesIf pycoclust_available()
#' fit <- coclust(iris, ~ gaussian(1:4, scale = TRUE, k = 3), n_row_clusters = 3, random_state = 1)
#' simulate(fit, seed = 1, n_rows = 4)
#' @export
simulate.pycoclust <- function(object, nsim = 1, seed = NULL, ..., n_rows = NULL,
                               random_state = NULL) {
  options <- given("simulate", c("object", "nsim", "seed"))
  if (!is.null(seed)) set.seed(seed)
  tables <- lapply(seq_len(nsim), function(k) {
    # One seed for all would give the same table each time.
    if (is.numeric(random_state)) options$random_state <- random_state + k - 1
    like_modelled(call_python("simulate", options, object, is_random = TRUE), object)
  })
  if (nsim == 1) tables[[1]] else tables
}

#' Perplexity of held-out cells
#'
#' The exponential of minus their mean log predictive density. Lower is better.
#'
#' @param fit A fit.
#' @param held_out A table with the form and the names of the data, and `NA` in the other cells.
#' @param ... Must be empty.
#' @return A number.
#' @examplesIf pycoclust_available()
#' cells <- scale(swiss)
#' is_held <- (row(cells) + col(cells)) %% 7 == 0
#' fit <- coclust(replace(cells, is_held, NA), n_row_clusters = 2, n_column_clusters = 2)
#' perplexity(fit, replace(cells, !is_held, NA))
#' @export
perplexity <- function(fit, held_out, ...) {
  if (!is_fit(fit)) return(handed_on("perplexity", fit))
  call_python("perplexity", given("perplexity", "fit"), fit)
}
