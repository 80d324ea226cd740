"""The numerics of factor blocks: rows that have a continuous score for each column cluster.

Start at `_em.py`. Its E step is in `_e_step.py`, a row's posterior in `_posterior.py`, and the law
of the scores in `_mixture.py`.
"""
