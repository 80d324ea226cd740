# Choosing a Python, checking it before it starts, and saying which one it is.

session <- new.env()
session$environment <- "r-pycoclust"

no_python <- function(...) fail(paste(c(...), collapse = " "), "pycoclust_no_python")

install_advice <- "Run install_pycoclust(\"path/to/pycoclust\")"

with_variables <- function(values, code) {
  previous <- Sys.getenv(names(values), NA, names = TRUE)
  on.exit({
    Sys.unsetenv(names(values))
    if (!all(is.na(previous))) do.call(Sys.setenv, as.list(previous[!is.na(previous)]))
  })
  do.call(Sys.setenv, as.list(values))
  code
}

# On Linux R puts the system's libraries first, which gives any other Python the wrong libpython.
with_own_libraries <- function(code) {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  others <- grep("^(/usr)?/lib(64|/[^/]*-linux-[^/]*)?/?$", folders, value = TRUE, invert = TRUE)
  with_variables(c(LD_LIBRARY_PATH = paste(others, collapse = ":")), code)
}

# So that reticulate finds our environment even if another package starts Python first.
suggest_environment <- function() {
  is_open <- !nzchar(Sys.getenv("RETICULATE_PYTHON")) && !reticulate::py_available()
  if (is_open && reticulate::virtualenv_exists(session$environment)) {
    reticulate::use_virtualenv(session$environment, required = FALSE)
  }
}

# Asks the program itself, since reticulate cannot start a second Python after a wrong one.
probe <- function(path, chosen_by = NULL) {
  inside <- file.path(path,
                      c("bin/python", "Scripts/python.exe", "python.exe", "python3", "python"))
  path <- path.expand(c(inside[utils::file_test("-f", inside)], path)[1])
  code <- paste(
    "import sys; print('.'.join(map(str, sys.version_info[:3])));",
    "import importlib.util as u; print(bool(u.find_spec('pycoclust_r')))"
  )
  lines <- tryCatch(
    suppressWarnings(with_own_libraries(system2(path, c("-c", shQuote(code)), TRUE, FALSE))),
    error = function(error) character()
  )
  version <- numeric_version(lines[1], strict = FALSE)
  list(path = path, chosen_by = chosen_by, version = version, has_package = "True" %in% lines)
}

described <- function(python) {
  details <- c(
    if (!is.na(python$version)) paste("version", python$version),
    if (!is.null(python$chosen_by)) paste("chosen by", python$chosen_by)
  )
  paste0(python$path, if (length(details)) paste0(" (", toString(details), ")"))
}

# What is wrong with a Python's version, or NULL.
version_fault <- function(version, reticulate = utils::packageVersion("reticulate")) {
  if (is.na(version)) return("cannot be run")
  if (version < "3.11") return("is too old: pycoclust needs Python 3.11 or later")
  needed <- if (version >= "3.13") "1.40" else if (version >= "3.12") "1.33" else "1.28"
  if (reticulate < needed) {
    sprintf(
      "is too new for reticulate %s: use Python 3.11, or update reticulate to %s or later",
      reticulate, needed
    )
  }
}

reticulate_function <- function(name) {
  if (name %in% getNamespaceExports("reticulate")) getExportedValue("reticulate", name)
}

need_py_require <- function() {
  reticulate_function("py_require") %||% no_python(
    "A managed Python needs reticulate 1.41 or later, and this is",
    paste0(utils::packageVersion("reticulate"), "."),
    "Update it, or leave RETICULATE_PYTHON unset.", paste0(install_advice, " in that case.")
  )
}

# Whether py_require() has been told where to find the Python package.
is_required <- function() {
  py_require <- reticulate_function("py_require")
  packages <- if (!is.null(py_require)) as.character(py_require()$packages)
  if (any(grepl("^\\s*pycoclust\\s*(\\[.*\\])?\\s*([<>=!~;].*)?$", packages, ignore.case = TRUE))) {
    no_python(
      "py_require() was given the bare name pycoclust, which on PyPI is not this package.",
      "Restart R, and run py_require_pycoclust() with the project's folder or git URL."
    )
  }
  any(grepl("pycoclust", packages, ignore.case = TRUE),
      dir.exists(file.path(packages, "pycoclust")))
}

