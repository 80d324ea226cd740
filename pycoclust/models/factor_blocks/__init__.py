"""Factor blocks: columns that measure one thing, and rows that form groups in those measures.

Start at `_factor_blocks.py`. The search is in `engine/factor_search/`, the EM steps are in
`engine/factors/`, and the laws of the cells are in `families/laws/`.
"""
