"""A whole model outside the package: rows in groups, each with its own mean in every column."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from pycoclust._document import Section, formatted
from pycoclust.core._fit import IclTerms, RowClusteredFit
from pycoclust.core._labels import draw, one_hot, softmax
from pycoclust.core._predictive import Predictive
from pycoclust.core._summary import data_facts, row_section
from pycoclust.data._checked import read
from pycoclust.results._rows import RowClustered


def log_joint(fit, x):
    """log pi_g + sum_j log N(x_ij; mean_gj, 1) over the observed cells, as (groups, rows)."""
    logliks = np.nansum(stats.norm.logpdf(x, fit.means[:, None]), axis=2)
    return np.log(fit.shares)[:, None] + logliks


def em(fit, x, weights):
    for _ in range(20):
        z = softmax(log_joint(fit, x))[0] * weights
        means = z @ np.nan_to_num(x) / (z @ ~np.isnan(x))
        fit = replace(fit, means=means, shares=z.sum(axis=1) / z.sum())
    return fit


class ToyPredictive(Predictive):
    def __init__(self, fit, rows):
        self.means, self.z = fit.means, fit.classify(rows)

    def guesses(self, d, i, j, as_means):
        return (self.z[:, i] * self.means[:, j]).sum(axis=0)

    def loglik(self, held_out):
        i, j, x = held_out[0].entries()
        return np.log((self.z[:, i] * stats.norm.pdf(x, self.means[:, j])).sum(axis=0)).sum()

    def draws(self, rng):
        while True:
            labels = draw(self.z, rng)
            yield lambda d, i, j, labels=labels: rng.normal(self.means[labels[i], j])


@dataclass(frozen=True, kw_only=True)
class ToyFit(RowClusteredFit):
    model, title = "toy", "A toy mixture"

    means: np.ndarray  # (groups, columns)
    shares: np.ndarray

    @property
    def x(self):
        return self.cells()[0].stored

    @property
    def row_probabilities(self):
        return softmax(log_joint(self, self.x))[0]

    @property
    def row_proportions(self):
        return self.shares

    @property
    def column_labels(self):
        return np.arange(len(self.columns))

    @property
    def icl_terms(self):
        loglik, n_free = log_joint(self, self.x).max(axis=0).sum(), self.means.size + 1
        return IclTerms(loglik - n_free * np.log(len(self.x)) / 2, loglik, n_free)

    def params(self):
        g, j = np.indices(self.means.shape).reshape(2, -1)
        lines = {"row_cluster": g, "column": self.columns[j], "parameter": "mean"}
        return pd.DataFrame(lines | {"estimate": self.means.ravel()})

    def classify(self, rows):
        return softmax(log_joint(self, rows.cells[0].stored))[0]

    def predictive(self, rows):
        return ToyPredictive(self, rows)

    def simulator(self, known, like, labels, rng):
        return lambda d, i, j: rng.normal(self.means[labels[i], j])

    def replicates(self, method, n, workers):
        x = self.x
        refits = workers.map([lambda rng: em(self, x, rng.exponential(size=len(x)))] * n)
        return [(refit.means.ravel(), refit.shares) for refit in refits]

    def sections(self, full):
        means = Section("Means", table=formatted(pd.DataFrame(self.means, columns=self.columns)))
        return [Section(self.title, data_facts(self)), row_section(self), means]

    def figures(self):
        return {"means": plot_means}

    def stored(self):
        return {"means": self.means, "shares": self.shares}

    @classmethod
    def fields_from(cls, stored, source):
        return {"means": stored["means"], "shares": stored["shares"]}


def plot_means(fit, is_shown):
    from pycoclust.core.plots._style import new_figure

    figure = new_figure(4, 3, is_shown)
    figure.add_subplot().plot(fit.means.T)
    return figure


class ToyResult(RowClustered):
    _presents = (ToyFit,)
    _r_cluster_matrices = ("means",)
    _csv_fields = "params", "means"

    @property
    def means(self):
        frame = pd.DataFrame(self._fitted.means, columns=self._fitted.columns)
        return frame.rename_axis("row_cluster")


def toy(data, *, progress=None) -> ToyResult:
    """Two groups, which start as the rows of low and of high mean."""
    table, (cells,), _ = read(data, "gaussian(.)")
    x = cells.stored
    z = one_hot(1 * (np.nanmean(x, axis=1) > np.nanmean(x)), 2)
    means = z @ np.nan_to_num(x) / (z @ ~np.isnan(x))
    start = ToyFit(table=table, settings={}, means=means, shares=z.mean(axis=1))
    return ToyResult(em(start, x, 1.0))
