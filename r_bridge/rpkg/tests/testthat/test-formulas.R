modelled <- function(formula, data = table) {
  names(suppressWarnings(quickly(data, formula))$column_labels)
}

test_that("columns without a family have their types inferred", {
  expect_identical(quickly(table, ~ .)$formula, quickly(table)$formula)
  expect_identical(quickly(table, ~ x1 + q1 + flag)$column_sets,
                   c(x1 = "gaussian", q1 = "ordinal", flag = "binary"))
  expect_identical(modelled(~ . - x1 - (q1:word)), c("x2", "net income", "x4"))
  mixed <- quickly(table, ~ gaussian(count) + starts_with("q") - q2)
  expect_identical(mixed$column_sets, c(q1 = "ordinal", q3 = "ordinal", count = "gaussian"))
  expect_identical(modelled(~ gaussian(. - x1), numbers), c("x2", "net income", "x4"))
  expect_error(modelled(~ . - x9), "no column 'x9'")
  expect_error(modelled(~ x1 * x2), "not a column set", class = "pycoclust_formula_error")
  expect_error(modelled(~ . - 1), "no intercept")
})

test_that("numbers are positions, unless they are the columns' names", {
  chosen <- c(1, 4)
  expect_identical(modelled(~ gaussian(2:3) + c(5, 6)), c("x2", "net income", "q1", "q2"))
  expect_identical(modelled(~ gaussian(all_of(chosen))), c("x1", "x4"))
  expect_identical(modelled(~ gaussian(-1), unname(numbers)), c("V2", "V3", "V4"))
  expect_identical(modelled(~ gaussian(3:2), `colnames<-`(numbers, 4:1)), c("3", "2"))
  expect_error(modelled(~ gaussian(9:11)), "10 columns, so none is at position 11")
})

test_that("update changes the arguments and the formula", {
  k <- 3
  own <- coclust(table, ~ gaussian(x1:x4, scale = TRUE, k = 1) + binary(flag), n_row_clusters = k,
                 algorithm = "vem")
  expect_identical(update(own, n_row_clusters = 2)$n_row_clusters, 2L)
  expect_null(update(own, algorithm = NULL, evaluate = FALSE)$algorithm)
  expect_identical(nobs(update(own, data = table[11:40, ])), 30L)
  changed <- update(own, ~ . - flag - x2 + poisson(count, k = k - 2, margins = FALSE))
  expect_identical(changed$formula,
    "gaussian(x1, `net income`, x4, k = 1, scale = TRUE) + poisson(count, k = 1, margins = FALSE)")
  expect_identical(quickly(table, formula(own))$formula, own$formula)
  expect_error(update(load_fit(save_fit(own, tempfile())), n_row_clusters = 2), "no call")
})

test_that("messages, notes and the report's code are in R's words", {
  expect_warning(own <- quickly(mtcars, ~ gaussian(mpg, disp:qsec)), "give the set scale = TRUE")
  expect_match(c(own$notes, gsub("\\s+", " ", summary(own)$text)), "scale = TRUE", all = TRUE)
  expect_error(quickly(table, ~ ordinal(word)), "levels = c(...)", fixed = TRUE)
  odd <- stats::setNames(as.data.frame(numbers), c("scale=True", "True", "2001", "if"))
  expect_error(quickly(odd, ~ binary(`scale=True`)), "'scale=True'")

  data <- cbind(odd, table["q1"])
  own <- coclust(data,
                 ~ gaussian(1:4, scale = TRUE, k = 1:2) + nominal(q1, levels = levels(data$q1)),
                 n_row_clusters = c(3, 5), algorithm = "vem") |> suppressWarnings()
  page <- paste(readLines(report(own, tempfile()), encoding = "UTF-8"), collapse = "\n")
  code <- gsub("&quot;", "\"", sub("&lt;", "<", sub(".*<pre>(.*)</pre>.*", "\\1", page)))
  again <- suppressWarnings(eval(parse(text = code, encoding = "UTF-8")))
  expect_identical(again[c("params", "settings")], own[c("params", "settings")])
})
