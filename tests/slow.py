"""The models' densities, cell by cell on scipy.stats. Nothing here comes from the package."""

from functools import cache

import numpy as np
from scipy import special, stats


@cache
def bos(low, high, mode, precision):
    """The law of the level that a noisy binary search of low..high ends on."""
    if low == high:
        return {low: 1.0}
    law, size = dict.fromkeys(range(low, high + 1), 0.0), high - low + 1
    for point in range(low, high + 1):
        parts = [(a, b) for a, b in ((low, point - 1), (point, point), (point + 1, high)) if a <= b]
        nearest = min(parts, key=lambda part: max(part[0] - mode, mode - part[1], 0))
        for a, b in parts:
            kept = precision * ((a, b) == nearest) + (1 - precision) * (b - a + 1) / size
            for level, probability in bos(a, b, mode, precision).items():
                law[level] += kept * probability / size
    return law


def cell_log_density(family, x, block, exposure=1.0, n_levels=4):
    if family == "gaussian":
        return stats.norm.logpdf(x, block["mean"], np.sqrt(block["variance"]))
    if family == "binary":
        return stats.bernoulli.logpmf(x, block["probability"])
    if family == "nominal":
        return special.xlogy(1, [block[f"probability[{int(level)}]"] for level in x])
    if family == "ordinal":
        law = bos(1, n_levels, int(block["mode"]), block["precision"])
        return np.log([law[int(level)] for level in x])
    return stats.poisson.logpmf(x, exposure * block["rate"])


def exposures(counts):
    """Row total x column total. With holes they are fitted in turn over the observed cells."""
    seen, columns = ~np.isnan(counts), np.ones(counts.shape[1])
    for _ in range(300):
        rows = np.nansum(counts, axis=1) * columns.sum() / (seen @ columns)
        columns = np.nansum(counts, axis=0) * rows.sum() / (rows @ seen)
    return np.outer(rows, columns)


def log_densities(values, family, blocks, margins=True, exposure=None):
    """log f(cell | block) as (G, H, rows, columns), and 0 for a missing cell."""
    seen = ~np.isnan(values)
    if family == "poisson" and margins:
        exposure = (exposures(values) if exposure is None else exposure)[seen]
    else:
        exposure = 1.0
    g, h = np.max(list(blocks), axis=0) + 1
    logs = np.zeros((g, h, *values.shape))
    for block, params in blocks.items():
        logs[block][seen] = cell_log_density(family, values[seen], params, exposure)
    return logs


def blocks_of(params, name):
    blocks = {}
    for line in params[params["set"] == name].itertuples():
        block = blocks.setdefault((line.row_cluster, line.column_cluster), {})
        block[line.parameter] = line.estimate
    return blocks


def cells_loglik(logs, rows, columns):
    return sum(logs[g, h, i, j] for i, g in enumerate(rows) for j, h in enumerate(columns))


def fitted_exposures(fit, name):
    """Margins that were fitted over holes are parameters, which test_margins checks."""
    family = next(each.family for each in fit._fitted.sets if each.name == name)
    totals = getattr(family, "row_totals", None)
    return None if totals is None else np.outer(totals, family.column_totals)


def fit_densities(fit, data):
    """For a fit whose sets are named after their families."""
    return {
        name: log_densities(
            data.loc[:, fit.column_sets == name].astype(float).to_numpy(),
            name,
            blocks_of(fit.params, name),
            exposure=fitted_exposures(fit, name),
        )
        for name in fit.n_column_clusters
    }


def log_joint(fit, data):
    rows = fit.row_labels.to_numpy()
    total = np.log(fit.row_proportions.to_numpy()[rows]).sum()
    for name, logs in fit_densities(fit, data).items():
        columns = fit.column_labels[fit.column_sets == name].to_numpy()
        total += np.log(fit.column_proportions[name].to_numpy()[columns]).sum()
        total += cells_loglik(logs, rows, columns)
    return total
