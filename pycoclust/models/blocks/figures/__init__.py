"""The figures that the block models share."""
