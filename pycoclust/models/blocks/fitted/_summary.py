"""What a fit found, in words and small tables."""

import numpy as np
import pandas as pd

from pycoclust._dialect import dialect
from pycoclust._document import Section, Summary, formatted
from pycoclust._errors import counted
from pycoclust._numbering import label
from pycoclust.core._summary import (
    MOST_NAMES,
    TITLES,
    are_tick_boxes,
    class_suffix,
    data_facts,
    name_list,
    question_entries,
    row_section,
)
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedModel, FittedSet
from pycoclust.models.blocks.fitted._overview import (
    factor_blocks_hint,
    has_many_clusters,
    suggested_sections,
)
from pycoclust.models.blocks.fitted._separation import separation
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._summary import factor_sections

_MOST_BLOCKS_SHOWN = 2500

_ALGORITHMS = {
    "sem": "SEM-Gibbs",
    "vem": "Variational EM",
    "cem": "Classification EM",
    "vb": "Variational Bayes",
    "mcmc": "MCMC",
}
_CRITERIA = {"icl": "ICL-BIC", "exact_icl": "the exact ICL", "perplexity": "held-out perplexity"}
_CHAINS = (
    "An r_hat over 1.1 means that the chains disagree, and ess is how many independent draws they "
    "are worth."
)
_SHOWN_TABLES = {
    "members": "Fits averaged",
    "agreement": "Adjusted Rand index of each base with the consensus",
    "diagnostics": "Chains",
}


def _level_entries(fitted_set: FittedSet) -> list[tuple[str, str]]:
    if fitted_set.typed.levels is None:
        return []
    if are_tick_boxes(fitted_set):
        return [("Levels", "not ticked (empty), ticked")]
    if fitted_set.typed.common_levels:
        return [("Levels", name_list(fitted_set.levels))]
    scales: dict[tuple[object, ...], list[object]] = {}
    for name, levels in zip(fitted_set.columns, fitted_set.typed.levels, strict=True):
        scales.setdefault(levels, []).append(name)
    described = [
        f"{name_list(names, 5)}: {' / '.join(map(str, levels))}" for levels, names in scales.items()
    ]
    return [("Levels", "matched by position"), *(("", text) for text in described[:MOST_NAMES])]


def _set_section(fitted: FittedBlocks, side: int, prefix: str = "Set") -> Section:
    fitted_set = fitted.sets[side - 1]
    # In a long list the names that matter come first: the most frequent words, for instance.
    weight = fitted_set.family.effects(fitted_set.cells())[1] * fitted_set.probabilities.max(axis=0)
    entries = []
    for cluster in range(fitted_set.n_clusters):
        members = np.flatnonzero(fitted_set.labels == cluster)
        most = MOST_NAMES if len(fitted_set.labels) <= 500 else 15
        if len(members) > most:
            members = members[np.argsort(-weight[members].round(6), kind="stable")]
        within = "".join(
            f", {name} {label(labels[cluster])}" for name, labels in fitted_set.partitions.items()
        )
        within += class_suffix(fitted, side, cluster)
        entries.append(
            (
                f"Cluster {label(cluster)}{within} ({len(members):,})",
                name_list(fitted_set.columns[members], most),
            )
        )
        entries += question_entries(fitted, fitted_set.columns[members[:most]])
    family = (
        "" if fitted_set.title == fitted_set.typed.spec.family else f"{fitted_set.family.name}, "
    )
    sizes = counted(len(fitted_set.labels), "column")
    sizes += f" in {counted(fitted_set.n_clusters, 'cluster')}"
    if not fitted.has_data:
        return Section(sizes, entries)
    heading = f"{prefix} {fitted_set.title}: {family}{sizes}"
    if fitted_set.params[0].size > _MOST_BLOCKS_SHOWN:
        return Section(heading, [*entries, ("Parameters", "too many to show; see params")])
    caption, texts = fitted_set.family.describe_blocks(fitted_set.params, fitted_set.levels)
    caption = fitted_set.family.caption_for_levels(fitted_set.typed.levels or ()) or caption
    if fitted.model != "mixed_membership":
        texts[fitted.unobserved[side - 1].reshape(-1, *texts.shape).any(axis=0)] = "no data"
    table = pd.DataFrame(texts, dtype=object).rename(index=label, columns=label)
    table = table.add_prefix("rows ", axis=0).add_prefix("columns ")
    return Section(heading, entries + _level_entries(fitted_set), f"{caption}:", table)


