"""The latent block model: `coclust` and `parameter_wise`.

`_algorithm` reads from top to bottom as the method. `_fit_table` prepares a table for it, and
`_search` walks over the numbers of clusters, by the moves in `_moves`.
"""
