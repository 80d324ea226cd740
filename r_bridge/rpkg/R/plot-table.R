# The reordered table in base graphics. A line holds the column sets that share their rows.

draw_pictures <- function(chosen, area) {
  lines <- chosen$panels
  graphics::par(cex = graphics::par("cex") * if (length(lines) > 1) 0.7 else 0.8)
  boxes <- grid_boxes(area, length(lines), if (length(lines) > 3) 2 else 1)
  for (k in seq_along(lines)) draw_line(lines[[k]], boxes[[k]])
}

set_shares <- function(line) {
  sizes <- vapply(line, function(set) set$shape[2], 0)^0.8
  proportions(pmax(proportions(sizes), 0.12))
}

# The size of names that lie side by side along some inches, or NA if they could not be read.
name_size <- function(names, inches) {
  size <- min(1, inches / length(names) * 72 / (graphics::par("ps") * graphics::par("cex")))
  if (length(names) && size >= smallest_size()) size else NA
}

name_room <- function(names, size) if (is.na(size)) 0 else inches_of(printable(names), size) + 0.1

key_columns <- function(set, inches) {
  fitting <- floor(inches / (inches_of(printable(set[["key"]]), 0.9) + 1.7 * line_height()))
  min(max(fitting, 1), max(length(set[["key"]]), 1))
}

draw_line <- function(line, box) {
  line_inches <- line_height()
  rows <- line[[1]][["row_names"]]
  columns <- lapply(line, `[[`, "column_names")
  tree_room <- function(branches, inches) if (is.null(branches)) 0 else min(0.6, inches / 10)
  left <- tree_room(line[[1]][["row_branches"]], box[2] - box[1])
  top <- tree_room(unlist(lapply(line, `[[`, "column_branches")), 0.7 * (box[4] - box[3]))
  # Row names take room from the columns, and column names from the rows, so both are found twice.
  row_size <- name_size(rows, 0.8 * (box[4] - box[3]))
  for (pass in 1:2) {
    sides <- c(0, 1.3 * line_inches + left, 0, name_room(rows, row_size) + 0.05)
    inner <- shrunk(box, sides)
    ends <- inner[1] + (inner[2] - inner[1]) * c(0, cumsum(set_shares(line)))
    widths <- diff(ends) * 0.97
    sizes <- mapply(name_size, columns, widths)
    if (!all(is.na(sizes))) sizes <- sizes * 0 + min(sizes, na.rm = TRUE)
    key_lines <- mapply(function(set, width) length(set[["key"]]) / key_columns(set, width), line,
                        widths)
    key_room <- min((max(ceiling(key_lines)) * 0.9 + 0.8) * line_inches, (box[4] - box[3]) / 4)
    margins <- c(max(mapply(name_room, columns, sizes)) + key_room, 0, 2.4 * line_inches + top, 0)
    heights <- shrunk(box, margins)[3:4]
    row_size <- if (is.na(row_size)) NA else name_size(rows, diff(heights))
  }
  draw_branches(line[[1]], 1, c(box[1] + c(0, left), heights))
  for (k in seq_along(line)) {
    across <- ends[k] + c(0, widths[k])
    draw_branches(line[[k]], 2, c(across, heights[2] + 1.1 * line_inches + c(0, top)))
    draw_set(line[[k]], c(across, heights), k == 1, top / line_inches)
    draw_names(columns[[k]], 1, sizes[k])
    if (k == length(line)) draw_names(rows, 4, row_size)
    draw_key(line[[k]], c(across, box[3] + c(0, key_room)))
  }
}

draw_branches <- function(set, side, box) {
  tree <- set[[c("row_branches", "column_branches")[side]]]
  if (is.null(tree)) return()
  top <- 1.05 * max(tree$yend, 1e-9)
  if (side == 1) {
    open_box(box, c(top, 0), c(set$shape[1], 0))
    graphics::segments(tree$y, tree$x, tree$yend, tree$xend, tree$colour)
  } else {
    open_box(box, c(0, set$shape[2]), c(0, top))
    graphics::segments(tree$x, tree$y, tree$xend, tree$yend, tree$colour)
  }
}

draw_names <- function(names, side, size) {
  if (is.na(size)) return()
  graphics::mtext(
    printable(names), side, 0.3, at = seq_along(names) - 0.5, las = 2, adj = side == 1, padj = 0.4,
    cex = size * graphics::par("cex")
  )
}

mark_clusters <- function(sizes, side, is_numbered) {
  ends <- cumsum(sizes)
  inner <- utils::head(ends, -1)
  if (side == 2) graphics::abline(h = inner, lwd = 1.5) else graphics::abline(v = inner, lwd = 1.5)
  if (is_numbered) {
    graphics::axis(side, ends - sizes / 2, names(sizes) %||% seq_along(sizes), tick = FALSE,
                   line = -0.2)
  }
}

draw_set <- function(set, box, is_first, tree_lines) {
  n <- set$shape[1]
  p <- set$shape[2]
  open_box(box, c(0, p), c(n, 0))
  if (!is.null(set$cells)) {
    colours <- grDevices::as.raster(matrix(set$colours[set$cells], nrow(set$cells)))
    graphics::rasterImage(colours, 0, n, p, 0, interpolate = FALSE)
  }
  if (is.null(set$rectangles)) {
    mark_clusters(set$row_sizes, 2, is_first)
    mark_clusters(set$column_sizes, 3, TRUE)
  } else {
    ends <- set$rectangles
    graphics::rect(ends[, 3], ends[, 2], ends[, 4], ends[, 1], lwd = 1.5)
  }
  graphics::box()
  draw_heading(set$title, 1.2 + tree_lines)
}

draw_key <- function(set, box) {
  if (is.null(set[["key"]])) return()
  open_box(box)
  across <- key_columns(set, box[2] - box[1])
  size <- min(0.9, (box[4] - box[3]) / line_height() / (ceiling(length(set$key) / across) + 0.8))
  graphics::legend(
    "top", legend = printable(set$key), fill = set$colours[set$keyed], bty = "n", xpd = NA,
    ncol = across, x.intersp = 0.4, cex = size
  )
}