def _n_clusters(fitted_set: FittedSet) -> str:
    colon = ":" * (fitted_set.title != fitted_set.name)  # a title may end in a number
    return f"{fitted_set.title}{colon} {fitted_set.n_clusters}"


def _grid_facts(fitted: FittedBlocks) -> list[tuple[str, str]]:
    solution, settings = fitted.solution, fitted.settings
    facts = [
        ("Row clusters", str(len(fitted.row_proportions))),
        (
            "Column clusters",
            ", ".join(map(_n_clusters, fitted.sets)),
        ),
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
    return facts + factor_blocks_hint(fitted)


def _algorithm(fitted: FittedModel) -> list[tuple[str, str]]:
    settings = fitted.settings
    if fitted.model in ("view", "draw", "cut", "average"):
        return []
    if isinstance(fitted, FittedBlocks) and fitted.solution.trace:
        length = counted(len(fitted.solution.trace.objective), "iteration")
    elif "n_chains" in settings:
        length = (
            f"{counted(settings['n_chains'], 'chain')} of {counted(settings['n_iter'], 'sweep')}"
        )
    else:
        length = f"best of {counted(settings['n_init'], 'start')}"
    name = _ALGORITHMS[settings["algorithm"]]
    return [("Algorithm", f"{name}, {length}, random_state={settings['random_state']}")]


def view_sizes(fitted: FittedModel) -> pd.DataFrame:
    """Each view's columns by set."""
    counts = [
        {fitted_set.name: len(fitted_set.labels) for fitted_set in view.sets}
        for view in fitted.views
    ]
    return pd.DataFrame(counts, columns=[t.name for t in fitted.table.sets]).fillna(0).astype(int)


def _view_sections(fitted: FittedModel) -> list[Section]:
    sections = []
    for v, view in enumerate(fitted.views):
        n_columns = sum(len(fitted_set.labels) for fitted_set in view.sets)
        sizes = np.bincount(view.row_labels)
        entries = [("Row clusters", f"{len(sizes)}, of sizes {name_list(sizes)}")]
        if len(sizes) == 1:
            entries = [("Uninformative", "one row cluster, so these columns group no rows")]
        else:
            entries.append(("Best separated by", name_list(separation(view)["column"][:8])))
        sections.append(Section(f"View {label(v)}: {counted(n_columns, 'column')}", entries))
        sections += [
            _set_section(view, side, f"View {label(v)}, set")
            for side in range(1, len(view.sets) + 1)
        ]
    return sections


def title_of(fitted: FittedModel) -> str:
    is_parameter_wise = isinstance(fitted, FittedBlocks) and fitted.is_parameter_wise
    return "Parameter-wise latent block model" if is_parameter_wise else TITLES[fitted.model]


def summary_sections(fitted: FittedModel, full: bool = False) -> list[Section]:
    if isinstance(fitted, FittedFactors):
        return factor_sections(fitted, full)
    facts, sections = data_facts(fitted), _view_sections(fitted)
    if fitted.views:
        sizes = name_list(len(view.row_proportions) for view in fitted.views)
        facts += [
            ("Views", str(len(fitted.views))),
            ("Row clusters", sizes),
            (
                "Lower bound",
                f"{fitted.tables['trace'].lower_bound.iloc[-1]:,.1f} (higher is better)",
            ),
        ]
    if isinstance(fitted, FittedBlocks):
        facts += _grid_facts(fitted)
        sections.append(row_section(fitted))
        sections += [_set_section(fitted, side) for side in range(1, len(fitted.sets) + 1)]
    sections += [
        Section(
            heading, caption=_CHAINS * (name == "diagnostics"), table=formatted(fitted.tables[name])
        )
        for name, heading in _SHOWN_TABLES.items()
        if name in fitted.tables
    ]
    return [Section(title_of(fitted), facts + _algorithm(fitted)), *sections]


def summarise(fitted: FittedModel, full: bool = False) -> Summary:
    if not isinstance(fitted, FittedBlocks) or not has_many_clusters(fitted):
        return Summary(summary_sections(fitted, full), fitted.notes)
    if full:
        head, *sections = summary_sections(fitted)
        return Summary([head, *suggested_sections(fitted), *sections], fitted.notes)
    facts = [
        fact for fact in data_facts(fitted) + _grid_facts(fitted) if fact[0] != "Log-likelihood"
    ]
    rest = dialect().message("summary(full=True) has every cluster, and the parameters.")
    facts.append(("The rest", rest))
    return Summary([Section(title_of(fitted), facts), *suggested_sections(fitted)], fitted.notes)
