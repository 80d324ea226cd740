"""The containers of numbers, which `data` fills and the families and models read.

`_columns` says what one column holds. `_cells` puts the numbers of one column set, dense or sparse,
behind one interface. `_curves` and `_smoothing` serve cells that are curves.
"""
