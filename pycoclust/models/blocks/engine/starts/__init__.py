"""Reaching a good optimum.

`_spectral` makes starts, `_split_merge` repairs them, and `_best_optimum` runs both.
`_exact_moves` has the moves that an E step cannot see, and `_best_columns` uses them to find a
set's number of clusters.
"""
