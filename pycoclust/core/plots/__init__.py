"""Drawing and saving a figure, in `_plot`, and the parts from which models build theirs."""
