"""Whether the rows form groups, in plain words and with the evidence."""

import pandas as pd

from pycoclust._dialect import dialect
from pycoclust._document import Facts
from pycoclust._errors import counted
from pycoclust._numbering import label
from pycoclust.core._summary import name_list
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._separation import has_groups, separation

_MOST_PAIRS = 4
_CONTINUUM = "The rows differ by degree along the scores, and no separate groups stand out."


def _pairs(lines: pd.DataFrame) -> str:
    names = [
        f"{label(g)} and {label(h)}"
        for g, h in zip(lines.row_cluster, lines.other_cluster, strict=True)
    ]
    rest = f", and {len(names) - _MOST_PAIRS} more pairs" * (len(names) > _MOST_PAIRS)
    return "; ".join(names[:_MOST_PAIRS]) + rest


def _against_groups(fitted: FittedFactors) -> str:
    tried = fitted.tables["selection"]
    if "bic" not in tried or tried.n_row_clusters.min() > 1 or tried.n_row_clusters.max() == 1:
        return "The search found no clear valley in the density of the scores."
    singles = tried[tried.n_row_clusters == 1].groupby("n_column_clusters").bic.max()
    gains = tried.bic - tried.n_column_clusters.map(singles)
    if (best := tried.n_row_clusters[gains.idxmax()]) == 1:
        return "No mixture fits better than one normal cloud does, by BIC."
    return (
        f"A mixture of {best} components fits better than one, as it would any skewed or "
        "long-tailed cloud, but it shows no valley that passes the checks."
    )


def _depth(valley: float) -> str:
    return f"{'under 1%' if valley < 0.01 else format(valley, '.0%')} of the lower peak"


def _for_groups(fitted: FittedFactors) -> Facts:
    pairs, n = separation(fitted).sort_values("valley", ascending=False), fitted.n_row_clusters
    if pairs.distinct.all():
        verdict = f"Yes. The rows form {n} groups, with fewer rows between them."
        closest = f"the closest pair, {_pairs(pairs[:1])}," if n > 2 else "them"
        evidence = f"Between {closest} the density falls to {_depth(pairs.valley.max())}."
    else:
        verdict = f"Yes. The rows form groups, though not all {n} clusters are clearly apart."
        evidence = f"No clear valley parts {_pairs(pairs[~pairs.distinct])}."
        if len(rest := pairs.valley[pairs.distinct]):
            evidence += (
                f" One parts the other {counted(len(rest), 'pair')}, and at its deepest the "
                f"density falls to {_depth(rest.min())}."
            )
    return [("Groups of rows?", verdict), ("Evidence", evidence)]


def _close_call(fitted: FittedFactors) -> Facts:
    if "runner_up" not in fitted.tables or "refit" in fitted.settings:
        return []
    (other,) = fitted.tables["runner_up"].itertuples()
    criterion = "ICL" if fitted.settings["criterion"] == "icl" else "BIC"
    rival = f"another fit, with {other.n_row_clusters} row clusters,"
    agreement = f"Its labels differ (ARI {other.ari:.2f})"
    if other.n_row_clusters == 1:
        rival, agreement = "a fit without groups", "That is no firm lead"
    text = (
        f"The search's starts disagree: {rival} is only {abs(other.gap):.1f} away in {criterion}. "
        f"{agreement}, so another seed or sample may give that one. See stability()."
    )
    return [("Close call", dialect().message(text))]


def verdict_facts(fitted: FittedFactors) -> Facts:
    return _verdict(fitted) + _close_call(fitted)


def _verdict(fitted: FittedFactors) -> Facts:
    verdict, n = has_groups(fitted), fitted.n_row_clusters
    is_mixture = n > 1 and fitted.factors.n_components > 1
    cuts = f" The {n} segments below are useful cuts, and not types of row." * (n > 1)
    if verdict is None:
        return [("Groups of rows?", "Not examined, since one row cluster was asked for." + cuts)]
    if verdict and is_mixture:
        return _for_groups(fitted)
    if verdict:
        return [("Groups of rows?", "Yes, but this fit sets them aside." + cuts)]
    if is_mixture:
        cuts = f" The {n} clusters below are a mixture's components, and not types of row."
    elif n == 1:
        cuts = " " + dialect().message("For useful cuts of them, call segments().")
    return [("Groups of rows?", f"No. {_CONTINUUM}{cuts}"), ("Evidence", _against_groups(fitted))]


def outlier_facts(fitted: FittedFactors) -> Facts:
    if not len(outliers := fitted.outlier_names):
        return []
    names = name_list(outliers, 6)
    return [
        (
            "Outliers",
            f"{counted(len(outliers), 'row')} set aside from the estimates: {names}",
        )
    ]
