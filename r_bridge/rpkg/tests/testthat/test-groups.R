test_that("a fit gives its verdict, its evidence and its outliers, counted from 1", {
  eruptions <- faithful[1:120, ]
  eruptions[7, ] <- 100 * eruptions[7, ]
  fit <- suppressWarnings(factor_blocks(eruptions, random_state = 1))
  expect_true(fit$has_groups)
  expect_identical(fit$outliers, "7")
  expect_identical(unlist(fit$separation[1, 1:2], use.names = FALSE), 1:2)
  expect_identical(enumeration(fit, 1:2, random_state = 1)$n_row_clusters, 1:2)
  pdf(NULL)
  on.exit(dev.off())
  expect_silent(plot(fit, "separation"))
})

test_that("segments() cuts a fit, and still draws lines", {
  fit <- factor_blocks(attitude[1:5], ~ gaussian(., floor = 0), n_row_clusters = 1,
                       n_column_clusters = 1)
  expect_setequal(segments(fit, 3)$row_labels, 1:3)
  pdf(NULL)
  on.exit(dev.off())
  plot(0:1)
  expect_silent(segments(x0 = 1, y0 = 0, x1 = 2, y1 = 1))
})
