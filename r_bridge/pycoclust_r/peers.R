# Runs one R package on one table: Rscript peers.R request.rds reply.rds
paths <- commandArgs(trailingOnly = TRUE)
request <- readRDS(paths[1])
arguments <- request$arguments

slots <- function(fit, wanted) {
  sapply(intersect(wanted, methods::slotNames(fit)), methods::slot, object = fit, simplify = FALSE)
}
clust_slots <- c("zr", "zc", "params", "icl")

# Names of our own, since lavaan and psych read only some of the user's.
items <- function(values) stats::setNames(as.data.frame(values), paste0("x", seq_len(ncol(values))))

run_lavaan <- function(values, scales, is_ordered, weights) {
  data <- items(values)
  columns <- names(data)
  factors <- paste0("f", seq_len(max(scales)))
  model <- paste(factors, "=~", tapply(columns, scales, paste, collapse = " + "), collapse = "\n")
  data$weight <- weights
  warned <- character()
  cfa <- function(...) {
    fit <- withCallingHandlers(lavaan::cfa(model, ..., std.lv = TRUE), warning = function(warning) {
      warned <<- c(warned, gsub("\\s+", " ", sub("lavaan.*?: *", "", conditionMessage(warning))))
    })
    if (!lavaan::lavInspect(fit, "converged")) stop("Its estimates did not converge.")
    fit
  }
  estimates <- function(fit, what, ...) {
    lines <- lavaan::standardizedSolution(fit, ...)
    at <- function(...) lines[[what]][match(paste(...), paste(lines$lhs, lines$op, lines$rhs))]
    list(loadings = at(factors[scales], "=~", columns),
         correlations = outer(factors, factors, function(a, b) at(a, "~~", b)))
  }
  holes <- if (!anyNA(values)) "listwise" else if (is_ordered) "pairwise" else "ml"
  usual <- cfa(data, ordered = if (is_ordered) columns, missing = holes,
               sampling.weights = if (!is.null(weights)) "weight")
  by_likelihood <- if (!is_ordered) usual else {
    polychoric <- lavaan::lavInspect(usual, "sampstat")$cov
    cfa(sample.cov = positive_definite(polychoric), sample.nobs = nrow(data), se = "none")
  }
  wanted <- c(df = "df", chi2 = "chisq", cfi = "cfi", tli = "tli", rmsea = "rmsea", srmr = "srmr")
  if (is_ordered) wanted[1:5] <- paste0(wanted[1:5], ".scaled")
  indices <- stats::setNames(as.list(unclass(lavaan::fitMeasures(usual))[wanted]), names(wanted))
  errors <- estimates(usual, "se")
  c(estimates(by_likelihood, "est.std", se = FALSE), list(
    loading_errors = errors$loadings, correlation_errors = errors$correlations, indices = indices,
    usual_loadings = estimates(usual, "est.std", se = FALSE)$loadings,
    warnings = as.list(unique(warned))
  ))
}

# Correlations that are estimated pair by pair need not be those of any distribution.
positive_definite <- function(r) {
  parts <- eigen(r, symmetric = TRUE)
  r[] <- stats::cov2cor(parts$vectors %*% (pmax(parts$values, 0.01) * t(parts$vectors)))
  r
}

run_psych <- function(values, transformed, scales, keys, is_ordered) {
  data <- items(values)
  by_scale <- split(seq_along(scales), scales)
  analyses <- lapply(by_scale, function(j) psych::alpha(data[j], keys = keys[j], delete = FALSE))
  r <- latent_correlations(items(transformed), is_ordered)
  factors <- function(r, n) unclass(psych::fa(r, n, fm = "ml", rotate = "none")$loadings)
  omega <- function(j) {
    if (length(j) < 3) return(NA_real_)
    loadings <- abs(factors(r[j, j], 1))
    sum(loadings)^2 / (sum(loadings)^2 + sum(1 - loadings^2))
  }
  pattern <- factors(r, max(scales))
  if (max(scales) > 1) pattern <- unclass(stats::promax(pattern)$loadings)
  total <- function(name) unname(vapply(analyses, function(each) each$total[[name]], 0))
  list(
    alpha = total("raw_alpha"), alpha_error = total("ase"), pattern = unname(pattern),
    item_rest = unsplit(lapply(analyses, function(each) each$item.stats$r.drop), scales),
    omega = unname(vapply(by_scale, omega, 0))
  )
}

