other <- list(
  compare = function(x, y, by = 1) x + y + by,
  impute = function(table, what) paste(deparse(substitute(table)), deparse(substitute(what))),
  report = function(model, ...) model,
  read_table = function(file, col_names = TRUE) "theirs"
)

test_that("what is not ours is handed on, as it was written and evaluated once", {
  expect_error(report(1), "needs a fit")
  attach(other, name = "other", pos = 3, warn.conflicts = FALSE)
  on.exit(detach("other"))
  expect_identical(pycoclust::compare(y = 1, x = 2, by = 4), 7)
  expect_identical(impute(iris, a ~ b), "iris a ~ b")
  count <- 0
  wrapper <- function(...) report(...)
  expect_identical(c(report(count <- count + 1), wrapper(count <- count + 1), count), c(1, 2, 2))
  expect_identical(read_table("none.txt", col_names = FALSE), "theirs")
  expect_identical(read_table("a b\n1 2"), "theirs")
  expect_error(read_table("none.txt", sep = ";", col_names = FALSE), "no argument 'col_names'")
})

test_that("a package that is attached later leaves our functions working", {
  skip_if_not_installed("psych")
  skip_if_not_installed("readr")
  saveRDS(fit, path <- tempfile())
  output <- in_new_process(c(
    sprintf("fit <- readRDS(%s)", deparse(path)),
    "suppressMessages({library(psych); library(readr); library(waldo)})",
    "writeLines(c('a;b', '1;2', '3;4'), path <- tempfile())",
    "cat('found', 'mark' %in% names(describe(fit)), describe(1:9)$mean, class(compare(fit, fit)),",
    "    class(compare(1, 2)), ncol(read_table(path, sep = ';')),",
    "    ncol(suppressMessages(read_table(path))), '')",
    "detach('package:pycoclust')",
    "cat(identical(describe, psych::describe))"
  ))
  expect_match(output, "found TRUE 5 pycoclust_tables waldo_compare 2 1 TRUE", fixed = TRUE)
})
