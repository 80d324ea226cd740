#' Plot a fit
#'
#' `plot()` draws in base graphics, and `ggplot2::autoplot()` returns the same figure as a ggplot.
#' Neither needs Python. A figure always takes one page, or one place of `par(mfrow)`. Row and
#' column names are shown when there are at most 100 and the device has room, so a larger device
#' shows more of them.
#'
#' | `kind` | Shows |
#' | --- | --- |
#' | `"table"` | The table, in the order of its clusters and their trees |
#' | `"tree"` | How the clusters merge, with the suggested groups in colour |
#' | `"curves"` | Each block's mean curve, in a band |
#' | `"params"` | The block parameters |
#' | `"trace"`, `"selection"` | The course of the algorithm, and the models tried |
#' | `"loadings"`, `"profiles"`, `"scores"` | For [factor_blocks()]: the columns, the row clusters and the rows |
#' | `"separation"` | For [factor_blocks()], the rows between each two row clusters |
#' | `"partitions"` | For [parameter_wise()], the table in each column order |
#' | `"views"`, `"agreement"`, `"weights"` | For [multi_view()], [consensus()] and [average()] |
#'
#' @param x,object A fit.
#' @param kind The figure. The default is the fit's main picture.
#' @param which The numbers of the panels to draw. By default, the first 20.
#' @param main,sub,xlab,ylab Titles for the whole figure.
#' @param ... For `plot()`, graphical parameters of [par()], such as `cex` or `family`.
#' @return `plot()` returns `x` invisibly, and `autoplot()` a ggplot.
#' @examplesIf pycoclust_available()
#' fit <- coclust(swiss, ~ gaussian(., scale = TRUE, k = 3), n_row_clusters = 3, random_state = 1)
#' plot(fit, main = "Swiss provinces in 1888")
#' plot(fit, "params")
#' @examplesIf pycoclust_available() && requireNamespace("ggplot2", quietly = TRUE)
#' ggplot2::autoplot(fit) + ggplot2::labs(title = "Swiss provinces in 1888")
#' @export
plot.pycoclust <- function(x, kind = NULL, ..., which = NULL, main = NULL, sub = NULL, xlab = NULL,
                           ylab = NULL) {
  unused <- c("xlim", "ylim", "type", "log", "asp", "axes", "frame.plot")
  given("plot", passed_on = c(if (...length()) names(graphics::par(no.readonly = TRUE)), unused))
  chosen <- figure_of(x, kind, which)
  settings <- list(...)
  if (any(is_unused <- names(settings) %in% unused)) {
    caution(sprintf("These figures make no use of %s.", toString(names(settings)[is_unused])))
  }
  previous <- graphics::par(c("cex", "mar", "mgp", "tcl", "las"))
  if (!all(is_unused)) previous <- c(previous, graphics::par(settings[!is_unused]))
  on.exit(graphics::par(c(previous[!duplicated(names(previous))], new = FALSE)))
  graphics::par(mar = rep(0, 4), mgp = c(2, 0.4, 0), tcl = -0.25, las = 1)
  graphics::plot.new()
  area <- draw_titles(main, sub, xlab %||% chosen$xlab, ylab %||% chosen$ylab)
  draw <- if (chosen$geometry == "picture") draw_pictures else draw_panels
  draw(chosen, area)
  invisible(x)
}

# A box is its left, right, bottom and top, in inches within the figure region. Placing panels so,
# and not by layout(), never turns a page and never fails for want of margins.

line_height <- function() graphics::par("cin")[2] * graphics::par("cex")

inches_of <- function(text, cex = 1) max(0, graphics::strwidth(text, "inches", cex))

# `margins` are below, left, above and right, and shrink if they would leave too little.
shrunk <- function(box, margins) {
  across <- margins[c(2, 4)] * min(1, 0.7 * (box[2] - box[1]) / sum(margins[c(2, 4)], 1e-9))
  down <- margins[c(1, 3)] * min(1, 0.7 * (box[4] - box[3]) / sum(margins[c(1, 3)], 1e-9))
  box + c(across, down) * c(1, -1, 1, -1)
}

open_box <- function(box, xlim = 0:1, ylim = 0:1, style = "i") {
  graphics::par(plt = pmin(pmax(box / rep(graphics::par("fin"), each = 2), 0), 1), new = TRUE)
  graphics::plot.new()
  graphics::plot.window(xlim, ylim, xaxs = style, yaxs = style)
}

# In reading order.
grid_boxes <- function(area, n, across) {
  xs <- seq(area[1], area[2], length.out = across + 1)
  ys <- seq(area[4], area[3], length.out = ceiling(n / across) + 1)
  lapply(seq_len(n) - 1, function(k) c(xs[k %% across + 1:2], ys[k %/% across + 2:1]))
}

# Returns the box that is left for the panels.
draw_titles <- function(main, sub, xlab, ylab) {
  lines <- function(text) {
    if (is.language(text)) 1 else length(unlist(strsplit(as.character(text), "\n", fixed = TRUE)))
  }
  margins <- c(lines(xlab) + lines(sub), lines(ylab), 1.6 * lines(main), 0) + 0.2
  area <- shrunk(c(rbind(0, graphics::par("fin"))), margins * line_height())
  open_box(area)
  graphics::title(main, line = 0.4)
  graphics::title(xlab = xlab, ylab = ylab, line = 0, cex.lab = 0.9)
  graphics::title(sub = sub, line = lines(xlab))
  area
}

# The size at which some text fits in a width, but never below what can be read.
size_to_fit <- function(text, inches, most = 1) {
  max(min(most, inches / max(inches_of(text), 1e-9)), min(most, smallest_size()))
}

# Above the open box, made smaller and then shorter until it fits.
draw_heading <- function(text, line) {
  text <- printable(text)
  width <- 1.05 * graphics::par("pin")[1]
  size <- size_to_fit(text, width)
  kept <- floor(nchar(text) * width / max(inches_of(text, size), 1e-9))
  if (kept < nchar(text) - 2) {
    half <- max(kept %/% 2 - 1, 1)
    text <- paste0(substr(text, 1, half), "...", substring(text, nchar(text) - half + 1))
  }
  graphics::mtext(text, 3, line, cex = size * graphics::par("cex"))
}

smallest_size <- function() 6 / (graphics::par("ps") * graphics::par("cex"))
