spss_survey <- function() {
  set.seed(2)
  wording <- c("Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree",
               "Strongly agree")
  answers <- function(name, low) {
    codes <- ifelse(rep(c(low, !low), 20), sample(1:3, 40, TRUE), sample(3:5, 40, TRUE))
    labels <- stats::setNames(c(1:5, 99), c(wording, "Refused"))
    haven::labelled_spss(c(99, 99, 99, codes[-(1:3)]), labels, na_values = 99,
                         label = paste("Ask", name))
  }
  data.frame(
    q1 = answers("one", TRUE), q2 = answers("two", TRUE), q3 = answers("three", FALSE),
    pet = haven::labelled(rep(c(2, 4, 8, 8), 10), c(dog = 2, cat = 4, fish = 8)),
    income = haven::labelled_spss(c(-8, -9, rnorm(38, 50)), c(Unknown = -9), na_range = c(-Inf, -1))
  )
}

test_that("haven's missing codes are missing, and its labels come back", {
  survey <- spss_survey()
  own <- suppressWarnings(quickly(survey, n_row_clusters = 2))
  expect_match(own$formula, "ordinal(q1:q3", fixed = TRUE)
  expect_true("probability[fish]" %in% own$params$parameter)
  filled <- impute(own)
  expect_true(all(unclass(filled$q1) %in% 1:5) && all(unclass(filled$income) > 40))
  expect_identical(filled[-(1:3), ], survey[-(1:3), ])
  expect_identical(expect_silent(predict(own, survey[4:9, ])), own$row_labels[4:9])
})

test_that("a labelled frame gives what its file gives", {
  haven::write_sav(spss_survey(), path <- tempfile(fileext = ".sav"))
  sets <- ~ ordinal(q1:q3) + nominal(pet) + gaussian(income)
  fits <- suppressWarnings(lapply(list(path, haven::read_sav(path, user_na = TRUE)), quickly, sets))
  fields <- c("formula", "params", "icl", "row_labels")
  expect_equal(fits[[2]][fields], fits[[1]][fields])
  expect_equal(suppressWarnings(quickly(read_table(path), sets))[fields], fits[[1]][fields])
  fits <- lapply(list(path, haven::read_sav(path, user_na = TRUE)), function(data) {
    expect_warning(own <- quickly(data, ~ q1:q3 + income), "No cell is observed in 2 rows: 1, 2")
    own
  })
  expect_equal(fits[[2]][fields], fits[[1]][fields])
  expect_identical(attr(read_table(path)$q1, "label"), "Ask one")
})

test_that("a labelled column can still be modelled by its codes", {
  survey <- spss_survey()[-(1:3), ]
  for (sets in list(~ gaussian(q1:q3), ~ ordinal(q1:q3, levels = 1:5), ~ ordinal(q1, q3))) {
    own <- suppressWarnings(quickly(survey, sets, n_row_clusters = 2))
    expect_equal(own$icl,
                 suppressWarnings(quickly(haven::zap_labels(survey), sets, n_row_clusters = 2))$icl)
    expect_identical(predict(own, survey), own$row_labels)
  }
})

test_that("row names never change", {
  for (names in list(0:44, as.character(0:44), 44:0)) {
    frame <- data.frame(unname(numbers), row.names = names)
    own <- quickly(frame)
    expect_named(own$row_labels, as.character(names))
    expect_identical(impute(own)[-(1:4), ], frame[-(1:4), ])
    expect_identical(predict(own, frame[1:3, ]), own$row_labels[1:3])
    expect_identical(augment(own, frame[45:1, ])$.rownames, as.character(rev(names)))
    known <- data.frame(label = factor(own$row_labels), row.names = names)
    # Chi-squared is at its highest only if every row meets its own label.
    expect_equal(profile(own, known[sample(45), , drop = FALSE])$tests$statistic, 2 * 45)
  }
  expect_named(load_fit(save_fit(own, tempfile()))$row_labels, as.character(44:0))
  rownames(frame) <- 0:44
  write.csv(frame, path <- tempfile(fileext = ".csv"))
  expect_identical(rownames(read_table(path)), as.character(0:44))
})

test_that("a file's rows are those of the frame that was written", {
  frame <- data.frame(unname(numbers))
  write.csv(frame, path <- tempfile(fileext = ".csv"), row.names = FALSE)
  own <- quickly(frame)
  expect_equal(perplexity(own, path), perplexity(own, frame))
  expect_equal(compare(own, quickly(path))$agreement[1, c("n_items", "ari")],
               data.frame(n_items = 45, ari = 1))
})

test_that("identifiers above 2^53 are exact, in a frame and in its file", {
  frame <- data.frame(numbers, id = bit64::as.integer64("9007199254740993") + c(NA, 0:43 * 2L))
  frame$count <- bit64::as.integer64(table$count)
  own <- quickly(frame, ~ gaussian(1:4) + poisson(count, margins = FALSE))
  expect_identical(impute(own)[-(1:9), ], frame[-(1:9), ])
  saveRDS(frame, path <- tempfile(fileext = ".rds"))
  expect_identical(read_table(path)$id, frame$id)
  expect_identical(as.character(impute(load_fit(save_fit(own, tempfile())))$id),
                   as.character(frame$id))
})

