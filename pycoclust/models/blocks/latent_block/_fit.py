"""What a fit of the latent block model adds to any fit of blocks."""

import numpy as np

from pycoclust._dialect import dialect
from pycoclust._document import Facts
from pycoclust._errors import counted
from pycoclust.core._summary import algorithm_fact
from pycoclust.families._adjusted import Adjusted
from pycoclust.models.blocks.fitted._dependence import dependent_sets
from pycoclust.models.blocks.fitted._interface import PARAMETER_WISE, GridFit
from pycoclust.models.blocks.fitted._separation import sets_of_row_means
from pycoclust.models.factor_blocks.laws._registry import has_law

_ALGORITHMS = {"sem": "SEM-Gibbs", "vem": "Variational EM", "cem": "Classification EM"}
_CRITERIA = {"icl": "ICL-BIC", "exact_icl": "the exact ICL", "perplexity": "held-out perplexity"}
_MOST_COLUMNS_FOR_FACTORS = 500  # they take minutes on a table of thousands, such as one of words


class LatentBlockFit(GridFit):
    model = "latent_block"

    @property
    def title(self) -> str:
        return PARAMETER_WISE if self.is_parameter_wise else "Latent block model"

    @property
    def function(self) -> str:
        return "parameter_wise" if "n_mean_clusters" in self.settings else "coclust"

    def keywords(self) -> dict[str, object]:
        fixed = ["equal_proportions", "proportion_prior"] * ("n_mean_clusters" in self.settings)
        fixed += ["burn_in"] * (self.settings["algorithm"] != "sem")
        return {key: value for key, value in self.settings.items() if key not in fixed}

    def facts(self) -> Facts:
        facts, settings, trace = super().facts(), self.settings, self.solution.trace
        tried = counted(len(self.tables["selection"]), "model")
        chosen = (
            f"by {_CRITERIA[settings['criterion']]} among {tried} ({settings['search']} search)"
        )
        facts.insert(-2, ("Numbers chosen", chosen if settings["search"] else "by the caller"))
        if sign := self._sign_of_factors():
            facts.append(("Consider", f"{sign}: factor_blocks may suit this table."))
        for name, share in sets_of_row_means(self).items():
            advice = (
                f"The rows' means explain {share:.0%} of how the row clusters differ in set "
                f"{name!r}. To cluster the rows by their pattern instead, give it margins=True."
            )
            facts.append(("Consider", dialect().message(advice)))
        assert trace is not None
        length = counted(len(trace.objective), "iteration")
        return [*facts, algorithm_fact(self, _ALGORITHMS[settings["algorithm"]], length)]

    def how_fitted(self) -> str:
        settings = self.settings
        model = (
            "a parameter-wise latent block model (Gallaugher, Biernacki and McNicholas 2023)"
            if self.is_parameter_wise
            else "a latent block model (Govaert and Nadif 2003; Selosse, Jacques and Biernacki "
            "2020)"
        )
        tried = counted(len(self.tables["selection"]), "model")
        works = " (Biernacki, Celeux and Govaert 2000; Keribin et al. 2015)"
        chosen = f"chosen among {tried} by {_CRITERIA[settings['criterion']]}"
        chosen += works * (settings["criterion"] != "perplexity")
        margins = (
            " Each row and each column had a normal random effect, added to the block's on the "
            "scale of the link."
        ) * any(isinstance(f, Adjusted) and f.offsets.has_row_effects for f in self.families)
        return (
            f"Rows and columns were clustered at once by {model}, fitted by "
            f"{_ALGORITHMS[settings['algorithm']]}. The numbers of clusters were "
            f"{chosen if settings['search'] else 'given'}.{margins}"
        )

    def _sign_of_factors(self) -> str:
        """That the columns go together in a way that blocks cannot show."""
        if self.is_parameter_wise or not all(has_law(typed.spec) for typed in self.table.sets):
            return ""
        if len(self.positions) > _MOST_COLUMNS_FOR_FACTORS:
            return ""
        sizes = np.concatenate([np.bincount(fitted_set.labels) for fitted_set in self.sets])
        if sizes.sum() > 3 and (sizes == 1).sum() > sizes.sum() / 2:
            return "Most columns are alone in their clusters"
        return "Cells are dependent within blocks" if dependent_sets(self) else ""
