"""What every model shares. Start at `_fit`, the interface of a fit, which the drivers here use."""
