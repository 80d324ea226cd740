#' Formulas
#'
#' A formula says which columns are modelled, and under which law. It has no left side.
#'
#' | Formula | Meaning |
#' | --- | --- |
#' | `NULL` or `~ .` | Every usable column, with its type inferred |
#' | `~ a + b`, `~ . - id`, `~ q1:q9` | These columns, with their types inferred |
#' | `~ ordinal(q1:q9, k = 2) + gaussian(age)` | Column sets, each with its family and its options |
#' | `~ ordinal(q1:q9) + .` | One set, and the rest inferred |
#'
#' The families are `gaussian`, `binary`, `nominal`, `ordinal` and `poisson`, with `functional` for
#' a cell that is a curve and `multinomial` for a vector of counts. `fit$formula` gives the sets
#' that were used, as text. Text is accepted in place of a formula.
#'
#' @section Naming columns:
#' Write `name`, `first:last`, `.` for all that no other set names, `-name`, `starts_with("q")`,
#' `matches("regex")`, or `all_of(x)` for a vector of names or positions. Numbers are positions, as
#' in `gaussian(1:4)`, unless every number in the formula is also a column's name. A minus between
#' terms takes columns from all the terms before it.
#'
#' @section Options:
#' Options are evaluated in R, so they may be variables.
#'
#' | Option | Meaning |
#' | --- | --- |
#' | `k = 3`, `k = 2:6` | The set's number of column clusters, or those to choose among |
#' | `name`, `weight` | Its name in results, and what it counts for in the row clusters |
#' | `levels = c("low", "high")` | The levels of a discrete set, in order |
#' | `missing = c(8, 9)` | Values that mean no answer |
#' | `scale = TRUE` | Standardise Gaussian columns that are in different units |
#' | `transform = "log"` | Model a Gaussian set's logarithms; or `"power"`, or `"rank"` |
#' | `zeros = TRUE` | Give a Gaussian set a probability of exactly zero, as amounts have |
#' | `basis`, `n_basis`, `times`, `period` | For curves: `"bspline"` or `"fourier"`, how many terms, the times of a cell's places, and the Fourier period |
#' | `margins = FALSE` | Take counts as they are, and not relative to row and column totals |
#' | `k_mean`, `k_variance`; `k_mode`, `k_precision` | One column partition for each parameter |
#'
#' @examplesIf pycoclust_available()
#' coclust(iris, ~ gaussian(1:4, scale = TRUE), n_row_clusters = 3)$formula
#' @name pycoclust-formula
NULL

bad_formula <- function(...) {
  fail(sprintf(...), c("pycoclust_formula_error", "pycoclust_input_error"))
}

quoted <- function(text, quote) {
  escaped <- gsub(quote, paste0("\\", quote), gsub("\\", "\\\\", text, fixed = TRUE), fixed = TRUE)
  paste0(quote, escaped, quote, recycle0 = TRUE)
}

head_of <- function(item) if (is.call(item)) deparse1(item[[1]]) else ""

patterns <- c("starts_with", "matches")

# `name_of` turns names and numbers into quoted names.
columns_text <- function(item, env, name_of) {
  if (identical(item, quote(.))) return(".")
  if (!is.call(item)) return(name_of(item))
  head <- head_of(item)
  parts <- as.list(item)[-1]
  texts <- function(items = parts) unlist(lapply(items, columns_text, env, name_of))
  if (head %in% c("c", "(")) return(texts())
  if (head == "-") {
    return(c(texts(utils::head(parts, -1)), paste0("-", texts(utils::tail(parts, 1)))))
  }
  if (head == ":") return(paste(texts(), collapse = ":"))
  if (head == "all_of" && length(parts) == 1) {
    chosen <- eval(parts[[1]], env)
    if (!length(chosen)) bad_formula("%s names no column.", deparse1(item))
    return(name_of(chosen))
  }
  if (head %in% patterns && length(parts) == 1) {
    return(paste0(head, "(", quoted(eval(parts[[1]], env), "\""), ")"))
  }
  bad_formula(
    "%s does not name columns. Separate names with commas, and put odd ones in backticks.",
    deparse1(item)
  )
}

