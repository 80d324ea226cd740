"""The types of the columns, where no formula gives them, and the doubts about a table.

Start at `_infer`, which asks `_counts`, `_scales` and `_tick_boxes`. `_left_out` finds the columns
that are not modelled, and `_doubts` words the warnings.
"""
