"""A file or a frame becomes checked, typed cells, and comes back again.

Every model starts at `_checked`. The data then flows one way: `read` makes a frame of a file,
`sources` wraps each form of table, `screen` settles what is modelled, `formula` or `infer` gives
the columns their families, and `_encode` makes the cells of each set of the `_table`. `_codebook`
lists those decisions. `_covariates` and `_cell_covariates` check what the table is adjusted for.
`_new_data` matches further rows to the table, and `_restore` returns numbers to the form and the
dtypes that the user gave.
"""
