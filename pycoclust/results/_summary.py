"""What a fit found, in words and small tables."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from pycoclust._errors import counted
from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.results._document import Section, Summary, formatted
from pycoclust.results._fitted import Fitted, FittedSet, Record
from pycoclust.results._separation import separation

_MOST_NAMES = 60
_MOST_LEVELS_SHOWN = 7
_UNSURE = 0.8
_MOST_BLOCKS_SHOWN = 2500

TITLES = {
    "latent_block": "Latent block model",
    "multi_view": "Multi-view co-clustering",
    "view": "One view of a multi-view co-clustering",
    "dirichlet_process": "Dirichlet process co-clustering",
    "mondrian": "Mondrian process co-clustering",
    "mixed_membership": "Mixed-membership co-clustering",
    "dirichlet_consensus": "Consensus under a Dirichlet process prior",
    "mondrian_consensus": "Consensus under a Mondrian process prior",
    "draw": "One posterior draw",
    "average": "Average of several fits' predictions",
}
_ALGORITHMS = {
    "sem": "SEM-Gibbs",
    "vem": "Variational EM",
    "cem": "Classification EM",
    "vb": "Variational Bayes",
    "mcmc": "MCMC",
}
_CRITERIA = {"icl": "ICL-BIC", "exact_icl": "the exact ICL", "perplexity": "held-out perplexity"}
_SHOWN_TABLES = {
    "members": "Fits averaged",
    "agreement": "Adjusted Rand index of each base with the consensus",
    "diagnostics": "Chains",
}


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
        if getattr(spec, "row_effects", None) or getattr(spec, "column_effects", None):
            return "Count for each unit of the known effects", texts(
                "{:.3g}".format, reported["rate"]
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


def _class_suffix(fitted: Fitted, side: int, cluster: int) -> str:
    name = fitted.class_names(side).get(cluster, label(cluster))
    return "" if name == label(cluster) else f" [{name}]"


def _set_section(fitted: Fitted, side: int, prefix: str = "Set") -> Section:
    own = fitted.sets[side - 1]
    # In a long list the names that matter come first: the most frequent words, for instance.
    weight = own.family.effects(own.cells())[1] * own.probabilities.max(axis=0)
    entries = []
    for cluster in range(own.n_clusters):
        members = np.flatnonzero(own.labels == cluster)
        most = _MOST_NAMES if len(own.labels) <= 500 else 15
        if len(members) > most:
            members = members[np.argsort(-weight[members].round(6), kind="stable")]
        within = "".join(
            f", {name} {label(labels[cluster])}" for name, labels in own.partitions.items()
        )
        within += _class_suffix(fitted, side, cluster)
        entries.append(
            (
                f"Cluster {label(cluster)}{within} ({len(members):,})",
                _names(own.columns[members], most),
            )
        )
    family = "" if own.name == own.family.name else f"{own.family.name}, "
    sizes = f"{counted(len(own.labels), 'column')} in {counted(own.n_clusters, 'cluster')}"
    if not fitted.has_data:
        return Section(sizes, entries)
    heading = f"{prefix} {own.name}: {family}{sizes}"
    if own.params[0].size > _MOST_BLOCKS_SHOWN:
        return Section(heading, [*entries, ("Parameters", "too many to show; see params")])
    caption, texts = block_texts(own)
    table = pd.DataFrame(texts, dtype=object).rename(index=label, columns=label)
    table = table.add_prefix("rows ", axis=0).add_prefix("columns ")
    return Section(heading, entries + _level_entries(own), f"{caption}:", table)


def _row_section(fitted: Fitted) -> Section:
    probabilities = fitted.all_rows[0]
    certainty, labels = probabilities.max(axis=0), probabilities.argmax(axis=0)
    counts = np.bincount(labels)
    table = pd.DataFrame(
        {
            "size": [f"{count:,}" for count in counts],
            "share": [f"{count / counts.sum():.1%}" for count in counts],
            "mean probability": [f"{p:.2f}" for p in np.bincount(labels, certainty) / counts],
            f"under {_UNSURE}": np.bincount(labels[certainty < _UNSURE], minlength=len(counts)),
        }
    )
    table.index = pd.Index([f"rows {label(g)}{_class_suffix(fitted, 0, g)}" for g in table.index])
    return Section("Row clusters", table=table)


def _data_facts(record: Record) -> list[tuple[str, str]]:
    source, sets = record.table.source, record.table.sets
    modelled = np.concatenate([typed.positions for typed in sets])
    shape = f"{counted(source.shape[0], 'row')}, {counted(len(modelled), 'column')}"
    if not record.has_data:
        return [("Labels of", shape)]
    observed = sum(record.table.cells(typed).observed.column_totals().sum() for typed in sets)
    missing = 1 - observed / (source.shape[0] * len(modelled))
    holes = f"{missing:.1%} of cells missing" if missing > 0 else "no cell missing"
    left_out = source.columns.delete(modelled)
    is_listed = bool(len(left_out)) and record.model != "view"
    facts = [("Data", f"{shape}, {holes}"), *[("Not modelled", _names(left_out, 15))] * is_listed]
    if "all_rows" in record.tables:
        use = "It gave the start and any open numbers, and the figures and checks show it."
        facts[:1] = [
            ("Data", f"{len(record.tables['all_rows']):,} rows, in chunks"),
            ("Sample", f"{shape}, {holes}. {use}"),
        ]
    return [("Read from", source.origin)] * bool(source.origin) + facts


def _grid_facts(fitted: Fitted) -> list[tuple[str, str]]:
    solution, settings = fitted.solution, fitted.settings
    facts = [
        ("Row clusters", str(len(fitted.row_proportions))),
        ("Column clusters", ", ".join(f"{own.name} {own.n_clusters}" for own in fitted.sets)),
    ]
    if fitted.blocks:
        facts.append(("Blocks", str(len(np.unique(np.hstack(fitted.blocks))))))
    if fitted.model == "latent_block":
        tried = counted(len(fitted.tables["selection"]), "model")
        chosen = (
            f"by {_CRITERIA[settings['criterion']]} among {tried} ({settings['search']} search)"
        )
        facts.append(("Numbers chosen", chosen if settings["search"] else "by the caller"))
    if fitted.has_data:
        parameters = counted(solution.n_parameters, "parameter")
        facts += [
            ("ICL-BIC", f"{solution.icl:,.1f} (higher is better)"),
            ("Log-likelihood", f"{solution.complete_loglik:,.1f} (complete data), {parameters}"),
        ]
    return facts


def _algorithm(record: Record) -> list[tuple[str, str]]:
    settings = record.settings
    if record.model in ("view", "draw", "average"):
        return []
    if isinstance(record, Fitted) and record.solution.trace:
        length = counted(len(record.solution.trace.objective), "iteration")
    elif "n_chains" in settings:
        length = (
            f"{counted(settings['n_chains'], 'chain')} of {counted(settings['n_iter'], 'sweep')}"
        )
    else:
        length = f"best of {counted(settings['n_init'], 'start')}"
    name = _ALGORITHMS[settings["algorithm"]]
    return [("Algorithm", f"{name}, {length}, random_state={settings['random_state']}")]


def view_sizes(record: Record) -> pd.DataFrame:
    """Each view's columns by set."""
    counts = [{own.name: len(own.labels) for own in view.sets} for view in record.views]
    return pd.DataFrame(counts, columns=[t.name for t in record.table.sets]).fillna(0).astype(int)


