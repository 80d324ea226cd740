"""Columns that are a function of one other column: copies, recodings and bands."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pycoclust._typing import Array

_PARTNERS = 4
_LEAST_SURPRISE = 12  # rows; exp(-12) is small beside the number of pairs


class Recoding(NamedTuple):
    column: int
    original: int
    is_one_to_one: bool
    keeps_order: bool


def ranked(cells: Array) -> Array:
    """Each cell's place among its column's distinct values, or -1, as (columns, rows)."""
    order = np.argsort(cells, axis=1)
    is_new = np.diff(np.take_along_axis(cells, order, 1), prepend=-np.inf) > 0
    codes = np.empty(cells.shape, int)
    np.put_along_axis(codes, order, is_new.cumsum(axis=1) - 1, 1)
    return np.where(np.isnan(cells), -1, codes)


def correlations(cells: Array) -> Array:
    """Of the lines of `cells`, with each hole at its column's mean."""
    centred = np.nan_to_num(cells - np.nanmean(cells, axis=1, keepdims=True))
    centred /= np.linalg.norm(centred, axis=1, keepdims=True)
    return centred @ centred.T


def _misfits(source: Array, target: Array) -> tuple[int, int]:
    """The rows against the best function from source to target, and against the best constant.

    The second counts only rows that repeat a source value, since any function fits the others.
    """
    seen = (source >= 0) & (target >= 0)
    if not seen.any():
        return 0, 0
    pairs, counts = np.unique(source[seen] * len(target) + target[seen], return_counts=True)
    best = np.zeros(source.max() + 1, int)
    np.maximum.at(best, pairs // len(target), counts)
    n, commonest = int(seen.sum()), np.bincount(target[seen]).max()
    return n - int(best.sum()), int((n - commonest) * (1 - np.count_nonzero(best) / n))


def _keeps_order(source: Array, target: Array, may_miss: float = 0) -> bool:
    seen = (source >= 0) & (target >= 0)
    steps = np.diff(target[seen][np.argsort(source[seen], kind="stable")])
    return bool(
        seen.sum() > 2 * _LEAST_SURPRISE and min((steps > 0).sum(), (steps < 0).sum()) <= may_miss
    )


def _originals(j: int, partners: Sequence[int], codes: Array) -> Iterator[Recoding]:
    """Columns of one block agree in nearly every row too, so an original must stand out."""
    fits = {k: _misfits(codes[k], codes[j]) for k in partners}
    exact = [k for k, (wrong, most) in fits.items() if wrong <= most / 50]
    near = [wrong for wrong, most in fits.values() if most / 50 < wrong < most / 3]
    nearest = min(near, default=len(codes[j]))
    for k in exact if len(exact) < _PARTNERS else ():
        if min(fits[k][1], nearest) - 20 * fits[k][0] >= _LEAST_SURPRISE:
            back, most = _misfits(codes[j], codes[k])
            keeps_order = _keeps_order(codes[k], codes[j], 2 * fits[k][0])
            yield Recoding(j, k, back <= most / 50, keeps_order)


def recodings(cells: Array, is_nominal: Array) -> Iterator[Recoding]:
    """Among the lines of `cells`, each column with those that it is a function of."""
    codes = ranked(cells)
    n_values, n = codes.max(axis=1) + 1, cells.shape[1]
    alike = abs(correlations(np.where(codes < 0, np.nan, codes)))
    np.fill_diagonal(alike, 0)
    is_discrete = n_values <= n / 2
    # Codes in another order hide a correlation, but not the sizes of their groups.
    sizes = [
        np.sort(np.bincount(x + 1)[1:]).tobytes() * bool(d)
        for x, d in zip(codes, is_discrete, strict=True)
    ]
    twins: dict[bytes, list[int]] = {}
    for j in np.flatnonzero(is_discrete & (n_values > 2)).tolist():
        twins.setdefault(sizes[j], []).append(j)
    nominal = np.flatnonzero(is_nominal & is_discrete)[:20].tolist()
    for j, order in enumerate(np.argsort(-alike, axis=1)[:, :_PARTNERS].tolist()):
        others = {*twins.get(sizes[j], [])[:_PARTNERS], *nominal} - {j}
        if not is_discrete[j]:
            for k in order:
                if alike[j, k] > 0.99 and k < j and _keeps_order(codes[k], codes[j]):
                    yield Recoding(j, k, True, True)
        elif others or alike[j, order[0]] > 0.6:
            partners = [k for k in {*order, *others} - {j} if n_values[k] >= n_values[j] - 1]
            first = [k for k in partners if k in others or alike[j, k] > 0.6]
            if any(_may_determine(codes[k], codes[j]) for k in first):
                yield from _originals(j, sorted(partners), codes)


def _may_determine(source: Array, target: Array) -> bool:
    """A quick look at whether rows that agree on the source agree on the target."""
    last = np.zeros(source.max() + 2, int)
    last[source] = target
    return bool(
        ((last[source] != target) & (source >= 0) & (target >= 0) & (last[source] >= 0)).mean()
        < 0.05
    )
