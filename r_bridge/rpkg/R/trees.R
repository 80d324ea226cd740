#' Broad groups of the clusters
#'
#' A fit's clusters are merged two at a time, each time losing least of the ICL-BIC. `cut()` gives a
#' full, coarser fit whose clusters are unions of these. `as.hclust()` gives a tree for
#' [stats::cutree()], [stats::as.dendrogram()] and the like. `plot(x, "tree")` draws the trees.
#'
#' With no number given, `cut()` takes the suggested level. That is the whole fit if its blocks
#' hold, and otherwise the clusters that each gain a fifth of what the rows' best split gains. For
#' [factor_blocks()], a number that was chosen stays, and one that was given falls to the best along
#' its tree. For [multi_view()], views that group the rows alike are merged and fitted afresh, and
#' then each view's row clusters are merged.
#'
#' @inheritParams coclust
#' @param x A fit. For the tree of one view, use [fit_view()].
#' @param n_row_clusters The number of groups of rows.
#' @param n_column_clusters The most groups in every set, or a vector with the names of
#'   `x$column_trees`. If only one side is given a number, the other stays whole.
#' @param refit Whether to let rows and columns move afterwards.
#' @param n_views For [multi_view()], the number of views to merge the fit's into.
#' @param side `"rows"` or `"columns"`.
#' @param set Which of `x$column_trees`, by name. It is needed only if there are several.
#' @return `cut()` gives a [fit][pycoclust-fit]. `as.hclust()` gives an [hclust][stats::hclust()]
#'   whose leaves are the clusters, and whose heights are the loss so far.
#' @examplesIf pycoclust_available()
#' fit <- coclust(swiss, ~ gaussian(., scale = TRUE, k = 3), n_row_clusters = 5, random_state = 1)
#' table(fit$row_labels, cut(fit, 2)$row_labels)
#' cutree(as.hclust(fit), 2)
#' plot(fit, "tree")
#' @export
cut.pycoclust <- function(x, n_row_clusters = NULL, n_column_clusters = NULL, ...,
                          refit = FALSE, n_views = NULL) {
  options <- given("cut", "x")
  if (!is.null(names(n_column_clusters))) options$n_column_clusters <- as.list(n_column_clusters)
  derived(call_python("cut", options, x), x)
}

#' @rdname cut.pycoclust
#' @export
as.hclust.pycoclust <- function(x, side = if (is.null(set)) "rows" else "columns", set = NULL,
                                ...) {
  given("as.hclust")
  x <- with_every_field(x)
  if (one_of(side, "side", c("rows", "columns")) == "rows") {
    linkage <- field(x, "row_tree")
  } else {
    trees <- field(x, "column_trees")
    linkage <- trees[[one_of(set %||% names(trees), "set", names(trees))]]
  }
  n <- nrow(linkage) + 1
  if (n == 1) refuse("The %s are all in one cluster, so they have no tree.", side)
  firsts <- vapply(leaves_by_node(linkage), min, 0)
  nodes <- t(apply(linkage[, 1:2, drop = FALSE], 1, function(pair) pair[order(firsts[pair + 1])]))
  merge <- ifelse(nodes < n, -(nodes + 1), nodes - n + 1)
  storage.mode(merge) <- "integer"
  structure(class = "hclust", list(
    merge = merge, height = linkage[, 3], order = leaf_order(linkage),
    labels = cluster_names(x, tree_side(x, side, set), n),
    method = "least loss", call = match.call(), dist.method = "ICL-BIC lost"
  ))
}

#' @export
as.dendrogram.pycoclust <- function(object, ...) as.dendrogram(as.hclust(object, ...))

# Side 0 is the rows, and the others are the sets. Two trees of one set have no names.
tree_side <- function(fit, side, set) {
  if (side == "rows") return(0)
  match(set %||% names(fit$column_trees), names(fit$n_column_clusters) %||% "columns")
}

cluster_names <- function(fit, side, n) {
  fit$drawings$names[[as.character(side)]] %||% as.character(seq_len(n))
}

