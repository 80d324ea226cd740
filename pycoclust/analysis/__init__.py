"""Questions asked of a fit, one to a file: prediction, imputation, intervals and checks."""
