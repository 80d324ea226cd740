"""The forms that data comes in, and the numbers in them.

`_sources` wraps a frame, a sparse matrix or ratings, `_columns` says what one column holds, and
`_cells` puts the numbers of one column set, dense or sparse, behind one interface. `_scales` and
`_batteries` say which columns share their levels.
"""
