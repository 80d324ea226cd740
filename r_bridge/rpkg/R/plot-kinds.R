# What each kind of figure shows, as plain data that base graphics and ggplot2 both draw.
#
# A figure has a `geometry`, and a list of `panels` named by their titles. A panel is a data frame
# of `x`, `y` and `group`, except in a picture of the table, where it is a line of column sets.

figure <- function(geometry, panels, xlab = "", ylab = "", key = NULL) {
  list(geometry = geometry, panels = panels, xlab = xlab, ylab = ylab, key = key)
}

in_order <- function(x) factor(x, unique(x))

distinct <- function(n) {
  safe <- c("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
  if (n <= length(safe)) safe[seq_len(n)] else grDevices::hcl.colors(n, "Dark 3")
}

# PDF devices have no ellipsis.
printable <- function(text) gsub("\u2026", "...", text, fixed = TRUE)

# What tells a set from others of its family, such as its levels.
title_of <- function(fit, sets) {
  vapply(sets, function(set) fit$drawings$titles[[set]] %||% set, "", USE.NAMES = FALSE)
}

# An axis has room only for numbers, so its title gives the names.
row_caption <- function(fit) {
  names <- fit$drawings$names[["0"]]
  if (is.null(names)) "Row cluster" else paste(seq_along(names), names, collapse = "; ")
}

params_figure <- function(fit) {
  params <- fit$params
  view <- if (!is.null(params[["view"]])) paste0("View ", params$view, ", ")
  is_curve <- paste0(view, params$set) %in% names(fit$drawings$curves)
  if (all(is_curve)) return(curves_figure(fit))
  columns <- params$column_cluster
  # The levels of named column clusters run across the sets.
  if (is.factor(columns)) {
    columns <- stats::ave(as.character(columns), params$set, FUN = function(x) match(x, unique(x)))
  }
  tiles <- data.frame(x = as.integer(columns), y = as.integer(params$row_cluster),
                      value = params$estimate)
  titles <- paste0(view, title_of(fit, params$set), ": ", params$parameter)
  panels <- split(tiles[!is_curve, ], in_order(titles[!is_curve]))
  figure("tiles", panels, "Column cluster", row_caption(fit))
}

curves_figure <- function(fit) {
  sets <- fit$drawings$curves
  most <- max(vapply(sets, function(curves) max(curves$column_cluster), 0))
  by_set <- Map(function(curves, name) {
    bands <- data.frame(
      x = curves$time, y = curves$mean, low = curves$mean - curves$sd,
      high = curves$mean + curves$sd,
      group = factor(curves$column_cluster, seq_len(most))
    )
    # A set's panels share one scale, so that its row clusters can be compared.
    bands[c("bottom", "top")] <- list(min(bands$low), max(bands$high))
    split(bands, in_order(paste0(name, ": rows ", curves$row_cluster)))
  }, sets, names(sets))
  ylab <- "Mean, with one standard deviation either side"
  figure("lines", do.call(c, unname(by_set)), "Time", ylab, "Columns")
}

trace_figure <- function(fit) {
  trace <- fit$trace
  step <- intersect(c("iteration", "step"), names(trace))
  traced <- setdiff(names(Filter(is.numeric, trace)), c(step, "chain", "burn_in"))
  panels <- lapply(split(traced, in_order(sub("(\\[[^][]*\\])+$", "", traced))), function(names) {
    paths <- paste(rep(names, each = nrow(trace)), trace[["chain"]])
    data.frame(x = trace[[step]], y = unlist(trace[names], use.names = FALSE),
               group = in_order(paths))
  })
  figure("lines", panels, step)
}

tried_panels <- function(tried) {
  if (is.null(tried)) return(NULL)
  criteria <- c("probability", "perplexity", "exact_icl", "weighted_icl", "icl", "lower_bound",
                "match")
  criterion <- intersect(criteria, names(tried))[1]
  numbers <- setdiff(grep("^n_", names(tried), value = TRUE), c("n_parameters", "n_rows"))
  varies <- vapply(tried[numbers], function(x) length(unique(x)) > 1, NA)
  numbers <- if (any(varies)) numbers[varies] else numbers[1]
  group <- factor(tried[["selected"]] %||% FALSE, c(FALSE, TRUE), c("tried", "chosen"))
  panels <- lapply(tried[numbers], function(x) data.frame(x, y = tried[[criterion]], group))
  stats::setNames(panels, paste(criterion, "by", numbers))
}

selection_figure <- function(fit) {
  panels <- c(tried_panels(fit[["column_selection"]]), tried_panels(fit$selection))
  figure("points", panels, "Number", key = "Model")
}

bars_of <- function(heights) {
  bars <- stats::setNames(as.data.frame(as.table(heights)), c("y", "group", "x"))
  stats::setNames(list(bars), "")
}

views_figure <- function(fit) {
  counts <- table(fit$view_labels, title_of(fit, fit$column_sets))
  figure("bars", bars_of(counts), "Columns", "View", "Set")
}

agreement_figure <- function(fit) {
  indices <- as.matrix(fit$agreement[-1], rownames.force = TRUE)
  figure("bars", bars_of(indices), "Adjusted Rand index", "Base", "Of")
}

weights_figure <- function(fit) {
  figure("bars", bars_of(as.matrix(fit$members["weight"], rownames.force = TRUE)), "Weight", "Fit")
}

loadings_figure <- function(fit) {
  loadings <- fit$loadings[order(-abs(fit$loadings$loading)), ]
  kinds <- c("as it is", "reversed", "unrelated")
  group <- factor(kinds[ifelse(loadings$unrelated, 3, 1 + (loadings$loading < 0))], kinds)
  labels <- sub("^'", "", fit$codebook[rownames(loadings), "label"] %||% "")
  shown <- ifelse(nzchar(rep_len(labels, nrow(loadings))), labels, rownames(loadings))
  bars <- data.frame(x = loadings$loading, y = shown, group, left = -1, right = 1)
  panels <- split(bars, loadings$column_cluster)
  names(panels) <- paste0("Cluster ", names(panels),
                          ifelse(vapply(panels, nrow, 0) > 15, ": strongest 15", ""))
  figure("bars", lapply(panels, utils::head, 15), "Standardised loading", key = "Column")
}

profiles_figure <- function(fit) {
  figure("bars", bars_of(t(fit$score_means)), "Mean score", "Column cluster", "Row cluster")
}

scores_figure <- function(fit) {
  scores <- unname(fit$scores)
  group <- factor(unname(fit$row_labels))
  if (ncol(scores) == 1) {
    points <- data.frame(x = scores[, 1], y = as.integer(group), group)
    return(figure("points", list(`Score 1` = points), "Score", "Row cluster"))
  }
  pairs <- utils::combn(ncol(scores), 2, simplify = FALSE)
  pairs <- pairs[order(vapply(pairs, max, 0))]
  panels <- lapply(pairs, function(h) data.frame(x = scores[, h[1]], y = scores[, h[2]], group))
  names(panels) <- vapply(pairs, function(h) sprintf("Score %d against score %d", h[2], h[1]), "")
  figure("points", panels, key = "Row cluster")
}

separation_figure <- function(fit) {
  panels <- lapply(fit$drawings$separation, function(panel) {
    panel$group <- factor(panel$group, c("observed", "the model"))
    panel
  })
  figure("lines", panels, "Standard deviations from the first centre towards the second", "Rows",
         "Rows")
}

# The fit's figures, with its main one first.
figure_makers <- function(fit) {
  has <- function(name) NROW(fit[[name]]) > 0
  pictures <- lapply(fit$pictures, function(lines) function(fit) figure("picture", lines))
  if (has("row_labels") && !is.null(pictures[["table"]])) pictures$table <- table_figure
  c(
    pictures,
    if (!is.null(fit$drawings$suggested)) list(tree = tree_figure),
    if (length(fit$drawings$curves)) list(curves = curves_figure),
    if (has("loadings")) {
      list(loadings = loadings_figure, profiles = profiles_figure, scores = scores_figure)
    } else if (has("params")) {
      list(params = params_figure)
    },
    if (length(fit$drawings$separation)) list(separation = separation_figure),
    if (has("trace")) list(trace = trace_figure),
    if (has("selection")) list(selection = selection_figure),
    if (has("views")) list(views = views_figure),
    if (has("agreement")) list(agreement = agreement_figure),
    if (has("members")) list(weights = weights_figure)
  )
}

most_panels <- 20

figure_of <- function(fit, kind, which) {
  makers <- figure_makers(fit)
  chosen <- makers[[one_of(kind %||% names(makers)[1], "kind", names(makers))]](fit)
  n <- length(chosen$panels)
  if (is.null(which) && n > most_panels) {
    message(sprintf(
      "These are the first %d of %d panels. For the next, pass which = %d:%d.",
      most_panels, n, most_panels + 1, min(n, 2 * most_panels)
    ))
  }
  which <- which %||% seq_len(min(n, most_panels))
  if (!is.numeric(which) || !length(which) || !all(which %in% seq_len(n))) {
    refuse("which must be panel numbers from 1 to %d.", n)
  }
  chosen$panels <- chosen$panels[which]
  chosen
}
