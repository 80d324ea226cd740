"""The law of a cell given a continuous score, for factor blocks. Start at `_law.py`.

A family gives each block its parameters. A law gives each column its own baseline and slope.
"""
