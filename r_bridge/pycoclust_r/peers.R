# Runs one R package on one table: Rscript peers.R request.rds reply.rds
paths <- commandArgs(trailingOnly = TRUE)
request <- readRDS(paths[1])
arguments <- request$arguments

slots <- function(fit, wanted) {
  sapply(intersect(wanted, methods::slotNames(fit)), methods::slot, object = fit, simplify = FALSE)
}
clust_slots <- c("zr", "zc", "params", "icl")

runners <- list(
  blockcluster = function() {
    arguments$strategy <- do.call(blockcluster::coclusterStrategy, arguments$strategy)
    fit <- do.call(getExportedValue("blockcluster", request$name), arguments)
    if (!fit@successful) stop(fit@message)
    slots(fit, c(
      "rowclass", "colclass", "rowposteriorprob", "colposteriorprob",
      "classmean", "classvariance", "classdispersion", "classgamma", "likelihood"
    ))
  },
  mixedClust = function() slots(do.call(mixedClust::mixedCoclust, arguments), clust_slots),
  ordinalClust = function() slots(do.call(ordinalClust::boscoclust, arguments), clust_slots),
  blockmodels = function() {
    total <- arguments$explore_min
    model <- do.call(getExportedValue("blockmodels", request$name), arguments)
    model$estimate()
    chosen <- if (is.null(total)) which.max(model$ICL) else total
    groups <- model$memberships[[chosen]]
    c(list(rows = groups$Z1, columns = groups$Z2), model$model_parameters[[chosen]])
  }
)

reply <- if (!requireNamespace(request$package, quietly = TRUE)) {
  list(is_missing = TRUE)
} else {
  suppressMessages(library(request$package, character.only = TRUE))
  set.seed(request$seed)
  tryCatch({
    seconds <- system.time(fit <- runners[[request$package]]())[["elapsed"]]
    list(fit = fit, seconds = seconds, version = format(utils::packageVersion(request$package)))
  }, error = function(error) list(error = conditionMessage(error)))
}
saveRDS(reply, paths[2], version = 2, compress = FALSE)
