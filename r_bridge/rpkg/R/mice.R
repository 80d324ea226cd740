#' Multiple imputations for mice
#'
#' Hands several random tables of [impute()] to mice, whose `with()` and `pool()` then apply Rubin's
#' rules. The tables are independent draws, so there is no chain to converge, and `plot()` shows the
#' mean and the standard deviation of each one's imputed values as points.
#'
#' @inheritParams coclust
#' @param fit A fit.
#' @param m The number of tables.
#' @return A `mids` object, without any list columns, and with labelled answers as factors.
#' @examplesIf pycoclust_available() && requireNamespace("mice", quietly = TRUE)
#' set.seed(1)
#' fit <- coclust(airquality, ~ gaussian(Ozone:Temp, scale = TRUE, k = 3), n_row_clusters = 3)
#' summary(mice::pool(with(as_mids(fit, m = 5), lm(Ozone ~ Temp))))
#' @export
as_mids <- function(fit, m = 5, ..., random_state = NULL) {
  options <- given("as_mids", c("fit", "m"))
  need_package("mice", "as_mids()")
  need_fit(fit, "as_mids")
  incomplete <- call_python("data", fit = fit)
  tables <- call_python("impute", c(list(n_draws = m), options), fit, is_random = TRUE)
  kept <- names(Filter(function(column) !is.list(column) && !is.complex(column), incomplete))
  # Text becomes factors with the same levels in every table.
  long <- do.call(rbind, c(lapply(c(list(incomplete), tables), `[`, kept), make.row.names = FALSE))
  long[] <- lapply(long, function(column) if (is.character(column)) factor(column) else column)
  is_first <- seq_len(nrow(long)) <= nrow(incomplete)
  # mice writes formulas, so it is shown syntactic names. It also records R's seed.
  names(long) <- make.names(kept, unique = TRUE)
  if (!exists(".Random.seed", globalenv())) stats::runif(1)
  mids <- mice::mice(long[is_first, , drop = FALSE], m = m, maxit = 0, method = "",
                     remove.collinear = FALSE, remove.constant = FALSE, allow.na = TRUE)
  for (j in seq_along(kept)) {
    holes <- which(mids$where[, j])
    draws <- lapply(seq_len(m), function(k) long[[j]][k * nrow(incomplete) + holes])
    mids$imp[[j]] <- data.frame(stats::setNames(draws, seq_len(m)), check.names = FALSE,
                                row.names = rownames(incomplete)[holes])
  }
  names(mids$data) <- names(mids$imp) <- names(mids$nmis) <- colnames(mids$where) <- kept
  rownames(mids$data) <- rownames(mids$where) <- rownames(incomplete)
  mids$call <- match.call()
  structure(with_moments(mids), class = c("pycoclust_mids", class(mids)))
}

# mice keeps these for each iteration, and takes a factor by its codes.
with_moments <- function(mids) {
  moments <- function(of) {
    by_column <- lapply(mids$imp, function(draws) {
      vapply(draws, function(x) if (length(x)) of(as.numeric(x)) else NA_real_, 0)
    })
    array(do.call(rbind, by_column), c(length(by_column), 1, mids$m),
          list(names(mids$method), 1, paste("Chain", seq_len(mids$m))))
  }
  mids$iteration <- 1
  mids$chainMean <- moments(mean)
  mids$chainVar <- moments(stats::var)
  mids
}

# mice's figures paste the names of all columns into a formula.
with_syntactic_names <- function(mids) {
  names <- make.names(names(mids$data), unique = TRUE)
  names(mids$data) <- names(mids$imp) <- names(mids$nmis) <- colnames(mids$where) <- names
  structure(mids, class = setdiff(class(mids), "pycoclust_mids"))
}

#' @export
plot.pycoclust_mids <- function(x, ..., type = "p") {
  if (!any(x$where)) refuse("No cell was missing, so there are no imputations to plot.")
  plot(with_syntactic_names(x), ..., type = type)
}

# A formula of the user's own has the columns' true names, and so is left to mice.
of_every_column <- function(figure) {
  function(x, data, ...) {
    if (!missing(data)) return(NextMethod())
    getExportedValue("lattice", figure)(with_syntactic_names(x), ...)
  }
}

#' @rawNamespace S3method(lattice::bwplot, pycoclust_mids)
bwplot.pycoclust_mids <- of_every_column("bwplot")

#' @rawNamespace S3method(lattice::densityplot, pycoclust_mids)
densityplot.pycoclust_mids <- of_every_column("densityplot")

#' @rawNamespace S3method(lattice::stripplot, pycoclust_mids)
stripplot.pycoclust_mids <- of_every_column("stripplot")
