"""How a fit of factor blocks was made, in sentences for a paper."""

from pycoclust._errors import counted
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._separation import has_groups


def _of_columns(fitted: FittedFactors) -> list[str]:
    n, settings = fitted.n_column_clusters, fitted.settings
    if "column_selection" in fitted.tables and not isinstance(settings["n_column_clusters"], int):
        how = "Their number and their members were chosen from the data."
    else:
        how = "Their number was given."
    return [
        f"The columns were divided into {counted(n, 'cluster')}, each of which measures one latent "
        "score, with a loading for each column.",
        how,
        "The model was fitted by the EM algorithm (Dempster, Laird and Rubin 1977), and "
        "reliability is omega (McDonald 1999).",
    ]


def _of_groups(fitted: FittedFactors) -> list[str]:
    verdict, criterion = has_groups(fitted), fitted.settings.get("criterion", "groups")
    if verdict is None:
        return ["Whether the rows form groups was not examined."]
    sentences = []
    if fitted.row_noun != "segment" and isinstance(fitted.settings["n_row_clusters"], int):
        sentences.append("The scores were a normal mixture with a given number of components.")
    elif criterion != "groups":
        work = "Schwarz 1978" if criterion == "bic" else "Biernacki, Celeux and Govaert 2000"
        sentences.append(
            f"Normal mixtures of the scores were compared by {criterion.upper()} ({work})."
        )
    else:
        sentences.append("Normal mixtures of the scores were compared by BIC (Schwarz 1978).")
    found = "Such groups were found." if verdict else "No such groups were found."
    return [
        *sentences,
        "Components counted as separate groups only if the density had a clear valley between "
        "them (Ray and Lindsay 2005; Hennig 2010).",
        found,
    ]


def factor_methods(fitted: FittedFactors) -> list[str]:
    sentences, n = _of_columns(fitted) + _of_groups(fitted), fitted.n_row_clusters
    if len(fitted.outliers):
        sentences.append(
            f"The estimates leave out {counted(len(fitted.outliers), 'row')} far from all others."
        )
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
