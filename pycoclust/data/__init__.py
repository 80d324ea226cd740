"""Data and a formula become a checked table of typed column sets, and come back again.

Start at `_checked`, where every model starts. `_infer` chooses the families when there is no
formula, with `_left_out`, `_counts` and `_tick_boxes`. `_doubts` words the warnings, and `_restore`
returns numbers to the form and the dtypes that the user gave.
"""
