"""The public result classes. They are thin: each method checks its arguments and calls
`analysis`, `reporting` or `storage`. Start at `_base`.
"""
