"""Several fits as one: `_consensus` combines their labels, `_average` their predictions."""
