"""Tables drawn from a latent block model of your own design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._arguments import Seed, number, one_of, seed_from, whole
from pycoclust._dialect import spelled
from pycoclust._errors import InputError, listed
from pycoclust._memory import check_memory
from pycoclust._typing import Array
from pycoclust.data.formula._parser import write_set
from pycoclust.families._registry import FAMILIES


def _shares(proportions: Any, k: int, name: str) -> Array:
    shares = np.ones(k) if proportions is None else np.asarray(proportions, dtype=float)
    if shares.shape != (k,) or not (np.isfinite(shares).all() and (shares > 0).all()):
        raise InputError(f"{name} must be {k} positive numbers, one for each cluster.")
    return shares / shares.sum()


def missing_share(missing: float) -> float:
    if not 0 <= number(missing, "missing", above=None) < 1:
        raise InputError(f"missing must be a probability under 1, not {missing}.")
    return float(missing)


def check_size(n_rows: int, n_columns: int) -> None:
    """A table is held twice while it is put together, beside its rows' labels."""
    work = f"Simulating {n_rows:,} rows and {n_columns:,} columns"
    check_memory(n_rows * (2 * n_columns + 2), work, "Ask for a smaller table.")


def _labels(shares: Array, n_items: int, rng: np.random.Generator) -> Array:
    """Shuffled labels whose counts are the shares', as in the papers' designs."""
    ends = np.round(shares.cumsum() * n_items)
    return rng.permutation(np.searchsorted(ends, np.arange(n_items), side="right"))


class Blocks:
    """The design of one column set.

    Parameters
    ----------
    family : {"gaussian", "binary", "nominal", "ordinal", "poisson", "functional"}
    n_columns : int
    proportions : sequence, optional
        The column clusters' shares, equal by default. A dict by parameter, such as
        ``{"mean": [0.4, 0.6], "variance": None}``, gives each parameter a partition of its own.
    n_levels : int
        For an ordinal set, whose levels run from 1.
    name : str, optional
        The set's name, and the stem of its column names. It defaults to the family's.
    **params : arrays (row clusters, column clusters)
        `mean` and `variance`; `probability`, with a last axis of levels for a nominal set; `mode`
        and `precision`; or `rate`, the mean count. A functional set's `mean` has a last axis of
        times, and half its `variance` is smooth in time.
    """

    def __init__(
        self,
        family: str,
        n_columns: int,
        *,
        proportions: Any = None,
        n_levels: int | None = None,
        name: str | None = None,
        **params: Any,
    ) -> None:
        known = [name for name, law in FAMILIES.items() if law.parameter_ranges]
        self._law = FAMILIES[one_of(family, "family", known)]
        limits, by_level = self._law.parameter_ranges, self._law.has_level_probabilities
        if params.keys() != limits.keys():
            raise InputError(f"A {family} set takes {listed(limits)}, not {listed(params)}.")
        self._name = name or family
        self._n_columns = whole(n_columns, "n_columns")
        self._params = {key: np.array(params[key], dtype=float) for key in limits}
        for key, values in self._params.items():
            low, high = limits[key]
            third = "levels" if by_level else self._law.planted_axes.get(key)
            if values.ndim != 2 + bool(third):
                more = f" by {third}" if third else ""
                raise InputError(f"{key} must be row clusters by column clusters{more}.")
            if not (np.isfinite(values) & (low <= values) & (values <= high)).all():
                raise InputError(f"{key} must be finite, and lie between {low} and {high}.")
        self._n_levels = self._law.planted_levels(self._params, n_levels)
        sizes = {key: values.shape[1] for key, values in self._params.items()}
        if (
            isinstance(proportions, Mapping)
            and len(sizes) == 2
            and proportions.keys() == sizes.keys()
        ):
            self._shares = {
                key: _shares(proportions[key], k, "proportions") for key, k in sizes.items()
            }
        elif len(set(sizes.values())) > 1 or isinstance(proportions, Mapping):
            raise InputError(
                f"Give {listed(sizes)} one shape, or give proportions as a {spelled('dict')} with "
                "those keys."
            )
        else:
            self._shares = {"column": _shares(proportions, max(sizes.values()), "proportions")}

    def _draw(
        self, rows: Array, is_missing: Array, rng: np.random.Generator
    ) -> tuple[pd.DataFrame, dict[str, Array]]:
        labels = {
            key: _labels(shares, self._n_columns, rng) for key, shares in self._shares.items()
        }
        by_cluster = [
            v[:, labels.get(key, labels.get("column"))] for key, v in self._params.items()
        ]
        names = [f"{self._name}{j}" for j in range(1, self._n_columns + 1)]
        values = self._law.planted_cells(by_cluster, rows, self._n_levels, rng)
        if values.ndim == 3:
            return pd.DataFrame(values.tolist(), columns=names).mask(is_missing), labels
        if self._n_levels:
            dtype = pd.CategoricalDtype(range(1, self._n_levels + 1), self._law.is_ordered)
            columns = [
                pd.Categorical.from_codes(c, dtype=dtype)
                for c in np.where(is_missing, -1, values).T
            ]
            return pd.DataFrame(dict(zip(names, columns, strict=True))), labels
        return pd.DataFrame(
            np.where(is_missing, np.nan, values) if is_missing.any() else values, columns=names
        ), labels


