"""How a fit of factor blocks was made, in sentences for a paper."""

from pycoclust._errors import counted
from pycoclust.models.factor_blocks._fit import COLUMNS, FittedFactors
from pycoclust.models.factor_blocks._separation import has_groups

_SCALES = (
    "For each number of scales, we fitted factor models with one loading per item to the "
    "correlations of the items' normal scores, from several starts. BIC (Schwarz 1978) set the "
    "largest number considered. Up to that number, we chose the partition that best matched the "
    "network of partial correlations. Partitions with two factors that correlated above .90 were "
    "excluded, or above .80 if only one eigenvalue exceeded chance. If the chosen model did not "
    "fit closely (CFI at least .97 and RMSEA at most .03), and one with BIC's number did, with its "
    "factors correlating below .80 (.65 for a scale of under three items), we took the latter."
)
_YEA_SAYING = " Each row's tendency to agree was estimated as an intercept of its own."
_TAILING_OFF = (
    " Where the gains tailed off rather than ended, each component was charged a fifth of the best "
    "gain per component."
)
_VALLEYS = (
    "Groups were defined as modes of the scores' density, measurement error included, and valleys "
    "were measured along the components' ridgelines (Ray and Lindsay 2005; Hennig 2010). The rows "
    "were said to form groups if a valley fell below half of the lower peak, or below 0.85 of it "
    "with significantly fewer rows in it (p < 0.05)."
)
_CHECKS = (
    " That had to hold under a shared covariance, and also under unequal covariances unless those "
    "were worse by 10 in BIC on the scale of the log-likelihood."
)
_RARE = (
    "That search ran on a random sample. A clump among the worst-fitting of all the rows was then "
    "added as a group if it had 30 rows, and significantly fewer in such a valley."
)
_JOINING = " Components with no valley below 0.85 between them were then joined."


def _how_scales_were_found(fitted: FittedFactors) -> str:
    settings, tried = fitted.settings, fitted.tables.get("column_selection")
    if (fitted.known_labels(COLUMNS) >= 0).all():
        return "The scales were given."
    if "rival" in settings:
        return "They are a rival to those that the search chose."
    if "refit" in settings:
        return "They come from a finer fit."
    if isinstance(settings["n_column_clusters"], int) or tried is None:
        return "Their number was given, and their members were found from the data."
    if tried.selected[tried.clearest].all():
        return _SCALES
    return _SCALES + " A finer partition was then taken, since it showed the groups of rows."


def _of_columns(fitted: FittedFactors) -> list[str]:
    return [
        f"The columns were divided into {counted(fitted.n_column_clusters, 'scale')}, each of "
        "which measures one latent score, with a loading for each column.",
        _how_scales_were_found(fitted) + _YEA_SAYING * bool(fitted.intercept_loadings.any()),
        "The model was fitted by the EM algorithm (Dempster, Laird and Rubin 1977), and "
        "reliability is omega (McDonald 1999).",
    ]


def _of_groups(fitted: FittedFactors) -> list[str]:
    verdict, criterion = has_groups(fitted), fitted.settings.get("criterion", "groups")
    if verdict is None:
        return ["Whether the rows form groups was not examined."]
    is_given = isinstance(fitted.settings["n_row_clusters"], int)
    is_searched = criterion == "groups" and fitted.verdict is not None
    if is_given:
        count = "The number of row clusters was given."
    elif criterion == "icl":
        count = "Their number was chosen by ICL (Biernacki, Celeux and Govaert 2000)."
    else:
        count = "Their number was chosen by BIC (Schwarz 1978)." + _TAILING_OFF * is_searched
    return [
        "The rows' scores were modelled as a mixture of normal components.",
        count,
        _VALLEYS + _CHECKS * is_searched + _JOINING * (is_searched and not is_given),
        *[_RARE] * bool(is_searched and fitted.n_rare_groups),
        f"By this rule the rows {'formed' if verdict else 'did not form'} groups.",
    ]


def factor_methods(fitted: FittedFactors) -> list[str]:
    sentences, n = _of_columns(fitted) + _of_groups(fitted), fitted.n_row_clusters
    if n_bent := sum(int(law.is_transformed.sum()) for law in fitted.factors.laws):
        sentences.append(f"We transformed {counted(n_bent, 'measurement')} before modelling.")
    if n_censored := len(fitted.censored_columns()):
        sentences.append(
            f"Values at the floor or ceiling of {counted(n_censored, 'column')} were taken as "
            "censored (Tobin 1958)."
        )
    if n_outliers := len(fitted.outlier_names):
        sentences.append(f"The estimates leave out {counted(n_outliers, 'outlying row')}.")
    if fitted.row_noun == "segment":
        is_chosen = fitted.settings.get("segments") is None and "refit" not in fitted.settings
        sentences.append(
            f"The rows were cut into {counted(n, 'segment')} by k-means on their scores"
            + ", a number chosen by the silhouette (Rousseeuw 1987)" * is_chosen
            + ". Segments are a convenient division, and not latent classes."
        )
    elif n > 1:
        sentences.append(f"Each row was assigned to the most probable of {n} {fitted.row_noun}s.")
    if "refit" in fitted.settings:
        sentences.append("The clusters reported are unions of those of a finer fit.")
    return sentences
