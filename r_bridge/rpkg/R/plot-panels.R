# Panels of lines, points, bars and tiles, in base graphics.

draw_panels <- function(chosen, area) {
  panels <- chosen$panels
  groups <- levels(droplevels(unlist(lapply(panels, `[[`, "group")) %||% factor(NULL)))
  if (!is.null(chosen$key) && length(groups) > 1) {
    area <- draw_group_key(levels(panels[[1]]$group), groups, chosen$key, area)
  }
  n <- length(panels)
  shape <- (area[2] - area[1]) / (area[4] - area[3])
  across <- ceiling(n / ceiling(n / max(1, round(sqrt(n * shape)))))
  graphics::par(cex = graphics::par("cex") * if (n > 9) 0.6 else if (n > 2) 0.75 else 0.9)
  draw <- switch(chosen$geometry, lines = draw_lines, points = draw_points, bars = draw_bars,
                 tiles = draw_tiles, tree = draw_tree)
  boxes <- grid_boxes(area, n, across)
  for (k in seq_len(n)) {
    draw(panels[[k]], boxes[[k]])
    draw_heading(names(panels)[k], 0.3)
  }
}

draw_group_key <- function(levels, shown, title, area) {
  width <- min(inches_of(c(title, paste("MM", shown)), 0.8) + 0.15, (area[2] - area[1]) / 3)
  open_box(c(area[2] - width, area[2:4]))
  graphics::legend(
    "left", legend = shown, fill = distinct(length(levels))[match(shown, levels)], title = title,
    title.adj = 0.2, border = NA, bty = "n", cex = 0.8, x.intersp = 0.5, xpd = NA
  )
  area - c(0, width, 0, 0)
}

panel_box <- function(box, labels) {
  shrunk(box, c(1.6, 0.9, 1.5, 0.6) * line_height() + c(0, inches_of(labels), 0, 0))
}

ticks_of <- function(values) {
  values <- values[is.finite(values)]
  ticks <- pretty(values, 4)
  if (all(values == round(values))) ticks[ticks == round(ticks)] else ticks
}

open_axes <- function(panel, box) {
  span <- function(values) if (any(is.finite(values))) range(values, finite = TRUE) else 0:1
  heights <- c(panel$y, panel[["bottom"]], panel[["top"]])
  ticks <- ticks_of(heights)
  open_box(panel_box(box, format(ticks)), span(as.numeric(panel$x)), span(heights), "r")
  if (is_time(panel$x)) graphics::Axis(panel$x, side = 1) else graphics::axis(1, ticks_of(panel$x))
  graphics::axis(2, ticks, format(ticks))
  graphics::box()
}

draw_lines <- function(panel, box) {
  open_axes(panel, box)
  paths <- split(panel, panel$group)
  colours <- distinct(length(paths))
  for (k in seq_along(paths)) {
    path <- paths[[k]]
    if (!is.null(path[["low"]])) {
      shade <- grDevices::adjustcolor(colours[k], 0.2)
      graphics::polygon(c(path$x, rev(path$x)), c(path$low, rev(path$high)), col = shade,
                        border = NA)
    }
    graphics::lines(path$x, path$y, type = if (nrow(path) > 1) "l" else "p", col = colours[k])
  }
}

draw_tree <- function(panel, box) {
  leaves <- attr(panel, "leaves")
  ticks <- pretty(c(0, panel$yend), 4)
  open_box(panel_box(box, format(ticks)), c(0, length(leaves)) + 0.5,
           c(0, 1.03 * max(panel$yend, 1e-9)))
  graphics::segments(panel$x, panel$y, panel$xend, panel$yend, panel$colour, lwd = 1.5)
  size <- size_to_fit(leaves, 0.7 * graphics::par("pin")[1] / length(leaves))
  graphics::mtext(leaves, 1, 0.2, at = seq_along(leaves), cex = size * graphics::par("cex"),
                  las = if (size < 1) 2 else 1)
  graphics::axis(2, ticks)
}

draw_points <- function(panel, box) {
  open_axes(panel, box)
  panel <- panel[order(panel$group), ]
  colours <- distinct(nlevels(panel$group))[panel$group]
  graphics::points(panel$x, panel$y, pch = 16, col = colours,
                   cex = if (nrow(panel) > 200) 0.6 else 1)
}

draw_bars <- function(panel, box) {
  names <- in_order(as.character(panel$y))
  widths <- c(0, panel$x, panel[["left"]], panel[["right"]])
  open_box(panel_box(box, levels(names)), grDevices::extendrange(widths),
           c(nlevels(names), 0) + 0.5)
  place <- stats::ave(seq_along(names), names, FUN = seq_along)
  height <- 0.8 / max(place)
  top <- as.integer(names) - 0.4 + (place - 1) * height
  graphics::rect(0, top, panel$x, top + height, col = distinct(nlevels(panel$group))[panel$group],
                 border = NA)
  graphics::abline(v = 0)
  graphics::axis(1, ticks_of(widths))
  size <- min(1, graphics::par("pin")[2] / nlevels(names) / (0.85 * line_height()))
  graphics::mtext(levels(names), 2, 0.3, at = seq_len(nlevels(names)),
                  cex = size * graphics::par("cex"))
}

tile_colours <- function(values) {
  shares <- (values - min(values, na.rm = TRUE)) / max(diff(range(values, na.rm = TRUE)), 1e-12)
  grDevices::hcl.colors(30, "Blues", rev = TRUE)[1 + round(17 * shares)]
}

tile_labels <- function(values) as.character(signif(zapsmall(values, 4), 2))

draw_tiles <- function(panel, box) {
  open_box(panel_box(box, "00"), c(0, max(panel$x)) + 0.5, c(max(panel$y), 0) + 0.5)
  graphics::rect(panel$x - 0.5, panel$y - 0.5, panel$x + 0.5, panel$y + 0.5,
                 col = tile_colours(panel$value), border = "white")
  for (side in 1:2) graphics::axis(side, unique(panel[[side]]), tick = FALSE)
  room <- graphics::par("pin") / c(max(panel$x), max(panel$y))
  size <- min(1, 0.9 * room[1] / inches_of(tile_labels(panel$value)), room[2] / line_height())
  if (size < smallest_size()) return()
  graphics::text(panel$x, panel$y, tile_labels(panel$value), cex = size)
}
