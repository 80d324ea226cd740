test_that("a fit is a plain list that counts from 1", {
  expect_identical(names(fit$row_labels), rownames(table))
  expect_identical(sort(unique(unname(fit$row_labels))), 1:3)
  expect_identical(unname(fit$row_labels), max.col(fit$row_probabilities))
  expect_identical(range(fit$params$row_cluster), c(1L, 3L))
  expect_match(summary(fit)$text, "rows 3")
  expect_false(grepl("rows 0|Cluster 0", summary(fit)$text))
  expect_true("row_proportion[3]" %in% names(fit$trace))
})

test_that("set.seed decides the result, with threads too", {
  run <- function(seed, ...) {
    set.seed(seed)
    coclust(numbers, n_row_clusters = 5, ...)$row_probabilities
  }
  expect_identical(run(3), run(3, n_jobs = 2))
  expect_false(identical(run(3), run(4)))
})

test_that("our ARI is mclust's", {
  other <- sample(4, 45, replace = TRUE) + truth
  expect_equal(ari(truth, other), mclust::adjustedRandIndex(truth, other))
})

test_that("the usual methods answer", {
  expect_equal(as.numeric(logLik(fit)), fit$complete_loglik)
  expect_identical(unname(coef(fit)), tidy(fit)$estimate)
  expect_identical(glance(fit)$n_row_clusters, 3L)
  expect_identical(as.integer(augment(fit)$.cluster), unname(fit$row_labels))
  expect_identical(rev(augment(fit, table[45:1, ])$.cluster), augment(fit)$.cluster)
  expect_identical(predict(fit, table[5:1, 10:1]), fit$row_labels[5:1])
  expect_identical(simulate(fit, seed = 1), simulate(fit, seed = 1))
  expect_identical(dim(simulate(fit, n_rows = 7)), c(7L, 10L))
  expect_length(impute(fit, n_draws = 2), 2)
})

test_that("the further questions count from 1 too", {
  bounds <- confint(fit, n_resamples = 20)
  expect_true(bounds[1, 1] < coef(fit)[1] && coef(fit)[1] < bounds[1, 2])
  expect_identical(stability(fit, n_resamples = 3)$row_clusters$row_cluster, 1:3)
  unsure <- least_certain(fit, n = 2)
  expect_identical(unsure$row_cluster, unname(fit$row_labels[rownames(unsure)]))
  expect_gt(profile(fit, data.frame(truth))$tests$effect_size, 0.99)
  expect_equal(sum(contributions(fit)$share), 1)
  expect_identical(check_blocks(fit)$row_cluster[1], 1L)
  expect_equal(compare(fit, fit)$agreement$ari[1], 1)
  expect_true(any(grepl("Rows 3", readLines(report(fit, tempfile()), encoding = "UTF-8"))))
  expect_identical(load_fit(save_fit(fit, tempfile()))$params, fit$params)
})

test_that("known labels keep their numbers and their names", {
  known <- replace(rep(NA, 45), 11:12, c(3, 1))
  own <- coclust(numbers, n_row_clusters = 3, row_labels = known)
  expect_identical(unname(own$row_labels[11:12]), c(3L, 1L))
  named <- coclust(numbers, row_labels = factor(letters[truth]))
  expect_identical(as.character(predict(named, numbers[11:13, ], type = "class")),
                   letters[truth[11:13]])
})

test_that("every model fits, prints and plots", {
  quick <- function(model, ...) suppressWarnings(model(..., n_iter = 20))
  grid <- quick(dirichlet_process, numbers)
  pairs <- list(list(fit$row_labels, 1:4), list(rev(fit$row_labels), c(1, 1, 2, 2)))
  views <- multi_view(table, ~ gaussian(x1:x4) + ordinal(q1:q3))
  fits <- list(
    fit, parameter_wise(numbers), views, views$views[[1]], grid, quick(mondrian, numbers),
    quick(mixed_membership, numbers), quick(consensus, pairs), posterior_draw(grid, 1),
    quick(consensus, list(grid, grid), "mondrian"), average(list(grid, grid))
  )
  pdf(NULL)
  on.exit(dev.off())
  for (own in fits) {
    expect_output(print(own), "=====")
    for (kind in names(figure_makers(own))) expect_identical(plot(own, kind), own)
    expect_identical(nrow(glance(own)), 1L)
  }
  for (own in fits[c(3, 6, 8, 11)]) expect_every_figure(own)
  expect_equal(ari(fits[[8]]$row_labels, fit$row_labels), 1)
  expect_identical(min(views$row_labels$view1), 1L)
  expect_identical(fit_view(views, 1)$row_labels, views$views[[1]]$row_labels)
  expect_identical(min(block_labels(fits[[6]])), 1L)
  expect_equal(unname(diag(coassignment(grid))), rep(1, 45))
})

test_that("a restored fit prints and plots without Python, and predicts with it", {
  saveRDS(list(fit, table), path <- tempfile())
  restore <- sprintf("saved <- readRDS(%s); fit <- saved[[1]]", deparse(path))
  without <- in_new_process(
    c(restore, "plot(fit); print(summary(fit)); glance(fit)", "predict(fit, saved[[2]])"),
    python = "/no/such/python"
  )
  expect_match(without, "Row clusters.*Run install_pycoclust")
  same <- "cat(identical(predict(fit, saved[[2]]), fit$row_labels), anyNA(impute(fit)))"
  expect_match(in_new_process(c(restore, same)), "TRUE FALSE")
})

test_that("the Python package also works through reticulate itself", {
  pcc <- reticulate::import("pycoclust", convert = FALSE)
  own <- pcc$coclust(pcc$datasets$load("zoo"), pcc$Binary("hair"), n_row_clusters = 1,
                     random_state = 0)
  expect_identical(reticulate::py_to_r(own$n_row_clusters), 1L)
})
