# What can be asked of a fit.

print.pycoclust <- function(x, ...) {
  cat(x$text$head, "\n", sep = "")
  invisible(x)
}

summary.pycoclust <- function(object, ...) {
  structure(list(text = object$text$all), class = "pycoclust_tables")
}

print.pycoclust_tables <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}

field <- function(fit, name) {
  if (is.null(fit[[name]])) fail(sprintf("A fit of the %s model has no %s.", fit$model, name))
  fit[[name]]
}

predict.pycoclust <- function(object, newdata = NULL, type = c("cluster", "prob", "class"), ...) {
  type <- match.arg(type)
  if (is.null(newdata)) {
    fields <- c(cluster = "row_labels", prob = "row_probabilities", class = "row_classes")
    return(field(object, fields[[type]]))
  }
  arguments <- c(list(data = newdata, ...), if (type == "class") list(classes = TRUE))
  call_python(if (type == "prob") "predict_proba" else "predict", arguments, object)
}

impute <- function(x, ...) UseMethod("impute")

impute.pycoclust <- function(x, ...) {
  options <- list(...)
  filled <- call_python("impute", options, x, is_random = !is.null(options[["n_draws"]]))
  in_form(filled, if (is.null(options[["data"]])) attr(x, "form") else form_of(options$data))
}

simulate.pycoclust <- function(object, nsim = 1, seed = NULL, ...) {
  if (!is.null(seed)) set.seed(seed)
  options <- list(...)
  tables <- lapply(seq_len(nsim), function(k) {
    in_form(call_python("simulate", options, object, is_random = TRUE), attr(object, "form"))
  })
  if (nsim == 1) tables[[1]] else tables
}

coef.pycoclust <- function(object, ...) {
  params <- field(object, "params")
  view <- if (!is.null(params[["view"]])) paste0("view", params$view, ".")
  block <- paste0("[", params$row_cluster, ",", params$column_cluster, "]")
  names <- paste0(view, params$set, ".", params$parameter, block, recycle0 = FALSE)
  stats::setNames(params$estimate, names[seq_len(nrow(params))])
}

nobs.pycoclust <- function(object, ...) NROW(field(object, "row_labels"))

logLik.pycoclust <- function(object, ...) {
  value <- field(object, "complete_loglik")
  structure(value, df = object$n_parameters, nobs = nobs(object), class = "logLik")
}

confint.pycoclust <- function(object, parm, level = 0.95, ...) {
  bounds <- as.matrix(conf_int(object, level = level, ...)[c("lower", "upper")])
  dimnames(bounds) <- list(names(coef(object)), paste(50 + c(-50, 50) * level, "%"))
  if (missing(parm)) bounds else bounds[parm, , drop = FALSE]
}

profile.pycoclust <- function(fitted, covariates, ...) {
  if (is.atomic(covariates) && is.null(dim(covariates))) {
    covariates <- data.frame(covariate = covariates)
  }
  # Without row names of their own, the covariates are in the order of the fitted rows.
  if (is.data.frame(covariates) && .row_names_info(covariates) == -nobs(fitted)) {
    covariates <- as.data.frame(covariates)
    rownames(covariates) <- names(fitted$row_labels)
  }
  call_python("profile", list(covariates = covariates, ...), fitted)
}

conf_int <- function(fit, ...) call_python("conf_int", list(...), fit, is_random = TRUE)

stability <- function(fit, ...) call_python("stability", list(...), fit, is_random = TRUE)

least_certain <- function(fit, ...) call_python("least_certain", list(...), fit)

contributions <- function(fit, ...) call_python("contributions", list(...), fit)

separating_columns <- function(fit, ...) call_python("separating_columns", list(...), fit)

check_blocks <- function(fit, ...) call_python("check_blocks", list(...), fit)

coassignment <- function(fit, ...) call_python("coassignment", list(...), fit)

block_labels <- function(fit, ...) call_python("block_labels", list(...), fit)

perplexity <- function(fit, held_out) call_python("perplexity", list(held_out = held_out), fit)

compare <- function(fit_a, fit_b) call_python("compare", list(fit_a = fit_a, fit_b = fit_b))

posterior_draw <- function(fit, number) {
  if (!isTRUE(number %in% seq_len(field(fit, "n_draws")))) {
    fail(sprintf("number must be a whole number from 1 to %d.", fit$n_draws))
  }
  structure(call_python("draw", list(number = number - 1), fit), form = attr(fit, "form"))
}

fit_view <- function(fit, number) {
  structure(call_python("view", list(number = number), fit), form = attr(fit, "form"))
}

report <- function(fit, path) {
  call_python("report", list(path = path), fit)
  invisible(path)
}

save_fit <- function(fit, path) {
  call_python("save", list(path = path), fit)
  invisible(path)
}

load_fit <- function(path) call_python("load", list(path = path))
