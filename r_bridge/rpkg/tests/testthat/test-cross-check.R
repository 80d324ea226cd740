test_that("a cross-check runs from R, and counts from 1", {
  skip_if_not_installed("mclust")
  check <- cross_check(factor_blocks(faithful, random_state = 1), "mclust")
  expect_identical(check$comparisons$item[-(1:2)], c("cluster 1", "cluster 2"))
  expect_identical(unique(check$comparisons$verdict[-1]), "agree")
  expect_setequal(check$row_labels, 1:2)
  expect_output(print(check), "tolerance")
  expect_error(cross_check(fit, "lavaan"), "checks a result of factor_blocks")
})
