test_that("every column type crosses to Python and back unchanged", {
  wide <- table
  wide$unused <- factor(c(NA, rep("b", 44)), c("z", "b", "a"))
  wide$day <- as.Date("2020-01-01") + c(NA, 1:44)
  wide$time <- as.POSIXct("2020-03-28 12:30", "Europe/Paris") + 3600 * c(NA, 1:44)
  wide$latin <- iconv(c(NA, rep("\u00e9t\u00e9", 44)), "UTF-8", "latin1")
  wide$whole <- 1:45 / 7
  expect_identical(impute(coclust(wide, ~ gaussian(whole))), wide)
})

test_that("every kind of NA is missing, and is filled in the column's own type", {
  filled <- impute(fit)
  expect_false(anyNA(filled))
  expect_identical(lapply(filled, attributes), lapply(table, attributes))
  expect_identical(lapply(filled, typeof), lapply(table, typeof))
  expect_identical(filled[11:45, ], table[11:45, ])
  expect_match(fit$text$head, "2.2% of cells missing")
})

test_that("matrices, tibbles and sparse matrices keep their form and names", {
  for (data in list(numbers, unname(numbers), tibble::as_tibble(numbers))) {
    own <- coclust(data, n_row_clusters = 3)
    expect_equal(ari(unname(own$row_labels), truth), 1)
    expect_identical(impute(own)[-(1:4), ], data[-(1:4), ])
    expect_identical(predict(own, data), own$row_labels)
  }
  counts <- Matrix::Matrix(pmax(round(impute(coclust(numbers))), 0), sparse = TRUE)
  own <- coclust(counts, ~ poisson(.), n_row_clusters = 3)
  expect_identical(names(own$row_labels), rownames(counts))
  expect_identical(names(own$column_labels), colnames(counts))
  expect_identical(impute(own), counts)
  expect_identical(predict(own, counts[, 4:1]), predict(own, counts))
})

test_that("ratings are missing where they are absent", {
  long <- na.omit(as.data.frame(as.table(numbers), responseName = "score"))
  ratings <- from_long(long, "Var1", "Var2", "score")
  own <- coclust(ratings, n_row_clusters = 3, n_column_clusters = 2)
  expect_equal(own$icl, coclust(numbers, n_row_clusters = 3, n_column_clusters = 2)$icl)
  expect_equal(nrow(impute(own)), length(numbers))
  expect_true(is.finite(perplexity(own, ratings)))
  long$Var1 <- as.integer(long$Var1) - 1L
  expect_named(coclust(from_long(long, "Var1", "Var2", "score"))$row_labels, as.character(0:44))
})

test_that("a formula's options are evaluated in R, and its names are not", {
  my_k <- 2
  x1 <- "never looked up"
  chosen <- c("x2", "net income")
  own <- coclust(table,
                 ~ gaussian(x1, all_of(chosen), k = my_k, name = "a\"b") + ordinal(q1:q3, -q2))
  expect_identical(names(own$column_labels), c("x1", "x2", "net income", "q1", "q3"))
  expect_identical(own$n_column_clusters[["a\"b"]], 2L)
  expect_equal(coclust(table, fit$formula, n_row_clusters = 3, random_state = 1)$icl, fit$icl)
})

test_that("errors and warnings are R conditions with the plain message", {
  expect_error(coclust(table, ~ gaussian(x9)), "no column 'x9'", class = "pycoclust_formula_error")
  expect_error(coclust(numbers, n_row_clusters = 2.7), "^n_row_clusters must be a whole number")
  expect_error(coclust(numbers, n_row_cluster = 2), "Did you mean 'n_row_clusters'")
  expect_error(coclust(numbers, NULL, 3), "Name each")
  expect_error(coclust(table, ~ gaussian(x1 + x2)), "commas")
  expect_error(coclust(matrix(c(1, Inf, 3, 4), 2)), "Row 2, column 'V1' holds inf")
  expect_warning(coclust(numbers, n_row_clusters = 1:2), "edge", class = "pycoclust_warning")
  expect_error(install_pycoclust("pycoclust"), "not on PyPI")
})

test_that("contingency tables are counts, in a frame or weighted", {
  counts <- unclass(margin.table(HairEyeColor, 1:2))
  family <- function(data) unique(unname(quickly(data, n_row_clusters = 1)$column_sets))
  expect_equal(as.character(family(as.data.frame(counts))), "poisson")
  weighted <- structure(counts * 1.37, class = c("svytable", "xtabs", "table"))
  expect_warning(expect_equal(as.character(family(weighted)), "poisson"), "rounded")
})

test_that("an edited codebook goes with the table into a fit", {
  answers <- data.frame(zone = rep(1:3, 15), often = rep(c("aldrig", "ofta", "ibland"), each = 15),
                        x = c(-9, table$x1[-1]))
  book <- suppressWarnings(codebook(answers))
  book["zone", c("type", "label")] <- c("nominal", "Where")
  book["x", "missing"] <- "-9"
  write.csv(book[c("zone", "x"), ], path <- tempfile(fileext = ".csv"))
  language <- list(scales = list(often = c("aldrig", "ibland", "ofta")))
  for (given in list(book[c("zone", "x"), ], path)) {
    own <- quickly(read_table(answers, codebook = given, language = language)[-2, ])
    expect_equal(own$codebook$type, c("nominal", "ordinal", "gaussian"))
  }
  expect_match(own$text$all, "Where")
  expect_gt(impute(own, data = answers)$x[1], -5)
  ratings <- as.data.frame(rbind(c(1, 2, 3, 4, 5, 4), rep(3, 6), c(5, 4, 4, 2, 1, 1)))
  expect_equal(unname(straight_liners(ratings, ~ ordinal(.))), c(FALSE, TRUE, FALSE))
})
