"""Block models with their parameters integrated out. Start at `_variational_bayes`."""
