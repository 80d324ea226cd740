library(testthat)
library(pycoclust)

test_check("pycoclust")