def _view_sections(record: Record) -> list[Section]:
    sections = []
    for v, view in enumerate(record.views):
        n_columns = sum(len(own.labels) for own in view.sets)
        sizes = np.bincount(view.row_labels)
        entries = [("Row clusters", f"{len(sizes)}, of sizes {_names(sizes)}")]
        if len(sizes) == 1:
            entries = [("Uninformative", "one row cluster, so these columns group no rows")]
        else:
            entries.append(("Best separated by", _names(separation(view)["column"][:8])))
        sections.append(Section(f"View {label(v)}: {counted(n_columns, 'column')}", entries))
        sections += [
            _set_section(view, side, f"View {label(v)}, set")
            for side in range(1, len(view.sets) + 1)
        ]
    return sections


def title_of(record: Record) -> str:
    is_parameter_wise = isinstance(record, Fitted) and record.is_parameter_wise
    return "Parameter-wise latent block model" if is_parameter_wise else TITLES[record.model]


def summary_sections(record: Record) -> list[Section]:
    facts, sections = _data_facts(record), _view_sections(record)
    if record.views:
        sizes = _names(len(view.row_proportions) for view in record.views)
        facts += [
            ("Views", str(len(record.views))),
            ("Row clusters", sizes),
            (
                "Lower bound",
                f"{record.tables['trace'].lower_bound.iloc[-1]:,.1f} (higher is better)",
            ),
        ]
    if isinstance(record, Fitted):
        facts += _grid_facts(record)
        sections.append(_row_section(record))
        sections += [_set_section(record, side) for side in range(1, len(record.sets) + 1)]
    sections += [
        Section(heading, table=formatted(record.tables[name]))
        for name, heading in _SHOWN_TABLES.items()
        if name in record.tables
    ]
    return [Section(title_of(record), facts + _algorithm(record)), *sections]


def summarise(record: Record) -> Summary:
    return Summary(summary_sections(record), record.notes)