@dataclass(frozen=True)
class Simulated:
    """A simulated table and its truth. Labels number the rows and columns of the parameters.

    Attributes
    ----------
    data : DataFrame
    formula : str
        The table's sets, without their numbers of clusters.
    row_labels, column_labels, column_sets : Series
    parameter_labels : dict of Series
        The labels by "mean", "variance", "mode" or "precision", in parameter-wise sets.
    params : dict
        The block parameters, by set and then by name.
    """

    data: pd.DataFrame
    formula: str
    row_labels: pd.Series
    column_labels: pd.Series
    column_sets: pd.Series
    parameter_labels: dict[str, pd.Series]
    params: dict[str, dict[str, Array]]


def latent_blocks(
    n_rows: int,
    sets: Blocks | Sequence[Blocks],
    *,
    row_proportions: Any = None,
    missing: float = 0.0,
    random_state: Seed = None,
) -> Simulated:
    """Draw a table from a multiple latent block model.

    Parameters
    ----------
    n_rows : int
    sets : Blocks, or a list of them
    row_proportions : sequence, optional
        The row clusters' shares, equal by default. Cluster sizes are fixed by the shares.
    missing : float
        Each cell's probability of being missing.

    References
    ----------
    Selosse, Jacques and Biernacki. Model-based co-clustering for mixed type data.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> design = pcc.simulate.Blocks("binary", 10, probability=[[0.1, 0.9], [0.9, 0.1]])
    >>> pcc.simulate.latent_blocks(40, design, random_state=0).data.shape
    (40, 10)
    """
    sets = [sets] if isinstance(sets, Blocks) else list(sets)
    heights = {len(values) for design in sets for values in design._params.values()}
    if len(heights) != 1 or len({design._name for design in sets}) < len(sets):
        raise InputError("Give every set its own name, and the same number of row clusters.")
    missing = missing_share(missing)
    rng = np.random.default_rng(seed_from(random_state))
    shares = _shares(row_proportions, heights.pop(), "row_proportions")
    n_rows = whole(n_rows, "n_rows")
    check_size(n_rows, sum(design._n_columns for design in sets))
    rows = _labels(shares, n_rows, rng)
    frames, terms, combined, set_names = [], [], [], []
    by_parameter: dict[str, list[pd.Series]] = {}
    for design in sets:
        frame, labels = design._draw(
            rows, rng.random((len(rows), design._n_columns)) < missing, rng
        )
        frames.append(frame)
        kind = design._law.set_type
        spec = kind(name=None if design._name == kind.family else design._name)
        terms.append(write_set(spec, range(design._n_columns), list(frame.columns)))
        combined.append(
            np.ravel_multi_index(list(labels.values()), [len(s) for s in design._shares.values()])
        )
        set_names += [design._name] * design._n_columns
        for key in (key for key in labels if key != "column"):
            by_parameter.setdefault(key, []).append(pd.Series(labels[key], frame.columns))
    data = pd.concat(frames, axis=1)
    return Simulated(
        data,
        " + ".join(terms),
        pd.Series(rows, name="row_cluster"),
        pd.Series(np.concatenate(combined), data.columns, name="column_cluster"),
        pd.Series(set_names, data.columns, name="set"),
        {key: pd.concat(series) for key, series in by_parameter.items()},
        {design._name: dict(design._params) for design in sets},
    )
