"""The models, and the search over numbers of clusters. Private: import from `pycoclust`."""
