#' Check a fit against another package
#'
#' Runs the other package on the fit's data and model, and sets the two side by side. It runs in a
#' child R process, so a crash or a hang cannot harm this session.
#'
#' | Fit | Peer | What is compared |
#' | --- | --- | --- |
#' | [factor_blocks()] | `"lavaan"` | The fit indices, the loadings, and the scores' correlations |
#' | | `"psych"` | Alpha, item-rest correlations, omega, and which columns form each scale |
#' | | `"mclust"` | The number of row clusters, their shares, and the rows' labels |
#' | [coclust()] | `"blockcluster"`, `"mixedClust"`, `"ordinalClust"`, `"blockmodels"` | The labels, their ICL-BIC, and the blocks' parameters |
#'
#' @param fit A fit of [factor_blocks()] or [coclust()].
#' @param peer The package. By default the first that the table lists for the fit.
#' @param ... Must be empty.
#' @param n_runs Run the package this often, and compare its best run.
#' @param timeout The seconds that each run may take.
#' @param random_state The package's seed. The default is the fit's own.
#' @return A list that prints. Its `verdict` is `"agree"`, `"models differ"` (which the `notes`
#'   explain) or `"disagree"`. For [coclust()] it may also be `"equivalent"`, `"ours better"` or
#'   `"theirs better"`, which compare two optima of one model. `comparisons` has a line for each
#'   number, with `ours`, `theirs`, the `tolerance`, its `reason` and a `verdict`.
#' @examplesIf pycoclust_available() && requireNamespace("lavaan", quietly = TRUE)
#' tests <- lavaan::HolzingerSwineford1939[paste0("x", 1:9)]
#' fit <- factor_blocks(tests, n_row_clusters = 1, n_column_clusters = 3, random_state = 1)
#' cross_check(fit, "lavaan")
#' @export
cross_check <- function(fit, peer = NULL, ..., n_runs = 1, timeout = 600, random_state = NULL) {
  call_python("cross_check", given("cross_check", "fit"), fit)
}