# What reticulate would start, without letting it download anything.
reticulates_choice <- function() {
  config <- with_variables(
    c(RETICULATE_USE_MANAGED_VENV = "no", RETICULATE_MINICONDA_ENABLED = "FALSE"),
    tryCatch(
      suppressWarnings(reticulate::py_discover_config("pycoclust_r")),
      error = function(error) NULL
    )
  )
  if (!is.null(config)) probe(config$python, config$forced %||% "reticulate")
}

# The user's choice comes first, then our environment, then whatever reticulate comes across.
chosen_python <- function() {
  if (nzchar(path <- Sys.getenv("RETICULATE_PYTHON"))) return(probe(path, "RETICULATE_PYTHON"))
  found <- reticulates_choice()
  is_asked <- any(grepl("use_python.* function|PYTHON_ENV|process|SESSION", found$chosen_by))
  is_active <- identical(found$chosen_by, "VIRTUAL_ENV") && found$has_package
  if (is_asked || is_active || !reticulate::virtualenv_exists(session$environment)) return(found)
  probe(reticulate::virtualenv_python(session$environment), "install_pycoclust()")
}

how_to_install <- function(python) {
  if (identical(python$chosen_by, "py_require()")) {
    return("Restart R, and run py_require_pycoclust(\"path/to/pycoclust\") before any fit.")
  }
  if (any(grepl("function|PYTHON_ENV|process|SESSION|earlier", python$chosen_by))) {
    return(paste0(
      "To install it there, set RETICULATE_PYTHON to that path. ", install_advice,
      " then. Or run it now, restart R, and let pycoclust choose its own Python."
    ))
  }
  paste0(install_advice, ".")
}

refuse_python <- function(python, fault, advice = how_to_install(python)) {
  no_python(paste0("The Python in use, ", described(python), ", ", fault, "."), advice)
}

start_python <- function() {
  forced <- Sys.getenv("RETICULATE_PYTHON")
  if (forced == "managed" || (!nzchar(forced) && is_required())) {
    py_require <- need_py_require()
    if (!is_required()) {
      no_python(
        "RETICULATE_PYTHON is \"managed\", so reticulate must be told where pycoclust is.",
        "Run py_require_pycoclust(\"path/to/pycoclust\") first."
      )
    }
    py_require(python_version = ">=3.11")
    session$chosen_by <- "py_require()"
    return(with_variables(c(RETICULATE_USE_MANAGED_VENV = "yes"), reticulate::py_config()))
  }
  python <- chosen_python() %||% no_python("No Python was found.", paste0(install_advice, "."))
  if (!is.null(fault <- version_fault(python$version))) {
    is_ours <- python$chosen_by == "install_pycoclust()"
    advice <- paste(install_advice, if (is_ours) "again." else "with another Python, or with none.")
    refuse_python(python, fault, advice)
  }
  if (!python$has_package) refuse_python(python, "lacks the package pycoclust")
  session$chosen_by <- python$chosen_by
  tryCatch(
    with_variables(c(RETICULATE_PYTHON = python$path), reticulate::py_config()),
    error = function(error) {
      refuse_python(python, "could not be started",
                    paste("reticulate said:", conditionMessage(error)))
    }
  )
}

running_python <- function() {
  probe(reticulate::py_config()$python, session$chosen_by %||% "an earlier use of reticulate")
}

python_side <- function() {
  if (!is.null(session$module)) return(session$module)
  if (!reticulate::py_available()) start_python()
  module <- tryCatch(
    {
      reticulate::import("importlib")$invalidate_caches()
      reticulate::import("pycoclust_r._embedded")
    },
    error = function(error) {
      if (is_interrupt(error)) interrupt()
      said <- trimws(strsplit(conditionMessage(error), "\n")[[1]][1])
      refuse_python(running_python(), sprintf("cannot import pycoclust (%s)", said))
    }
  )
  if (!reticulate::py_has_attr(module, "PROTOCOL") || module$PROTOCOL < protocol) {
    python <- running_python()
    advice <- c(how_to_install(python), "Restart R afterwards.")
    refuse_python(python, "has an older pycoclust than this R package needs", advice)
  }
  session$module <- module
}

#' Is Python ready?
#'
#' Starts the Python that a fit would use, if it has the Python package.
#'
#' @return `TRUE` or `FALSE`. A `FALSE` has the reason and the remedy as its attribute `reason`.
#' @seealso [install_pycoclust()], which also says how the Python is chosen.
#' @examples
#' pycoclust_available()
#' @export
pycoclust_available <- function() {
  tryCatch(
    !is.null(python_side()),
    error = function(error) structure(FALSE, reason = conditionMessage(error))
  )
}
