"""The mathematics of judging scales: plain functions of arrays, which know nothing of a fit."""
