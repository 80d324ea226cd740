#' Names that other packages use too
#'
#' psych has a `describe()`, Hmisc an `impute()`, waldo a `compare()` and readr a `read_table()`.
#' Both meanings work, whichever package is attached last.
#'
#' * [compare()], [conf_int()], [contributions()], [describe()], [impute()], [perplexity()],
#'   [rename()], [report()], [segments()] and [stability()] take a fit, and hand anything else on to
#'   the function of that name in another attached package.
#' * [read_table()] and [codebook()] take the same files and tables as their namesakes. A call whose
#'   arguments suit only one of the two goes to that one. Any other goes to the package that was
#'   attached last, as usual, so write `pycoclust::read_table()` to be sure.
#'
#' When a package with one of these names is attached after this one, [search()] gains an entry
#' `pycoclust:shared` that holds only those names. It is emptied when this package is detached.
#'
#' @examples
#' plot.new()
#' segments(0, 0, 1, 1)
#' @name pycoclust-masking
NULL

told_by_fit <- c("compare", "conf_int", "contributions", "describe", "impute", "perplexity",
                 "rename", "report", "segments", "stability")
told_by_arguments <- c("codebook", "read_table")
shared_place <- "pycoclust:shared"

namesake <- function(name) {
  for (place in setdiff(search(), c(".GlobalEnv", "package:pycoclust", shared_place))) {
    found <- get0(name, as.environment(place), "function", inherits = FALSE)
    if (!is.null(found) && !identical(found, get(name, topenv()))) return(found)
  }
}

masked <- function(name) namesake(name) %||% refuse("%s() needs a fit.", name)

is_fit <- function(x) !missing(x) && inherits(x, "pycoclust")

# The call of the function in frame `n`, with any dots of its own caller written out.
call_in <- function(n) {
  match.call(function(...) NULL, sys.call(n), envir = sys.frame(sys.parents()[n]))
}

# Makes the caller's own call to its namesake. `first` has been evaluated, so is not evaluated again.
handed_on <- function(name, first) {
  call <- call_in(sys.parent())
  if (!missing(first)) {
    written <- eval(call("substitute", substitute(first)), parent.frame())
    at <- Position(function(part) is.call(part) && identical(part, written), as.list(call))
    if (!is.na(at)) call[[at]] <- call("quote", first)
  }
  call[[1]] <- masked(name)
  eval(call, parent.frame(2))
}

takes <- function(fun, call) {
  !is.null(fun) && !inherits(try(match.call(fun, call), silent = TRUE), "try-error")
}

# Our dots must be empty, so a call that fills them can only be meant for another function.
is_for_namesake <- function(name, n_dots) n_dots > 0 && takes(namesake(name), call_in(sys.parent()))

# A namesake that was attached later keeps every call that it can take.
namesake_first <- function(name) {
  force(name)
  function(...) {
    call <- call_in(sys.nframe())
    call[[1]] <- if (takes(namesake(name), call)) namesake(name) else get(name, topenv())
    eval(call, parent.frame())
  }
}

# A function that is not generic cannot be given a method, so ours must be found before it.
share_names <- function(package, ...) {
  ours <- match("package:pycoclust", search(), 0)
  later <- setdiff(search()[seq_len(ours)], c(".GlobalEnv", "package:pycoclust", shared_place))
  hidden <- intersect(c(told_by_fit, told_by_arguments), unlist(lapply(later, ls)))
  if (!any(hidden %in% getNamespaceExports(package))) return(invisible())
  functions <- sapply(hidden, simplify = FALSE, function(name) {
    if (name %in% told_by_fit) get(name, topenv()) else namesake_first(name)
  })
  if (shared_place %in% search()) detach(shared_place, character.only = TRUE)
  base::attach(functions, name = shared_place, warn.conflicts = FALSE)
}

watch_packages <- function(is_on) {
  for (package in unique(list.files(.libPaths()))) {
    event <- packageEvent(package, "attach")
    others <- Filter(function(hook) !identical(hook, share_names), getHook(event))
    setHook(event, c(others, if (is_on) share_names), "replace")
  }
}
