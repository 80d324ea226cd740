"""Results, their summaries and their stored form. Private: import from `pycoclust`."""
