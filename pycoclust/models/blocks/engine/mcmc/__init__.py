"""Sampling. `_urn` moves one partition under a Dirichlet process, and `_chains` runs chains."""
