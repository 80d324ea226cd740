"""The figures behind `fit.plot()`. Private."""
