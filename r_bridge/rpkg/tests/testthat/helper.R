planted <- function(n = 45) {
  set.seed(1)
  rows <- rep(1:3, length.out = n)
  noisy <- function(means) round(rnorm(n, means[rows], 0.4), 3)
  answer <- function(means) {
    cut(noisy(means), c(-Inf, 1.5, 2.5, Inf), c("low", "m\u00e9dium", "high"),
        ordered_result = TRUE)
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

pdf(NULL)
table <- planted()
truth <- attr(table, "truth")
attr(table, "truth") <- NULL
sets <- ~ gaussian(x1:x4, k = 2) + ordinal(starts_with("q"), k = 2) + binary(flag) +
  poisson(count, margins = FALSE) + nominal(word)
fit <- coclust(table, sets, n_row_clusters = 3, random_state = 1)
numbers <- as.matrix(table[1:4])

in_new_process <- function(code, python = Sys.getenv("RETICULATE_PYTHON"), settings = NULL) {
  script <- tempfile(fileext = ".R")
  start <- "if (Sys.getenv('RETICULATE_PYTHON') == '') Sys.unsetenv('RETICULATE_PYTHON')"
  writeLines(c(start, "library(pycoclust)", "pdf(NULL)", code), script)
  libraries <- paste(.libPaths(), collapse = .Platform$path.sep)
  settings <- c(RETICULATE_PYTHON = python, R_LIBS = libraries, settings)
  settings <- paste0(names(settings), "=", shQuote(settings))
  rscript <- file.path(R.home("bin"), "Rscript")
  output <- suppressWarnings(system2(rscript, script, TRUE, TRUE, env = settings))
  paste(output, collapse = "\n")
}

quickly <- function(data, formula = NULL, ..., n_row_clusters = 3) {
  coclust(data, formula, ..., n_row_clusters = n_row_clusters, n_column_clusters = 1,
          algorithm = "vem", random_state = 1)
}

# The text of a figure and its pages, read off an uncompressed PDF.
drawn <- function(code, ...) {
  pdf(path <- tempfile(), compress = FALSE, useKerning = FALSE, ...)
  tryCatch(code, finally = dev.off())
  lines <- iconv(readLines(path, warn = FALSE), "latin1", "UTF-8")
  texts <- grep("\\) Tj$", lines, value = TRUE)
  sizes <- vapply(strsplit(texts, " "), function(words) max(abs(as.numeric(words[4:5]))), 0)
  list(pages = sum(grepl("/Type /Page\\b", lines)),
       sizes = stats::setNames(sizes, sub(".*Tm \\((.*)\\) Tj$", "\\1", texts)))
}

expect_every_figure <- function(fit) {
  for (kind in names(figure_makers(fit))) {
    page <- drawn(plot(fit, kind, main = "My title"))
    expect_identical(page$pages, 1L)
    expect_true("My title" %in% names(page$sizes))
    expect_no_warning(ggplot2::ggplot_build(ggplot2::autoplot(fit, kind)))
  }
}
