surveyed <- cbind(table[1:4], w = rep(c(1, 4, 2), 15), region = rep(1:3, each = 15),
                  school = rep(1:9, each = 5), size = 100)

test_that("a formula gives weights, whose columns are not modelled", {
  by_name <- quickly(surveyed[1:5], row_weights = "w")
  expect_identical(quickly(surveyed[1:5], row_weights = ~w)$params, by_name$params)
  computed <- quickly(transform(surveyed[1:5], w = 1 / w, check.names = FALSE), row_weights = ~ 1 / w)
  expect_equal(computed$params, by_name$params)
  expect_equal(weights(computed)[[2]] / weights(computed)[[1]], 4)
  expect_error(quickly(surveyed, row_weights = ~regio), "Did you mean 'region'")
  expect_error(quickly(surveyed, row_weights = ~ w + size), "one column")
})

test_that("a design of the survey package gives its weights, strata and clusters", {
  skip_if_not_installed("survey")
  design <- survey::svydesign(~school, strata = ~region, weights = ~w, fpc = ~size, data = surveyed)
  expect_warning(theirs <- quickly(design), "finite population")
  ours <- quickly(surveyed[1:7], row_weights = SurveyDesign(~w, strata = ~region, clusters = "school"))
  expect_setequal(variable.names(theirs), names(table)[1:4])
  intervals <- function(fit) conf_int(fit, method = "rows", n_resamples = 10, random_state = 1)
  expect_equal(intervals(theirs), intervals(ours))
  expect_false(identical(intervals(ours), intervals(quickly(surveyed[1:5], row_weights = ~w))))
  expect_identical(predict(ours, design), predict(ours, surveyed))
  expect_error(multi_view(design), "takes no weights")
  expect_error(quickly(survey::as.svrepdesign(design)), "svydesign")
  plain <- survey::svydesign(~school, weights = ~w, data = surveyed[-c(6, 8)])
  expect_warning(quickly(subset(plain, school > 1)), "lost whole clusters")
})
