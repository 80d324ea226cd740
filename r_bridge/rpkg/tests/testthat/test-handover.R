test_that("names reach labels, tables, predictions and figures", {
  names <- c("Keen", "Wary", "Idle")
  named <- rename(rename(fit, names), c("2" = "Shy"), list(gaussian = c("Up", "Down")))
  names[2] <- "Shy"
  expect_identical(named$row_labels, setNames(factor(names, names)[fit$row_labels], rownames(table)))
  expect_identical(levels(augment(named)$.cluster), names)
  expect_identical(as.hclust(named)$labels, names)
  expect_setequal(as.character(named$column_labels[1:4]), c("Up", "Down"))
  lines <- describe(named)
  expect_equal(lines$value[lines$column == "x1"],
               as.vector(tapply(table$x1, named$row_labels, mean, na.rm = TRUE)))
  for (kind in c("table", "params")) {
    expect_match(names(drawn(plot(named, kind))$sizes), "2 Shy", all = FALSE)
  }
  form <- short_form(named, 2)
  expect_named(form$weights, c("column", "term", "level", names))
  expect_gt(mean(predict(form, table[form$columns]) == named$row_labels), 0.9)
  expect_error(rename(fit, c("0" = "None")), "run from 1 to 3")
})

test_that("a workbook counts from 1, and takes a profile", {
  skip_if_not(reticulate::py_module_available("openpyxl"))
  path <- to_excel(fit, tempfile(fileext = ".xlsx"), profile = profile(fit, truth))
  expect_equal(read_table(path, sheet = "Rows")$row_cluster, unname(fit$row_labels))
})

test_that("another package's describe still works", {
  attach(list(describe = function(x, by) x + by), name = "other", pos = 3, warn.conflicts = FALSE)
  on.exit(detach("other"))
  expect_identical(describe(1, by = 2), 3)
})
