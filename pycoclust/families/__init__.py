"""One module for each distribution of a block. Private."""
