planted <- function(n = 45) {
  set.seed(1)
  rows <- rep(1:3, length.out = n)
  noisy <- function(means) round(rnorm(n, means[rows], 0.4), 3)
  answer <- function(means) {
    cut(noisy(means), c(-Inf, 1.5, 2.5, Inf), c("low", "m\u00e9dium", "high"), ordered_result = TRUE)
  }
  frame <- data.frame(
    x1 = noisy(c(0, 3, 6)), x2 = noisy(c(0, 3, 6)), `net income` = noisy(c(6, 0, 3)),
    x4 = noisy(c(6, 0, 3)), q1 = answer(1:3), q2 = answer(1:3), q3 = answer(3:1),
    flag = noisy(c(-1, 1, 1)) > 0, count = as.integer(rpois(n, c(1, 9, 20)[rows])),
    word = c("NA", "\u00fcber", "`b`")[rows],
    check.names = FALSE, row.names = paste0("p\u00e5", seq_len(n))
  )
  for (j in seq_along(frame)) frame[j, j] <- NA
  structure(frame, truth = rows)
}

table <- planted()
truth <- attr(table, "truth")
attr(table, "truth") <- NULL
sets <- ~ gaussian(x1:x4, k = 2) + ordinal(starts_with("q"), k = 2) + binary(flag) +
  poisson(count, margins = FALSE) + nominal(word)
fit <- coclust(table, sets, n_row_clusters = 3, random_state = 1)
numbers <- as.matrix(table[1:4])

in_new_process <- function(code, python = Sys.getenv("RETICULATE_PYTHON")) {
  script <- tempfile(fileext = ".R")
  writeLines(c("library(pycoclust)", "pdf(NULL)", code), script)
  libraries <- paste(.libPaths(), collapse = .Platform$path.sep)
  settings <- paste0(c("RETICULATE_PYTHON=", "R_LIBS="), shQuote(c(python, libraries)))
  rscript <- file.path(R.home("bin"), "Rscript")
  output <- suppressWarnings(system2(rscript, script, TRUE, TRUE, env = settings))
  paste(output, collapse = "\n")
}
