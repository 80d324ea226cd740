"""Formulas as text. `_parser` reads and writes them, and `_selectors` finds the columns."""