# psych's polychoric correlations take at most eight levels.
latent_correlations <- function(data, is_ordered) {
  n_levels <- vapply(data, function(column) nlevels(factor(column)), 0)
  is_ordered <- is_ordered & n_levels <= 8
  data[is_ordered] <- lapply(data[is_ordered], function(column) as.integer(factor(column)))
  r <- stats::cor(data, use = "pairwise")
  if (sum(is_ordered) > 1) {
    r[is_ordered, is_ordered] <- psych::polychoric(data[is_ordered], global = FALSE, correct = 0)$rho
  }
  if (any(is_ordered) && !all(is_ordered)) {
    r[is_ordered, !is_ordered] <- psych::polyserial(data[!is_ordered], data[is_ordered])
    r[!is_ordered, is_ordered] <- t(r[is_ordered, !is_ordered])
  }
  if (anyNA(r)) stop("Some columns have no rows in common.")
  positive_definite(r)
}

run_mclust <- function(scores, n_components, model, most, start) {
  if (ncol(scores) == 1) model <- substr(model, 1, 1)
  # Only these two families are blind to the scores' units and rotation.
  models <- if (ncol(scores) == 1) c("E", "V") else c("EEE", "VVV")
  bic <- mclust::mclustBIC(scores, seq_len(most), models, verbose = FALSE)
  best <- function(table) which.max(apply(unclass(table), 1, max, -Inf, na.rm = TRUE))[[1]]
  fit <- mclust::Mclust(scores, n_components, model, x = bic, verbose = FALSE)
  again <- if (n_components > 1 && !is.null(start)) mclust::me(scores, model, start)
  is_from_our_start <- isTRUE(again$loglik > max(fit$loglik, -Inf) + 0.5)
  if (is_from_our_start) fit <- again
  if (is.null(fit)) stop("It found no mixture of that many components.")
  list(
    probabilities = unname(fit$z), loglik = fit$loglik, is_from_our_start = is_from_our_start,
    n_by_bic = best(bic), n_by_icl = best(mclust::mclustICL(scores, x = bic)), most = most
  )
}

runners <- list(
  lavaan = function() do.call(run_lavaan, arguments),
  psych = function() do.call(run_psych, arguments),
  mclust = function() do.call(run_mclust, arguments),
  blockcluster = function() {
    arguments$strategy <- do.call(blockcluster::coclusterStrategy, arguments$strategy)
    fit <- do.call(getExportedValue("blockcluster", request$name), arguments)
    if (!fit@successful) stop(fit@message)
    slots(fit, c(
      "rowclass", "colclass", "rowposteriorprob", "colposteriorprob",
      "classmean", "classvariance", "classdispersion", "classgamma", "likelihood"
    ))
  },
  mixedClust = function() slots(do.call(mixedClust::mixedCoclust, arguments), clust_slots),
  ordinalClust = function() slots(do.call(ordinalClust::boscoclust, arguments), clust_slots),
  blockmodels = function() {
    total <- arguments$explore_min
    model <- do.call(getExportedValue("blockmodels", request$name), arguments)
    model$estimate()
    chosen <- if (is.null(total)) which.max(model$ICL) else total
    groups <- model$memberships[[chosen]]
    c(list(rows = groups$Z1, columns = groups$Z2), model$model_parameters[[chosen]])
  }
)

reply <- if (!requireNamespace(request$package, quietly = TRUE)) {
  list(is_missing = TRUE)
} else {
  suppressMessages(library(request$package, character.only = TRUE))
  set.seed(request$seed)
  tryCatch({
    seconds <- system.time(fit <- runners[[request$package]]())[["elapsed"]]
    list(fit = fit, seconds = seconds, version = format(utils::packageVersion(request$package)))
  }, error = function(error) list(error = conditionMessage(error)))
}
saveRDS(reply, paths[2], version = 2, compress = FALSE)
