"""What every model shares: the interface of a fit, and the drivers written once against it."""
