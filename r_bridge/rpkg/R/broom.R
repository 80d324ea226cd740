as_tidy <- function(frame) {
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(frame) else frame
}

tidy.pycoclust <- function(x, conf.int = FALSE, conf.level = 0.95, ...) {
  if (!conf.int) return(as_tidy(field(x, "params")))
  params <- conf_int(x, level = conf.level, ...)
  ours <- match(c("std_error", "lower", "upper"), names(params))
  names(params)[ours] <- c("std.error", "conf.low", "conf.high")
  as_tidy(params)
}

glance.pycoclust <- function(x, ...) {
  counts <- lapply(x[intersect(c("n_row_clusters", "n_column_clusters"), names(x))], unlist)
  scores <- c("n_views", "n_blocks", "n_parameters", "complete_loglik", "icl", "lower_bound")
  values <- c(list(model = x$model), lapply(counts, sum), x[intersect(scores, names(x))])
  if (!is.null(x[["row_labels"]])) values$nobs <- nobs(x)
  as_tidy(as.data.frame(values))
}

augment.pycoclust <- function(x, data = NULL, newdata = NULL, ...) {
  labels <- predict(x, newdata, ...)
  table <- if (!is.null(newdata)) newdata else if (!is.null(data)) data
  table <- as.data.frame(if (is.null(table)) call_python("data", fit = x) else table)
  if (nrow(table) != NROW(labels)) fail("data must have the rows that were fitted.")
  fitted_names <- if (is.data.frame(labels)) rownames(labels) else names(labels)
  rows <- seq_len(nrow(table))
  if (is.null(newdata) && .row_names_info(table) > 0 && !anyDuplicated(fitted_names)) {
    rows <- match(rownames(table), fitted_names)
    if (anyNA(rows)) fail("data has other row names than the fit. Pass it as newdata.")
  }
  if (is.data.frame(labels)) {
    table[paste0(".cluster_", names(labels))] <- lapply(labels[rows, , drop = FALSE], factor)
  } else {
    table$.cluster <- factor(unname(labels[rows]), seq_len(x$n_row_clusters))
    table$.probability <- unname(apply(predict(x, newdata, type = "prob", ...), 1, max))[rows]
  }
  if (.row_names_info(table) > 0) table <- cbind(.rownames = rownames(table), table)
  as_tidy(table)
}
