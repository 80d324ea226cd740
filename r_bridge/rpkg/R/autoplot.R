#' @rdname plot.pycoclust
#' @exportS3Method ggplot2::autoplot
autoplot.pycoclust <- function(object, kind = NULL, ..., which = NULL, main = NULL) {
  given("autoplot")
  chosen <- figure_of(object, kind, which)
  drawn <- if (chosen$geometry == "picture") gg_picture(chosen$panels) else gg_panels(chosen)
  drawn + ggplot2::labs(title = main)
}

# As aes(), from the names of columns.
mapped <- function(...) do.call(ggplot2::aes, lapply(list(...), as.name))

stacked <- function(frames) do.call(rbind, unname(frames))

whole_breaks <- function(values) {
  is_whole <- all(values == round(values), na.rm = TRUE)
  if (is_whole) function(ends) ticks_of(round(ends)) else ggplot2::waiver()
}

gg_panels <- function(chosen) {
  titles <- in_order(printable(names(chosen$panels)))
  frame <- stacked(Map(function(panel, k) {
    if (chosen$geometry == "tiles") {
      panel[c("colour", "label")] <- list(tile_colours(panel$value), tile_labels(panel$value))
    }
    if (chosen$geometry == "tree") {
      panel$label <- ifelse(panel$y == 0, attr(panel, "leaves")[panel$x], NA)
    }
    cbind(panel, panel = titles[k])
  }, chosen$panels, seq_along(titles)))
  if (chosen$geometry == "bars") frame$y <- factor(frame$y, rev(unique(as.character(frame$y))))
  has_key <- !is.null(chosen$key) && length(unique(frame$group)) > 1
  colours <- ggplot2::scale_colour_manual(
    chosen$key, values = stats::setNames(distinct(nlevels(frame$group)), levels(frame$group)),
    aesthetics = c("colour", "fill"),
    guide = if (has_key) "legend" else "none"
  )
  whole_x <- if (!is_time(frame$x)) ggplot2::scale_x_continuous(breaks = whole_breaks(frame$x))
  bands <- if (!is.null(frame[["low"]])) {
    list(
      ggplot2::geom_ribbon(mapped(ymin = "low", ymax = "high", fill = "group"), alpha = 0.2),
      ggplot2::geom_blank(mapped(ymin = "bottom", ymax = "top"))
    )
  }
  layers <- switch(chosen$geometry,
    lines = list(bands, ggplot2::geom_line(mapped(colour = "group"), na.rm = TRUE), colours,
                 whole_x),
    points = list(ggplot2::geom_point(mapped(colour = "group"), na.rm = TRUE), colours, whole_x),
    bars = list(
      ggplot2::geom_col(mapped(fill = "group"), position = ggplot2::position_dodge2(reverse = TRUE),
                        orientation = "y", na.rm = TRUE),
      colours, ggplot2::expand_limits(x = c(0, frame[["left"]][1], frame[["right"]][1]))
    ),
    tree = list(
      ggplot2::geom_segment(mapped(xend = "xend", yend = "yend", colour = "colour")),
      ggplot2::geom_text(mapped(label = "label"), vjust = 1.3, size = 3, check_overlap = TRUE,
                         na.rm = TRUE),
      ggplot2::scale_colour_identity(), ggplot2::scale_x_continuous(breaks = NULL)
    ),
    tiles = list(
      ggplot2::geom_tile(mapped(fill = "colour"), colour = "white"), ggplot2::scale_fill_identity(),
      ggplot2::geom_text(mapped(label = "label"), size = 3, check_overlap = TRUE, na.rm = TRUE),
      whole_x, ggplot2::scale_y_reverse(breaks = whole_breaks(frame$y))
    )
  )
  ggplot2::ggplot(frame, mapped(x = "x", y = "y")) + layers +
    (if (any(titles != "")) ggplot2::facet_wrap("panel", scales = "free")) +
    ggplot2::labs(x = chosen$xlab, y = chosen$ylab)
}

# Each block's top, bottom, left and right.
block_ends <- function(set) {
  if (!is.null(set$rectangles)) return(set$rectangles)
  spans <- function(sizes) cbind(cumsum(sizes) - sizes, cumsum(sizes))
  blocks <- expand.grid(seq_along(set$row_sizes), seq_along(set$column_sizes))
  cbind(spans(set$row_sizes)[blocks[[1]], , drop = FALSE],
        spans(set$column_sizes)[blocks[[2]], , drop = FALSE])
}

