"""Reaching a good optimum.

`_spectral` makes starts, `_split_merge` repairs them, and `_best_optimum` runs both.
"""
