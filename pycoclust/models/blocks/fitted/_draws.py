"""What a sampled fit adds to any fit of blocks: its chains, and its draws."""

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from pycoclust._document import Facts, Section, formatted
from pycoclust._errors import counted
from pycoclust._memory import check_memory
from pycoclust.core._labels import one_hot
from pycoclust.core._summary import algorithm_fact
from pycoclust.models.blocks.engine.bayes._point_estimate import (
    point_solution,
    posterior_sums,
    with_drawn_params,
)
from pycoclust.models.blocks.fitted._interface import GridFit

if TYPE_CHECKING:
    from pycoclust.core.plots._plot import Drawer

_CHAINS = (
    "An r_hat over 1.1 means that the chains disagree, and ess is how many independent draws they "
    "are worth."
)


class DrawFit(GridFit):
    model, title, function = "draw", "One posterior draw", None


class SampledFit(GridFit):
    samples_the_table: ClassVar[bool] = True  # or else only the labels of other fits

    def facts(self) -> Facts:
        chains, sweeps = self.settings["n_chains"], self.settings["n_iter"]
        length = f"{counted(chains, 'chain')} of {counted(sweeps, 'sweep')}"
        return [*super().facts(), algorithm_fact(self, "MCMC", length)]

    def how_fitted(self) -> str:
        chains, sweeps = self.settings["n_chains"], self.settings["n_iter"]
        return (
            f"{self.title} (Wang et al. 2011) was sampled by MCMC, in "
            f"{counted(chains, 'chain')} of {counted(sweeps, 'sweep')}. The labels are a "
            "point estimate from the draws."
        )

    def diagnostic_sections(self) -> list[Section]:
        return [Section("Chains", caption=_CHAINS, table=formatted(self.tables["diagnostics"]))]

    def figures(self) -> dict[str, "Drawer"]:
        from pycoclust.core.plots._trace import plot_chains
        from pycoclust.models.blocks.figures._diagnostics import plot_cluster_counts

        kinds = super().figures() | {"trace": plot_chains}
        return kinds | (
            {"selection": plot_cluster_counts} if "cluster_counts" in self.tables else {}
        )

    def drawn(self, number: int) -> DrawFit:
        """One kept draw of the labels, with parameters drawn given those."""
        model = self.engine_model()
        rng = np.random.default_rng([self.settings["random_state"], number])
        drawn = [replace(set_draws[number], weight=1.0) for set_draws in self.coclusterings]
        with_params = [
            with_drawn_params(conjugate, each, posterior_sums(column_set, each), rng)
            for conjugate, column_set, each in zip(self.conjugates, model.sets, drawn, strict=True)
        ]
        solution, blocks = point_solution(model, with_params)
        alone = replace(DrawFit.recast(self), coclusterings=tuple(zip(drawn)), tables={}, notes=())
        alone = replace(alone, names={})
        return replace(alone, solution=solution, blocks=blocks)

    def coassignment(self, of_rows: bool) -> pd.DataFrame:
        if of_rows:
            names, draws = self.table.source.rows, [each.rows for each in self.coclusterings[0]]
        else:
            order = np.argsort(self.positions)
            names = self.columns[order]
            offsets = self.for_columns(2**32 * np.arange(len(self.sets), dtype=np.int64))
            draws = [
                (np.concatenate([each.columns for each in sets]) + offsets)[order]
                for sets in zip(*self.coclusterings, strict=True)
            ]
        remedy = f"Use {'row' if of_rows else 'column'}_probabilities."
        check_memory(2 * len(names) ** 2, "Co-assignment", remedy)
        together = np.zeros((len(names), len(names)))
        for labels in draws:
            clusters, compact = np.unique(labels, return_inverse=True)
            membership = one_hot(compact, len(clusters))
            together += membership.T @ membership
        return pd.DataFrame(together / len(draws), names, names)
