"""Latent Dirichlet co-clustering. Start at `_mixed_membership`."""
