test_that("a transform is an option of the set, and answers are in the data's units", {
  own <- quickly(exp(numbers), ~ gaussian(., transform = "log", k = 2))
  expect_equal(own$params$estimate, quickly(numbers, ~ gaussian(., k = 2))$params$estimate,
               tolerance = 1e-3)
  expect_equal(log(diag(impute(own))), c(0, 3, 3, 6), tolerance = 0.2)
  expect_equal(diag(fitted(own)), diag(impute(own, point = "mean")))
})

test_that("curves come as an array, as matrix columns or as long data, and go back so", {
  set.seed(3)
  shapes <- rbind(sin(1:12 / 2), cos(1:12 / 2), 1:12 / 6)
  curves <- aperm(replicate(2, shapes[truth, ] + rnorm(45 * 12, 0, 0.1)), c(1, 3, 2))
  dimnames(curves) <- list(rownames(table), c("a", "b"), NULL)
  curves[1, 1, 3] <- NA
  sets <- ~ functional(., n_basis = 6)
  own <- quickly(curves, sets)
  expect_equal(ari(unname(own$row_labels), truth), 1)
  expect_identical(impute(own)[-1, , ], curves[-1, , ])
  expect_equal(unname(fitted(own)[, 1, ]), shapes[truth, ], tolerance = 0.05)
  expect_equal(residuals(own), curves - fitted(own))

  frame <- data.frame(a = I(unname(curves[, 1, ])), b = I(unname(curves[, 2, ])))
  expect_equal(impute(quickly(frame, sets))$a, unname(impute(own)[, 1, ]))

  long <- expand.grid(row = rownames(table), column = c("a", "b"),
                      day = as.Date("2024-03-01") + 0:11)
  long$value <- c(curves)
  dated <- quickly(from_long(long, "row", "column", "value", time = "day"), sets)
  expect_equal(residuals(dated)$value, c(residuals(own)), tolerance = 1e-4)
  expect_s3_class(impute(dated)$day, "Date")
  expect_every_figure(dated)
})
