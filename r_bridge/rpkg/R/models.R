# Each function shows Python's arguments and defaults, and passes on those that were given.

fit_model <- function(name, arguments, call) {
  arguments <- with_design(arguments, name)
  data <- arguments[["data"]]
  if (is.null(data) && name != "consensus") refuse("%s() needs a table as its data.", name)
  arguments <- with_covariates(arguments)
  coding <- attr(arguments[["adjust"]], "coding")
  used <- c(attr(arguments, "design_columns"), all.vars(coding$terms))
  formula <- without(arguments[["formula"]], intersect(used, colnames(data)))
  arguments["formula"] <- list(formula_for_python(formula, data))
  if (is.function(call[[1]])) call[[1]] <- call("::", quote(pycoclust), as.name(name))
  fit <- call_python(name, arguments, is_random = TRUE)
  structure(fit, form = c(form_of(data, fit), list(coding = coding)), call = call)
}

#' Latent block model
#'
#' Clusters the rows of a table, and the columns of each column set, so that the cells of a block
#' share one distribution. With nothing given it infers the column types and chooses every number
#' of clusters. [set.seed()] decides the result.
#'
#' @param data A data frame, a matrix, or another of [the forms of data][pycoclust-data].
#' @param formula The columns and their families, such as `~ ordinal(q1:q40) + gaussian(age)`. By
#'   default they are inferred. See [pycoclust-formula].
#' @param ... Must be empty. The arguments after it are given by their full names.
#' @param n_row_clusters,n_column_clusters A number, several to choose among, or `NULL` to choose
#'   freely. `n_column_clusters` applies to each set that has no `k` of its own.
#' @param algorithm SEM-Gibbs (`"sem"`), variational EM (`"vem"`) or classification EM (`"cem"`).
#' @param search How open numbers are searched: `"split_merge"` (the default), `"greedy"` or
#'   `"exhaustive"`.
#' @param criterion What the search compares: the ICL-BIC (`"icl"`), the ICL with conjugate priors
#'   integrated out (`"exact_icl"`), or the `"perplexity"` of held-out cells.
#' @param row_labels,column_labels Labels that are known, as numbers from 1 or as names, and `NA`
#'   elsewhere. A named vector is matched by name.
#' @param row_weights Survey weights, as a vector, a column's name, a formula such as `~w`, or a
#'   [design][SurveyDesign()]. They weight the estimates and the proportions, and their unit has no
#'   effect.
#' @param frequency_weights Whether `row_weights` are whole numbers of identical rows, as in a table
#'   of response patterns. The sample's size is then their sum.
#' @param equal_proportions Whether to hold the clusters' shares equal, or `"rows"` or `"columns"`
#'   for one side only.
#' @param proportion_prior The parameter of a symmetric Dirichlet prior on the shares. 1 is none.
#' @param priors A named list of the priors on block parameters, for `criterion = "exact_icl"`.
#' @param init The kind of start: `"spectral"` or `"random"`.
#' @param n_init The most starts: 10, or 1 for random starts.
#' @param n_iter,burn_in The SEM-Gibbs iterations in all, and how many of them are discarded: 100
#'   and 20. The EM algorithms stop at convergence, or after 500.
#' @param random_state A seed that overrides R's. It gives the same result as in Python.
#' @param n_jobs The number of threads, or -1 for every core. It never changes a result.
#' @param progress Whether to show a progress bar.
#' @param adjust Row covariates whose [effects][effects.pycoclust()] are taken out: a formula such as
#'   `~ site + age`, the names of columns, or a data frame.
#' @param cell_covariates A named list of matrices, each with a number for every cell.
#' @return A [fit][pycoclust-fit].
#' @family models
#' @examplesIf pycoclust_available()
#' set.seed(1)
#' fit <- coclust(mtcars, ~ gaussian(mpg, disp:qsec, scale = TRUE) + binary(vs, am))
#' summary(fit)
#' plot(fit)
#' @export
coclust <- function(data, formula = NULL, ..., n_row_clusters = NULL, n_column_clusters = NULL,
                    algorithm = "sem", search = NULL, criterion = "icl", row_labels = NULL,
                    column_labels = NULL, row_weights = NULL, frequency_weights = FALSE,
                    equal_proportions = FALSE, proportion_prior = 1, priors = NULL,
                    init = "spectral", n_init = NULL, n_iter = NULL, burn_in = NULL,
                    random_state = NULL, n_jobs = NULL, progress = NULL, adjust = NULL,
                    cell_covariates = NULL) {
  fit_model("coclust", given("coclust"), match.call())
}

