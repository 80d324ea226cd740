"""A grid whose numbers of clusters are inferred.

Start at `_dirichlet_process`. `_sampler` has one sweep of the chain.
"""
