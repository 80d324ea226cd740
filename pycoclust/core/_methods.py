"""The paragraph on a fit's methods, and the works that it cites."""

import numpy as np

from pycoclust._errors import counted
from pycoclust._repeats import has_repeats
from pycoclust._version import VERSION
from pycoclust.core._effects import covariate_wording
from pycoclust.core._fit import Fit, RowClusteredFit

# A work is listed if the paragraph holds its key.
_WORKS = {
    "Biernacki and Jacques 2016": "Biernacki, C. and Jacques, J. (2016). Model-based clustering of "
    "multivariate ordinal data relying on a stochastic binary search algorithm. Statistics and "
    "Computing 26, 929-943.",
    "Biernacki, Celeux and Govaert 2000": "Biernacki, C., Celeux, G. and Govaert, G. (2000). "
    "Assessing a mixture model for clustering with the integrated completed likelihood. IEEE "
    "Transactions on Pattern Analysis and Machine Intelligence 22, 719-725.",
    "Bolck, Croon and Hagenaars 2004": "Bolck, A., Croon, M. and Hagenaars, J. (2004). Estimating "
    "latent structure models with categorical variables: one-step versus three-step estimators. "
    "Political Analysis 12, 3-27.",
    "Dempster, Laird and Rubin 1977": "Dempster, A. P., Laird, N. M. and Rubin, D. B. (1977). "
    "Maximum likelihood from incomplete data via the EM algorithm. Journal of the Royal "
    "Statistical Society B 39, 1-38.",
    "Gallaugher, Biernacki and McNicholas 2023": "Gallaugher, M. P. B., Biernacki, C. and "
    "McNicholas, P. D. (2023). Parameter-wise co-clustering for high-dimensional data. "
    "Computational Statistics 38, 1597-1619.",
    "Govaert and Nadif 2003": "Govaert, G. and Nadif, M. (2003). Clustering with block mixture "
    "models. Pattern Recognition 36, 463-473.",
    "Keribin et al. 2015": "Keribin, C., Brault, V., Celeux, G. and Govaert, G. (2015). Estimation "
    "and selection for the latent block model on categorical data. Statistics and Computing 25, "
    "1201-1216.",
    "Kish 1965": "Kish, L. (1965). Survey Sampling. Wiley.",
    "McDonald 1999": "McDonald, R. P. (1999). Test Theory: A Unified Treatment. Erlbaum.",
    "Rao and Scott 1984": "Rao, J. N. K. and Scott, A. J. (1984). On chi-squared tests for "
    "multiway contingency tables with cell proportions estimated from survey data. Annals of "
    "Statistics 12, 46-60.",
    "Rao, Wu and Yue 1992": "Rao, J. N. K., Wu, C. F. J. and Yue, K. (1992). Some recent work on "
    "resampling methods for complex surveys. Survey Methodology 18, 209-217.",
    "Binder 1983": "Binder, D. A. (1983). On the variances of asymptotically normal estimators "
    "from complex surveys. International Statistical Review 51, 279-292.",
    "Ray and Lindsay 2005": "Ray, S. and Lindsay, B. G. (2005). The topography of multivariate "
    "normal mixtures. Annals of Statistics 33, 2042-2065.",
    "Hennig 2010": "Hennig, C. (2010). Methods for merging Gaussian mixture components. Advances "
    "in Data Analysis and Classification 4, 3-34.",
    "Rousseeuw 1987": "Rousseeuw, P. J. (1987). Silhouettes: a graphical aid to the interpretation "
    "and validation of cluster analysis. Journal of Computational and Applied Mathematics 20, "
    "53-65.",
    "Schwarz 1978": "Schwarz, G. (1978). Estimating the dimension of a model. Annals of Statistics "
    "6, 461-464.",
    "Selosse, Jacques and Biernacki 2020": "Selosse, M., Jacques, J. and Biernacki, C. (2020). "
    "Model-based co-clustering for mixed type data. Computational Statistics & Data Analysis 144, "
    "106866.",
    "Tobin 1958": "Tobin, J. (1958). Estimation of relationships for limited dependent variables. "
    "Econometrica 26, 24-36.",
    "Tokuda et al. 2017": "Tokuda, T. et al. (2017). Multiple co-clustering based on nonparametric "
    "mixture models with heterogeneous marginal distributions. PLoS ONE 12, e0186566.",
    "Vermunt 2010": "Vermunt, J. K. (2010). Latent class modeling with covariates: two improved "
    "three-step approaches. Political Analysis 18, 450-469.",
    "Wang et al. 2011": "Wang, P., Laskey, K. B., Domeniconi, C. and Jordan, M. I. (2011). "
    "Nonparametric Bayesian co-clustering ensembles. SIAM International Conference on Data Mining.",
}


def _of_the_data(fitted: Fit) -> list[str]:
    if not fitted.has_data:
        return []
    families, sizes = np.unique(
        fitted.for_columns([typed.spec.family for typed in fitted.typed_sets]), return_counts=True
    )
    types = ", ".join(f"{n:,} {family}" for family, n in zip(families, sizes, strict=True))
    n_rows = len(fitted.tables.get("all_rows", ())) or int(fitted.repeats.sum())
    sentences = [
        f"We analysed {counted(n_rows, 'row')} on {counted(int(sizes.sum()), 'column')} ({types})."
    ]
    if any(cells.is_incomplete.any() for cells in fitted.cells()):
        sentences.append(
            "Missing cells were left out of the likelihood, which takes them to be missing at "
            "random."
        )
    if fitted.row_weights is not None and not has_repeats(fitted.row_weights):
        sentences.append(
            "Rows counted by their survey weights, scaled to an effective sample size of "
            f"{fitted.row_weights.sum():,.0f} (Kish 1965)."
        )
    if fitted.design:
        sentences.append(
            f"Each column was adjusted for {', '.join(covariate_wording(fitted.design))}, whose "
            "effects were estimated together with the clusters."
        )
    if fitted.cell_terms:
        sentences.append(
            f"The cells' own covariates ({', '.join(fitted.cell_terms)}) each had one coefficient "
            "for all the cells of a set."
        )
    if design := fitted.table.source.sampling:
        sentences.append(
            f"Standard errors allow for the sampling of {design.wording}, by linearisation "
            "(Binder 1983) or by the rescaled bootstrap (Rao, Wu and Yue 1992)."
        )
    return sentences


def _of_a_profile(fitted: Fit) -> list[str]:
    sentence = (
        "The clusters were related to outside variables by a multinomial logit with sandwich "
        "standard errors, and by analyses of variance and chi-squared tests"
    )
    if fitted.row_weights is not None and not has_repeats(fitted.row_weights):
        sentence += " that allow for the weights (Rao and Scott 1984)"
    if not (isinstance(fitted, RowClusteredFit) and fitted.has_latent_classes):
        return [sentence + ", with the labels taken as given."]
    return [
        sentence + ".",
        "The logit (Vermunt 2010) and the clusters' means and shares (Bolck, Croon and Hagenaars "
        "2004) were corrected for classification error.",
    ]


def methods_paragraph(fitted: Fit, has_profile: bool) -> tuple[str, list[str]]:
    seed = fitted.settings.get("random_state")
    software = f"The analysis used pycoclust {VERSION}" + f", with the seed {seed}" * (
        seed is not None
    )
    sentences = [*_of_the_data(fitted), *fitted.methods(), *_of_a_profile(fitted) * has_profile]
    text = " ".join([*sentences, software + "."])
    return text, sorted(work for key, work in _WORKS.items() if key in text)
