"""The block models, and the engine of sums that they share."""
