# To mend a failure here: add the argument to the R function with Python's default, describe it in
# an @param line, and run `make r-help`. Nothing else is needed, since all that is given is passed on.

# Python's name, and R's where it differs.
r_names <- c(
  segments = "segments.pycoclust",
  cut = "cut.pycoclust", impute = "impute.pycoclust", plot = "plot.pycoclust",
  profile = "profile.pycoclust", describe = "describe.pycoclust", rename = "rename.pycoclust",
  simulate = "simulate.pycoclust", summary = "summary.pycoclust", predict = "predict.pycoclust",
  predict_proba = "predict.pycoclust", predict_scores = "predict.pycoclust", save = "save_fit",
  load = "load_fit", draw = "posterior_draw"
)
only_in_python <- list(plot.pycoclust = "path", predict.pycoclust = "data")
only_in_r <- list(
  plot.pycoclust = c("which", "main", "sub", "xlab", "ylab"),
  simulate.pycoclust = c("nsim", "seed"),
  predict.pycoclust = c("newdata", "type", "classes", "cell_covariates") # not with scores
)

test_that("every Python function and method is in R, with its arguments and their defaults", {
  signatures <- call_python("signatures")
  expect_gt(length(signatures), 25)
  for (name in names(signatures)) {
    r_name <- if (name %in% names(r_names)) r_names[[name]] else name
    r_function <- get0(r_name, asNamespace("pycoclust"), inherits = FALSE)
    expect(!is.null(r_function), sprintf("R lacks the function %s.", r_name))
    ours <- lapply(formals(r_function), function(default) if (!is.name(default)) eval(default))
    theirs <- signatures[[name]][setdiff(names(signatures[[name]]), only_in_python[[r_name]])]
    differs <- function(key) !key %in% names(ours) || !isTRUE(all.equal(ours[[key]], theirs[[key]]))
    wanted <- vapply(Filter(differs, names(theirs)), function(key) {
      paste(key, "=", deparse1(theirs[[key]], control = NULL))
    }, "")
    expect(!length(wanted), sprintf("%s() needs %s.", r_name, toString(wanted)))
    usual <- c("fit", "x", "object", "fitted", "...", only_in_r[[r_name]])
    extra <- setdiff(names(ours), c(names(theirs), usual))
    expect(!length(extra), sprintf("%s() has %s, which Python lacks.", r_name, toString(extra)))
  }
})

test_that("a mistyped argument is refused, with the nearest name", {
  refused <- function(code, nearest) {
    expect_error(code, sprintf("Did you mean '%s'", nearest), class = "pycoclust_input_error")
  }
  refused(predict(fit, new_data = table), "newdata")
  refused(predict(fit, data = table), "newdata")
  refused(augment(fit, new_data = table), "newdata")
  refused(plot(fit, knid = "trace"), "kind")
  refused(plot(fit, "traces"), "trace")
  refused(tidy(fit, conf_int = TRUE), "conf.int")
  refused(confint(fit, resamples = 5), "n_resamples")
  refused(impute(fit, ndraws = 2), "n_draws")
  refused(simulate(fit, nrows = 2), "n_rows")
  refused(update(fit, n_row_cluster = 2), "n_row_clusters")
  refused(read_table("a.csv", skip = 1), "skip_rows")
  expect_error(residuals(fit, type = "pearson"), "no argument 'type'")
  expect_error(summary(fit, everything = TRUE), "no argument 'everything'")
})

test_that("a wrapper's own default is passed on", {
  wrapper <- function(k = 2, ...) coclust(numbers, n_row_clusters = k, n_column_clusters = 1, ...)
  expect_identical(wrapper(algorithm = "cem")$settings$algorithm, "cem")
  expect_identical(wrapper()$n_row_clusters, 2L)
})
