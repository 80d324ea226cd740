"""For each R package, what is asked of it and what is compared. Start at `_comparison`."""
