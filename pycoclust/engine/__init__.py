"""Sums over partitions, and the algorithms that work on them. Private."""
