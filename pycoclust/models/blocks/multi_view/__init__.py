"""Several row partitions, each carried by its own columns.

Start at `_multi_view`. `_posterior` has the variational updates, and `_search` the moves on views.
`_cut` makes a coarser fit, at the level that `_levels` suggests.
"""
