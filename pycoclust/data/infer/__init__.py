"""The types of the columns, where no formula gives them, and the doubts about them.

Start at `_infer`, which asks `_counts`, `_scales` and `_tick_boxes`. `_left_out` finds the columns
that hold no answers, and `_missing_codes` the cells. `_doubts` words the warnings, with `_order`.
"""
