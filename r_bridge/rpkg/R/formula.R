# An R formula as column sets. Options are evaluated here, and columns are resolved in Python.

quoted <- function(text, quote) {
  escaped <- gsub(quote, paste0("\\", quote), gsub("\\", "\\\\", text, fixed = TRUE), fixed = TRUE)
  paste0(quote, escaped, quote)
}

columns_text <- function(item, env) {
  if (identical(item, quote(.))) return(".")
  if (!is.call(item)) return(quoted(as.character(item), "`"))
  head <- deparse1(item[[1]])
  parts <- as.list(item)[-1]
  texts <- function() unlist(lapply(parts, columns_text, env))
  if (head %in% c("c", "(")) return(texts())
  if (head == "-" && length(parts) == 1) return(paste0("-", texts()))
  if (head == ":") return(paste(texts(), collapse = ":"))
  if (head == "all_of" && length(parts) == 1) return(quoted(eval(parts[[1]], env), "`"))
  if (head %in% c("starts_with", "matches") && length(parts) == 1) {
    return(paste0(head, "(", quoted(eval(parts[[1]], env), "\""), ")"))
  }
  fail(sprintf(
    "%s does not name columns. Separate names with commas, and put odd ones in backticks.",
    deparse1(item)
  ), "pycoclust_formula_error")
}

sets_of <- function(term, env) {
  if (!is.call(term) || deparse1(term[[1]]) %in% c("-", "*", ":", "|")) {
    fail(sprintf(
      "%s is not a column set. Write sets such as gaussian(age), joined by +.", deparse1(term)
    ), "pycoclust_formula_error")
  }
  parts <- as.list(term)[-1]
  if (deparse1(term[[1]]) %in% c("+", "(")) return(do.call(c, lapply(parts, sets_of, env)))
  is_option <- if (is.null(names(parts))) logical(length(parts)) else nzchar(names(parts))
  columns <- paste(unlist(lapply(parts[!is_option], columns_text, env)), collapse = ", ")
  list(list(
    text = paste0(deparse1(term[[1]]), "(", columns, ")"),
    options = lapply(parts[is_option], eval, env)
  ))
}

formula_for_python <- function(formula) {
  if (!inherits(formula, "formula")) return(formula)
  if (length(formula) != 2) {
    fail("The formula has no left side. Start it with ~.", "pycoclust_formula_error")
  }
  sets_of(formula[[2]], environment(formula))
}