#' Factor blocks
#'
#' Finds the columns that measure one thing, whatever their types, units and directions, and the
#' groups of rows in those measures. Each row has a score for each column cluster. No groups
#' is a fair answer: the fit is then a factor analysis in which each column loads on one factor.
#'
#' @inheritParams coclust
#' @param n_row_clusters,n_column_clusters A number, several to choose among, or `NULL` to choose
#'   freely. `n_column_clusters` is for all sets together. Where the rows form no groups, a given
#'   number of row clusters gives that many [segments()].
#' @param covariance That of the scores within a row cluster: `"none"`, `"shared"`, `"diagonal"` or
#'   `"full"`. By default it is chosen.
#' @param criterion How the row clusters are counted. `"groups"` counts the modes that valleys keep
#'   apart. `"bic"` and `"icl"` count the mixture's components, as textbooks do.
#' @param keep_outliers Whether rows that lie far from all others shape the estimates.
#' @param row_labels,column_labels Labels that are known, as numbers from 1 or as names, and `NA`
#'   elsewhere. A whole scoring key as `column_labels` gives a confirmatory analysis.
#' @param n_init The random starts for each number of row clusters, 4 by default.
#' @param n_iter The most iterations of the final run of EM, 500 by default.
#' @return A [fit][pycoclust-fit] that also has `loadings`, `scores`, `score_means`, `correlations`
#'   and `reliability`. `has_groups` is its verdict on groups of rows, `separation` the evidence, and
#'   `outliers` the rows that it set aside. [lavaan_model()] lists the evidence for its scales.
#'   `predict(fit, newdata, type = "scores")` scores new rows.
#' @family models
#' @examplesIf pycoclust_available()
#' set.seed(1)
#' fit <- factor_blocks(USJudgeRatings, n_row_clusters = 1, n_column_clusters = 2)
#' fit$loadings
#' plot(fit, "loadings")
#' @export
factor_blocks <- function(data, formula = NULL, ..., n_row_clusters = NULL,
                          n_column_clusters = NULL, covariance = NULL, criterion = "groups",
                          keep_outliers = FALSE, row_labels = NULL, column_labels = NULL,
                          row_weights = NULL, frequency_weights = FALSE, n_init = NULL,
                          n_iter = NULL, random_state = NULL, n_jobs = NULL, progress = NULL,
                          adjust = NULL) {
  fit_model("factor_blocks", given("factor_blocks"), match.call())
}

#' Parameter-wise co-clustering
#'
#' Clusters the rows once and the Gaussian columns twice, by mean and by variance. Without a
#' formula every numeric column is Gaussian.
#'
#' @inheritParams coclust
#' @param n_row_clusters,n_mean_clusters,n_variance_clusters A number, several to choose among, or
#'   `NULL` to choose freely.
#' @param row_labels Labels that are known, as numbers from 1 or as names, and `NA` elsewhere.
#' @return A [fit][pycoclust-fit] that also has `mean_labels` and `variance_labels`.
#' @family models
#' @examplesIf pycoclust_available()
#' set.seed(1)
#' fit <- parameter_wise(USJudgeRatings, n_row_clusters = 3, n_mean_clusters = 2,
#'                       n_variance_clusters = 2)
#' table(fit$mean_labels, fit$variance_labels)
#' @export
parameter_wise <- function(data, formula = NULL, ..., n_row_clusters = NULL, n_mean_clusters = NULL,
                           n_variance_clusters = NULL, algorithm = "sem", search = NULL,
                           criterion = "icl", row_labels = NULL, row_weights = NULL,
                           frequency_weights = FALSE, init = "spectral", n_init = NULL,
                           n_iter = NULL, burn_in = NULL, random_state = NULL, n_jobs = NULL,
                           progress = NULL) {
  fit_model("parameter_wise", given("parameter_wise"), match.call())
}

#' Multi-view co-clustering
#'
#' Divides the columns into views, and co-clusters each view with row clusters of its own.
#'
#' @inheritParams coclust
#' @param max_views,max_row_clusters,max_column_clusters The most of each that can be found.
#' @param concentration Of the stick-breaking priors: one number, or a vector with the names
#'   `views`, `rows` and `columns`.
#' @param priors A named list of the priors on block parameters. By default they suit the data.
#' @param n_init The number of starts.
#' @param n_iter The most iterations of variational Bayes.
#' @param fit A multi-view fit.
#' @param number A view's number, from 1.
#' @return A [fit][pycoclust-fit] with `view_labels`, whose `row_labels` have a column for each
#'   view. `fit_view()` gives one view as a fit that every method takes.
#' @family models
#' @examplesIf pycoclust_available()
#' set.seed(1)
#' fit <- multi_view(scale(swiss), n_init = 1)
#' fit$view_labels
#' fit_view(fit, 1)
#' @export
multi_view <- function(data, formula = NULL, ..., max_views = 50, max_row_clusters = 30,
                       max_column_clusters = 30, concentration = 1, priors = NULL, n_init = 3,
                       n_iter = 200, random_state = NULL, n_jobs = NULL, progress = NULL) {
  fit_model("multi_view", given("multi_view"), match.call())
}

#' @rdname multi_view
#' @export
fit_view <- function(fit, number) derived(call_python("view", list(number = number), fit), fit)

