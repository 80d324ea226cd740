# Figures in base graphics, from the fit's own list.

distinct <- function(n) {
  rep_len(c("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"), n)
}

mark_clusters <- function(sizes, side, is_numbered) {
  ends <- cumsum(sizes)
  inner <- utils::head(ends, -1)
  if (side == 2) graphics::abline(h = inner, lwd = 1.5) else graphics::abline(v = inner, lwd = 1.5)
  if (is_numbered) {
    graphics::axis(side, ends - sizes / 2, seq_along(sizes), tick = FALSE, las = 1, line = -0.9)
  }
}

draw_cells <- function(panel, is_first) {
  n <- panel$shape[1]
  p <- panel$shape[2]
  graphics::plot.new()
  graphics::plot.window(c(0, p), c(n, 0), xaxs = "i", yaxs = "i")
  if (!is.null(panel$cells)) {
    colours <- grDevices::as.raster(matrix(panel$colours[panel$cells], nrow(panel$cells)))
    graphics::rasterImage(colours, 0, n, p, 0, interpolate = FALSE)
  }
  if (is.null(panel$rectangles)) {
    mark_clusters(panel$row_sizes, 2, is_first)
    mark_clusters(panel$column_sizes, 3, TRUE)
  } else {
    ends <- panel$rectangles
    graphics::rect(ends[, 3], ends[, 2], ends[, 4], ends[, 1], lwd = 1.5)
  }
  if (!is.null(panel$column_names)) {
    graphics::mtext(panel$column_names, 1, 0.2, at = seq_len(p) - 0.5, las = 2, cex = 0.5)
  }
  graphics::box()
  graphics::mtext(panel$title, 3, 1.2, cex = 0.75)
}

draw_key <- function(panel) {
  previous <- graphics::par(mar = c(0, 0, 0, 0))
  on.exit(graphics::par(previous))
  graphics::plot.new()
  if (is.null(panel$key)) return(invisible())
  across <- floor(0.9 / (max(graphics::strwidth(panel$key)) + 3 * graphics::strwidth("M")))
  graphics::legend(
    "top", legend = panel$key, fill = panel$colours[panel$keyed], bty = "n", xpd = NA,
    ncol = min(max(across, 1), length(panel$key)), x.intersp = 0.4, cex = 0.9
  )
}

# Each line of panels shares its rows. Several lines go on one page, up to three.
draw_picture <- function(lines) {
  graphics::par(cex = 0.75)
  for (page in split(lines, (seq_along(lines) - 1) %/% 3)) {
    places <- NULL
    for (line in page) {
      sizes <- vapply(line, function(panel) panel$shape[2], 0)^0.8
      widths <- pmax(sizes / sum(sizes), 0.15)
      owner <- findInterval((1:60 - 0.5) / 60, cumsum(widths) / sum(widths))
      places <- rbind(places, max(places, 0) + rbind(2 * owner + 1, 2 * owner + 2))
    }
    graphics::layout(places, heights = rep(c(5, 1.1), length(page)))
    for (line in page) {
      has_names <- any(vapply(line, function(panel) !is.null(panel$column_names), NA))
      for (k in seq_along(line)) {
        graphics::par(mar = c(if (has_names) 5 else 0.5, if (k == 1) 1.8 else 0.3, 2.4, 0.3))
        draw_cells(line[[k]], k == 1)
        draw_key(line[[k]])
      }
    }
  }
}

panels <- function(n) graphics::par(mfrow = grDevices::n2mfrow(min(n, 9)), mar = c(4, 4, 2, 1))

draw_params <- function(params) {
  view <- if (!is.null(params[["view"]])) paste0("View ", params$view, ", ")
  titles <- paste0(view, params$set, ": ", params$parameter)
  panels(length(unique(titles)))
  for (title in unique(titles)) {
    own <- params[titles == title, ]
    values <- tapply(zapsmall(own$estimate), own[c("column_cluster", "row_cluster")], mean)
    graphics::image(
      0:nrow(values) + 0.5, 0:ncol(values) + 0.5, values, ylim = c(ncol(values), 0) + 0.5,
      col = grDevices::hcl.colors(30, "Blues", rev = TRUE)[1:20], axes = FALSE,
      main = title, xlab = "Column cluster", ylab = "Row cluster"
    )
    for (side in 1:2) graphics::axis(side, seq_len(dim(values)[side]), tick = FALSE, las = 1)
    if (length(values) <= 100) graphics::text(row(values), col(values), signif(values, 2))
  }
}

draw_trace <- function(trace) {
  step <- intersect(c("iteration", "step"), names(trace))
  chains <- if (is.null(trace[["chain"]])) rep(1, nrow(trace)) else trace$chain
  traced <- setdiff(names(trace), c(step, "chain", "burn_in"))
  kinds <- sub("\\[[0-9,]+\\]$", "", traced)
  panels(length(unique(kinds)))
  for (kind in unique(kinds)) {
    paths <- do.call(cbind, lapply(split(trace[traced[kinds == kind]], chains), as.matrix))
    graphics::matplot(
      paths, type = if (nrow(paths) > 1) "l" else "p", lty = 1, pch = 1,
      col = distinct(ncol(paths)), main = kind, xlab = step, ylab = ""
    )
  }
}

draw_selection <- function(selection) {
  criteria <- c("probability", "perplexity", "exact_icl", "weighted_icl", "icl", "lower_bound")
  criterion <- intersect(criteria, names(selection))[1]
  numbers <- setdiff(grep("^n_", names(selection), value = TRUE), "n_parameters")
  is_chosen <- if (is.null(selection[["selected"]])) FALSE else selection$selected
  panels(length(numbers))
  for (name in numbers) {
    plot(selection[[name]], selection[[criterion]], xlab = name, ylab = criterion, col = "grey50")
    graphics::points(selection[is_chosen, c(name, criterion)], pch = 19, col = distinct(2)[2])
  }
}

draw_bars <- function(heights, xlab, ylab, beside = FALSE) {
  graphics::barplot(
    heights, names.arg = seq_len(ncol(heights)), col = distinct(nrow(heights)), beside = beside,
    xlab = xlab, ylab = ylab, legend.text = nrow(heights) > 1, args.legend = list(bg = "white")
  )
}

plot.pycoclust <- function(x, kind = NULL, ...) {
  figures <- lapply(x$pictures, function(lines) function() draw_picture(lines))
  if (NROW(x[["params"]])) figures$params <- function() draw_params(x$params)
  if (!is.null(x[["trace"]])) figures$trace <- function() draw_trace(x$trace)
  if (!is.null(x[["selection"]])) figures$selection <- function() draw_selection(x$selection)
  if (!is.null(x[["views"]])) {
    figures$views <- function() draw_bars(table(x$column_sets, x$view_labels), "View", "Columns")
  }
  if (!is.null(x[["agreement"]])) {
    figures$agreement <- function() draw_bars(t(x$agreement[-1]), "Base", "ARI", beside = TRUE)
  }
  if (!is.null(x[["members"]])) {
    figures$weights <- function() draw_bars(t(x$members["weight"]), "Fit", "Weight")
  }
  if (is.null(kind)) kind <- names(figures)[1]
  if (!isTRUE(kind %in% names(figures))) {
    fail(paste0("kind must be one of ", toString(dQuote(names(figures), FALSE)), "."))
  }
  previous <- graphics::par(c("mfrow", "mar", "cex"))
  on.exit(graphics::par(previous))
  figures[[kind]]()
  invisible(x)
}
