"""The search of factor blocks: the partition of the columns, and both numbers of clusters.

Start at `_algorithm.py`, which reads top to bottom as the fit. The EM steps are in `../em/`.
"""
