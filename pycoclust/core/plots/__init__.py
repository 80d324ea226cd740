"""The figures behind `fit.plot()`. Start at `_plot`, which lists those that a fit has."""
