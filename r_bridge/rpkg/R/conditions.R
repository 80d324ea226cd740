# Errors, interrupts, and the checks of a caller's arguments.

fail <- function(message, class = NULL) {
  stop(errorCondition(message, class = c(class, "pycoclust_error")))
}

refuse <- function(...) fail(sprintf(...), "pycoclust_input_error")

caution <- function(message) warning(warningCondition(message, class = "pycoclust_warning"))

# What R itself does on Ctrl-C: offer the condition to handlers, then return to the prompt.
interrupt <- function() {
  Sys.sleep(0) # if R still has the interrupt pending, it acts on it here, and not a second time
  classes <- c("pycoclust_interrupt", "interrupt", "condition")
  signalCondition(structure(list(message = "Interrupted.", call = NULL), class = classes))
  invokeRestart("abort")
}

need_package <- function(name, purpose) {
  if (!requireNamespace(name, quietly = TRUE)) {
    fail(sprintf("%s needs the package %s. Run install.packages(\"%2$s\").", purpose, name))
  }
}

need_fit <- function(fit, name) {
  if (!inherits(fit, "pycoclust")) refuse("%s() needs a fit.", name)
}

field <- function(fit, name) {
  remedy <- if (is.null(fit[["views"]])) "" else " Take one view, with fit_view()."
  fit[[name]] %||% refuse("A fit of the %s model has no %s.%s", fit$model, name, remedy)
}

# A fit that the first release saved gets its newer fields from its stored form.
with_every_field <- function(fit) {
  if (is.null(fit[["drawings"]])) call_python("fit", fit = fit) else fit
}

suggestion <- function(name, known) {
  distances <- utils::adist(name, known, ignore.case = TRUE) / pmax(nchar(name), nchar(known))
  distances[startsWith(known, name) & nchar(name) > 2] <- 0
  if (!any(distances <= 0.6)) return("")
  sprintf(" Did you mean '%s'?", known[which.min(distances)])
}

one_of <- function(value, name, known) {
  if (!is.character(value) || length(value) != 1 || !value %in% known) {
    hint <- if (is.character(value) && length(value) == 1) suggestion(value, known) else ""
    refuse("%s must be one of %s.%s", name, toString(dQuote(known, FALSE)), hint)
  }
  value
}

# The arguments that were given to the calling function, so that the defaults live in Python alone.
# Its dots only keep later arguments from matching by position or in part, and may hold `passed_on`.
given <- function(name, except = NULL, passed_on = NULL) {
  frame <- parent.frame()
  known <- names(formals(sys.function(sys.parent())))
  dots <- if ("..." %in% known) as.list(substitute(list(...), frame))[-1]
  known <- setdiff(known, "...")
  for (extra in setdiff(names(dots) %||% character(length(dots)), passed_on)) {
    if (!nzchar(extra)) refuse("Name each further argument of %s(), as its help page shows.", name)
    hint <- suggestion(extra, c(known, passed_on))
    refuse("%s() has no argument '%s'.%s", name, extra, hint)
  }
  is_given <- function(argument) !eval(as.call(list(missing, as.name(argument))), frame)
  mget(Filter(is_given, setdiff(known, except)), frame)
}
