"""The public result classes. Each method checks its arguments, and calls a driver or the fit.

`_base` and `_rows` know only the interface of a fit. Each other class adds one model's fields.
"""
