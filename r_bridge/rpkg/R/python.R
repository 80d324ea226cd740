# The one call that goes to Python.

protocol <- 3L

is_interrupt <- function(error) {
  inherits(error, "python.builtin.KeyboardInterrupt") ||
    grepl("KeyboardInterrupt", conditionMessage(error), fixed = TRUE)
}

locale_encoding <- function() {
  about <- l10n_info()
  if (about[["UTF-8"]]) "utf-8" else about[["codeset"]] %||% paste0("cp", about[["codepage"]])
}

# Python has its own idea of the home folder.
with_home_expanded <- function(arguments) {
  for (name in intersect(names(arguments), c("path", "data", "held_out"))) {
    path <- arguments[[name]]
    if (is.character(path) && length(path) == 1 && is.null(dim(path))) {
      arguments[[name]] <- path.expand(path)
    }
  }
  arguments
}

holds_integer64 <- function(x) {
  inherits(x, "integer64") || (is.list(x) && any(vapply(x, holds_integer64, NA)))
}

call_python <- function(name, arguments = list(), fit = NULL, is_random = FALSE) {
  if (!missing(fit)) need_fit(fit, name)
  seed <- if (is_random && is.null(arguments[["random_state"]])) {
    arguments[["random_state"]] <- NULL
    sample.int(.Machine$integer.max, 1)
  }
  if (!is.null(fit) && !is.null(arguments[["data"]])) {
    arguments <- with_covariates(arguments, attr(fit, "form")$coding)
  }
  arguments <- with_home_expanded(arguments)
  request <- list(name = name, fit = fit, arguments = arguments, seed = seed, protocol = protocol,
                  libraries = paste(.libPaths(), collapse = .Platform$path.sep))
  # Raw vectors are the one thing that every version of reticulate carries intact.
  request <- serialize(plain(request), NULL, xdr = FALSE, version = 2)
  respond <- python_side()$respond
  reply <- unserialize(tryCatch(
    respond(request, locale_encoding()),
    error = function(error) if (is_interrupt(error)) interrupt() else stop(error)
  ))
  if (identical(reply$error$class, "Interrupt")) interrupt()
  for (message in reply$warnings) caution(message)
  if (!is.null(reply$error)) {
    kinds <- tolower(gsub("([A-Z])", "_\\1", reply$error$class))
    fail(reply$error$message, paste0("pycoclust", kinds, recycle0 = TRUE))
  }
  if (is.data.frame(reply[["value"]]) && holds_integer64(reply[["value"]])) {
    need_package("bit64", "A column of whole numbers above 2^53")
  }
  reply[["value"]]
}
