"""Rows and columns that would mislead any model, found from their values alone.

Start at `_columns`, which asks `_recodings` for columns that repeat another and `_relations` for
totals, dummies, rankings and shares. `_rows` has totals, means, straight-liners and matrices of
correlations.
"""
