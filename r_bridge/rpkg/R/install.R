#' Install the Python side
#'
#' `install_pycoclust()` is run once. It makes a virtual environment, which is found again in later
#' sessions. With reticulate 1.41 or later, `py_require_pycoclust()` can be run at the top of each
#' script instead: it has reticulate manage the environment.
#'
#' The package is not on PyPI, so both refuse a bare name. Versions are checked before anything is
#' made: Python must be 3.11 or later, Python 3.12 needs reticulate 1.33, and 3.13 needs 1.40.
#'
#' @section Which Python is used:
#' The first of these decides, and every error names the Python and what chose it.
#'
#' 1. A Python that reticulate has already started.
#' 2. `RETICULATE_PYTHON`. `install_pycoclust()` then installs into that Python. If it is
#'    `"managed"`, `install_pycoclust()` does what `py_require_pycoclust()` does.
#' 3. `RETICULATE_PYTHON_ENV`, or [reticulate::use_python()] and its kin.
#' 4. `py_require_pycoclust()`, or `reticulate::py_require()` with our folder or git URL.
#' 5. An activated virtual environment that has the package.
#' 6. The environment that `install_pycoclust()` made.
#' 7. Whatever else reticulate finds, such as `./.venv`.
#'
#' @param source The project's folder, its wheel, or its git URL.
#' @param envname The name or path of the virtual environment. Only the default is found again in
#'   a later session; for another, call [reticulate::use_virtualenv()].
#' @param python The Python from which to make it. By default, the first suitable one on the `PATH`.
#' @param extras Optional file readers: `"excel"`, `"parquet"`, `"labelled"` (SPSS and Stata) or
#'   `"rds"`.
#' @return Invisibly, the path of the Python used, or the requirement that was declared.
#' @examples
#' \dontrun{
#' install_pycoclust("path/to/pycoclust", extras = "excel")
#'
#' py_require_pycoclust("path/to/pycoclust")
#' }
#' @export
install_pycoclust <- function(source, envname = "r-pycoclust", python = NULL, extras = NULL) {
  wanted <- requirement(if (!missing(source)) source, extras)
  forced <- Sys.getenv("RETICULATE_PYTHON")
  if (forced == "managed") return(py_require_pycoclust(source, extras))
  if (nzchar(forced)) {
    target <- suitable(probe(forced, "RETICULATE_PYTHON"))
  } else {
    is_new <- made_environment(envname, python)
    target <- probe(reticulate::virtualenv_python(envname))
    # Half an environment would be found at the next start, and would hide a working Python.
    on.exit(if (is_new) reticulate::virtualenv_remove(envname, confirm = FALSE))
  }
  message("Installing pycoclust into ", described(target), ".")
  pip_install(target, wanted)
  # pip would keep an older build that has the same version number.
  if (target$has_package) pip_install(target, wanted, c("--force-reinstall", "--no-deps"))
  is_new <- FALSE
  if (!nzchar(forced)) session$environment <- envname
  suggest_environment()
  if (reticulate::py_available()) message("Python is already running. Restart R to use this one.")
  invisible(target$path)
}

#' @rdname install_pycoclust
#' @export
py_require_pycoclust <- function(source, extras = NULL) {
  wanted <- requirement(if (!missing(source)) source, extras)
  need_py_require()(wanted, python_version = ">=3.11")
  invisible(wanted)
}

# Always with its place, so that no installer looks the name up.
requirement <- function(source, extras) {
  is_text <- is.character(source) && length(source) == 1
  is_url <- is_text && grepl("^(git\\+)?(https?|ssh|file)://", source)
  is_path <- is_text && (file.exists(file.path(source, "pyproject.toml")) ||
    (file.exists(source) && grepl("\\.(whl|tar\\.gz)$", source)))
  if (!is_url && !is_path) {
    refuse(paste(
      "source must be pycoclust's folder, its wheel, or its git URL.",
      "The package is not on PyPI, so a bare name would install someone else's."
    ))
  }
  place <- if (is_url) sub("^(git\\+)?", "git+", source) else file_url(source)
  extras <- if (length(extras)) paste0("[", paste(extras, collapse = ","), "]")
  paste0("pycoclust", extras, " @ ", place)
}

file_url <- function(path) {
  parts <- strsplit(enc2utf8(normalizePath(path, "/")), "/", fixed = TRUE)[[1]]
  escaped <- vapply(parts, utils::URLencode, "", reserved = TRUE, repeated = TRUE)
  paste0("file://", sub("^([A-Za-z])%3A", "/\\1:", paste(escaped, collapse = "/")))
}

suitable <- function(python) {
  fault <- version_fault(python$version)
  if (!is.null(fault)) no_python(paste0("The Python ", described(python), " ", fault, "."))
  python
}

starting_python <- function(python) {
  if (!is.null(python)) return(suitable(probe(python, "the python argument")))
  paths <- unique(Sys.which(c("python3", "python", paste0("python3.", 20:11))))
  starter <- reticulate_function("virtualenv_starter")
  if (!is.null(starter)) {
    paths <- c(paths, tryCatch(starter(">=3.11"), error = function(error) NULL))
  }
  faults <- character()
  for (path in paths[nzchar(paths)]) {
    found <- probe(path)
    if (is.null(fault <- version_fault(found$version))) return(found)
    faults <- c(faults, paste0(described(found), " ", fault, "."))
  }
  no_python(
    "No suitable Python was found.", faults,
    "Install Python 3.11 or later, and give its path as the python argument."
  )
}

# Whether the environment had to be made.
made_environment <- function(envname, python) {
  exists <- reticulate::virtualenv_exists(envname)
  if (exists) {
    present <- probe(reticulate::virtualenv_python(envname))
    if (is.null(fault <- version_fault(present$version))) return(FALSE)
    said <- sprintf("The environment %s has the Python %s, which %s.", envname, described(present),
                    fault)
    if (envname != "r-pycoclust") {
      no_python(said, "Give another envname, or remove it with reticulate::virtualenv_remove().")
    }
  }
  starter <- starting_python(python)
  if (exists) {
    message(said, " It is made anew.")
    reticulate::virtualenv_remove(envname, confirm = FALSE)
  }
  tryCatch(
    with_own_libraries(reticulate::virtualenv_create(envname, python = starter$path,
                                                     packages = FALSE)),
    error = function(error) {
      no_python(
        paste0("The Python ", described(starter), " could not make an environment."),
        "On Debian and Ubuntu, install python3-venv. reticulate said:", conditionMessage(error)
      )
    }
  )
  TRUE
}

pip_install <- function(python, wanted, options = NULL) {
  arguments <- c("-m", "pip", "install", options, shQuote(wanted))
  if (with_own_libraries(system2(python$path, arguments)) != 0) {
    fail(sprintf("pip could not install %s into %s. Its own message is above.", wanted,
                 described(python)))
  }
}
