"""The forms that data comes in, and the numbers in them.

Start at `_as_source`. `_sources` wraps a frame or a sparse matrix, and `_long` ratings. `_columns`
says what one column holds, and `_cells` puts the numbers of one column set, dense or sparse, behind
one interface. `_scales` and `_batteries` say which columns share their levels.
"""
