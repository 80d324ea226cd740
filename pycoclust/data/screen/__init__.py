"""Rows and columns that would mislead any model, found from their values alone.

Start at `_screening`, which settles what is modelled. `_columns` asks `_recodings` for columns that
repeat another, and `_relations` for totals, dummies, rankings and shares. `_rows` has totals,
means, straight-liners and matrices of correlations, and `_notes` words the warnings.
"""
