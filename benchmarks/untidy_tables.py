"""Planted tables that break the assumptions of factor blocks as real tables do.

The rules that choose the numbers of clusters were set on these.
"""

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist
from scipy.stats import special_ortho_group


def _skewed(rng, shape, most):
    """Standardised log-normal draws, each column with its own skew and direction."""
    bends = rng.uniform(0.02, most, shape[1]) * rng.choice([-1, 1], shape[1])
    draws = np.expm1(bends * rng.standard_normal(shape)) / bends
    return (draws - draws.mean(axis=0)) / draws.std(axis=0)


def _cut(rng, y, n_levels):
    shares = rng.dirichlet(np.full(n_levels, 4.0)).cumsum()[:-1]
    return 1 + np.searchsorted(np.quantile(y, shares), y)


def groups(seed, n_groups=None, is_curved=False):
    """Skewed groups of unequal sizes and shapes, with subgroups, seen through cross-loadings.

    A curved table has precise measurements that hold products of the scores, as areas do.
    """
    rng = np.random.default_rng(seed)
    n_groups = n_groups or rng.choice([2, 2, 3, 3, 4, 5, 6, 8])
    n, p = int(np.exp(rng.uniform(np.log(150), np.log(1500)))), rng.integers(6, 30)
    n_scores = rng.integers(2, min(p // 2, 7))
    labels = rng.choice(n_groups, n, p=rng.dirichlet(np.full(n_groups, 5.0)))
    centres = rng.normal(size=(n_groups, n_scores))
    if n_groups > 1:
        centres *= rng.uniform(4, 8) / np.quantile(pdist(centres), 0.2)
    scores = np.zeros((n, n_scores))
    for g, centre in enumerate(centres):
        size = np.count_nonzero(labels == g)
        within = _skewed(rng, (max(size, 2), n_scores), 0.4)[:size]
        if n_groups > 1:
            within += rng.normal(0, rng.uniform(0, 0.8), (3, n_scores))[rng.integers(3, size=size)]
        shape = np.exp(rng.normal(0, 0.3, n_scores))[:, None] * special_ortho_group.rvs(
            n_scores, random_state=rng
        )
        scores[labels == g] = centre + within @ shape
    scores = (scores - scores.mean(axis=0)) / scores.std(axis=0)
    weights = np.eye(n_scores)[:, np.arange(p) % n_scores] + rng.normal(
        0, rng.uniform(0, 0.5), (n_scores, p)
    )
    common, loadings = scores @ weights, rng.uniform(0.6, 0.98, p)
    if is_curved:
        others = scores[:, rng.integers(n_scores, size=p)]
        common *= 1 + rng.normal(0, rng.uniform(0.05, 0.25), p) * others
        loadings = rng.uniform(0.85, 0.995, p)
    y = loadings * common / common.std(axis=0) + np.sqrt(1 - loadings**2) * _skewed(
        rng, (n, p), 0.2
    )
    is_discrete = rng.random(p) < rng.choice([0, 0, 0.5, 1]) * (not is_curved)
    for j in np.flatnonzero(is_discrete):
        y[:, j] = _cut(rng, y[:, j], rng.choice([2, 2, 5]))
    return pd.DataFrame(y).add_prefix("x"), labels


def questionnaire(seed):
    """Correlated scales with cross-loadings, facets, like-worded pairs and acquiescence."""
    rng = np.random.default_rng(seed)
    n_scales, n = rng.choice([2, 3, 4, 5, 6, 8, 12]), rng.choice([300, 1000, 3000])
    usual = rng.choice([4, 5, 6, 8, 10, 14, 20][: 7 if n_scales < 6 else 4])
    sizes = np.maximum(np.round(usual * np.exp(rng.normal(0, rng.choice([0, 0.3]), n_scales))), 3)
    key = np.repeat(np.arange(n_scales), sizes.astype(int))
    p = len(key)
    general = np.clip(rng.uniform(0.1, 0.85) + rng.normal(0, 0.12, n_scales), 0, 0.88)
    pairs = rng.normal(0, 0.25, (n_scales, n_scales)) + np.eye(n_scales)
    specific = rng.standard_normal((n, n_scales)) @ (pairs / np.linalg.norm(pairs, axis=0))
    scores = general * _skewed(rng, (n, 1), 0.3) + np.sqrt(1 - general**2) * specific
    loadings = np.clip(rng.uniform(0.5, 0.75) + rng.normal(0, 0.12, p), 0.2, 0.88)
    crossed = rng.laplace(0, rng.uniform(0.02, 0.15) / np.sqrt(n_scales), (n_scales, p))
    y = scores[:, key] * loadings + specific @ crossed
    facets = 3 * key + rng.integers(np.clip(sizes[key] // 4, 1, 3))
    y += rng.uniform(0, 0.35) * rng.standard_normal((n, 3 * n_scales))[:, facets]
    for j in np.flatnonzero((rng.random(p - 1) < 0.1) & (np.diff(key) == 0)):
        y[:, [j, j + 1]] += rng.normal(0, 0.4, (n, 1))
    y *= np.where(rng.random(p) < rng.choice([0, 0.3]), -1, 1)
    y += rng.normal(0, rng.uniform(0, 0.25), (n, 1))
    y += np.sqrt(np.maximum(1 - y.var(axis=0), 0.2)) * rng.standard_normal((n, p))
    n_levels = rng.choice([2, 4, 5, 5, 7])
    answers = np.transpose([_cut(rng, column, n_levels) for column in y.T])
    order = rng.permutation(p)
    return pd.DataFrame(answers[:, order]).add_prefix("q"), key[order]
