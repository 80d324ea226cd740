"""Nested blocks under a Mondrian process prior.

Start at `_mondrian`. `_tree` has the prior, `_sampler` one sweep of the chain, and `_moves` each
move with its acceptance ratio.
"""
