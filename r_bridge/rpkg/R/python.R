# Finding Python, and the one call that goes to it.

environment_name <- "r-pycoclust"

fail <- function(message, class = NULL) {
  stop(errorCondition(message, class = c(class, "pycoclust_error")))
}

.onLoad <- function(libname, pkgname) {
  is_open <- !nzchar(Sys.getenv("RETICULATE_PYTHON")) && !reticulate::py_available()
  if (is_open && reticulate::virtualenv_exists(environment_name)) {
    reticulate::use_virtualenv(environment_name, required = FALSE)
  }
}

install_pycoclust <- function(source, envname = "r-pycoclust", python = NULL, extras = NULL) {
  is_text <- !missing(source) && is.character(source) && length(source) == 1
  is_url <- is_text && grepl("^(git\\+)?(https?|ssh|file)://", source)
  is_path <- is_text && (file.exists(file.path(source, "pyproject.toml")) ||
    (file.exists(source) && grepl("\\.(whl|tar\\.gz)$", source)))
  if (!is_url && !is_path) {
    fail(paste(
      "source must be pycoclust's folder, its wheel, or its git URL.",
      "The package is not on PyPI, so a bare name would install someone else's."
    ))
  }
  wanted <- if (length(extras)) paste0("[", paste(extras, collapse = ","), "]")
  requirement <- if (is_url) {
    paste0("pycoclust", wanted, " @ ", sub("^(git\\+)?", "git+", source))
  } else {
    paste0(normalizePath(source), wanted)
  }
  target <- Sys.getenv("RETICULATE_PYTHON")
  if (!nzchar(target)) {
    if (!reticulate::virtualenv_exists(envname)) {
      reticulate::virtualenv_create(envname, python = python, packages = FALSE)
    }
    target <- reticulate::virtualenv_python(envname)
  }
  if (system2(target, c("-m", "pip", "install", shQuote(requirement))) != 0) {
    fail("pip could not install pycoclust. It needs Python 3.11 or later: see the python argument.")
  }
  if (!nzchar(Sys.getenv("RETICULATE_PYTHON")) && !reticulate::py_available()) {
    reticulate::use_virtualenv(envname, required = FALSE)
  }
  invisible(target)
}

python_side <- function() {
  tryCatch(
    reticulate::import("pycoclust_r._embedded"),
    error = function(error) {
      fail(paste0(
        "Python with the package pycoclust was not found. Run install_pycoclust(\"path/to/",
        "pycoclust\"), or set RETICULATE_PYTHON to a Python that has it, and restart R.\n",
        "reticulate said: ", conditionMessage(error)
      ), "pycoclust_no_python")
    }
  )
}

stored_only <- function(fit) structure(list(stored = fit[["stored"]]), class = "pycoclust")

# Without the attributes that only R can read, such as a reader's pointers.
plain <- function(x) {
  if (inherits(x, "pycoclust")) return(stored_only(x))
  if (inherits(x, "sparseMatrix")) {
    general <- methods::as(methods::as(methods::as(x, "CsparseMatrix"), "generalMatrix"), "dMatrix")
    general@factors <- list()
    return(general)
  }
  if (inherits(x, "Matrix")) return(as.matrix(x))
  if (inherits(x, "POSIXlt")) return(as.POSIXct(x))
  if (is.list(x)) {
    kept <- attributes(x)[intersect(names(attributes(x)), c("names", "class"))]
    if (is.data.frame(x)) kept$row.names <- .row_names_info(x, 0L)
    x <- lapply(unclass(x), plain)
    attributes(x) <- kept
  }
  x
}

call_python <- function(name, arguments = list(), fit = NULL, is_random = FALSE) {
  if (length(arguments) && (is.null(names(arguments)) || !all(nzchar(names(arguments))))) {
    fail(sprintf("Name each further argument of %s(), as in n_row_clusters = 3.", name))
  }
  if (!is.null(fit) && !inherits(fit, "pycoclust")) fail(sprintf("%s() needs a fit.", name))
  seed <- if (is_random && is.null(arguments[["random_state"]])) {
    arguments[["random_state"]] <- NULL
    sample.int(.Machine$integer.max, 1)
  }
  request <- plain(list(name = name, fit = fit, arguments = arguments, seed = seed))
  respond <- python_side()$respond
  # Raw vectors are the one thing that every version of reticulate carries intact.
  reply <- unserialize(respond(serialize(request, NULL, xdr = FALSE, version = 2)))
  for (message in reply$warnings) warning(warningCondition(message, class = "pycoclust_warning"))
  if (!is.null(reply$error)) {
    kinds <- tolower(gsub("([A-Z])", "_\\1", reply$error$class))
    fail(reply$error$message, paste0("pycoclust", kinds, recycle0 = TRUE))
  }
  reply[["value"]]
}
