fine <- suppressWarnings(coclust(
  swiss, ~ gaussian(., scale = TRUE, k = 4), n_row_clusters = 9, algorithm = "vem", random_state = 1
))

test_that("cut and cutree give the same groups", {
  for (k in c(2, 5)) {
    expect_equal(ari(cutree(as.hclust(fine), k)[fine$row_labels], cut(fine, k)$row_labels), 1)
  }
  tree <- as.hclust(fine, "columns")
  broad <- cut(fine, n_column_clusters = c(gaussian = 2))
  expect_equal(ari(cutree(tree, 2)[fine$column_labels], broad$column_labels), 1)
  expect_identical(order.dendrogram(as.dendrogram(tree)), tree$order)
  expect_identical(cut(fine, 3, refit = TRUE)$n_row_clusters, 3L)
  expect_error(as.hclust(fit, "columns"), "set must be one of")
  expect_error(as.hclust(fit, set = "binary"), "one cluster")
})

test_that("the picture follows the trees, with each name beside its own cells", {
  set <- table_figure(fine)$panels[[1]][[1]]
  expect_identical(rle(unname(fine$row_labels[set$row_names]))$values, as.hclust(fine)$order)
  expect_identical(names(set$column_sizes), as.character(as.hclust(fine, "columns")$order))
  shown <- scale(swiss)[set$row_names, set$column_names]
  expect_gt(cor(c(set$cells), c(shown)), 0.99)
  expect_every_figure(fine)
})

test_that("with many clusters the summary is short, and says in R how to see the rest", {
  expect_match(summary(fine)$text, "summary(fit, full = TRUE)", fixed = TRUE)
  expect_gt(nchar(summary(fine, full = TRUE)$text), nchar(summary(fine)$text))
})

test_that("a multi-view fit is cut to fewer views", {
  set.seed(1)
  crossed <- data.frame(replicate(5, rnorm(60, rep(c(0, 6), 30))),
                        replicate(5, rnorm(60, rep(c(0, 6), each = 30))))
  views <- multi_view(crossed, n_init = 2, random_state = 1)
  one <- cut(views, 2, n_views = 1)
  expect_gt(views$n_views, 1)
  expect_identical(one$n_views, 1L)
  expect_equal(predict(one, crossed), one$row_labels)
})
