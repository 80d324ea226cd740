"""Group 101 animals and their 16 traits, with nothing to tune."""

import pycoclust as pcc

fit = pcc.factor_blocks(pcc.datasets.load("zoo"), random_state=0)
print(fit.summary())
print("\nThe kinds of animal, which the fit never saw, in each row cluster:")
print(pcc.metrics.confusion(fit.row_labels, pcc.datasets.classes("zoo")))
fit.plot(path="demo.png")
print("\nThe picture is in demo.png.")