# In SciPy's linkage matrices the leaves are nodes 0 to n - 1, and each line makes the next node.
leaves_by_node <- function(linkage) {
  leaves <- as.list(seq_len(nrow(linkage) + 1))
  for (step in seq_len(nrow(linkage))) {
    pair <- leaves[linkage[step, 1:2] + 1]
    leaves <- c(leaves, list(unlist(pair[order(vapply(pair, min, 0))])))
  }
  leaves
}

leaf_order <- function(linkage) utils::tail(leaves_by_node(linkage), 1)[[1]]

# The segments of a dendrogram with its leaves at `places`, and a colour for each of `n_groups`.
# Heights are square roots, since the last merges lose far more than the first.
branches <- function(linkage, places, n_groups) {
  n <- nrow(linkage) + 1
  leaves <- leaves_by_node(linkage)
  groups <- seq_len(n)
  for (step in seq_len(n - n_groups)) groups[leaves[[n + step]]] <- leaves[[n + step]][1]
  colours <- rep_len(distinct(6), n)[match(groups, unique(groups[order(places)]))]
  heights <- c(rep(0, n), sqrt(linkage[, 3]))
  for (step in seq_len(n - 1)) places[n + step] <- mean(places[linkage[step, 1:2] + 1])
  child <- c(linkage[, 1:2]) + 1
  parent <- n + rep(seq_len(n - 1), 2)
  colour <- ifelse(parent <= 2 * n - n_groups, colours[vapply(leaves[parent], `[`, 0, 1)],
                   "#777777")
  data.frame(
    x = places[child], xend = places[c(child, parent)], y = heights[c(child, parent)],
    yend = heights[parent], colour
  )
}

# Each tree with its suggested number of groups, the rows' first.
trees_of <- function(fit) {
  linkages <- c(list(Rows = fit[["row_tree"]]), fit[["column_trees"]])
  Map(function(linkage, n) list(linkage = linkage, n_groups = n), linkages, fit$drawings$suggested)
}

tree_figure <- function(fit) {
  trees <- Filter(function(tree) nrow(tree$linkage) > 0, trees_of(fit))
  if (!length(trees)) refuse("The fit has one cluster on each side, so it has no tree.")
  panels <- lapply(trees, function(tree) {
    order <- leaf_order(tree$linkage)
    structure(branches(tree$linkage, order(order), tree$n_groups), leaves = order)
  })
  n_groups <- vapply(trees, `[[`, 0, "n_groups")
  names(panels) <- sprintf("%s: %d suggested", title_of(fit, names(trees)), n_groups)
  named <- c(names_caption(fit, "Rows", NULL), names_caption(fit, "Columns", NULL))
  figure("tree", panels, paste(named %||% "Cluster", collapse = ". "), "Square root of the loss")
}

# A set's picture with the clusters of one side in the order of their tree, and that tree's
# branches.
in_tree_order <- function(set, side, tree) {
  name <- function(what) paste0(c("row_", "column_")[side], what)
  sizes <- set[[name("sizes")]]
  if (length(sizes) < 3 || NROW(tree$linkage) != length(sizes) - 1) return(set)
  order <- leaf_order(tree$linkage)
  moved <- function(n) {
    clusters <- findInterval((seq_len(n) - 0.5) / n * sum(sizes), cumsum(sizes)) + 1
    order(match(clusters, order))
  }
  pixels <- moved(dim(set$cells)[side])
  if (side == 1) set$cells[] <- set$cells[pixels, ] else set$cells[] <- set$cells[, pixels]
  set[[name("names")]] <- set[[name("names")]][moved(sum(sizes))]
  set[[name("sizes")]] <- sizes <- stats::setNames(sizes[order], order)
  middles <- unname(cumsum(sizes) - sizes / 2)[order(order)]
  set[[name("branches")]] <- branches(tree$linkage, middles, tree$n_groups)
  set
}

table_figure <- function(fit) {
  lines <- fit$pictures$table
  if (!is.null(fit$drawings$suggested)) {
    trees <- trees_of(fit)
    sets <- names(fit$n_column_clusters) %||% names(trees)[-1]
    lines[[1]] <- Map(function(set, name) {
      in_tree_order(in_tree_order(set, 1, trees[[1]]), 2, trees[-1][[name]])
    }, lines[[1]], sets)
  }
  figure("picture", lines, names_caption(fit, "Columns", ""), names_caption(fit, "Rows", ""))
}
