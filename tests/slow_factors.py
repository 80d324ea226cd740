"""The likelihood of factor blocks, from `params` and scipy.stats alone."""

import itertools

import numpy as np
import pandas as pd
from scipy import special, stats


def column_params(params):
    lines = params.dropna(subset="column").groupby("column", sort=False)
    return {name: dict(zip(own.parameter, own.estimate, strict=True)) for name, own in lines}


def cell_density(x, u, named, levels, size=1.0):
    """f(x | u), (cells, scores)."""
    x, size = np.asarray(x, float)[:, None], np.reshape(size, (-1, 1))
    if "variance" in named:
        y, jacobian = x, 1.0
        if "log_origin" in named:
            gap = x - named["log_origin"]
            y, jacobian = np.sign(gap) * np.log(np.abs(gap)), 1 / np.abs(gap)
        mean = named["baseline"] + named["slope"] * u
        law = stats.norm(mean, np.sqrt(named["variance"]))
        density = np.where(x == named.get("floor"), law.cdf(y), law.pdf(y) * jacobian)
        return np.where(x == named.get("ceiling"), law.sf(y), density)
    if "dispersion" in named:
        mean = np.exp(named["baseline"] + named["slope"] * u)
        return stats.nbinom.pmf(x, size / named["dispersion"], 1 / (1 + mean * named["dispersion"]))
    if "slope" in named:
        cuts = [-np.inf, *(named[f"threshold[{level}]"] for level in levels[:-1]), np.inf]
        shares = np.diff(stats.norm.cdf(np.array(cuts)[:, None] - named["slope"] * u), axis=0)
    else:
        logits = [named.get(f"baseline[{k}]", 0) + named.get(f"slope[{k}]", 0) * u for k in levels]
        shares = special.softmax(logits, axis=0)
    return (x == np.array(levels)) @ shares


def joint(data, column_labels, by_column, mixture, n_nodes, sizes=1.0):
    """p(row's cells, row cluster, node), (rows, G, nodes), and the nodes' scores, (G, nodes, H)."""
    proportions, means, covariances = mixture
    line = np.linspace(-6.5, 6.5, n_nodes)
    grid = np.array(list(itertools.product(line, repeat=means.shape[1])))
    masses = special.softmax(-(grid**2).sum(axis=1) / 2)
    covariances = np.broadcast_to(covariances, (len(means), *covariances.shape[1:]))
    scores = means[:, None] + grid @ np.linalg.cholesky(covariances).transpose(0, 2, 1)
    table = np.ones((len(data), 1, 1)) * proportions[:, None] * masses
    stems = data.columns.str.rstrip("0123456789")  # the columns of a family share their levels
    levels_by_column = {
        name: sorted(data.loc[:, stems == stem].stack().dropna().astype(int).unique())
        for name, stem in zip(data, stems, strict=True)
    }
    for name, x in data.items():
        seen, levels = x.notna().to_numpy(), levels_by_column[name]
        for g in range(len(means)):
            u, size = scores[g, :, column_labels[name]], np.broadcast_to(sizes, len(x))[seen]
            table[seen, g] *= cell_density(x[seen], u, by_column[name], levels, size)
    return table, scores


def joint_of(fit, data, n_nodes, sizes=1.0):
    mixture = fit._fitted.factors.mixture
    law = fit.row_proportions.to_numpy(), fit.score_means.to_numpy(), mixture.covariances
    return joint(
        pd.DataFrame(data), fit.column_labels, column_params(fit.params), law, n_nodes, sizes
    )
