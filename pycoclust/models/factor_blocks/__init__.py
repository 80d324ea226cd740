"""Factor blocks: columns that measure one thing, and rows that form groups in those measures.

Start at `_factor_blocks`. The search is in `search/`, the EM steps are in `em/`, and the laws of
the cells are in `laws/`. `_fit` is what a fit holds, and `_interface` how it answers the drivers.
"""
