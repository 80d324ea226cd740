"""One folder for each model. In each, start at the file of the public function.

`_preparation` is what they all do before fitting, and `_sampled` turns draws into a fit.
"""
