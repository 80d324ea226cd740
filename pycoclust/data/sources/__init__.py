"""The forms that data comes in, behind one interface.

Start at `_as_source`. `_sources` wraps a frame or a sparse matrix, `_long` ratings and curves, and
`_chunks` a Dask table. `_batteries` finds the columns that were asked together.
"""
