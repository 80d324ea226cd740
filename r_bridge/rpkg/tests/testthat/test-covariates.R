set.seed(2)
people <- data.frame(site = factor(rep(c("a", "b", "c"), each = 15)), age = runif(45, 20, 70),
                     row.names = rownames(table))
shifted <- cbind(table[1:4] + 5 * (people$site == "b") + 2 * log(people$age), people)

quickly_in_two <- function(...) coclust(..., n_row_clusters = 3, n_column_clusters = 2, random_state = 1)

test_that("names, a formula and a data frame give the same effects", {
  by_name <- quickly_in_two(shifted, adjust = c("site", "age"))
  expect_setequal(variable.names(by_name), names(table)[1:4])
  expect_equal(subset(effects(by_name), term == "site[b]")$estimate, rep(5, 4), tolerance = 0.1)
  expect_equal(effects(quickly_in_two(shifted, adjust = ~ site + age)), effects(by_name))
  expect_equal(effects(quickly_in_two(shifted[1:4], adjust = people[45:1, ])), effects(by_name))
  expect_error(effects(fit), "needs a fit with adjust")
  expect_error(quickly_in_two(shifted, adjust = ~sit), "Did you mean 'site'")
})

test_that("the terms of a formula are computed again for new rows", {
  adjusted <- quickly_in_two(shifted, adjust = ~ site + poly(age, 2))
  expect_identical(unique(effects(adjusted)$term)[1:2], c("site[b]", "site[c]"))
  some <- droplevels(shifted[16:20, ])
  expect_equal(predict(adjusted, some, type = "prob"), predict(adjusted, shifted, type = "prob")[16:20, ])
  expect_identical(predict(adjusted, some[1:4], adjust = some[5:6]), adjusted$row_labels[16:20])
  expect_error(predict(adjusted, some[1:4]), "adjusted for site, age")
  filled <- impute(adjusted, data = replace(some, "x1", NA_real_))
  expect_lt(max(abs(filled$x1 - some$x1)), 1.5)
})

test_that("factor blocks take covariates, and coclust those of cells", {
  scales <- factor_blocks(shifted, adjust = ~ site + log(age), n_row_clusters = 1,
                          n_column_clusters = 2, random_state = 1)
  expect_equal(predict(scales, shifted[5:9, ], type = "scores"), scales$scores[5:9, ], tolerance = 1e-3)
  dose <- matrix(rnorm(180), 45)
  dosed <- quickly(numbers[, c(1, 2)] + 2 * dose[, 1:2], cell_covariates = list(dose = dose[, 1:2]))
  expect_equal(effects(dosed)$estimate, 2, tolerance = 0.1)
  expect_error(predict(dosed, numbers[, 1:2]), "lack 'dose'")
})