# Each term has its `columns`, and a set also has a `family` and `options`.
terms_of <- function(term, env, name_of) {
  head <- head_of(term)
  parts <- as.list(term)[-1]
  columns_in <- function(item) {
    if (is.numeric(item) && item %in% 0:1) {
      bad_formula("These models have no intercept. For the first column, write c(1).")
    }
    if (head_of(item) %in% c("+", "(")) return(unlist(lapply(as.list(item)[-1], columns_in)))
    columns_text(item, env, name_of)
  }
  if (head %in% c("+", "(")) return(do.call(c, lapply(parts, terms_of, env, name_of)))
  if (head == "-" && length(parts) == 2) {
    return(without_columns(terms_of(parts[[1]], env, name_of), columns_in(parts[[2]])))
  }
  if (head %in% c("", "-", ":", "c", "all_of", patterns)) {
    return(list(list(columns = columns_in(term))))
  }
  if (make.names(head) != head) {
    bad_formula("%s is not a column set. Join names, or sets such as gaussian(age), by +.",
                deparse1(term))
  }
  is_option <- nzchar(names(parts) %||% character(length(parts)))
  list(list(
    family = head,
    columns = unlist(lapply(parts[!is_option], columns_text, env, name_of)),
    options = lapply(parts[is_option], eval, env)
  ))
}

without_columns <- function(terms, dropped) {
  is_emptied <- function(term) length(term$columns) > 0 && all(term$columns %in% dropped)
  lapply(Filter(Negate(is_emptied), terms), function(term) {
    term$columns <- setdiff(term$columns, dropped)
    # A mistyped name must still be refused, so every minus goes on to Python.
    term$dropped <- c(term$dropped, dropped)
    term
  })
}

term_for_python <- function(term) {
  items <- c(term$columns, paste0("-", term$dropped, recycle0 = TRUE))
  text <- if (is.null(term$family)) {
    paste(items, collapse = " + ")
  } else {
    paste0(term$family, "(", toString(items), ")")
  }
  list(text = text, options = term$options %||% list())
}

by_position <- function(columns) {
  function(item) {
    if (!is.numeric(item)) return(quoted(as.character(item), "`"))
    if (!all(is_valid <- item %in% seq_along(columns))) {
      bad_formula("The table has %d columns, so none is at position %s.", length(columns),
                  item[!is_valid][1])
    }
    quoted(columns[item], "`")
  }
}

formula_for_python <- function(formula, data) {
  if (!inherits(formula, "formula")) return(formula)
  if (length(formula) != 2) bad_formula("The formula has no left side. Start it with ~.")
  numbers <- NULL
  by_name <- function(item) {
    if (is.numeric(item)) numbers <<- c(numbers, item)
    quoted(as.character(item), "`")
  }
  terms <- terms_of(formula[[2]], environment(formula), by_name)
  if (length(numbers) && !is.null(data)) {
    columns <- if (!inherits(data, "pycoclust_ratings")) colnames(data)
    columns <- columns %||% suppressWarnings(call_python("columns", list(data = data)))
    if (!all(as.character(numbers) %in% columns)) {
      terms <- terms_of(formula[[2]], environment(formula), by_position(columns))
    }
  }
  if (!length(terms)) bad_formula("The formula leaves no column.")
  is_set <- vapply(terms, function(term) !is.null(term$family), NA)
  pooled <- function(part) unique(unlist(lapply(terms[!is_set], `[[`, part)))
  inferred <- list(columns = pooled("columns"),
                   dropped = setdiff(pooled("dropped"), pooled("columns")))
  lapply(c(terms[is_set], if (!all(is_set)) list(inferred)), term_for_python)
}
