test_that("fitted values are the blocks' means, and residuals what they leave", {
  means <- fit$params[fit$params$parameter == "mean", ]
  by_block <- tapply(means$estimate, means[c("row_cluster", "column_cluster")], c)
  expected <- fit$row_probabilities %*% by_block %*% t(fit$column_probabilities[1:4, ])
  values <- fitted(fit)
  expect_equal(as.matrix(values[1:4]), expected, ignore_attr = TRUE)
  expect_equal(residuals(fit)[1:9],
               as.data.frame(lapply(table[1:9], as.numeric), check.names = FALSE,
                                                  row.names = rownames(table)) - values[1:9])
  expect_identical(as.character(values$word[-10]), table$word[-10])
  expect_true(all(is.na(residuals(fit)$word)))
  expect_equal(diag(as.matrix(values[1:9])), diag(as.matrix(impute(fit, point = "mean")[1:9])))
})

test_that("fitted counts keep their margins, and ratings their lines", {
  counts <- Matrix::Matrix(unclass(occupationalStatus), sparse = TRUE)
  values <- fitted(coclust(counts, ~ poisson(.), n_row_clusters = 2, n_column_clusters = 2))
  expect_equal(rowSums(values), Matrix::rowSums(counts), tolerance = 0.02)
  long <- na.omit(as.data.frame(as.table(numbers), responseName = "score"))[176:1, ]
  own <- quickly(from_long(long, "Var1", "Var2", "score"))
  expect_equal(fitted(own)$score + residuals(own)$score, long$score)
  expect_equal(fitted(own)$score, fitted(quickly(numbers))[as.matrix(long[1:2])], tolerance = 1e-4)
})

test_that("mice pools the imputations", {
  mids <- as_mids(fit, 3, random_state = 1)
  tables <- impute(fit, n_draws = 3, random_state = 1)
  expect_equal(mice::complete(mids, 2)[1:9], tables[[2]][1:9])
  expect_identical(as.character(mice::complete(mids, 2)$word), tables[[2]]$word)
  pooled <- mice::pool(with(mids, lm(`net income` ~ x1)))$pooled
  slopes <- vapply(tables, function(filled) coef(lm(`net income` ~ x1, filled))[[2]], 0)
  expect_equal(c(pooled$estimate[2], pooled$b[2]), c(mean(slopes), var(slopes)))
})

test_that("intervals for the shares have their names", {
  bounds <- confint(fit, of = "row_proportions", n_resamples = 10)
  expect_identical(rownames(bounds), sprintf("proportion[%d]", 1:3))
})

test_that("broom's generics are ours", {
  expect_identical(tidy, generics::tidy)
  expect_identical(evalq(generics::glance(fit), list2env(list(fit = fit), parent = baseenv())),
                   glance(fit))
})

test_that("frequencies count as rows", {
  counts <- rep(1:3, 15)
  own <- quickly(numbers, ~ gaussian(.), row_weights = counts, frequency_weights = TRUE)
  expect_equal(nobs(own), 90)
  expect_equal(BIC(own), BIC(quickly(unname(numbers)[rep(1:45, counts), ], ~ gaussian(.))),
               tolerance = 1e-3)
})

test_that("factor blocks answer as any fit does", {
  own <- factor_blocks(table[1:7], n_row_clusters = 2, n_column_clusters = 2, random_state = 1)
  expect_identical(sort(unique(own$loadings$column_cluster)), 1:2)
  expect_equal(predict(own, table[1:3, ], type = "scores"), own$scores[1:3, ], tolerance = 0.01)
  expect_false(anyDuplicated(names(coef(own))) > 0 || any(grepl("NA", names(coef(own)))))
  expect_identical(augment(own)$.score_2, unname(own$scores[, 2]))
  expect_equal(diag(as.matrix(fitted(own)[1:4])), diag(as.matrix(impute(own, point = "mean")[1:4])))
  expect_gt(cor(fitted(own)$q1, as.integer(table$q1), "complete.obs"), 0.7)
  expect_equal(as.numeric(logLik(own)), own$loglik)
  expect_equal(AIC(own), -2 * own$loglik + 2 * (own$n_parameters - 1))
  expect_identical(dimnames(own$score_means), list(c("1", "2"), c("1", "2")))
  expect_identical(dimnames(own$correlations), dimnames(own$score_means))
  expect_identical(cut(own, 1, 1)$n_column_clusters, 1L)
  expect_length(as.hclust(own, "columns")$labels, 2)
  expect_true(all(c("tree", "loadings", "profiles", "scores") %in% names(figure_makers(own))))
  expect_every_figure(own)
})
