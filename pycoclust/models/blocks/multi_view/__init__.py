"""Several row partitions, each carried by its own columns.

Start at `_multi_view`. `_posterior` has the variational updates, and `_search` the moves on views.
"""
