"""One file for each distribution, with all that is particular to it.

A file holds the options that a user gives (a `ColumnSet`) and the law of a block (a `Family`): its
statistics, its M step, its prior, and how it is checked, summarised and drawn. Start at `_family`.
"""
