test_that("R's generics answer, or say what to call", {
  partial <- quickly(table, ~ gaussian(x1, `net income`) + ordinal(q1))
  expect_identical(model.frame(partial), table[c("x1", "net income", "q1")])
  expect_identical(labels(partial), rownames(table))
  expect_null(weights(partial))
  expect_equal(extractAIC(fit)[2], AIC(fit))
  expect_s3_class(as.dendrogram(fit), "dendrogram")
  expect_error(vcov(fit), "conf_int")
  expect_error(as.data.frame(fit), "augment")
  expect_error(model.matrix(fit), "model.frame")
  expect_error(screeplot(fit), "selection")
  expect_error(sigma(fit), "coef")
  expect_error(anova(fit, partial), "compare")
})

test_that("mice draws its figures, whatever the columns' names", {
  skip_if_not_installed("mice")
  holed <- table[1:4]
  holed[5:9, "net income"] <- NA
  mids <- as_mids(quickly(holed), m = 3, random_state = 1)
  expect_equal(unname(mids$chainMean["net.income", 1, ]), unname(colMeans(mids$imp$`net income`)))
  expect_true("net.income" %in% names(drawn(print(plot(mids)))$sizes))
  for (draw in c(mice::densityplot, mice::stripplot, mice::bwplot)) {
    expect_identical(drawn(print(draw(mids)))$pages, 1L)
  }
  expect_s3_class(mice::stripplot(mids, x2 ~ .imp), "trellis")
})