#' Dirichlet process co-clustering
#'
#' Samples a grid of blocks, with the numbers of row and column clusters inferred.
#'
#' @inheritParams multi_view
#' @param concentration Of the Dirichlet processes: one number, or a vector with the names `rows`
#'   and `columns`. By default it is inferred.
#' @param n_chains The number of chains.
#' @param n_iter,burn_in Each chain's sweeps in all, and how many are discarded: 400 and 100.
#' @return A [fit][pycoclust-fit] at the posterior's point estimate, with `cluster_counts` and
#'   `diagnostics`. See [posterior_draw()].
#' @family models
#' @examplesIf pycoclust_available()
#' set.seed(1)
#' # One short chain keeps the example quick. Use the defaults in earnest.
#' fit <- dirichlet_process(scale(swiss), n_chains = 1, n_iter = 40)
#' fit$cluster_counts
#' @export
dirichlet_process <- function(data, formula = NULL, ..., concentration = NULL, priors = NULL,
                              n_chains = 4, n_iter = NULL, burn_in = NULL, random_state = NULL,
                              n_jobs = NULL, progress = NULL) {
  fit_model("dirichlet_process", given("dirichlet_process"), match.call())
}

#' Mondrian process co-clustering
#'
#' Samples nested blocks that need not form a grid.
#'
#' @inheritParams dirichlet_process
#' @param budget Of the Mondrian process. The prior expects `(1 + budget)^2` blocks.
#' @return A [fit][pycoclust-fit] with `n_blocks` and `tree`. [block_labels()] gives each cell's
#'   block.
#' @family models
#' @examplesIf pycoclust_available()
#' set.seed(1)
#' # One short chain keeps the example quick. Use the defaults in earnest.
#' plot(mondrian(scale(swiss), n_chains = 1, n_iter = 20))
#' @export
mondrian <- function(data, formula = NULL, ..., budget = 1, priors = NULL, n_chains = 4,
                     n_iter = NULL, burn_in = NULL, random_state = NULL, n_jobs = NULL,
                     progress = NULL) {
  fit_model("mondrian", given("mondrian"), match.call())
}

#' Mixed-membership co-clustering
#'
#' Latent Dirichlet co-clustering, in which each row and each column is a blend of clusters.
#'
#' @inheritParams dirichlet_process
#' @inheritParams coclust
#' @param concentration The total of the Dirichlet prior on each blend: one number, or a vector with
#'   the names `rows` and `columns`. By default it is inferred.
#' @param n_iter,burn_in Each chain's sweeps in all, and how many are discarded: 300 and 150.
#' @return A [fit][pycoclust-fit] with `row_memberships` and `column_memberships`.
#' @family models
#' @examplesIf pycoclust_available()
#' set.seed(1)
#' # One short chain keeps the example quick. Use the defaults in earnest.
#' fit <- mixed_membership(dataset("house_votes"), n_row_clusters = 2, n_column_clusters = 2,
#'                         n_chains = 1, n_iter = 40)
#' head(fit$row_memberships)
#' @export
mixed_membership <- function(data, formula = NULL, ..., n_row_clusters = NULL,
                             n_column_clusters = NULL, concentration = NULL, priors = NULL,
                             n_chains = 2, n_iter = NULL, burn_in = NULL, random_state = NULL,
                             n_jobs = NULL, progress = NULL) {
  fit_model("mixed_membership", given("mixed_membership"), match.call())
}

#' Combine several fits
#'
#' `consensus()` finds one co-clustering from the labels of several. `average()` averages their
#' predictions, for [impute()] and [perplexity()].
#'
#' @inheritParams dirichlet_process
#' @param fits A list of fits of one table. `consensus()` also takes
#'   `list(row_labels, column_labels)` pairs from any tool, aligned by name.
#' @param prior `"dirichlet"` for a grid, or `"mondrian"` for nested blocks.
#' @param data,formula The table that gives the blocks their parameters, as in [coclust()]. The
#'   default is the first fit's own.
#' @param budget,cell_weight For the Mondrian prior: its budget, and what one cell of a fit counts
#'   for. By default the cells that one label decides count as one.
#' @param weights One number for each fit. They are equal by default.
#' @return A [fit][pycoclust-fit]. A consensus has its `agreement` with each of the fits.
#' @family models
#' @examplesIf pycoclust_available()
#' set.seed(1)
#' fits <- lapply(2:3, function(k) coclust(scale(swiss), n_row_clusters = k, n_column_clusters = 2))
#' # One short chain keeps the example quick. Use the defaults in earnest.
#' consensus(fits, n_chains = 1, n_iter = 20)$agreement
#' average(fits)$members
#' @export
consensus <- function(fits, prior = "dirichlet", ..., data = NULL, formula = NULL,
                      concentration = NULL, budget = NULL, cell_weight = NULL, priors = NULL,
                      n_chains = 4, n_iter = NULL, burn_in = NULL, random_state = NULL,
                      n_jobs = NULL, progress = NULL) {
  fit <- fit_model("consensus", given("consensus"), match.call())
  if (is.null(data)) derived(fit, fits[[1]]) else fit
}

#' @rdname consensus
#' @export
average <- function(fits, ..., weights = NULL) {
  derived(call_python("average", given("average")), fits[[1]])
}