test_that("a two-way table is one Poisson set", {
  counts <- xtabs(Freq ~ Hair + Eye, as.data.frame(HairEyeColor))
  for (data in list(counts, ftable(counts), base::table(mtcars$carb, mtcars$cyl))) {
    expect_match(quickly(data, n_row_clusters = 1)$formula, "^poisson\\([^+]*\\)$")
  }
  saveRDS(counts, path <- tempfile(fileext = ".rds"))
  expect_match(quickly(read_table(path), n_row_clusters = 1)$formula, "^poisson\\([^+]*\\)$")
  own <- quickly(counts, ~ ., n_row_clusters = 1)
  expect_match(own$formula, "^poisson")
  expect_equal(impute(own), as.table(counts[, ]), ignore_attr = "call")
  expect_equal(dimnames(fitted(own)), dimnames(counts))
  expect_error(quickly(Titanic), "4 dimensions", class = "pycoclust_input_error")
  expect_warning(shares <- quickly(prop.table(counts), n_row_clusters = 1), "not whole")
  expect_match(shares$formula, "^gaussian")
})

test_that("a sparse matrix in an RDS file stays sparse", {
  counts <- Matrix::Matrix(matrix(c(0, 3, 0, 1, 0, 7), 2, dimnames = list(0:1, letters[1:3])),
                           sparse = TRUE)
  saveRDS(counts, path <- tempfile(fileext = ".rds"))
  expect_identical(read_table(path), counts)
})

test_that("a column that is not modelled can hold anything", {
  frame <- as.data.frame(numbers)
  frame$models <- rep(list(lm(mpg ~ wt, mtcars)), 45)
  frame$time <- as.POSIXct("2020-01-01 10:00", "GMT-3") + 1:45
  frame$until <- as.Date("2020-01-01") + c(Inf, -Inf, 1e9, 4:45)
  frame$inner <- data.frame(a = 1:45, b = letters[1:3])
  frame$wait <- as.difftime(c(Inf, 2:45), units = "mins")
  expect_warning(own <- quickly(frame), "Left out.*'models'")
  expect_identical(own$row_labels, quickly(numbers)$row_labels)
  expect_identical(impute(own)[-(1:4)], frame[-(1:4)])
  expect_identical(impute(own, data = frame[2:3, ])[-(1:4)], frame[2:3, -(1:4)])
  expect_identical(augment(own)$models, frame$models)
  expect_error(quickly(frame, ~ gaussian(models)), "'models'", class = "pycoclust_input_error")
})

test_that("NA can be a level beside the text NA", {
  frame <- data.frame(x = numbers[, 1], kind = factor(c("NA", NA, "b")[truth], exclude = NULL))
  own <- quickly(frame)
  expect_true(all(c("probability[NA]", "probability[<NA>]") %in% own$params$parameter))
  expect_identical(impute(own)$kind, frame$kind)
  frame$until <- as.Date("2020-01-01") + c(Inf, NA, 3:45)
  saveRDS(frame, path <- tempfile(fileext = ".rds"))
  expect_identical(levels(read_table(path)$kind), c(levels(frame$kind)[1:2], "<NA>"))
  expect_identical(read_table(path)$until, replace(frame$until, 1, NA))
})

test_that("a column of weights stays in the table", {
  frame <- data.frame(numbers[, 1:2], w = ifelse(truth == 1, 4, 1), numbers[, 3:4])
  weighted <- function(...) {
    coclust(..., n_row_clusters = 3, n_column_clusters = 2, random_state = 1)
  }
  own <- weighted(frame, row_weights = "w")
  expect_equal(max(own$row_proportions), 4 / 6, tolerance = 0.01)
  expect_equal(weighted(frame[-3], row_weights = frame$w)$params, own$params)
  expect_identical(impute(own)[-(1:4), ], frame[-(1:4), ])
  expect_identical(augment(own)$w, frame$w)
  expect_named(simulate(own), names(frame)[-3])
})

test_that("names survive a locale that is not UTF-8", {
  folder <- tempfile()
  dir.create(folder)
  skip_if_not(nzchar(Sys.which("localedef")))
  skip_if(system2("localedef", c("-i ru_RU -f CP1251", file.path(folder, "ru_RU.CP1251"))) != 0)
  output <- in_new_process(settings = c(LOCPATH = folder, LC_ALL = "ru_RU.CP1251"), c(
    "word <- function(last) rawToChar(as.raw(c(0xe4, 0xee, last)))",
    "frame <- data.frame(rep(word(0xec), 4), c(1.5, 2, 8, 9), row.names = sapply(0xe0:0xe3, word))",
    "frame[[1]][1:2] <- word(0xed); names(frame) <- c(word(0xeb), word(0xea))",
    "fit <- coclust(frame, reformulate(names(frame)), n_row_clusters = 1)",
    "cat(l10n_info()$codeset, identical(impute(fit), frame), utf8ToInt(names(fit$row_labels)[1]))"
  ))
  expect_match(output, "CP1251 TRUE 1076 1086 1072")
})

test_that("~ is R's home folder", {
  dir.create(home <- tempfile())
  with_variables(c(HOME = home, R_USER = home), {
    skip_if(path.expand("~") != home)
    save_fit(fit, "~/fit.pcc")
    write.csv(numbers, "~/numbers.csv")
    expect_identical(load_fit("~/fit.pcc")$icl, fit$icl)
    expect_identical(quickly("~/numbers.csv")$row_labels, quickly(numbers)$row_labels)
  })
  expect_setequal(dir(home), c("fit.pcc", "numbers.csv"))
})
