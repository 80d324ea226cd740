"""What a fit found, in words and small tables."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from pycoclust._errors import counted
from pycoclust._typing import Array
from pycoclust.results._document import Section, Summary
from pycoclust.results._fitted import Fitted, FittedSet

_MOST_NAMES = 60
_MOST_LEVELS_SHOWN = 7
_UNSURE = 0.8


def _names(names: Iterable[object], most: int = _MOST_NAMES) -> str:
    texts = [f'"{name}"' if "," in str(name) else str(name) for name in names]
    rest = f", and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def _mean_and_spread(mean: float, variance: float) -> str:
    decimals = int(np.clip(2 - np.floor(np.log10(np.sqrt(variance))), 0, 300))
    if decimals > 6:
        return f"{mean:.6g} ({np.sqrt(variance):.3g})"
    return f"{mean:.{decimals}f} ({np.sqrt(variance):.{decimals}f})"


def block_texts(own: FittedSet) -> tuple[str, Array]:
    """What is shown of each block, and that as text, (G, H)."""
    reported, levels, spec = own.reported, own.levels, own.typed.spec

    def texts(write: Callable[..., str], *arrays: Array) -> Array:
        return np.vectorize(write, otypes=[object])(*arrays)

    if "mean" in reported:
        scaled = " of the standardised columns" if getattr(spec, "scale", False) else ""
        return f"Mean (standard deviation){scaled}", texts(_mean_and_spread, *reported.values())
    if "mode" in reported:
        modes = texts(lambda mode, precision: f"{levels[int(mode)]} ({precision:.2f})", *own.params)
        return "Mode (precision)", modes
    if "rate" in reported:
        has_margins = getattr(spec, "_uses_totals", False)
        caption = (
            "Count relative to what row and column totals predict" if has_margins else "Mean count"
        )
        return caption, texts("{:.3g}".format, own.params[0])
    if "probability" in reported:
        level = repr(levels[1]) if own.typed.common_levels else "the second level"
        return f"Probability of {level}", texts("{:.2f}".format, reported["probability"])
    if len(levels) > _MOST_LEVELS_SHOWN:
        commonest = texts(
            lambda k, p: f"{levels[k]} ({p:.2f})", own.params.argmax(0), own.params.max(0)
        )
        return "Commonest level (its probability)", commonest
    shares = texts(lambda *ps: "/".join(f"{100 * p:.0f}" for p in ps), *own.params)
    return f"Percentage at each level, {'/'.join(map(str, levels))}", shares


def _level_entries(own: FittedSet) -> list[tuple[str, str]]:
    if own.typed.levels is None:
        return []
    if own.typed.common_levels:
        return [("Levels", _names(own.levels))]
    scales: dict[tuple[object, ...], list[object]] = {}
    for name, levels in zip(own.columns, own.typed.levels, strict=True):
        scales.setdefault(levels, []).append(name)
    described = [
        f"{_names(names, 5)}: {' / '.join(map(str, levels))}" for levels, names in scales.items()
    ]
    return [("Levels", "matched by position"), *(("", text) for text in described[:_MOST_NAMES])]


def _set_section(own: FittedSet) -> Section:
    # In a long list the names that matter come first: the most frequent words, for instance.
    weight = own.family.effects(own.cells())[1] * own.probabilities.max(axis=0)
    entries = []
    for cluster in range(own.n_clusters):
        members = np.flatnonzero(own.labels == cluster)
        most = _MOST_NAMES if len(own.labels) <= 500 else 15
        if len(members) > most:
            members = members[np.argsort(-weight[members].round(6), kind="stable")]
        within = "".join(f", {name} {labels[cluster]}" for name, labels in own.partitions.items())
        entries.append(
            (f"Cluster {cluster}{within} ({len(members):,})", _names(own.columns[members], most))
        )
    caption, texts = block_texts(own)
    table = (
        pd.DataFrame(texts, dtype=object).add_prefix("rows ", axis=0).add_prefix("columns ", axis=1)
    )
    family = "" if own.name == own.family.name else f"{own.family.name}, "
    sizes = f"{counted(len(own.labels), 'column')} in {counted(own.n_clusters, 'cluster')}"
    heading = f"Set {own.name}: {family}{sizes}"
    return Section(heading, entries + _level_entries(own), f"{caption}:", table)


def _row_section(fitted: Fitted) -> Section:
    certainty = fitted.row_probabilities.max(axis=0)
    counts = np.bincount(fitted.row_labels)
    table = pd.DataFrame(
        {
            "size": [f"{count:,}" for count in counts],
            "share": [f"{count / counts.sum():.1%}" for count in counts],
            "mean probability": [
                f"{p:.2f}" for p in np.bincount(fitted.row_labels, certainty) / counts
            ],
            f"under {_UNSURE}": np.bincount(
                fitted.row_labels[certainty < _UNSURE], minlength=len(counts)
            ),
        }
    )
    return Section("Row clusters", table=table.add_prefix("rows ", axis=0))


def summarise(fitted: Fitted) -> Summary:
    solution, settings, source = fitted.solution, fitted.settings, fitted.table.source
    modelled = np.concatenate([own.positions for own in fitted.sets])
    observed = sum(own.cells().observed.column_totals().sum() for own in fitted.sets)
    missing = 1 - observed / (source.shape[0] * len(modelled))
    holes = f"{missing:.1%} of cells missing" if missing > 0 else "no cell missing"
    sizes = ", ".join(f"{own.name} {own.n_clusters}" for own in fitted.sets)
    chosen = (
        f"by ICL-BIC among {counted(len(fitted.selection), 'model')} ({settings['search']} search)"
    )
    facts = [
        ("Data", f"{counted(source.shape[0], 'row')}, {counted(len(modelled), 'column')}, {holes}"),
        ("Row clusters", str(len(fitted.row_proportions))),
        ("Column clusters", sizes),
        ("Numbers chosen", chosen if settings["search"] else "by the caller"),
        ("ICL-BIC", f"{solution.icl:,.1f} (higher is better)"),
        (
            "Log-likelihood",
            f"{solution.complete_loglik:,.1f} (complete data), "
            + counted(solution.n_parameters, "parameter"),
        ),
        (
            "Algorithm",
            f"SEM-Gibbs, {settings['n_iter']} iterations, random_state={settings['random_state']}",
        ),
    ]
    if len(modelled) < source.shape[1]:
        facts.insert(1, ("Not modelled", _names(source.columns.delete(modelled), 15)))
    title = (
        "Parameter-wise latent block model" if fitted.is_parameter_wise else "Latent block model"
    )
    sections = [Section(title, facts), _row_section(fitted), *map(_set_section, fitted.sets)]
    return Summary(sections, fitted.notes)
