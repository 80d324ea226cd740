#' Survey weights and sampling designs
#'
#' [coclust()], [factor_blocks()] and [parameter_wise()] take a design in any of these ways.
#'
#' * `row_weights = ~w` names a column of weights, and `~ 1 / p` computes them from the data.
#' * A design of the survey package, as `data`, gives its variables, weights, strata and clusters.
#' * `row_weights = SurveyDesign(~w, strata = ~region, clusters = ~school)` needs no other package.
#'
#' The columns that make the design are not modelled. [conf_int()] and [stability()] respect the
#' strata and the first-stage clusters, which are taken as drawn with replacement. So a finite
#' population correction and calibration are not used, and a warning says so.
#'
#' @param weights,strata,clusters Each is a formula, a column's name, or one value for each row.
#'   Clusters are nested in the strata.
#' @param ... Must be empty.
#' @return A value for `row_weights`.
#' @examplesIf pycoclust_available() && requireNamespace("survey", quietly = TRUE)
#' data(api, package = "survey")
#' schools <- survey::svydesign(~dnum, weights = ~pw, data = apiclus1)
#' fit <- factor_blocks(schools, ~ gaussian(api00, meals, ell, col.grad), n_row_clusters = 1,
#'                      n_column_clusters = 1)
#' subset(conf_int(fit), parameter == "loading")
#' @export
SurveyDesign <- function(weights = NULL, ..., strata = NULL, clusters = NULL) {
  structure(given("SurveyDesign"), class = "pycoclust_design")
}

is_survey <- function(x) inherits(x, c("survey.design", "svyrep.design"))

survey_rows <- function(design) {
  if (!is.data.frame(design[["variables"]])) {
    refuse("This design holds no data frame. Make it with svydesign(..., data = a data frame).")
  }
  design$variables
}

# What a one-sided formula gives for each row: a column's name, or else values.
row_values <- function(formula, data, name) {
  if (!inherits(formula, "formula")) return(formula)
  if (length(formula) != 2) refuse("The formula of %s has no left side. Start it with ~.", name)
  term <- formula[[2]]
  if (is.name(term) && (is.character(data) || deparse1(term, backtick = FALSE) %in% colnames(data))) {
    return(as.character(term))
  }
  if (head_of(term) == "+") {
    refuse("%s takes one column. For a sum, write ~ I(%s).", name, deparse1(term))
  }
  values <- tryCatch(
    eval(term, if (is.data.frame(data) || is.matrix(data)) as.data.frame(data), environment(formula)),
    error = function(error) {
      unknown <- setdiff(all.vars(term), colnames(data))
      hint <- if (length(unknown)) suggestion(unknown[1], colnames(data) %||% "") else ""
      refuse("%s = %s cannot be evaluated: %s.%s", name, deparse1(formula),
             conditionMessage(error), hint)
    }
  )
  if (!is.atomic(values)) refuse("%s = %s is no column of the data.", name, deparse1(formula))
  as.vector(values)
}

# Its parts go by name where the data has them, so that the summary and the report can say which.
design_of <- function(survey) {
  if (!inherits(survey, "survey.design2")) {
    refuse(paste("Only a design from svydesign() can be resampled, and this is a %s. Pass its",
                 "data, with its weights as row_weights."), class(survey)[1])
  }
  rows <- survey_rows(survey)
  by_name <- function(values, names, are_same) {
    Find(function(name) name %in% names(rows) && are_same(rows[[name]], values), names) %||% values
  }
  are_equal <- function(a, b) isTRUE(all.equal(as.vector(a), b))
  are_alike <- function(a, b) identical(match(a, a), match(b, b))
  strata <- survey$strata[[1]]
  clusters <- survey$cluster[[1]]
  unused <- c("finite population correction"[!is.null(survey$fpc$popsize) || !isFALSE(survey$pps)],
              "calibration"[!is.null(survey$postStrata)])
  if (length(unused)) {
    caution(sprintf("Standard errors will not use the design's %s, so they may be too large.",
                    paste(unused, collapse = " or ")))
  }
  n_clusters <- tapply(as.character(clusters), strata, function(ids) length(unique(ids)))
  if (anyDuplicated(clusters) && any(n_clusters[as.character(strata)] < survey$fpc$sampsize[, 1])) {
    caution(paste("This subset has lost whole clusters, which its standard errors should count.",
                  "To keep them at weight 0, write design[rows, , drop = FALSE]."))
  }
  SurveyDesign(
    by_name(unname(1 / survey$prob), names(survey$allprob), are_equal),
    strata = if (survey$has.strata) by_name(as.character(strata), names(survey$strata)[1], are_alike),
    clusters = if (anyDuplicated(clusters)) {
      by_name(as.character(clusters), names(survey$cluster)[1], are_alike)
    }
  )
}

# The arguments of a model, with any design in the form that Python takes. Their attribute
# `design_columns` has the columns that it was computed from.
with_design <- function(arguments, model) {
  data <- arguments[["data"]]
  design <- arguments[["row_weights"]]
  if (is_survey(data)) {
    if (!"row_weights" %in% names(formals(model))) {
      refuse("%s() takes no weights, and so no design. Pass design$variables to ignore it.", model)
    }
    if (!is.null(design)) refuse("The design has its own weights. Remove row_weights.")
    design <- data
    arguments$data <- data <- survey_rows(design)
  }
  used <- function(part) if (inherits(part, "formula")) all.vars(part)
  columns <- used(design)
  if (is_survey(design)) {
    columns <- c(names(design$allprob), colnames(design$fpc$popsize),
                 names(design$strata)[design$has.strata], names(design$cluster))
    design <- design_of(design)
  }
  if (inherits(design, "pycoclust_design")) {
    columns <- c(columns, unlist(lapply(design, used)))
    design[] <- Map(row_values, design, list(data), names(design))
  }
  if (!is.null(design)) arguments$row_weights <- row_values(design, data, "row_weights")
  by_name <- unlist(Filter(function(part) length(part) == 1, as.list(arguments[["row_weights"]])))
  structure(arguments, design_columns = setdiff(columns, by_name))
}

# The formula without these columns, unless it names them itself.
without <- function(formula, columns) {
  if (!length(columns) || is.character(formula)) return(formula)
  formula <- formula %||% ~.
  for (name in setdiff(columns, all.vars(formula))) {
    formula[[length(formula)]] <- call("-", formula[[length(formula)]], as.name(name))
  }
  formula
}
