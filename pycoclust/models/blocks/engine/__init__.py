"""What all block models share: sums over partitions, and the algorithms that work on them.

`_sums` holds the only two operations that touch the data, `_matrices` the forms that it is kept in,
and `_model` the table as the algorithms see it. `em` has the E and M steps, `starts` finds a good
optimum, `bayes` integrates the parameters out, and `mcmc` samples partitions.
"""
