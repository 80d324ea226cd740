"""Co-cluster 683 diseased soybean plants and their 35 symptoms, with nothing to tune."""

import pycoclust as pcc

fit = pcc.coclust(pcc.datasets.load("soybean"), random_state=0)
print(fit.summary())
agreement = pcc.metrics.ari(fit.row_labels, pcc.datasets.classes("soybean"))
print(f"\nAdjusted Rand index with the diagnoses, which the fit never saw: {agreement:.2f}")
fit.plot(path="demo.png")
print("The picture is in demo.png.")
