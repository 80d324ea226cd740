"""From a sampler's draws to its result. The base models and the ensembles share this."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.engine._model import BlockModel
from pycoclust.engine._predictive import SetCoclustering
from pycoclust.engine.bayes._point_estimate import point_solution
from pycoclust.engine.bayes._scaled_priors import conjugates_for
from pycoclust.engine.mcmc._chains import Chains, disagreement
from pycoclust.families._conjugate import Conjugate, Priors
from pycoclust.fits._fit import FittedBlocks
from pycoclust.models._preparation import given_priors, model_for, warned
from pycoclust.tables._table import Table


@dataclass(frozen=True)
class BayesianTable:
    """A table with its priors, and what its result will say of the call."""

    name: str
    table: Table
    model: BlockModel
    conjugates: tuple[Conjugate, ...]
    settings: dict[str, Any]
    notes: Sequence[str]

    @classmethod
    def of(
        cls,
        name: str,
        read: tuple[Table, list[Cells], list[str]],
        priors: Priors,
        settings: dict[str, Any],
    ) -> "BayesianTable":
        table, cells, notes = read
        model, settings = model_for(table, cells), settings | {"priors": given_priors(priors)}
        return cls(name, table, model, conjugates_for(model, priors), settings, warned(notes))

    def fitted(
        self,
        chains: Chains[Any],
        draws: Sequence[Sequence[SetCoclustering]],
        point: Sequence[SetCoclustering],
        probabilities: Sequence[Array] = (),
    ) -> FittedBlocks:
        solution, blocks = point_solution(self.model, point, probabilities)
        tables = chains.tables()
        return FittedBlocks(
            model=self.name,
            table=self.table,
            families=self.model.families,
            settings=self.settings,
            notes=(*self.notes, *warned(disagreement(tables["diagnostics"]))),
            tables=tables,
            coclusterings=tuple(zip(*draws, strict=True)),
            solution=solution,
            blocks=blocks,
        )
