test_that("every figure takes one page and its title, in base graphics and in ggplot2", {
  expect_every_figure(fit)
})

test_that("names are shown where they can be read", {
  sizes <- drawn(plot(fit))$sizes
  expect_gte(min(sizes[names(table)]), 9)
  expect_gte(min(sizes[rownames(table)]), 6)
  small <- drawn(plot(fit), width = 4, height = 3)$sizes
  expect_false(any(rownames(table) %in% names(small)))
})

test_that("no trace is lost to a second page", {
  traced <- unique(sub("\\[.*", "", names(fit$trace)[-1]))
  many <- fit
  many$trace[paste0("more", 1:15)] <- fit$trace[[2]]
  expect_message(first <- drawn(plot(many, "trace")), "pass which = 21:")
  rest <- drawn(plot(many, "trace", which = 21:length(trace_figure(many)$panels)))
  expect_identical(c(first$pages, rest$pages), c(1L, 1L))
  titles <- c(setdiff(traced, "burn_in"), paste0("more", 1:15))
  expect_identical(setdiff(titles, names(c(first$sizes, rest$sizes))), character())
})

test_that("a figure keeps to its place in the user's layout, and restores par", {
  page <- drawn({
    par(mfrow = 1:2)
    before <- par(c("mfrow", "mar", "cex", "las", "family", "new"))
    plot(fit, cex = 0.8, family = "serif")
    expect_identical(par(names(before)), before)
    plot(fit, "params")
  })
  expect_identical(page$pages, 1L)
})

test_that("autoplot shows the cells, under their names", {
  built <- ggplot2::ggplot_build(ggplot2::autoplot(fit))
  set <- fit$pictures$table[[1]][[1]]
  expect_identical(built$data[[1]]$fill, set$colours[set$cells])
  expect_identical(stats::na.omit(built$layout$panel_params[[1]]$x$get_labels())[1:4],
                   set$column_names)
})