# The ticks of one side: its names if they are few, or else the numbers of its clusters.
side_ticks <- function(names, sizes, most) {
  if (length(names) && length(names) <= most) {
    return(data.frame(at = seq_along(names) - 0.5, label = printable(names)))
  }
  data.frame(at = cumsum(sizes) - sizes / 2,
             label = as.character(names(sizes) %||% seq_along(sizes)))
}

# One set, moved to start at `left` and `top`.
placed_set <- function(set, left, top, panel) {
  ends <- unname(block_ends(set))
  placed <- list(
    blocks = data.frame(ymin = top + ends[, 1], ymax = top + ends[, 2], xmin = left + ends[, 3],
                        xmax = left + ends[, 4], panel),
    x_ticks = side_ticks(set[["column_names"]], set$column_sizes, 60),
    y_ticks = side_ticks(set[["row_names"]], set$row_sizes, 50)
  )
  placed$x_ticks$at <- placed$x_ticks$at + left
  placed$y_ticks$at <- placed$y_ticks$at + top
  if (is.null(set$cells)) return(placed)
  pixel <- set$shape / dim(set$cells)
  # Each set has shades of its own, and one scale serves them all.
  shades <- paste(as.integer(panel), seq_along(set$colours))
  placed$cells <- data.frame(
    x = left + (c(col(set$cells)) - 0.5) * pixel[2], y = top + (c(row(set$cells)) - 0.5) * pixel[1],
    shade = shades[set$cells], panel
  )
  placed$shades <- data.frame(shade = shades, colour = set$colours, label = NA)
  placed$shades$label[set$keyed] <- printable(set$key)
  placed
}

gg_picture <- function(lines) {
  sets <- unlist(lines, recursive = FALSE)
  titles <- in_order(make.unique(printable(vapply(sets, `[[`, "", "title")), " "))
  # Facets with free scales share one list of ticks, so each set has its own stretch of the axes.
  lefts <- cumsum(c(0, vapply(sets, function(set) set$shape[2] + 1, 0)))
  tops <- (rep(seq_along(lines), lengths(lines)) - 1) * (sets[[1]]$shape[1] + 1)
  placed <- lapply(seq_along(sets), function(k) {
    set <- sets[[k]]
    if (length(lines) > 1) set$row_names <- NULL
    if (length(sets) > 1 && !is.null(set$cells)) set$key <- paste0(set$title, ": ", set$key)
    placed_set(set, lefts[k], tops[k], titles[k])
  })
  all_of <- function(part) stacked(lapply(placed, `[[`, part))
  x_ticks <- all_of("x_ticks")
  y_ticks <- unique(all_of("y_ticks"))
  shades <- all_of("shades")
  keyed <- if (!is.null(shades)) shades[!is.na(shades$label), ]
  cells <- if (!is.null(shades)) {
    list(
      lapply(placed, function(set) {
        ggplot2::geom_raster(mapped(x = "x", y = "y", fill = "shade"), set$cells)
      }),
      ggplot2::scale_fill_manual(
        NULL, values = stats::setNames(shades$colour, shades$shade),
        breaks = keyed$shade, labels = keyed$label,
        guide = if (nrow(keyed) > 30) "none" else "legend"
      )
    )
  }
  facets <- if (length(lines) > 1) {
    ggplot2::facet_wrap("panel", scales = "free")
  } else {
    ggplot2::facet_grid(cols = ggplot2::vars(!!as.name("panel")), scales = "free_x",
                        space = "free_x")
  }
  is_narrow <- length(lines) == 1 && min(diff(lefts) - 1) < max(lefts) / 10
  outlines <- mapped(xmin = "xmin", xmax = "xmax", ymin = "ymin", ymax = "ymax")
  ggplot2::ggplot() + cells + facets +
    ggplot2::geom_rect(outlines, all_of("blocks"), fill = NA, colour = "black") +
    ggplot2::scale_x_continuous(NULL, breaks = x_ticks$at, labels = x_ticks$label,
                                expand = c(0, 0)) +
    ggplot2::scale_y_reverse(NULL, breaks = y_ticks$at, labels = y_ticks$label, expand = c(0, 0)) +
    ggplot2::theme(
      axis.text.x = ggplot2::element_text(angle = 90, hjust = 1, vjust = 0.5),
      strip.text.x = ggplot2::element_text(angle = if (is_narrow) 90 else 0),
      axis.ticks = ggplot2::element_blank(), panel.grid = ggplot2::element_blank()
    )
}
